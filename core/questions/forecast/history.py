"""The forecaster `history`: one regression for each period ahead, on decayed means of the past.

Also the simple rivals, which are such means themselves. Nothing after an origin reaches its
forecast.
"""

from __future__ import annotations

from collections.abc import Collection, Iterator
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.special import expit, logit

from ... import limits
from ...errors import SpilloverError
from ...inference.families import bounded_exp
from ...networks.normalise import normalised
from ...networks.row_links import steady_weights
from ...progress import Progress, in_turn
from . import laws
from .regression import NormalPrior, Regression, WeightedRows, fit_logit, fit_negative_binomial
from .subject import Subject

HALF_LIVES, RIVALS_HALF_LIFE, FORGETTING = (1, 3, 12), 6, 18
"""In periods: of the terms, of the decayed mean, and of a past row's weight in the fit."""
QUIET = 6
"""An event after so many periods without any is a new outbreak."""
_REMEMBERED = 8 * FORGETTING
"""Older rows would have under 0.4% of the weight, and are left out."""
_PRIOR_SD = 3
_OWN_MEANS, _USUAL_POWERS = slice(5, 8), (0.2, 0.3, 0.5)
"""Where the logs of the unit's decayed mean counts are among the terms, and their prior means."""
_EVEN, _TELLING = 200, 600
"""A large map is thinned to about this many rows without an event in each period."""


class _Rows(NamedTuple):
    """Those that the regressions are fitted to."""

    time: np.ndarray
    cell: np.ndarray
    """The row's place in the flattened outcomes."""
    x: np.ndarray
    weight: np.ndarray
    """If it turns out to have no event; 0 if it is then left out."""


def _tally(outcomes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The known outcomes that occur, and how often."""
    values, frequencies = np.unique(outcomes[outcomes > 0], return_counts=True)
    return np.insert(values.astype(float), 0, 0), np.append(
        np.count_nonzero(outcomes == 0), frequencies
    )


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
        self._each = [_tally(one) for one in self.y]

    def after(self, origin: int, steps: int, units: np.ndarray) -> np.ndarray:
        """The outcomes in the `steps` periods after the origin; NaN where they are not known."""
        outcomes = np.full((steps, len(units)), np.nan)
        known = self.y[origin - self.first + 1 :][:steps]
        outcomes[: len(known)] = known[:, units]
        return outcomes.ravel()

    def _until(self, origin: int, most: int, units: np.ndarray) -> np.ndarray:
        """Units by periods, the latest first."""
        return self.y[origin - self.first :: -1][:most, units].T

    def totals(self, units: np.ndarray, most: int) -> np.ndarray:
        """Over the units, in the latest periods. Unknown outcomes count as the others' mean."""
        recent = self.y[-most:, units]
        known = np.count_nonzero(~np.isnan(recent), axis=1)
        return np.nansum(recent, axis=1, dtype=float) * len(units) / np.where(known, known, np.nan)

    def quiet(self, origin: int, units: np.ndarray) -> np.ndarray:
        return (self._until(origin, QUIET, units) > 0).sum(axis=1) == 0

    def rivals(self, origin: int, steps: int, units: np.ndarray) -> dict[str, laws.Law]:
        recent = self._until(origin, 15 * RIVALS_HALF_LIFE, units)
        decay = 0.5 ** (np.arange(recent.shape[1]) / RIVALS_HALF_LIFE)
        counts, frequencies = map(np.concatenate, zip(*self._each[: origin - self.first + 1]))
        return {
            "decayed": laws.of_past(recent, decay, steps),
            "base_rate": laws.of_pool(counts, frequencies, steps * len(units)),
            "persistence": laws.of_past(recent[:, :1], decay[:1], steps),
        }


class HistoryForecaster:
    def __init__(
        self, past: Past, origins: Collection[int], horizon: int, progress: Progress
    ) -> None:
        self.past, subject = past, past.subject
        self._at: dict[int, np.ndarray] = {}
        """Every unit's terms at each of the origins."""
        parts = []
        since = min(origins) - horizon - _REMEMBERED
        for period, x, usable, activity in self._terms(since, progress):
            time = period - past.first
            rng = np.random.default_rng([subject.options.seed, period % 2**32])
            if period in origins:
                self._at[period] = x
            size = max(int(usable.sum()), 1)
            share = _EVEN / size + _TELLING * activity / (activity[usable].sum() + 1e-300)
            share = np.minimum(share, 1) if size > _EVEN + _TELLING else np.ones(len(x))
            # Units that come later use up no random numbers.
            drawn = np.zeros(len(x), bool)
            drawn[usable] = rng.random(np.count_nonzero(usable)) < share[usable]
            soon = (past.y[time + 1 :][:horizon] > 0).any(axis=0)
            unit = np.flatnonzero(usable & (drawn | soon))
            cell = time * len(x) + unit
            parts.append((np.full(len(unit), time), cell, x[unit], (drawn / share)[unit]))
        rows = _Rows(*map(np.concatenate, zip(*parts)))
        self._rows = rows._replace(x=np.asfortranarray(rows.x))
        self._covariates = slice(self._rows.x.shape[1] - len(subject.covariates), None)
        self._starts: dict[tuple[int, bool], Regression] = {}

    def _terms(
        self, since: int, progress: Progress
    ) -> Iterator[tuple[int, np.ndarray, np.ndarray, np.ndarray]]:
        """For each explained period from `since`: every unit's terms, whether it has any, and its
        activity."""
        past, subject, rows = self.past, self.past.subject, self.past.subject.explained
        size = len(subject.panel.ids)
        spans = rows.by_period()
        periods = np.array(list(spans))
        decay = 0.5 ** (1 / np.array([*HALF_LIVES, np.inf]))[:, None]
        sums, events, seen = np.zeros((3, len(decay), size))
        time = 0
        x = np.full((len(subject.covariates), size), np.nan)
        for run, links in steady_weights(subject.panel, periods, subject.networks):
            appeared = np.empty(0)
            for period in periods[run].tolist():
                progress((period - past.first) / len(past.y), "Reading the history")
                for y in past.y[time : period - past.first + 1]:
                    for total, new in ((sums, np.fmax(y, 0)), (events, y > 0), (seen, y >= 0)):
                        total *= decay
                        total += new.astype(float)
                time = period - past.first + 1
                for latest, values in zip(x, subject.covariates):
                    latest[rows.unit[spans[period]]] = values[spans[period]]
                if period < since:
                    continue
                if not np.array_equal(appeared, seen[-1] > 0):
                    # A unit is nobody's neighbour until it has had an outcome.
                    appeared, known = seen[-1] > 0, sparse.diags(np.sign(seen[-1]))
                    weights = [normalised(sparse.csr_matrix(one @ known), "row") for one in links]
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

    def _sample(self, origin: int, ahead: int, so_far: bool) -> WeightedRows:
        """The rows up to the last whose outcome was known at the origin. Some have no weight."""
        past = self.past
        last = origin - past.first - ahead
        recent = slice(*np.searchsorted(self._rows.time, [last - _REMEMBERED, last + 1]))
        time, cell, x, weight = (part[recent] for part in self._rows)
        y = past.y[ahead:].take(cell)
        if so_far:
            between = [past.y[step:].take(cell) for step in range(1, ahead + 1)]
            y = np.max(between, axis=0).clip(0, 1)
        forgetting = 0.5 ** (np.arange(_REMEMBERED + 1) / FORGETTING)
        weight = np.where(y == 0, weight, y > 0) * forgetting.take(last - time)
        if not weight.any():
            raise SpilloverError(
                f"The data is too short to learn what follows {ahead} periods later. Shorten the "
                "horizon, or forecast from a later origin.",
                "horizon",
            )
        return WeightedRows(x, np.fmax(y, 0, dtype=float), weight)

    def _fit(
        self, origin: int, ahead: int, units: np.ndarray, so_far: bool, progress: Progress
    ) -> tuple[Regression, np.ndarray]:
        """The regression, and the units' index at the origin. With `so_far`, its outcome is any
        event up to then."""
        rows, now, covariates = (
            self._sample(origin, ahead, so_far),
            self._at[origin],
            self._covariates,
        )
        if self.past.subject.covariates:
            rows, now = rows._replace(x=rows.x.copy(order="F")), now.copy()
            mean = np.average(rows.x[:, covariates], 0, rows.weight)
            sd = np.sqrt(np.average((rows.x[:, covariates] - mean) ** 2, 0, rows.weight))
            for x in (rows.x, now):
                x[:, covariates] -= mean
                x[:, covariates] /= np.where(sd > 1e-11 * np.abs(mean), sd, np.inf)
        counts = self.past.subject.counts and not so_far
        fit = fit_negative_binomial if counts else fit_logit
        prior = _prior(now.shape[1], counts, origin - self.past.first)
        start = self._starts.get((ahead, so_far)) or self._starts.get((ahead - 1, so_far))
        found = self._starts[ahead, so_far] = fit(rows, prior, start, progress)
        # A count grows exponentially with its index, so that is not taken beyond the fit's range.
        return found, np.minimum((now @ found.coefficients)[units], found.highest)

    def law(self, origin: int, steps: int, units: np.ndarray, progress: Progress) -> laws.Law:
        each = in_turn(range(1, steps + 1), progress)
        fits = [self._fit(origin, at, units, False, share) for at, share in each]
        index = np.concatenate([own for _, own in fits])
        if not self.past.subject.counts:
            return laws.of_events(expit(index))
        psi = np.concatenate([fit.dispersion.at(own) for fit, own in fits])
        return laws.negative_binomial(bounded_exp(index), psi)

    def so_far(self, origin: int, steps: int, units: np.ndarray, progress: Progress) -> np.ndarray:
        """The chance of any event by each period ahead."""
        each = in_turn(range(1, steps + 1), progress)
        return expit(
            np.hstack([self._fit(origin, at, units, True, share)[1] for at, share in each])
        )


def _prior(terms: int, counts: bool, periods: int) -> NormalPrior:
    """Wide, but for counts with a short history.

    One unusual period would then set the slopes, since its rows are not independent. So they are
    held near a geometric mean of the unit's decayed means, with an SD of 1 for each 24 `periods`.
    """
    mean, sd = np.zeros(terms), np.full(terms, 1.0 * _PRIOR_SD)
    if counts:
        mean[_OWN_MEANS], sd[1:] = _USUAL_POWERS, np.clip(periods / 24, 0.5, _PRIOR_SD)
    return NormalPrior(mean, sd**-2)


def _around(
    matrix: sparse.csr_matrix, shares: np.ndarray, means: np.ndarray | None
) -> list[np.ndarray]:
    """The neighbours' terms. The last is of their neighbours, and tells calm regions apart."""
    near = matrix @ shares.T
    sizes = [] if means is None else list(np.log(matrix @ means.T + 0.1).T)
    return [*np.sqrt(near.T), *sizes, np.log(matrix @ near[:, -1] + 0.002)]
