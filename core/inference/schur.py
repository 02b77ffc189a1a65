"""The levels of all keys but the largest, from their Schur complement

    S = D2'W D2 - C' (D1'W D1)^-1 C,    C = D1'W D2.

S is singular, since each key's dummies add up to the same constant. Any solution will do.
"""

from __future__ import annotations

from functools import cached_property
from typing import Callable

import numpy as np
from scipy import sparse
from scipy.linalg import cho_solve, lapack

from .. import limits
from ..errors import SpilloverError
from ..progress import Progress
from .keys import Keys, Table, linked

_REDUNDANT = 1e-10
"""A level is redundant if the other levels leave less than this share of its weight."""
_TOLERANCE, _ACCEPTABLE = 1e-13, 1e-9
"""The error, as a share of the column's size, to aim for, and to accept if rounding stops that."""
MOST_STEPS = 20_000
_FEW_LEVELS = 300
_WORTH_FACTORISING = 25
"""So many products for each cell of C take about as long as a few columns of well linked keys."""
_STAGE = "Taking out the fixed effects"
_Operator = Callable[[np.ndarray], np.ndarray]


class DenseFactor:
    """A pivoted Cholesky factor, which finds the redundant levels and holds them at 0."""

    def __init__(self, matrix: np.ndarray, weights: np.ndarray) -> None:
        scale = np.sqrt(weights + 1e-300)
        matrix = matrix / np.outer(scale, scale)
        factor, pivots, rank, _ = lapack.dpstrf(matrix, tol=_REDUNDANT)
        if matrix.diagonal().max() <= _REDUNDANT:
            # LAPACK takes the first pivot however small it is.
            rank = 0
        self.free = pivots[:rank] - 1
        self.upper = np.asfortranarray(np.triu(factor[:rank, :rank]) * scale[self.free])

    def solve(self, right_side: np.ndarray) -> np.ndarray:
        levels = np.zeros(len(right_side))
        if len(self.free):
            factor = (self.upper, False)
            levels[self.free] = cho_solve(factor, right_side[self.free], check_finite=False)
        return levels


class Schur:
    """S for some rows' weights, where `totals` is the diagonal of D1'W D1."""

    def __init__(self, keys: Keys, weights: np.ndarray, totals: np.ndarray) -> None:
        self._keys, self._among, self._totals = keys, keys.among_others(weights), totals
        self.cross = cross = keys.cross(weights)
        self._weights = self._among.diagonal()
        size = len(self._weights)
        # Costs are counted in products of sparse cells. Dense ones are far quicker.
        self._products = float(len(totals) * size**2)
        factorising = self._products / 150
        if not isinstance(cross, np.ndarray):
            self._products = float(np.square(np.diff(cross.indptr), dtype=float).sum())
        factorising = min(factorising, 3 * self._products) + size**3 / 100
        cheap = size <= _FEW_LEVELS or factorising < _WORTH_FACTORISING * self.cross.size
        self.is_dense = cheap and size**2 <= limits.DENSE_CELLS
        """Whether it is solved by its `factor`, and not by conjugate gradients."""

    @cached_property
    def factor(self) -> DenseFactor:
        size, remedy = len(self._weights), "Use one kind of fixed effects."
        limits.require_within(size**2, limits.DENSE_CELLS, "matrix cells", remedy, "fixed_effects")
        scaled = sparse.diags(self._totals**-0.5) @ self.cross
        return DenseFactor(self._among.toarray() - _gram(scaled), self._weights)

    @cached_property
    def _matrix(self) -> sparse.csr_matrix:
        cross = sparse.csr_matrix(self.cross)
        return self._among - cross.T.tocsr() @ (sparse.diags(1 / self._totals) @ cross)

    @cached_property
    def _multigrid(self) -> _Operator:
        return _multigrid(self._matrix, self._weights, self._keys.key_of_others)

    @cached_property
    def _inverse_diagonal(self) -> np.ndarray:
        cross = self.cross
        if isinstance(cross, np.ndarray):
            squares = cross**2
        else:
            squares = sparse.csr_matrix((cross.data**2, cross.indices, cross.indptr), cross.shape)
        return _inverse(self._weights - squares.T @ (1 / self._totals), self._weights)

    def _most_cells(self) -> float:
        """A bound on the cells of S that are not 0, for each pair of keys in turn."""
        key = self._keys.key_of_others
        if not key.any() or isinstance(self.cross, np.ndarray):
            return min(self._products, len(key) ** 2)
        cells = self.cross.sign() @ np.eye(key[-1] + 1)[key]
        sizes = np.bincount(key).astype(float)
        return float(np.minimum(cells.T @ cells, np.outer(sizes, sizes)).sum())

    def _times(self, levels: np.ndarray) -> np.ndarray:
        # Where most levels of D1 have one cell, as when few workers move, S is smaller than C.
        if self._keys.badly_linked or self._products < 3 * self.cross.size:
            return self._matrix @ levels
        return self._among @ levels - self.cross.T @ (self.cross @ levels / self._totals)

    def solve(
        self, right_side: np.ndarray, size: float, error: float, progress: Progress
    ) -> np.ndarray:
        """Levels a with S a = `right_side`, by conjugate gradients.

        `size` is x'W x, for the column x that they are fitted to, and `error` is relative to x.
        """
        search = _Search(self._times, self._weights, right_side, size, progress)
        error = max(error, _TOLERANCE)
        if not self._keys.badly_linked:
            # The diagonal gets about as long as multigrid would take, which needs S's own cells.
            cells = self._most_cells()
            fits = cells <= limits.DENSE_CELLS
            multigrid = (40 * cells + 5 * self._products) / self.cross.size
            steps = min(int(multigrid) + 1, MOST_STEPS) if fits else MOST_STEPS
            if search.run(lambda residual: residual * self._inverse_diagonal, steps, error):
                return search.levels
            self._keys.badly_linked = fits
        if self._keys.badly_linked and search.run(self._multigrid, MOST_STEPS, error):
            return search.levels
        raise SpilloverError(
            "The fixed effects did not converge: too few rows link their levels. Absorb fewer "
            "fields, or ones with fewer levels.",
            "absorb",
        )


class _Search:
    """Preconditioned conjugate gradients, which can be taken up with another preconditioner."""

    def __init__(
        self,
        times: _Operator,
        weights: np.ndarray,
        right_side: np.ndarray,
        size: float,
        progress: Progress,
    ) -> None:
        self._times, self._weights, self._size, self._progress = times, weights, size, progress
        self._right_side = right_side
        self.levels = np.zeros(len(right_side))

    def run(self, precondition: _Operator, steps: int, tolerance: float) -> bool:
        """Whether the `levels` converged. They are the best that any step reached."""
        levels, residual = self.levels, self._right_side
        if levels.any():
            residual = residual - self._times(levels)
        direction, before, least = np.zeros_like(levels), 1.0, np.inf
        for _ in range(steps):
            self._progress(0, _STAGE)
            preconditioned = precondition(residual)
            error = float(residual @ preconditioned)
            size = self._size + self.levels**2 @ self._weights
            if error < least:
                self.levels, least = levels, error
            if error <= tolerance**2 * size:
                return True
            direction = preconditioned + error / before * direction
            moved = self._times(direction)
            curvature = direction @ moved
            # Once only rounding is left, which no levels can fit, the steps run away.
            if curvature <= 0 or (error > 1e4 * least and least <= _ACCEPTABLE**2 * size):
                return bool(least <= _ACCEPTABLE**2 * size)
            levels = levels + error / curvature * direction
            residual, before = residual - error / curvature * moved, error
        return False


def _gram(matrix: Table) -> np.ndarray:
    """A'A, by dense products unless A is mostly empty."""
    if isinstance(matrix, np.ndarray):
        return matrix.T @ matrix
    if matrix.nnz < 0.1 * np.prod(matrix.shape, dtype=float):
        return (matrix.T @ matrix).toarray()
    return _gram(matrix.toarray())


def _inverse(diagonal: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """1 / `diagonal`, and 0 for the redundant levels."""
    return 1 / np.where(diagonal > _REDUNDANT * weights, diagonal, np.inf)


def _multigrid(matrix: sparse.csr_matrix, weights: np.ndarray, key: np.ndarray) -> _Operator:
    """A rough inverse: one V-cycle of aggregation multigrid (Notay 2010), with l1 Jacobi smoothing.

    A diagonal passes news along one link at each step. Merging linked levels, again and again,
    carries it across a long chain of them at once.
    """
    if len(weights) <= _FEW_LEVELS:
        return DenseFactor(matrix.toarray(), weights).solve
    inverse = _inverse(abs(matrix) @ np.ones(len(weights)), weights)
    merge = _merged(matrix, weights, key)
    if not merge.shape[0]:
        return lambda residual: inverse * residual
    split = merge.T.tocsr()
    coarse = _multigrid(
        merge @ matrix @ split, merge @ weights, key[merge.indices[merge.indptr[:-1]]]
    )

    def cycle(residual: np.ndarray) -> np.ndarray:
        levels = inverse * residual
        levels += split @ coarse(merge @ (residual - matrix @ levels))
        return levels + inverse * (residual - matrix @ levels)

    return cycle


def _merged(matrix: sparse.csr_matrix, weights: np.ndarray, key: np.ndarray) -> sparse.csr_matrix:
    """Groups by levels: each is with its strongest link within its `key`, if it has a link."""
    size, cells = len(weights), matrix.tocoo()
    is_link = (cells.row != cells.col) & (-cells.data > _REDUNDANT * weights[cells.row])
    is_link &= key[cells.row] == key[cells.col]
    level, other = cells.row[is_link], cells.col[is_link]
    # If ties all broke one way, a whole chain would become one group.
    strength = -cells.data[is_link] * np.random.default_rng(0).uniform(1, 2, size)[other]
    strongest = np.zeros(size)
    np.maximum.at(strongest, level, strength)
    chosen = strength == strongest[level]
    group = linked(level[chosen], other[chosen], size)
    members = sparse.csr_matrix((np.ones(size), (group, np.arange(size))))
    return members[np.bincount(group) > 1]
