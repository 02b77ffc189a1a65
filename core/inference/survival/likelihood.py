"""The split-population likelihood (Joo et al. 2023) and its gradient, for many chains at once.

A row covers (t0, t]. With e = shape (log t - x b + W) and the baseline's cumulative hazard H, those
at risk have S(t) = exp(-H(e)) and f(t) = S(t) H'(e) shape / t. The odds of immunity are
A = exp(z g + V). Given survival to t0, the likelihood of a row is

    form     row with the event         other row
    spell    f(t) / (A + S(t0))         (A + S(t)) / (A + S(t0))
    period   f(t) / S(t0) / (1 + A)     (A + S(t) / S(t0)) / (1 + A)

Without an immune stage A is 0, and the two agree. Arrays are chains by rows.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import block_diag

from ...arrays import opens_group
from ...data.term import Role, Term
from ..design import Design
from ..families import softplus
from .baselines import Baseline

# Keeps exp(e) finite in single precision. It never touches the value of the likelihood.
_LARGEST_ERROR = 50
SHAPE = Term("shape", Role.SCALE, words="Shape")


@dataclass(frozen=True)
class SpellRows:
    """Sorted by unit, then spell, then start. Units and spells are numbered from 0."""

    unit: np.ndarray
    spell: np.ndarray
    start: np.ndarray
    end: np.ndarray
    event: np.ndarray
    x: np.ndarray
    z: np.ndarray
    """Without columns if there is no immune stage."""

    def take(self, at: np.ndarray) -> SpellRows:
        return SpellRows(**{name: column[at] for name, column in vars(self).items()})

    def log_mean_duration(self) -> float:
        """Under a constant hazard: the log of the time at risk per event."""
        return float(np.log((self.end - self.start).sum() / self.event.sum()))


class SurvivalParameters(NamedTuple):
    """Values of the parameters, a row for each chain or draw. A frailty is None if absent."""

    beta: np.ndarray
    gamma: np.ndarray
    log_shape: np.ndarray
    """One column, or none for the exponential baseline."""
    w: np.ndarray | None = None
    v: np.ndarray | None = None

    def of_terms(self) -> np.ndarray:
        """Those of the model's `terms`, side by side."""
        return np.concatenate([self.beta, self.gamma, self.log_shape], axis=1)


@dataclass(frozen=True)
class SurvivalModel:
    rows: SpellRows
    survival: Design
    immune: Design | None
    baseline: Baseline
    by_period: bool

    def without_immunity(self) -> SurvivalModel:
        return replace(self, rows=replace(self.rows, z=self.rows.z[:, :0]), immune=None)

    @property
    def stages(self) -> dict[str, Design]:
        """By equation."""
        if self.immune is None:
            return {"survival": self.survival}
        return {"survival": self.survival, "immune": self.immune}

    @property
    def scale_terms(self) -> list[Term]:
        return [SHAPE] if self.baseline.has_shape else []

    @property
    def terms(self) -> list[Term]:
        slopes = [term.within(name) for name, one in self.stages.items() for term in one.terms]
        return [*slopes, *self.scale_terms]

    def point(self, values: np.ndarray, **frailties: np.ndarray) -> SurvivalParameters:
        """The parameters in rows that begin with `terms`, standardised and with the log shape."""
        after_x = self.rows.x.shape[1]
        after_z = after_x + self.rows.z.shape[1]
        log_shape = values[:, after_z : after_z + len(self.scale_terms)]
        return SurvivalParameters(
            values[:, :after_x], values[:, after_x:after_z], log_shape, **frailties
        )

    def to_original(self) -> np.ndarray:
        """The matrix that puts such a row on the scale of the user's fields."""
        blocks = [design.to_original() for design in self.stages.values()]
        return block_diag(*blocks, np.eye(len(self.scale_terms)))


class SurvivalLikelihood:
    def __init__(self, model: SurvivalModel, precision: Any = np.float64) -> None:
        rows = model.rows
        self._baseline, self._precision = model.baseline, precision
        self._split = model.immune is not None
        self._by_period = model.by_period and self._split
        self._x = np.array(rows.x.T, precision, order="C")
        self._z = np.array(rows.z.T, precision, order="C")
        self._unit = rows.unit
        self._firsts = np.flatnonzero(opens_group(rows.unit))
        self._events = np.flatnonzero(rows.event)
        late = rows.start > 0
        # The row's end and its start lie along the first axis. A start at 0 counts for nothing.
        self._log_time = np.log([rows.end, np.where(late, rows.start, rows.end)])[:, None]
        self._log_time = self._log_time.astype(precision)
        self._late = late.astype(precision)

    def _frailty(self, values: np.ndarray) -> np.ndarray:
        """Each row's. Clipping, which never happens, spares the check of every index."""
        return values.astype(self._precision).take(self._unit, axis=1, mode="clip")

    def log_odds(self, point: SurvivalParameters) -> np.ndarray:
        """log A."""
        odds = point.gamma.astype(self._precision) @ self._z
        if point.v is not None:
            odds += self._frailty(point.v)
        return odds

    def _errors(self, point: SurvivalParameters) -> tuple[np.ndarray, np.ndarray]:
        """e at the rows' ends and at their starts, and the shape."""
        location = point.beta.astype(self._precision) @ self._x
        if point.w is not None:
            location -= self._frailty(point.w)
        shape = np.exp(point.log_shape.sum(axis=1, keepdims=True)).astype(self._precision)
        errors = self._log_time - location
        errors *= shape
        return errors, shape

    def by_row(self, point: SurvivalParameters) -> np.ndarray:
        """Each row's log-likelihood, through log(A + exp(-H)) = log A + softplus(-H - log A)."""
        events = self._events
        errors, shape = self._errors(point)
        cumulative = self._baseline.cumulative(errors)
        log_hazard = self._baseline.log_hazard(errors[0][:, events], cumulative[0][:, events])
        log_hazard += np.log(shape) - self._log_time[0][:, events]
        at_end, at_start = cumulative[0], cumulative[1] * self._late
        if not self._split:
            value = at_start - at_end
            value[:, events] += log_hazard
            return value
        log_odds = self.log_odds(point)
        if self._by_period:
            at_end, at_start = at_end - at_start, np.zeros(1)
        numerator = log_odds + softplus(-at_end - log_odds)
        numerator[:, events] = log_hazard - at_end[:, events]
        return numerator - log_odds - softplus(-at_start - log_odds)

    def _at_risk(self, cumulative: np.ndarray, log_odds: np.ndarray) -> np.ndarray:
        """q = S / (A + S), the chance of being at risk, given the row's end and given its start."""
        chance = cumulative + log_odds
        if self._by_period:
            chance[0] -= cumulative[1]
            chance[1] = log_odds
        with np.errstate(over="ignore"):
            np.exp(chance, out=chance)
        chance += 1
        np.reciprocal(chance, out=chance)
        chance[0][:, self._events] = 1
        return chance

    def gradient(self, point: SurvivalParameters) -> SurvivalParameters:
        """The score. With e and q at the row's end, and e0 and q0 at its start, a row has

            dl / de = event (log H')'(e) - q H'(e)     dl / de0 = q0 H'(e0)     dl / dlog A = q0 - q

        In the period form, dl / de0 = q H'(e0).
        """
        events = self._events
        errors, shape = self._errors(point)
        if not errors.max() < _LARGEST_ERROR:
            np.minimum(errors, _LARGEST_ERROR, out=errors)
        cumulative = self._baseline.cumulative(errors)
        cumulative[1] *= self._late
        hazard = self._baseline.hazard(errors, cumulative)
        of_events = self._baseline.log_hazard_slope(errors[0][:, events], hazard[0][:, events])
        # This becomes -dl / de and dl / de0, in the memory of the hazard.
        by_error, by_odds = hazard, None
        if self._split:
            at_risk = self._at_risk(cumulative, self.log_odds(point))
            by_odds = at_risk[1] - at_risk[0]
            by_error *= at_risk[0] if self._by_period else at_risk
        by_error[1] *= self._late
        by_error[0][:, events] -= of_events
        by_location = by_error[0] - by_error[1]
        products = np.einsum("ecr,ecr->ec", by_error, errors)
        by_log_shape = products[1] - products[0] + len(events)
        return SurvivalParameters(
            beta=(by_location @ self._x.T) * shape,
            gamma=point.gamma if by_odds is None else by_odds @ self._z.T,
            log_shape=by_log_shape[:, None] if self._baseline.has_shape else point.log_shape,
            w=None if point.w is None else self._by_unit(by_location) * -shape,
            v=None if point.v is None or by_odds is None else self._by_unit(by_odds),
        )

    def _by_unit(self, values: np.ndarray) -> np.ndarray:
        return np.add.reduceat(values, self._firsts, axis=1)
