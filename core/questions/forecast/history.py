"""The forecaster `history`: one regression for each period ahead, on decayed means of the past.

Also the simple rivals, which are such means themselves. Nothing after an origin reaches its
forecast.
"""

from __future__ import annotations

from collections.abc import Collection, Iterator
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.optimize import minimize_scalar
from scipy.special import gammaln, logit

from ... import limits
from ...errors import SpilloverError
from ...inference.families import LOGIT, GlmFamily, NegativeBinomial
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
_PRIOR_SD, _EVEN, _TELLING = 3, 200, 600
"""A large map is thinned to about this many rows without an event in each period."""


class _Rows(NamedTuple):
    turn: np.ndarray
    unit: np.ndarray
    x: np.ndarray
    weight: np.ndarray
    """If it turns out to have no event; 0 if it is then left out."""


def _dispersion(y: np.ndarray, mean: np.ndarray, weights: np.ndarray) -> float:
    some = y > 0

    def loss(log: float) -> float:
        psi = np.exp(log)
        own = gammaln(y[some] + 1 / psi) - gammaln(1 / psi) + y[some] * log
        return weights @ ((y + 1 / psi) * np.log1p(psi * mean)) - weights[some] @ own

    return float(
        np.exp(minimize_scalar(loss, bounds=(-9, 7), method="bounded", options={"xatol": 0.01}).x)
    )


class Past:
    """The outcomes as periods by units. A turn is a period's place in them."""

    def __init__(self, subject: Subject) -> None:
        panel, self.first = subject.panel, int(subject.panel.period[0])
        size = (subject.origin - self.first + 1) * len(panel.ids)
        limits.require_within(
            size, limits.UNIT_PERIODS, "unit-periods", "Look for a mistyped period.", "time"
        )
        self.y = np.full((subject.origin - self.first + 1, len(panel.ids)), np.nan, np.float32)
        self.y[panel.period - self.first, panel.unit] = subject.outcome
        self._each = [np.unique(one[~np.isnan(one)], return_counts=True) for one in self.y]

    def after(self, origin: int, steps: int, units: np.ndarray) -> np.ndarray:
        """NaN where it is not known."""
        found, own = np.full((steps, len(units)), np.nan), self.y[origin - self.first + 1 :][:steps]
        found[: len(own)] = own[:, units]
        return found.ravel()

    def _until(self, origin: int, most: int, units: np.ndarray) -> np.ndarray:
        """Units by periods, the latest first."""
        return self.y[origin - self.first :: -1][:most, units].T

    def quiet(self, origin: int, units: np.ndarray) -> np.ndarray:
        return (self._until(origin, QUIET, units) > 0).sum(axis=1) == 0

    def rivals(self, origin: int, steps: int, units: np.ndarray) -> dict[str, laws.Law]:
        own = self._until(origin, 15 * RIVALS_HALF_LIFE, units)
        decay = 0.5 ** (np.arange(own.shape[1]) / RIVALS_HALF_LIFE) * ~np.isnan(own)
        own, pool = np.nan_to_num(own), self._each[: origin - self.first + 1]
        counts, frequencies = (np.concatenate(part) for part in zip(*pool))
        return {
            "decayed": laws.of_past(own, decay, steps),
            "base_rate": laws.of_pool(counts, frequencies, steps * len(units)),
            "persistence": laws.of_past(own[:, :1], np.ones((len(own), 1)), steps),
        }


class History:
    def __init__(
        self,
        subject: Subject,
        past: Past,
        origins: Collection[int],
        horizon: int,
        progress: Progress,
    ) -> None:
        self._past, self._counts, self._at = past, subject.counts, dict[int, np.ndarray]()
        parts = []
        events = np.pad(past.y > 0, ((1, 0), (0, 0))).cumsum(axis=0, dtype=np.int32)
        for period, x, usable, activity in self._terms(subject, progress):
            turn, rng = (
                period - past.first,
                np.random.default_rng([subject.options.seed, period % 2**32]),
            )
            if period in origins:
                self._at[period] = x
            size = max(int(usable.sum()), 1)
            share = _EVEN / size + _TELLING * activity / (activity[usable].sum() + 1e-300)
            share = np.minimum(share, 1) if size > _EVEN + _TELLING else np.ones(len(x))
            drawn = rng.random(len(x)) < share
            soon = events[min(turn + horizon + 1, len(past.y))] > events[turn + 1]
            unit = np.flatnonzero(usable & (drawn | soon))
            parts.append((np.full(len(unit), turn), unit, x[unit], (drawn / share)[unit]))
        self._rows = _Rows(*map(np.concatenate, zip(*parts)))
        self._fixed = self._rows.x.shape[1] - len(subject.covariates)
        self._starts: dict[object, tuple[np.ndarray | None, float]] = {}

    def _terms(
        self, subject: Subject, progress: Progress
    ) -> Iterator[tuple[int, np.ndarray, np.ndarray, np.ndarray]]:
        """For each explained period: every unit's terms, whether it has any, and its activity."""
        past, rows, size = self._past, subject.explained, len(subject.panel.ids)
        spans = rows.by_period()
        periods, keep = np.array(list(spans)), 0.5 ** (1 / np.array([*HALF_LIVES, np.inf]))[:, None]
        (sums, events, seen), turn = np.zeros((3, len(keep), size)), 0
        x = np.full((len(subject.covariates), size), np.nan)
        for run, weights in steady_weights(subject.panel, periods, subject.networks):
            weights = [normalised(one, "row") for one in weights]
            for period in periods[run].tolist():
                progress((period - past.first) / len(past.y), "Reading the history")
                for y in past.y[turn : period - past.first + 1]:
                    sums, events, seen = (
                        keep * sums + np.nan_to_num(y),
                        keep * events + (y > 0),
                        keep * seen + ~np.isnan(y),
                    )
                turn, own = period - past.first + 1, spans[period]
                x[:, rows.unit[own]] = np.array([v[own] for v in subject.covariates]).reshape(
                    len(x), own.stop - own.start
                )
                shares, means = (one[:-1] / np.maximum(seen[:-1], 1e-9) for one in (events, sums))
                terms = [
                    np.ones(size),
                    *np.sqrt(shares),
                    logit((events[-1] + 0.5) / (seen[-1] + 1)),
                ]
                terms += list(np.log(means + 0.1)) * self._counts
                for matrix in weights:
                    terms += _around(matrix, shares, means if self._counts else None)
                activity = np.sqrt(shares[-1]) + np.sqrt(sum(one @ shares[-1] for one in weights))
                usable = ~np.isnan(past.y[turn - 1] + x.sum(axis=0))
                yield period, np.array([*terms, *x]).T, usable, activity

    def _fitted(
        self, origin: int, ahead: int, units: np.ndarray, so_far: bool, progress: Progress
    ) -> tuple[np.ndarray, float]:
        """The means, and psi. With `so_far`, the chance of any event up to then."""
        past, last = self._past, origin - self._past.first - ahead
        own = slice(*np.searchsorted(self._rows.turn, [last - 8 * FORGETTING, last + 1]))
        turn, unit, x, weight = (part[own] for part in self._rows)
        y = past.y[turn + ahead, unit].astype(float)
        if so_far:
            y = np.max([past.y[turn + step, unit] for step in range(1, ahead + 1)], axis=0).clip(
                0, 1
            )
        weight = np.where(y > 0, 1, weight) * 0.5 ** ((last - turn) / FORGETTING)
        kept = ~np.isnan(y) & (weight > 0)
        if not kept.any():
            raise SpilloverError(
                f"The data is too short to learn what follows {ahead} periods later. Shorten the "
                "horizon, or forecast from a later origin.",
                "horizon",
            )
        x, y, weight, now = x[kept], y[kept], weight[kept], self._at[origin][units]
        middle = weight @ x[:, self._fixed :] / weight.sum()
        scale = np.sqrt(weight @ (x[:, self._fixed :] - middle) ** 2 / weight.sum())
        for rows in (x, now):
            rows[:, self._fixed :] -= middle
            rows[:, self._fixed :] /= np.where(scale > 1e-11 * np.abs(middle), scale, np.inf)
        start, psi = self._starts.get((ahead, so_far), (None, 1.0))
        for _ in range(20):
            link: GlmFamily = NegativeBinomial(psi) if self._counts and not so_far else LOGIT
            fit = fit_glm(
                link,
                x,
                y,
                progress,
                weights=weight,
                prior_sd=_PRIOR_SD,
                start=start,
                tolerance=1e-11,
            )
            start, before = require_converged(fit, link).coefficients, psi
            psi = psi if link.binary else _dispersion(y, link.mean(x @ start), weight)
            if abs(np.log(psi / before)) < 0.02:
                break
        self._starts[ahead, so_far] = start, psi
        return link.mean(now @ start), psi

    def law(self, origin: int, steps: int, units: np.ndarray, progress: Progress) -> laws.Law:
        fits = [
            self._fitted(origin, at, units, False, share)
            for at, share in in_turn(range(1, steps + 1), progress)
        ]
        means, psi = (
            np.concatenate([one[0] for one in fits]),
            np.repeat([one[1] for one in fits], len(units)),
        )
        return laws.negative_binomial(means, psi) if self._counts else laws.of_events(means)

    def so_far(self, origin: int, steps: int, units: np.ndarray, progress: Progress) -> np.ndarray:
        each = in_turn(range(1, steps + 1), progress)
        return np.concatenate(
            [self._fitted(origin, at, units, True, share)[0] for at, share in each]
        )


def _around(
    matrix: sparse.csr_matrix, shares: np.ndarray, means: np.ndarray | None
) -> list[np.ndarray]:
    """The neighbours' terms. The last is of their neighbours, and tells calm regions apart."""
    near = matrix @ shares.T
    sizes = [] if means is None else list(np.log(matrix @ means.T + 0.1).T)
    return [*np.sqrt(near.T), *sizes, np.log(matrix @ near[:, -1] + 0.002)]
