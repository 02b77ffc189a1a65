"""The negative binomial likelihood of the mean mu = exp(index) + z rates.

With the variance mu (1 + psi mu), a count y has the log probability

    y log(mu / (1 + psi mu)) - log(1 + psi mu) / psi + sum_{k < y} log((1 + k psi) / (1 + k))

This form stays exact as psi goes to 0, where it is Poisson's. exp(index) is the background.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from ...inference.families import bounded_exp
from ...inference.frailty.mode import UnitInformation
from ...inference.frailty.rows import DerivativeSums, LevelRows
from ...inference.frailty.system import Derivatives
from ...inference.repeats import distinct_rows


def _minus_log_zero(mean: np.ndarray, psi: float, log: np.ndarray) -> tuple[np.ndarray, ...]:
    """-log P(0) = `log` / psi, and its first two derivatives in psi. `log` is log(1 + psi mu)."""
    x, divisor = psi * mean, psi or 1.0
    share = x / (1 + x)
    gap = share - log
    exact = log / divisor, gap / divisor**2, -(share * share + 2 * gap) / divisor**3
    if psi > 1e-3:
        return exact
    series = (
        mean * (1 - x / 2 + x * x / 3 - x**3 / 4),
        mean**2 * (-1 / 2 + 2 * x / 3 - 3 * x * x / 4),
        mean**3 * (2 / 3 - 3 * x / 2 + 12 * x * x / 5),
    )
    return tuple(np.where(x < 1e-3, near, far) for near, far in zip(series, exact))


@dataclass(frozen=True)
class CountLikelihood:
    """The coefficients outside the index are the rates, and then psi if it is `dispersed`."""

    rows: LevelRows
    y: np.ndarray
    offset: np.ndarray | None
    z: np.ndarray
    """Rates by rows. The log-linear form has no rates."""
    dispersed: bool
    frequency: np.ndarray | None = None
    """How often each row counts in the likelihood and in the units' information, if not once."""

    def take(self, kept: np.ndarray) -> CountLikelihood:
        rows, offset = self.rows.take(kept), None if self.offset is None else self.offset[kept]
        frequency = None if self.frequency is None else self.frequency[kept]
        y, z = self.y[kept], np.ascontiguousarray(self.z[:, kept])
        return replace(self, rows=rows, y=y, offset=offset, z=z, frequency=frequency)

    @cached_property
    def _without_repeats(self) -> CountLikelihood | None:
        offset = [] if self.offset is None else [self.offset]
        distinct = distinct_rows([self.y, *self.z, *self.rows.x.T, *self.rows.keys, *offset])
        return replace(self.take(distinct.rows), frequency=distinct.frequency) if distinct else None

    @property
    def merged(self) -> CountLikelihood:
        """The same likelihood, with one row for all that are alike if that saves much."""
        return (self._without_repeats if self.frequency is None else None) or self

    def without_units(self) -> CountLikelihood:
        return replace(self, rows=replace(self.rows, unit=None, units=0))

    @property
    def rates(self) -> slice:
        return slice(self.rows.x.shape[1], self.rows.x.shape[1] + len(self.z))

    @cached_property
    def _rows_above(self) -> np.ndarray:
        """For k = 0, 1, 2 ...: the number of rows whose count is above k."""
        rows_at = np.bincount(self.y.astype(np.int64), self.frequency)
        return rows_at.sum() - np.cumsum(rows_at)

    def _counted(self, values: np.ndarray, block: slice) -> np.ndarray:
        """The rows' values times their frequency."""
        return values if self.frequency is None else values * self.frequency[block]

    def moments(
        self, coefficients: np.ndarray, levels: np.ndarray, block: slice = slice(None)
    ) -> tuple[np.ndarray, np.ndarray, float]:
        """The background, mu and psi."""
        index = self.rows.index(coefficients, levels, block)
        background = bounded_exp(index if self.offset is None else index + self.offset[block])
        mean = background + coefficients[self.rates] @ self.z[:, block]
        return background, mean, coefficients[self.rates.stop] if self.dispersed else 0.0

    def __call__(
        self, coefficients: np.ndarray, levels: np.ndarray, expected: bool = False
    ) -> Derivatives:
        """With `expected`, the information is Fisher's, apart from that about psi.

        The derivatives in mu go over to the index and the rates by the chain rule:
        d mu / d index is the background, and d mu / d rates is z.
        """
        sums, rates, at_psi = DerivativeSums(self.rows), self.rates, self.rates.stop
        for block in self.rows.blocks():
            background, mean, psi = self.moments(coefficients, levels, block)
            y, z = self.y[block], self.z[:, block]
            log, shrinkage = np.log1p(psi * mean), 1 / (1 + psi * mean)
            minus_log_zero, in_psi, twice_in_psi = _minus_log_zero(mean, psi, log)
            counted = partial(self._counted, block=block)
            score, counted_y = counted((y - mean) * shrinkage / mean), counted(y)
            if expected:
                information, with_psi = counted(shrinkage / mean), np.zeros_like(mean)
                weight = background * (information * background)
            else:
                information = counted(y / mean / mean - psi * (1 + psi * y) * shrinkage**2)
                with_psi = counted((y - mean) * shrinkage * shrinkage)
                weight = background * (information * background - score)
            with_rates = z * information
            with_others = [*with_rates, with_psi] if self.dispersed else with_rates
            sums.add(block, score * background, weight, [one * background for one in with_others])
            sums.value += counted_y @ (np.log(mean) - log) - counted(minus_log_zero).sum()
            sums.score[rates] += z @ score
            sums.information[rates, rates] += with_rates @ z.T
            if self.dispersed:
                shrunk = mean * shrinkage
                sums.score[at_psi] -= counted_y @ shrunk + counted(in_psi).sum()
                sums.information[at_psi, rates] += z @ with_psi
                sums.information[at_psi, at_psi] += (
                    counted(twice_in_psi).sum() - counted_y @ shrunk**2
                )
        k = np.arange(len(self._rows_above))
        sums.value += self._rows_above @ (np.log1p(k * psi) - np.log1p(k))
        if self.dispersed:
            sums.score[at_psi] += self._rows_above @ (k / (1 + k * psi))
            sums.information[at_psi, at_psi] += self._rows_above @ (k / (1 + k * psi)) ** 2
        return sums.derivatives(coefficients)

    def unit_information(self, coefficients: np.ndarray, levels: np.ndarray) -> UnitInformation:
        """Fisher's, the sum of background^2 / (mu (1 + psi mu)) over a unit's rows.

        The observed information would not do: in the additive form it can vanish, and Laplace's
        integral would then draw the fit to where it does.
        """
        sums = DerivativeSums(self.rows)
        for block in self.rows.blocks():
            background, mean, psi = self.moments(coefficients, levels, block)
            inflation = 1 + psi * mean
            weight = self._counted(background / mean * background / inflation, block)
            in_mean = -weight * (1 / mean + psi / inflation)
            in_others = list(self.z[:, block] * in_mean)
            if self.dispersed:
                in_others.append(-weight * mean / inflation)
            # The weight and its derivatives are summed as a score and its derivatives would be.
            sums.add(block, weight, 2 * weight + background * in_mean, in_others)
        return UnitInformation(sums.unit_score, sums.unit_information, sums.cross_information)

    def row_scores(
        self, coefficients: np.ndarray, levels: np.ndarray, block: slice = slice(None)
    ) -> tuple[np.ndarray, list[np.ndarray]]:
        """Each row's score in its index, and in each coefficient outside that."""
        background, mean, psi = self.moments(coefficients, levels, block)
        y, k = self.y[block], np.arange(len(self._rows_above))
        score = (y - mean) / (1 + psi * mean) / mean
        in_others = list(self.z[:, block] * score)
        if self.dispersed:
            in_psi = np.append(0, np.cumsum(k / (1 + k * psi)))[y.astype(np.int64)]
            in_psi -= _minus_log_zero(mean, psi, np.log1p(psi * mean))[1]
            in_others.append(in_psi - y * mean / (1 + psi * mean))
        return score * background, in_others

    def cluster_scores(
        self, coefficients: np.ndarray, levels: np.ndarray, cluster: np.ndarray
    ) -> np.ndarray:
        """Clusters by coefficients. They are summed as they come, with no matrix of all rows."""
        sums = DerivativeSums(replace(self.rows, unit=cluster, units=int(cluster.max()) + 1))
        for block in self.rows.blocks():
            in_index, in_others = self.row_scores(coefficients, levels, block)
            # With scores for weights, the sums that cross a unit with a coefficient are these.
            sums.add(block, in_index, in_index, in_others)
        return sums.cross_information
