"""The spatial filter A = I - sum of rho_k W_k: its determinant, its inverse and their traces.

Over a panel A has a block for each period. Periods with the same weights share one factorisation.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import Any, Callable, NamedTuple

import numpy as np
from scipy import sparse
from scipy.linalg import lapack

from ...arrays import opens_group
from ...networks.normalise import spectral_radius
from ...parallel import each
from ...progress import Progress, portion, staged
from ..factor import elimination_order, factorise, log_determinant

EXACT_UP_TO = 700
"""Units in a period. Beyond it no dense inverse is formed."""
_PROBED_CELLS = 150_000


class _Factors(NamedTuple):
    log_determinant: float
    solve: Callable[[np.ndarray, bool], np.ndarray]
    """A^-1 b for columns b, or with True the same for the transpose of A."""


class _PeriodBlock:
    def __init__(self, weights: Sequence[sparse.csr_matrix]) -> None:
        self.weights, self.size = weights, weights[0].shape[0]
        self.starts: list[int] = []
        """The first row of each period that has these weights."""
        crowded = sum(matrix.nnz for matrix in weights) > 0.04 * self.size**2
        self._dense = self.size <= 200 or (crowded and self.size <= 5000)
        self._ordering: tuple[np.ndarray, list[sparse.csc_matrix]] | None = None

    def ordering(self) -> tuple[np.ndarray, list[sparse.csc_matrix]]:
        """Each unit's place in the order of elimination, and the weights in that order."""
        if self._ordering is None:
            links = sparse.csr_matrix(sum(abs(matrix) for matrix in self.weights))
            place = elimination_order(links + sparse.diags(2 * links @ np.ones(self.size) + 1))
            order = np.argsort(place)
            self._ordering = place, [w[order][:, order].tocsc() for w in self.weights]
        return self._ordering

    def _sparse_factors(self, rho: np.ndarray) -> _Factors:
        place, weights = self.ordering()
        lagged = sum(value * matrix for value, matrix in zip(rho, weights))
        factors = factorise(sparse.identity(self.size) - lagged, True)

        def solve(b: np.ndarray, transposed: bool) -> np.ndarray:
            ordered = np.empty_like(b, float)
            ordered[place] = b
            return factors.solve(ordered, "T" if transposed else "N")[place]

        return _Factors(log_determinant(factors), solve)

    def factors(self, rho: np.ndarray) -> _Factors:
        if not self._dense:
            return self._sparse_factors(rho)
        matrix = np.eye(self.size)
        for value, weights in zip(rho, self.weights):
            matrix -= value * weights.toarray()
        lu, pivots, _ = lapack.dgetrf(matrix, overwrite_a=True)
        return _Factors(
            float(np.log(np.abs(lu.diagonal())).sum()),
            lambda b, transposed: lapack.dgetrs(lu, pivots, b, trans=int(transposed))[0],
        )


class Traces(NamedTuple):
    """Of the matrices G_k = W_k A^-1."""

    single: np.ndarray
    """tr(G_k), which is minus the gradient of log|A|."""
    square: np.ndarray
    """tr(G_k G_l), which is minus its Hessian."""
    skew: np.ndarray
    """tr(G_k' G_l) - tr(G_k G_l)."""
    mixed: np.ndarray
    """tr((W_k + W_k') G_l)."""


class SpatialFilter:
    def __init__(
        self, weights: Sequence[sparse.csr_matrix], period: np.ndarray, progress: Progress
    ) -> None:
        """Rows are sorted by `period`. `progress` hears of stages, but never of a share."""
        self.weights, self.size, self.progress = list(weights), len(period), progress
        starts = np.flatnonzero(opens_group(period)).tolist()
        blocks = dict[bytes, _PeriodBlock]()
        for start, end in zip(starts, [*starts[1:], self.size]):
            parts, key = self.weights, b""
            if len(starts) > 1:
                parts = [w[start:end, start:end] for w in weights]
                key = b"".join(a.tobytes() for w in parts for a in (w.indptr, w.indices, w.data))
            blocks.setdefault(key, _PeriodBlock(parts)).starts.append(start)
        self.blocks = list(blocks.values())
        self.small = max(block.size for block in self.blocks) <= EXACT_UP_TO

    @cached_property
    def bounds(self) -> np.ndarray:
        """For each network alone, the largest size of rho at which feedback dies out."""
        radii = np.array([[_radius(w) for w in block.weights] for block in self.blocks]).max(axis=0)
        sums = [np.abs(w).sum(axis=1).max() for w in self.weights] if not radii.all() else radii
        return 1 / np.where(radii > 0, radii, sums)

    def lag(self, rho: np.ndarray, values: Any) -> Any:
        """The sum of rho_k W_k `values`."""
        return sum(one * (weights @ values) for one, weights in zip(rho, self.weights))

    def log_determinant(self, rho: np.ndarray, progress: Progress | None = None) -> float:
        total = 0.0
        for block in self.blocks:
            (progress or self.progress)(0, "Fitting")
            total += len(block.starts) * block.factors(rho).log_determinant
        return total

    def log_determinants(self, rhos: np.ndarray) -> np.ndarray:
        """log|A| for each row of `rhos`, on threads if the blocks are large."""
        large = [block for block in self.blocks if block.size > 5000]
        for block in large:
            # Found once here, rather than by each thread.
            block.ordering()
        progress = portion(staged(self.progress, "Fitting"), 0, 0)
        return np.array(each(self.log_determinant, list(rhos), progress, bool(large)))

    def at(self, rho: np.ndarray | float) -> FilterInverse:
        return FilterInverse(self, np.atleast_1d(rho))


def _radius(weights: sparse.csr_matrix) -> float:
    """The spectral radius; for a large network, Collatz and Wielandt's close upper bound."""
    sums = weights @ np.ones(weights.shape[0])
    linked = sums > 0
    is_even = sums.max() - sums[linked].min(initial=sums.max()) <= 1e-12 * sums.max()
    if is_even and np.allclose(weights @ linked.astype(float), sums):
        return float(f"{sums.max():.12g}")
    if weights.shape[0] <= 5000:
        return spectral_radius(weights)
    vector = np.ones(len(sums))
    for _ in range(300):
        vector = (vector + weights @ vector / sums.max()) / 2
    return float((weights @ vector / vector).max())


class FilterInverse:
    """The inverse of A at one value of rho."""

    def __init__(self, spatial: SpatialFilter, rho: np.ndarray) -> None:
        self.filter, self.rho, self._factors = spatial, rho, []
        self.log_determinant = 0.0
        for block in spatial.blocks:
            spatial.progress(0, "Fitting")
            self._factors.append(block.factors(rho))
            self.log_determinant += len(block.starts) * self._factors[-1].log_determinant

    def solve(self, b: np.ndarray, transposed: bool = False) -> np.ndarray:
        """A^-1 b, for a vector or for columns."""
        columns = b.reshape(len(b), -1)
        solved = np.empty(columns.shape)
        for block, factors in zip(self.filter.blocks, self._factors):
            rows = np.arange(block.size)[:, None] + block.starts
            part = factors.solve(columns[rows].reshape(block.size, -1), transposed)
            solved[rows] = part.reshape(*rows.shape, -1)
        return solved.reshape(b.shape)

    def solve_in_turn(self, b: np.ndarray, earlier: np.ndarray, memory: float) -> np.ndarray:
        """Columns y with A y_t = b_t + memory y_(t-1). `earlier` is each row's last, or -1."""
        solved, blocks = np.zeros((len(b) + 1, b.shape[1])), self.filter.blocks
        periods = [(start, at) for at, block in enumerate(blocks) for start in block.starts]
        for start, at in sorted(periods):
            rows = slice(start, start + blocks[at].size)
            solved[rows] = self._factors[at].solve(b[rows] + memory * solved[earlier[rows]], False)
        return solved[:-1]

    @cached_property
    def determinant_gradient(self) -> np.ndarray:
        """The gradient of log|A| by rho, by central differences."""
        steps, at = 1e-5 * self.filter.bounds, self.filter.log_determinant
        return np.array([at(self.rho + h) - at(self.rho - h) for h in np.diag(steps)]) / (2 * steps)

    @cached_property
    def traces(self) -> Traces:
        """Exact for small blocks. For large ones, Hutchinson's tr(V'G V) with random probes V."""
        count, rng = len(self.rho), np.random.default_rng(0)
        single, (square, skew, mixed) = np.zeros(count), np.zeros((3, count, count))
        for block, factors in zip(self.filter.blocks, self._factors):
            self.filter.progress(0, "Computing standard errors")
            if block.size <= EXACT_UP_TO:
                probes = np.eye(block.size)
            else:
                width = max(_PROBED_CELLS // block.size, 4) * (1 if count == 1 else 8)
                probes = rng.choice([-1, 1], (block.size, width)) / np.sqrt(width)
            solved = factors.solve(probes, False)
            g = np.array([weights @ solved for weights in block.weights])
            if block.size <= EXACT_UP_TO:
                transposed = g.transpose(0, 2, 1)
            else:
                transposed = np.array([factors.solve(w.T @ probes, True) for w in block.weights])
            g, transposed = g.reshape(count, -1), transposed.reshape(count, -1)
            copies, products = len(block.starts), g @ transposed.T
            single += copies * g @ probes.ravel()
            square += copies * (products + products.T) / 2
            skew += copies * (g - transposed) @ (g - transposed).T / 2
            mixed += copies * np.array([((w + w.T) @ probes).ravel() for w in block.weights]) @ g.T
        return Traces(single, square, skew, mixed)

    def diagonal(self) -> np.ndarray:
        """The diagonal of A^-1, at the cost of a solve for each unit."""
        diagonal = np.empty(self.filter.size)
        for block, factors in zip(self.filter.blocks, self._factors):
            for first in range(0, block.size, 200):
                self.filter.progress(0, "Computing multipliers")
                units = np.arange(first, min(first + 200, block.size))
                solved = factors.solve(np.eye(block.size, len(units), -first), False)
                diagonal[units[:, None] + block.starts] = solved[units].diagonal()[:, None]
        return diagonal
