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
from .keys import Table, linked

_REDUNDANT = 1e-10
"""A level is redundant if the other levels leave less than this share of its weight."""
_TOLERANCE, _ACCEPTABLE = 1e-13, 1e-9
"""The error, as a share of the column's size, to aim for, and to accept if rounding stops that."""
_PLAIN_STEPS, MOST_STEPS = 60, 20_000
_FEW_LEVELS = 300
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
    """S, from `among` = D2'W D2, `cross` = C and the diagonal `totals` of D1'W D1."""

    def __init__(self, among: sparse.csr_matrix, cross: Table, totals: np.ndarray) -> None:
        self._among, self._cross, self._totals = among, cross, totals
        self._weights = among.diagonal()
        size = len(self._weights)
        if isinstance(cross, np.ndarray):
            self._cells, self._products = cross.size, cross.size * size / 150
        else:
            self._cells = cross.nnz
            self._products = float(np.square(np.diff(cross.indptr), dtype=float).sum())
        # In the time of a product of sparse cells. Well linked keys need some ten steps a column.
        factorising = self._products + size**3 / 100
        cheap = size <= _FEW_LEVELS or factorising < 15 * self._cells
        self.is_dense = cheap and size**2 <= limits.DENSE_CELLS
        """Whether it is solved by its `factor`, and not by conjugate gradients."""
        self.badly_linked = False
        """Whether its diagonal has proved too weak a preconditioner."""

    @cached_property
    def factor(self) -> DenseFactor:
        size, remedy = len(self._weights), "Use one kind of fixed effects."
        limits.require_within(size**2, limits.DENSE_CELLS, "matrix cells", remedy, "fixed_effects")
        scaled = sparse.diags(self._totals**-0.5) @ self._cross
        return DenseFactor(self._among.toarray() - _gram(scaled), self._weights)

    @cached_property
    def _matrix(self) -> sparse.csr_matrix:
        cross = sparse.csr_matrix(self._cross)
        return self._among - cross.T.tocsr() @ (sparse.diags(1 / self._totals) @ cross)

    @cached_property
    def _multigrid(self) -> _Operator:
        return _multigrid(self._matrix, self._weights)

    @cached_property
    def _inverse_diagonal(self) -> np.ndarray:
        cross = self._cross
        if isinstance(cross, np.ndarray):
            squares = cross**2
        else:
            squares = sparse.csr_matrix((cross.data**2, cross.indices, cross.indptr), cross.shape)
        return _inverse(self._weights - squares.T @ (1 / self._totals), self._weights)

    def _times(self, levels: np.ndarray) -> np.ndarray:
        # Where most levels of D1 have one cell, as when few workers move, S is smaller than C.
        if self.badly_linked or self._products < 3 * self._cells:
            return self._matrix @ levels
        return self._among @ levels - self._cross.T @ (self._cross @ levels / self._totals)

    def solve(self, right_side: np.ndarray, size: float, progress: Progress) -> np.ndarray:
        """Levels a with S a = `right_side`, by conjugate gradients.

        `size` is x'W x, for the column x that they are fitted to.
        """
        search = _Search(self._times, self._weights, right_side, size, progress)
        if not self.badly_linked:
            fits = min(self._products, len(right_side) ** 2) <= limits.DENSE_CELLS
            steps = _PLAIN_STEPS if fits else MOST_STEPS
            if search.run(lambda residual: residual * self._inverse_diagonal, steps):
                return search.levels
            self.badly_linked = fits
        if self.badly_linked and search.run(self._multigrid, MOST_STEPS):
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

    def run(self, precondition: _Operator, steps: int) -> bool:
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
            if error <= _TOLERANCE**2 * size:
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


def _multigrid(matrix: sparse.csr_matrix, weights: np.ndarray) -> _Operator:
    """A rough inverse: one V-cycle of aggregation multigrid (Notay 2010), with l1 Jacobi smoothing.

    A diagonal passes news along one link at each step. Merging linked levels, again and again,
    carries it across a long chain of them at once.
    """
    if len(weights) <= _FEW_LEVELS:
        return DenseFactor(matrix.toarray(), weights).solve
    inverse = _inverse(abs(matrix) @ np.ones(len(weights)), weights)
    merge = _merged(matrix, weights)
    if not merge.shape[0]:
        return lambda residual: inverse * residual
    split = merge.T.tocsr()
    coarse = _multigrid(merge @ matrix @ split, merge @ weights)

    def cycle(residual: np.ndarray) -> np.ndarray:
        levels = inverse * residual
        levels += split @ coarse(merge @ (residual - matrix @ levels))
        return levels + inverse * (residual - matrix @ levels)

    return cycle


def _merged(matrix: sparse.csr_matrix, weights: np.ndarray) -> sparse.csr_matrix:
    """Groups by levels: each level is with its strongest link. One without links is in no group."""
    size, cells = len(weights), matrix.tocoo()
    is_link = (cells.row != cells.col) & (-cells.data > _REDUNDANT * weights[cells.row])
    level, other = cells.row[is_link], cells.col[is_link]
    # If ties all broke one way, a whole chain would become one group.
    strength = -cells.data[is_link] * np.random.default_rng(0).uniform(1, 2, size)[other]
    strongest = np.zeros(size)
    np.maximum.at(strongest, level, strength)
    chosen = strength == strongest[level]
    group = linked(level[chosen], other[chosen], size)
    members = sparse.csr_matrix((np.ones(size), (group, np.arange(size))))
    return members[np.bincount(group) > 1]
