"""Moran's I and join counts, with their means and variances when values are shuffled.

The formulas are Cliff and Ord's, for sampling without replacement.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from scipy import sparse


class Statistic(NamedTuple):
    observed: float
    expected: float
    variance: float

    @property
    def sd(self) -> float:
        """NaN where shuffling cannot change the statistic, as on a complete network."""
        return math.sqrt(self.variance) if self.variance > 1e-12 * self.expected**2 else math.nan

    @property
    def z(self) -> float:
        return (self.observed - self.expected) / self.sd


def _sums(weights: sparse.csr_matrix) -> tuple[float, float, float]:
    both = weights + weights.T
    return (
        float(weights.sum()),
        float(both.power(2).sum()) / 2,
        float(np.square(both.sum(axis=1)).sum()),
    )


def moran_scale(z: np.ndarray, weights: sparse.csr_matrix) -> float:
    """What turns z'Wz into I. As in spdep, n counts only the units that have a neighbour."""
    return np.count_nonzero(np.diff(weights.indptr)) / weights.sum() / (z @ z)


def moran(y: np.ndarray, weights: sparse.csr_matrix) -> Statistic:
    """I = (n / S0) z'Wz / z'z, where z is y less its mean, with spdep's moments."""
    return _moran(y, weights, int(np.count_nonzero(np.diff(weights.indptr))))


def exact_moran(y: np.ndarray, weights: sparse.csr_matrix) -> Statistic:
    """The same I, with moments that allow for values being shuffled over the islands too."""
    share = np.count_nonzero(np.diff(weights.indptr)) / len(y)
    observed, expected, variance = _moran(y, weights, len(y))
    return Statistic(observed * share, expected * share, variance * share**2)


def mutual_links(links: sparse.csr_matrix) -> sparse.csr_matrix:
    return sparse.csr_matrix((links + links.T) > 0, dtype=float)


def _moran(y: np.ndarray, weights: sparse.csr_matrix, n: int) -> Statistic:
    z = (y - y.mean()) / y.std()
    s0, s1, s2 = _sums(weights)
    kurtosis = float(np.mean(z**4))
    square = n * ((n * n - 3 * n + 3) * s1 - n * s2 + 3 * s0**2)
    square -= kurtosis * ((n * n - n) * s1 - 2 * n * s2 + 6 * s0**2)
    square /= (n - 1) * (n - 2) * (n - 3) * s0**2
    expected = -1 / (n - 1)
    return Statistic(float(n / s0 * z @ (weights @ z) / (z @ z)), expected, square - expected**2)


def join_counts(y: np.ndarray, links: sparse.csr_matrix) -> dict[str, Statistic]:
    """Joins of each kind, on the links made binary and mutual.

    Islands stay in n, because values are shuffled over them too. Leaving them out of n but not
    out of the counts, as spdep does by default, can expect more joins than there are.
    """
    joined = mutual_links(links)
    s0, s1, s2 = _sums(joined)
    n, ones = len(y), int(y.sum())

    def chance(of_ones: int, of_zeros: int) -> float:
        """That so many given units are 1, and so many others 0."""
        ways = math.perm(ones, of_ones) * math.perm(n - ones, of_zeros)
        return ways / math.perm(n, of_ones + of_zeros)

    # Two joins are the same join, share one unit, or share none.
    same, adjacent, apart = s1 / 4, (s2 - 2 * s1) / 4, (s0**2 + s1 - s2) / 4

    def alike(x: np.ndarray, a: int, b: int) -> Statistic:
        expected = s0 / 2 * chance(2 * a, 2 * b)
        square = sum(w * chance(m * a, m * b) for w, m in ((same, 2), (adjacent, 3), (apart, 4)))
        return Statistic(int(x @ (joined @ x)) // 2, expected, square - expected**2)

    expected = s0 * chance(1, 1)
    square = (
        2 * same * chance(1, 1)
        + adjacent * (chance(2, 1) + chance(1, 2))
        + 4 * apart * chance(2, 2)
    )
    return {
        "joins_11": alike(y, 1, 0),
        "joins_01": Statistic(int(y @ (joined @ (1 - y))), expected, square - expected**2),
        "joins_00": alike(1 - y, 0, 1),
    }
