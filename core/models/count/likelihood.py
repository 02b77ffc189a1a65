"""The negative binomial likelihood of a mean that is exp(index) plus rates times columns.

It is written in psi itself, in a form that stays exact as psi goes to 0, where it is Poisson's.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...inference.families import bounded_exp
from ...inference.frailty.rows import LevelRows, Sums
from ...inference.frailty.system import Derivatives


def _in_psi(mean: np.ndarray, psi: float, log: np.ndarray) -> tuple[np.ndarray, ...]:
    """log(1 + psi mean) / psi, and its first two derivatives in psi. `log` is the numerator."""
    x, safe = psi * mean, psi or 1.0
    share = x / (1 + x)
    gap = share - log
    exact = log / safe, gap / safe**2, -(share * share + 2 * gap) / safe**3
    if psi > 1e-3:
        return exact
    series = (
        mean * (1 - x / 2 + x * x / 3 - x**3 / 4),
        mean**2 * (-1 / 2 + 2 * x / 3 - 3 * x * x / 4),
        mean**3 * (2 / 3 - 3 * x / 2 + 12 * x * x / 5),
    )
    return tuple(np.where(x < 1e-3, near, far) for near, far in zip(series, exact))


@dataclass(frozen=True)
class Likelihood:
    """The `more` coefficients of its rows are the rates, and then psi if it is `dispersed`."""

    rows: LevelRows
    y: np.ndarray
    offset: np.ndarray | None
    carried: np.ndarray
    """Rates by rows."""
    dispersed: bool

    def take(self, kept: np.ndarray) -> Likelihood:
        offset = None if self.offset is None else self.offset[kept]
        return Likelihood(
            self.rows.take(kept), self.y[kept], offset, self.carried[:, kept], self.dispersed
        )

    def without_units(self) -> Likelihood:
        return replace(self, rows=replace(self.rows, unit=None, units=0))

    @cached_property
    def _above(self) -> np.ndarray:
        """For k = 0, 1, 2 ...: the rows whose count is above k."""
        return len(self.y) - np.cumsum(np.bincount(self.y.astype(np.int64)))

    def _parts(
        self, at: np.ndarray, levels: np.ndarray, own: slice
    ) -> tuple[np.ndarray, np.ndarray, float]:
        """The background, the mean and psi."""
        index, first = self.rows.index(at, levels, own), self.rows.x.shape[1]
        base = bounded_exp(index if self.offset is None else index + self.offset[own])
        mean = base + at[first : first + len(self.carried)] @ self.carried[:, own]
        return base, mean, at[self.rows.width - 1] if self.dispersed else 0.0

    def background_share(self, at: np.ndarray, levels: np.ndarray) -> np.ndarray:
        """Of each row's mean."""
        base, mean, _ = self._parts(at, levels, slice(None))
        return base / mean

    def __call__(self, at: np.ndarray, levels: np.ndarray, expected: bool = False) -> Derivatives:
        """With `expected`, the information is Fisher's, apart from that about psi."""
        sums, first, last = Sums(self.rows), self.rows.x.shape[1], self.rows.width - 1
        rates = slice(first, first + len(self.carried))
        for own in self.rows.blocks():
            (base, mean, psi), y, z = (
                self._parts(at, levels, own),
                self.y[own],
                self.carried[:, own],
            )
            log, shrink = np.log1p(psi * mean), 1 / (1 + psi * mean)
            lost, lost_slope, lost_bend = _in_psi(mean, psi, log)
            gap, ratio = (y - mean) * shrink, y / mean
            slope = gap / mean
            bend = shrink / mean if expected else ratio / mean - psi * (1 + psi * y) * shrink**2
            with_psi, weighted = gap * shrink * (not expected), z * bend
            sums.value += y @ (np.log(mean) - log) - lost.sum()
            weight = base * (bend * base - slope * (not expected))
            sums.add(
                own, slope * base, weight, *weighted * base, *[with_psi * base] * self.dispersed
            )
            sums.score[rates] += z @ slope
            sums.information[rates, rates] += weighted @ z.T
            if self.dispersed:
                sums.score[last] -= y @ (mean * shrink) + lost_slope.sum()
                sums.information[last, rates] += z @ with_psi
                sums.information[last, last] += lost_bend.sum() - y @ (mean * shrink) ** 2
        k = np.arange(len(self._above))
        sums.value += self._above @ (np.log1p(k * psi) - np.log1p(k))
        if self.dispersed:
            sums.score[last] += self._above @ (k / (1 + k * psi))
            sums.information[last, last] += self._above @ (k / (1 + k * psi)) ** 2
        return sums.derivatives(at)

    def bends(self, at: np.ndarray, levels: np.ndarray) -> Derivatives:
        """As a `Problem` wants them. The observed information would not do: in the additive form it
        can vanish, and the integral would then draw the fit to where it does."""
        sums = Sums(self.rows)
        for own in self.rows.blocks():
            base, mean, psi = self._parts(at, levels, own)
            spread = 1 + psi * mean
            weight = base / mean * base / spread
            with_mean, with_psi = -weight * (1 / mean + psi / spread), -weight * mean / spread
            more = [*self.carried[:, own] * with_mean, *[with_psi] * self.dispersed]
            sums.add(own, weight, 2 * weight + base * with_mean, *more)
        return sums.derivatives(at)

    def scores(self, at: np.ndarray, levels: np.ndarray, cluster: np.ndarray) -> np.ndarray:
        """Clusters by coefficients."""
        sums = Sums(replace(self.rows, unit=cluster, units=int(cluster.max()) + 1))
        k = np.arange(len(self._above))
        for own in self.rows.blocks():
            (base, mean, psi), y = self._parts(at, levels, own), self.y[own]
            slope = (y - mean) / (1 + psi * mean) / mean
            of_psi = np.append(0, np.cumsum(k / (1 + k * psi)))[y.astype(np.int64)]
            of_psi -= y * mean / (1 + psi * mean) + _in_psi(mean, psi, np.log1p(psi * mean))[1]
            more = [*self.carried[:, own] * slope, *[of_psi] * self.dispersed]
            # With scores for weights, the sums that cross a unit with a coefficient are these.
            sums.add(own, slope * base, slope * base, *more)
        return sums.derivatives(at).crossed
