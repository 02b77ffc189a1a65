"""The split-population likelihood (Joo et al. 2023) and its gradient, for many chains at once.

A row covers (t0, t]. With odds of immunity A = exp(z g + V) and survivor function S:

    form     row with the event         other row
    spell    f(t) / (A + S(t0))         (A + S(t)) / (A + S(t0))
    period   f(t) / S(t0) / (1 + A)     (A + S(t) / S(t0)) / (1 + A)

Without an immune stage A is 0, and the two agree. Arrays are chains by rows.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from ...arrays import opens_group
from ..design import Design
from ..families import softplus
from .baselines import Baseline

# Keeps exp(e) finite in single precision. It never touches the value of the likelihood.
_STEEPEST = 50


@dataclass(frozen=True)
class Rows:
    """Sorted by unit, then spell, then start. Units and spells are numbered from 0."""

    unit: np.ndarray
    spell: np.ndarray
    start: np.ndarray
    end: np.ndarray
    event: np.ndarray
    x: np.ndarray
    z: np.ndarray
    """Without columns if there is no immune stage."""

    def take(self, at: np.ndarray) -> Rows:
        return Rows(**{name: column[at] for name, column in vars(self).items()})


class Point(NamedTuple):
    """Values of the parameters, a row for each chain or draw. A frailty is None if absent."""

    beta: np.ndarray
    gamma: np.ndarray
    log_shape: np.ndarray
    """One column, or none for the exponential baseline."""
    w: np.ndarray | None = None
    v: np.ndarray | None = None


@dataclass(frozen=True)
class Model:
    rows: Rows
    survival: Design
    immune: Design | None
    baseline: Baseline
    by_period: bool

    def without_immunity(self) -> Model:
        return replace(self, rows=replace(self.rows, z=self.rows.z[:, :0]), immune=None)

    @property
    def terms(self) -> list[str]:
        return [
            *(f"survival:{term}" for term in self.survival.terms),
            *(f"immune:{term}" for term in (self.immune.terms if self.immune else ())),
            *(["shape"] if self.baseline.has_shape else []),
        ]

    def point(self, values: np.ndarray) -> Point:
        """From rows that begin with `terms`, standardised and with the shape as its log."""
        x, z = self.rows.x.shape[1], self.rows.z.shape[1]
        return Point(
            values[:, :x], values[:, x : x + z], values[:, x + z : x + z + self.baseline.has_shape]
        )

    def to_original(self) -> np.ndarray:
        """The matrix that puts such a row on the scale of the user's fields."""
        back, x = np.eye(len(self.terms)), len(self.survival.terms)
        back[:x, :x] = self.survival.to_original()
        if self.immune:
            z = slice(x, x + len(self.immune.terms))
            back[z, z] = self.immune.to_original()
        return back


class Likelihood:
    def __init__(self, model: Model, precision: Any = np.float64) -> None:
        rows = model.rows
        self._baseline, self._kind = model.baseline, precision
        self._split = model.immune is not None
        self._by_period = model.by_period and self._split
        self._x, self._z = (np.array(m.T, precision, order="C") for m in (rows.x, rows.z))
        self._unit, self._firsts = rows.unit, np.flatnonzero(opens_group(rows.unit))
        self._events = np.flatnonzero(rows.event)
        late = rows.start > 0
        # The row's end and its start lie along the first axis. A start at 0 counts for nothing.
        self._log_time = np.log([rows.end, np.where(late, rows.start, rows.end)])[:, None]
        self._log_time = self._log_time.astype(precision)
        self._late = late.astype(precision)

    def _frailty(self, values: np.ndarray) -> np.ndarray:
        """By row. Clipping, which never happens, spares the check of every index."""
        return values.astype(self._kind).take(self._unit, axis=1, mode="clip")

    def log_odds(self, point: Point) -> np.ndarray:
        """Of being immune."""
        odds = point.gamma.astype(self._kind) @ self._z
        if point.v is not None:
            odds += self._frailty(point.v)
        return odds

    def _errors(self, point: Point) -> tuple[np.ndarray, np.ndarray]:
        location = point.beta.astype(self._kind) @ self._x
        if point.w is not None:
            location -= self._frailty(point.w)
        shape = np.exp(point.log_shape.sum(axis=1, keepdims=True)).astype(self._kind)
        errors = self._log_time - location
        errors *= shape
        return errors, shape

    def by_row(self, point: Point) -> np.ndarray:
        events, (errors, shape) = self._events, self._errors(point)
        total = self._baseline.cumulative(errors)
        density = self._baseline.log_hazard(errors[0][:, events], total[0][:, events])
        density += np.log(shape) - self._log_time[0][:, events]
        end, start = total[0], total[1] * self._late
        if not self._split:
            value = start - end
            value[:, events] += density
            return value
        odds = self.log_odds(point)
        if self._by_period:
            end, start = end - start, np.zeros(1)
        value = odds + softplus(-end - odds)
        value[:, events] = density - end[:, events]
        return value - odds - softplus(-start - odds)

    def gradient(self, point: Point) -> Point:
        events, (errors, shape) = self._events, self._errors(point)
        if not errors.max() < _STEEPEST:
            np.minimum(errors, _STEEPEST, out=errors)
        total = self._baseline.cumulative(errors)
        total[1] *= self._late
        slope = self._baseline.hazard(errors, total)
        bend = self._baseline.bend(errors[0][:, events], slope[0][:, events])
        by_odds = None
        if self._split:
            odds = self.log_odds(point)
            at_risk = total + odds
            if self._by_period:
                at_risk[0] -= total[1]
                at_risk[1] = odds
            # The chance of being at risk, given survival to the row's end and to its start.
            with np.errstate(over="ignore"):
                np.exp(at_risk, out=at_risk)
            at_risk += 1
            np.reciprocal(at_risk, out=at_risk)
            at_risk[0][:, events] = 1
            by_odds = at_risk[1] - at_risk[0]
            slope *= at_risk[0] if self._by_period else at_risk
        # From here `slope` is the derivative by each error, with the sign of the end's turned.
        slope[1] *= self._late
        slope[0][:, events] -= bend
        by_location = slope[0] - slope[1]
        by_shape = np.einsum("ecr,ecr->ec", slope, errors)
        return Point(
            (by_location @ self._x.T) * shape,
            point.gamma if by_odds is None else by_odds @ self._z.T,
            (by_shape[1] - by_shape[0] + len(events))[:, None][:, : point.log_shape.shape[1]],
            None if point.w is None else self._by_unit(by_location) * -shape,
            None if point.v is None or by_odds is None else self._by_unit(by_odds),
        )

    def _by_unit(self, values: np.ndarray) -> np.ndarray:
        return np.add.reduceat(values, self._firsts, axis=1)
