"""The spatial filter A = I - sum of rho_k W_k: its determinant, its inverse and their traces.

Over a panel A has a block for each period. Periods with the same weights share one factorisation.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import Callable, NamedTuple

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
    """Of columns, and whether by the transpose."""


class _Block:
    def __init__(self, weights: Sequence[sparse.csr_matrix]) -> None:
        self.weights, self.size = weights, weights[0].shape[0]
        self.starts: list[int] = []
        """The first row of each period that has these weights."""
        crowded = sum(matrix.nnz for matrix in weights) > 0.04 * self.size**2
        self._dense = self.size <= 200 or (crowded and self.size <= 5000)
        self._ordering: tuple[np.ndarray, list[sparse.csc_matrix]] | None = None

    def ordering(self) -> tuple[np.ndarray, list[sparse.csc_matrix]]:
        """The order of elimination is found once, for all the networks' links."""
        if self._ordering is None:
            links = sparse.csr_matrix(sum(abs(matrix) for matrix in self.weights))
            place = elimination_order(links + sparse.diags(2 * links @ np.ones(self.size) + 1))
            order = np.argsort(place)
            self._ordering = place, [w[order][:, order].tocsc() for w in self.weights]
        return self._ordering

    def _sparse_factors(self, rho: np.ndarray) -> _Factors:
        place, weights = self.ordering()
        lagged = sum(value * matrix for value, matrix in zip(rho, weights))
        found = factorise(sparse.identity(self.size) - lagged, True)

        def solve(b: np.ndarray, turn: bool) -> np.ndarray:
            ordered = np.empty_like(b, float)
            ordered[place] = b
            return found.solve(ordered, "NT"[turn])[place]

        return _Factors(log_determinant(found), solve)

    def factors(self, rho: np.ndarray) -> _Factors:
        if not self._dense:
            return self._sparse_factors(rho)
        matrix = np.eye(self.size)
        for value, weights in zip(rho, self.weights):
            matrix -= value * weights.toarray()
        lu, pivots, _ = lapack.dgetrf(matrix, overwrite_a=True)
        return _Factors(
            float(np.log(np.abs(lu.diagonal())).sum()),
            lambda b, turn: lapack.dgetrs(lu, pivots, b, trans=int(turn))[0],
        )


class Traces(NamedTuple):
    """Of the matrices G_k = W_k / A."""

    single: np.ndarray
    square: np.ndarray
    """tr(G_k G_l), which is minus the Hessian of the log-determinant."""
    skew: np.ndarray
    """tr(G_k' G_l) - tr(G_k G_l)."""
    mixed: np.ndarray
    """tr((W_k + W_k') G_l)."""


class Filter:
    def __init__(
        self, weights: Sequence[sparse.csr_matrix], period: np.ndarray, progress: Progress
    ) -> None:
        """Rows are sorted by `period`. `progress` hears of stages, but never of a share."""
        self.weights, self.size, self.tick = list(weights), len(period), progress
        starts, blocks = np.flatnonzero(opens_group(period)).tolist(), dict[bytes, _Block]()
        for start, end in zip(starts, [*starts[1:], self.size]):
            parts = [w[start:end, start:end] for w in weights] if len(starts) > 1 else self.weights
            arrays = (a for w in parts for a in (w.indptr, w.indices, w.data)) if starts[1:] else ()
            key = b"".join(array.tobytes() for array in arrays)
            blocks.setdefault(key, _Block(parts)).starts.append(start)
        self.blocks = list(blocks.values())
        self.small = max(block.size for block in self.blocks) <= EXACT_UP_TO

    @cached_property
    def bounds(self) -> np.ndarray:
        """For each network alone, the largest size of rho at which feedback dies out."""
        radii = np.array([[_radius(w) for w in block.weights] for block in self.blocks]).max(axis=0)
        sums = [np.abs(w).sum(axis=1).max() for w in self.weights] if not radii.all() else radii
        return 1 / np.where(radii > 0, radii, sums)

    def log_determinant(self, rho: np.ndarray, tick: Progress | None = None) -> float:
        total = 0.0
        for block in self.blocks:
            (tick or self.tick)(0, "Fitting")
            total += len(block.starts) * block.factors(rho).log_determinant
        return total

    def log_determinants(self, rhos: np.ndarray) -> np.ndarray:
        """On threads, if the blocks are large."""
        large = [block for block in self.blocks if block.size > 5000]
        for block in large:
            # Found once here, rather than by each thread.
            block.ordering()
        tick = portion(staged(self.tick, "Fitting"), 0, 0)
        return np.array(each(self.log_determinant, list(rhos), tick, bool(large)))

    def at(self, rho: np.ndarray | float) -> Inverse:
        return Inverse(self, np.atleast_1d(rho))


def _radius(weights: sparse.csr_matrix) -> float:
    """For a large network, an upper bound (Collatz and Wielandt's) that is all but exact."""
    sums = weights @ np.ones(weights.shape[0])
    linked = 1.0 * (sums > 0)
    if sums.max() - sums[sums > 0].min(initial=sums.max()) <= 1e-12 * sums.max() and np.allclose(
        weights @ linked, sums
    ):
        return float(f"{sums.max():.12g}")
    if weights.shape[0] <= 5000:
        return spectral_radius(weights)
    vector = np.ones(len(sums))
    for _ in range(300):
        vector = (vector + weights @ vector / sums.max()) / 2
    return float((weights @ vector / vector).max())


class Inverse:
    """The inverse of A at one value of rho."""

    def __init__(self, filter: Filter, rho: np.ndarray) -> None:
        self.filter, self.rho, self._factors = filter, rho, []
        for block in filter.blocks:
            filter.tick(0, "Fitting")
            self._factors.append(block.factors(rho))
        self.log_determinant = sum(
            len(block.starts) * found.log_determinant
            for block, found in zip(filter.blocks, self._factors)
        )

    def solve(self, b: np.ndarray, transposed: bool = False) -> np.ndarray:
        """For a vector, or for columns."""
        columns = b.reshape(len(b), -1)
        solved = np.empty(columns.shape)
        for block, found in zip(self.filter.blocks, self._factors):
            rows = np.arange(block.size)[:, None] + block.starts
            own = found.solve(columns[rows].reshape(block.size, -1), transposed)
            solved[rows] = own.reshape(*rows.shape, -1)
        return solved.reshape(b.shape)

    def solve_in_turn(self, b: np.ndarray, earlier: np.ndarray, memory: float) -> np.ndarray:
        """For columns, if each row also keeps `memory` of its row `earlier` (-1 for none)."""
        solved, blocks = np.zeros((len(b) + 1, b.shape[1])), self.filter.blocks
        for start, at in sorted(
            (start, at) for at, one in enumerate(blocks) for start in one.starts
        ):
            rows = slice(start, start + blocks[at].size)
            solved[rows] = self._factors[at].solve(b[rows] + memory * solved[earlier[rows]], False)
        return solved[:-1]

    def traces(self) -> Traces:
        """Exact for small blocks. For large ones they are means over random probes."""
        count, rng = len(self.rho), np.random.default_rng(0)
        single, (square, skew, mixed) = np.zeros(count), np.zeros((3, count, count))
        for block, found in zip(self.filter.blocks, self._factors):
            self.filter.tick(0, "Computing standard errors")
            if block.size <= EXACT_UP_TO:
                probes, inverse = np.eye(block.size), found.solve(np.eye(block.size), False)
                ahead = np.array([weights @ inverse for weights in block.weights])
                back = ahead.transpose(0, 2, 1)
            else:
                width = max(_PROBED_CELLS // block.size, 4) * (1 if count == 1 else 8)
                probes = rng.choice([-1, 1], (block.size, width)) / np.sqrt(width)
                solved = found.solve(probes, False)
                ahead = np.array([weights @ solved for weights in block.weights])
                back = np.array([found.solve(w.T @ probes, True) for w in block.weights])
            ahead, back = ahead.reshape(count, -1), back.reshape(count, -1)
            copies, both = len(block.starts), ahead @ back.T
            single += copies * ahead @ probes.ravel()
            square += copies * (both + both.T) / 2
            skew += copies * (ahead - back) @ (ahead - back).T / 2
            turned = [w @ probes + w.T @ probes for w in block.weights]
            mixed += copies * np.reshape(turned, (count, -1)) @ ahead.T
        return Traces(single, square, skew, mixed)

    def diagonal(self) -> np.ndarray:
        """Takes a solve for each unit."""
        found = np.empty(self.filter.size)
        for block, factors in zip(self.filter.blocks, self._factors):
            for first in range(0, block.size, 200):
                self.filter.tick(0, "Computing multipliers")
                own = np.arange(first, min(first + 200, block.size))
                units = np.eye(block.size, len(own), -first)
                found[own[:, None] + block.starts] = factors.solve(units, False)[own].diagonal()[
                    :, None
                ]
        return found
