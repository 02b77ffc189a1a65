"""The forecaster `history`: one regression for each period ahead, on decayed means of the past.

Also the simple rivals, which are such means themselves. Nothing after an origin reaches its
forecast.
"""

from __future__ import annotations

from collections.abc import Collection, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.optimize import minimize_scalar
from scipy.special import gammaln, logit

from ... import limits
from ...errors import SpilloverError
from ...inference.families import LOGIT, NegativeBinomial
from ...inference.glm import fit_glm, require_converged
from ...networks.normalise import normalised
from ...networks.row_links import steady_weights
from ...progress import Progress, in_turn
from . import laws
from .subject import Subject

HALF_LIVES, RIVALS_HALF_LIFE, FORGETTING = (1, 3, 12), 6, 18
"""In periods: of the terms, of the decayed mean, and of a past row's weight in the fit."""
QUIET = 6
"""An event after so many periods without any is a new outbreak."""
_PRIOR_SD, _ROUNDS = 3, 20
_EVEN, _TELLING = 200, 600
"""A large map is thinned to about this many rows without an event in each period."""


class _Rows(NamedTuple):
    """Those that the regressions are fitted to."""

    time: np.ndarray
    unit: np.ndarray
    x: np.ndarray
    weight: np.ndarray
    """If it turns out to have no event; 0 if it is then left out."""


def _dispersion(y: np.ndarray, index: np.ndarray, weights: np.ndarray) -> float:
    """The psi that maximises the weighted likelihood, given the linear predictor."""
    counts, place = np.unique(y[y > 0], return_inverse=True)
    frequencies = np.bincount(place, weights[y > 0])

    def loss(log_psi: float) -> float:
        psi = np.exp(log_psi)
        # The terms without the index, which the family leaves out.
        rest = gammaln(counts + 1 / psi) - gammaln(1 / psi) + counts * log_psi
        return -(weights @ NegativeBinomial(psi).log_likelihood(index, y) + frequencies @ rest)

    found = minimize_scalar(loss, bounds=(-9, 7), method="bounded", options={"xatol": 0.01})
    return float(np.exp(found.x))


class Past:
    """The outcomes as periods by units. A time is a period's place in them."""

    def __init__(self, subject: Subject) -> None:
        self.subject, panel = subject, subject.panel
        self.first = int(panel.period[0])
        size = (subject.origin - self.first + 1) * len(panel.ids)
        limits.require_within(
            size, limits.UNIT_PERIODS, "unit-periods", "Look for a mistyped period.", "time"
        )
        self.y = np.full((subject.origin - self.first + 1, len(panel.ids)), np.nan, np.float32)
        self.y[panel.period - self.first, panel.unit] = subject.outcome
        self._each = [np.unique(one[~np.isnan(one)], return_counts=True) for one in self.y]

    def after(self, origin: int, steps: int, units: np.ndarray) -> np.ndarray:
        """The outcomes in the `steps` periods after the origin; NaN where they are not known."""
        outcomes = np.full((steps, len(units)), np.nan)
        known = self.y[origin - self.first + 1 :][:steps]
        outcomes[: len(known)] = known[:, units]
        return outcomes.ravel()

    def _until(self, origin: int, most: int, units: np.ndarray) -> np.ndarray:
        """Units by periods, the latest first."""
        return self.y[origin - self.first :: -1][:most, units].T

    def quiet(self, origin: int, units: np.ndarray) -> np.ndarray:
        return (self._until(origin, QUIET, units) > 0).sum(axis=1) == 0

    def rivals(self, origin: int, steps: int, units: np.ndarray) -> dict[str, laws.Law]:
        recent = self._until(origin, 15 * RIVALS_HALF_LIFE, units)
        decay = 0.5 ** (np.arange(recent.shape[1]) / RIVALS_HALF_LIFE) * ~np.isnan(recent)
        recent = np.nan_to_num(recent)
        counts, frequencies = map(np.concatenate, zip(*self._each[: origin - self.first + 1]))
        return {
            "decayed": laws.of_past(recent, decay, steps),
            "base_rate": laws.of_pool(counts, frequencies, steps * len(units)),
            "persistence": laws.of_past(recent[:, :1], np.ones((len(recent), 1)), steps),
        }


class HistoryForecaster:
    def __init__(
        self, past: Past, origins: Collection[int], horizon: int, progress: Progress
    ) -> None:
        self.past, subject = past, past.subject
        self._at: dict[int, np.ndarray] = {}
        """Every unit's terms at each of the origins."""
        parts = []
        events = np.pad(past.y > 0, ((1, 0), (0, 0))).cumsum(axis=0, dtype=np.int32)
        for period, x, usable, activity in self._terms(progress):
            time = period - past.first
            rng = np.random.default_rng([subject.options.seed, period % 2**32])
            if period in origins:
                self._at[period] = x
            size = max(int(usable.sum()), 1)
            share = _EVEN / size + _TELLING * activity / (activity[usable].sum() + 1e-300)
            share = np.minimum(share, 1) if size > _EVEN + _TELLING else np.ones(len(x))
            drawn = rng.random(len(x)) < share
            soon = events[min(time + horizon + 1, len(past.y))] > events[time + 1]
            unit = np.flatnonzero(usable & (drawn | soon))
            parts.append((np.full(len(unit), time), unit, x[unit], (drawn / share)[unit]))
        self._rows = _Rows(*map(np.concatenate, zip(*parts)))
        self._covariates = slice(self._rows.x.shape[1] - len(subject.covariates), None)
        self._starts: dict[tuple[int, bool], tuple[np.ndarray | None, float]] = {}

    def _terms(
        self, progress: Progress
    ) -> Iterator[tuple[int, np.ndarray, np.ndarray, np.ndarray]]:
        """For each explained period: every unit's terms, whether it has any, and its activity."""
        past, subject, rows = self.past, self.past.subject, self.past.subject.explained
        size = len(subject.panel.ids)
        spans = rows.by_period()
        periods = np.array(list(spans))
        decay = 0.5 ** (1 / np.array([*HALF_LIVES, np.inf]))[:, None]
        sums, events, seen = np.zeros((3, len(decay), size))
        time = 0
        x = np.full((len(subject.covariates), size), np.nan)
        for run, weights in steady_weights(subject.panel, periods, subject.networks):
            weights = [normalised(one, "row") for one in weights]
            for period in periods[run].tolist():
                progress((period - past.first) / len(past.y), "Reading the history")
                for y in past.y[time : period - past.first + 1]:
                    sums = decay * sums + np.nan_to_num(y)
                    events = decay * events + (y > 0)
                    seen = decay * seen + ~np.isnan(y)
                time = period - past.first + 1
                for latest, values in zip(x, subject.covariates):
                    latest[rows.unit[spans[period]]] = values[spans[period]]
                shares = events[:-1] / np.maximum(seen[:-1], 1e-9)
                means = sums[:-1] / np.maximum(seen[:-1], 1e-9) if subject.counts else None
                running_mean = (events[-1] + 0.5) / (seen[-1] + 1)
                terms = [np.ones(size), *np.sqrt(shares), logit(running_mean)]
                if means is not None:
                    terms.extend(np.log(means + 0.1))
                for matrix in weights:
                    terms += _around(matrix, shares, means)
                activity = np.sqrt(shares[-1]) + np.sqrt(sum(one @ shares[-1] for one in weights))
                usable = ~np.isnan(past.y[time - 1] + x.sum(axis=0))
                yield period, np.array([*terms, *x]).T, usable, activity

    def _sample(
        self, origin: int, ahead: int, so_far: bool
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The terms, outcomes and weights of the rows whose outcome was known at the origin."""
        past = self.past
        last = origin - past.first - ahead
        recent = slice(*np.searchsorted(self._rows.time, [last - 8 * FORGETTING, last + 1]))
        time, unit, x, weight = (part[recent] for part in self._rows)
        y = past.y[time + ahead, unit].astype(float)
        if so_far:
            between = [past.y[time + step, unit] for step in range(1, ahead + 1)]
            y = np.max(between, axis=0).clip(0, 1)
        weight = np.where(y > 0, 1, weight) * 0.5 ** ((last - time) / FORGETTING)
        kept = ~np.isnan(y) & (weight > 0)
        if not kept.any():
            raise SpilloverError(
                f"The data is too short to learn what follows {ahead} periods later. Shorten the "
                "horizon, or forecast from a later origin.",
                "horizon",
            )
        return x[kept], y[kept], weight[kept]

    def _forecast(
        self, origin: int, ahead: int, units: np.ndarray, so_far: bool, progress: Progress
    ) -> tuple[np.ndarray, float]:
        """The means, and psi. With `so_far`, the chance of any event up to then."""
        x, y, weight = self._sample(origin, ahead, so_far)
        now = self._at[origin][units]
        mean = weight @ x[:, self._covariates] / weight.sum()
        sd = np.sqrt(weight @ (x[:, self._covariates] - mean) ** 2 / weight.sum())
        for rows in (x, now):
            rows[:, self._covariates] -= mean
            rows[:, self._covariates] /= np.where(sd > 1e-11 * np.abs(mean), sd, np.inf)
        fit = partial(fit_glm, weights=weight, prior_sd=_PRIOR_SD, tolerance=1e-7)
        slopes, psi = self._starts.get((ahead, so_far), (None, 1.0))
        # The slopes and psi are each fitted in turn, given the other.
        for _ in range(_ROUNDS):
            family = NegativeBinomial(psi) if self.past.subject.counts and not so_far else LOGIT
            latest = fit(family, x, y, progress, start=slopes)
            slopes = require_converged(latest, family).coefficients
            before = psi
            if not family.binary:
                psi = _dispersion(y, x @ slopes, weight)
            if abs(np.log(psi / before)) < 0.02:
                self._starts[ahead, so_far] = slopes, psi
                return family.mean(now @ slopes), psi
        raise SpilloverError(
            "The overdispersion of the counts did not settle. Use the forecaster 'model'.",
            "forecaster",
        )

    def law(self, origin: int, steps: int, units: np.ndarray, progress: Progress) -> laws.Law:
        each = in_turn(range(1, steps + 1), progress)
        means, psi = zip(*(self._forecast(origin, at, units, False, share) for at, share in each))
        if self.past.subject.counts:
            return laws.negative_binomial(np.concatenate(means), np.repeat(psi, len(units)))
        return laws.of_events(np.concatenate(means))

    def so_far(self, origin: int, steps: int, units: np.ndarray, progress: Progress) -> np.ndarray:
        """The chance of any event by each period ahead."""
        each = in_turn(range(1, steps + 1), progress)
        return np.concatenate(
            [self._forecast(origin, at, units, True, share)[0] for at, share in each]
        )


def _around(
    matrix: sparse.csr_matrix, shares: np.ndarray, means: np.ndarray | None
) -> list[np.ndarray]:
    """The neighbours' terms. The last is of their neighbours, and tells calm regions apart."""
    near = matrix @ shares.T
    sizes = [] if means is None else list(np.log(matrix @ means.T + 0.1).T)
    return [*np.sqrt(near.T), *sizes, np.log(matrix @ near[:, -1] + 0.002)]
