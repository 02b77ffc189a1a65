"""Moran's I and join counts, with their means and variances under randomisation.

The formulas and the notation are Cliff and Ord's. The n values are shuffled over the units, which
for joins is their non-free sampling. All moments depend on the weights w only through

    S0 = sum_ij w_ij,   S1 = sum_ij (w_ij + w_ji)^2 / 2,   S2 = sum_i (w_i. + w_.i)^2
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
        """The root of the variance. NaN if shuffling changes nothing, as on a complete network."""
        return math.sqrt(self.variance) if self.variance > 1e-12 * self.expected**2 else math.nan

    @property
    def z(self) -> float:
        return (self.observed - self.expected) / self.sd


def _weight_sums(weights: sparse.csr_matrix) -> tuple[float, float, float]:
    both_ways = weights + weights.T
    s1 = both_ways.power(2).sum() / 2
    s2 = np.square(both_ways.sum(axis=1)).sum()
    return float(weights.sum()), float(s1), float(s2)


def linked_units(weights: sparse.csr_matrix) -> int:
    """The number of units that have a neighbour."""
    return int(np.count_nonzero(np.diff(weights.indptr)))


def moran(y: np.ndarray, weights: sparse.csr_matrix, n: int | None = None) -> Statistic:
    """Moran's I and its moments. As in spdep, `n` leaves out the islands unless it is given.

    With z = y - mean(y), and the kurtosis b2 = mean(z^4) / mean(z^2)^2,

        I = (n / S0) z'Wz / z'z
        E[I] = -1 / (n - 1)
        E[I^2] = {n [(n^2 - 3n + 3) S1 - n S2 + 3 S0^2] - b2 [(n^2 - n) S1 - 2n S2 + 6 S0^2]}
                 / {(n - 1)(n - 2)(n - 3) S0^2}
    """
    n = n or linked_units(weights)
    z = (y - y.mean()) / y.std()
    s0, s1, s2 = _weight_sums(weights)
    b2 = float(np.mean(z**4))
    observed = float(n / s0 * z @ (weights @ z) / (z @ z))
    expected = -1 / (n - 1)
    second_moment = (
        n * ((n**2 - 3 * n + 3) * s1 - n * s2 + 3 * s0**2)
        - b2 * ((n**2 - n) * s1 - 2 * n * s2 + 6 * s0**2)
    ) / ((n - 1) * (n - 2) * (n - 3) * s0**2)
    return Statistic(observed, expected, second_moment - expected**2)


def exact_moran(y: np.ndarray, weights: sparse.csr_matrix) -> Statistic:
    """The same I as `moran`, with moments that allow for values being shuffled over islands too.

    The formulas are exact when n counts all units, and spdep's I is a constant share of that one.
    """
    share = linked_units(weights) / len(y)
    observed, expected, variance = moran(y, weights, len(y))
    return Statistic(observed * share, expected * share, variance * share**2)


def join_weights(links: sparse.csr_matrix) -> sparse.csr_matrix:
    """1 for each pair that is linked in either direction."""
    return sparse.csr_matrix((links + links.T) > 0, dtype=float)


def join_counts(y: np.ndarray, links: sparse.csr_matrix) -> dict[str, Statistic]:
    """The 1-1, 0-1 and 0-0 joins (BB, BW and WW) and their moments, on the `join_weights`.

    With n1 ones, n0 zeros, and n^(k) = n (n - 1) ... (n - k + 1), the chance that a given units are
    1 and b others 0 is p(a, b) = n1^(a) n0^(b) / n^(a + b). Then

        BB = y'Wy / 2,     E[BB] = S0 p(2, 0) / 2
        BW = y'W(1 - y),   E[BW] = S0 p(1, 1)
        4 E[BB^2] = S1 p(2, 0) + (S2 - 2 S1) p(3, 0) + (S0^2 + S1 - S2) p(4, 0)
        4 E[BW^2] = 2 S1 p(1, 1) + (S2 - 2 S1) [p(2, 1) + p(1, 2)] + 4 (S0^2 + S1 - S2) p(2, 2)

    WW is BB of 1 - y. Islands stay in n, because values are shuffled over them too. Leaving them
    out of n but not out of n1, as spdep does by default, can expect more joins than there are.
    """
    weights = join_weights(links)
    s0, s1, s2 = _weight_sums(weights)
    n, n1 = len(y), int(y.sum())

    def p(a: int, b: int) -> float:
        return math.perm(n1, a) * math.perm(n - n1, b) / math.perm(n, a + b)

    def statistic(count: float, mean: float, same: float, met: float, apart: float) -> Statistic:
        # Two joins are the same join, meet in one unit, or are apart.
        second_moment = (s1 * same + (s2 - 2 * s1) * met + (s0**2 + s1 - s2) * apart) / 4
        return Statistic(int(count), mean, second_moment - mean**2)

    bb = y @ (weights @ y) / 2
    bw = y @ (weights @ (1 - y))
    ww = (1 - y) @ (weights @ (1 - y)) / 2
    return {
        "joins_11": statistic(bb, s0 * p(2, 0) / 2, p(2, 0), p(3, 0), p(4, 0)),
        "joins_01": statistic(bw, s0 * p(1, 1), 2 * p(1, 1), p(2, 1) + p(1, 2), 4 * p(2, 2)),
        "joins_00": statistic(ww, s0 * p(0, 2) / 2, p(0, 2), p(0, 3), p(0, 4)),
    }
