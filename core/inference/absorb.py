"""Weighted demeaning by any number of keys, whose dummies are never made into columns.

By Frisch, Waugh and Lovell, a regression on x and the dummies D has the slopes of a regression on
the residuals x - D (D'WD)^- D'W x.
"""

from __future__ import annotations

import itertools
from collections.abc import Sequence

import numpy as np
from scipy import sparse
from scipy.linalg import cho_solve, lapack, solve_triangular

from .. import limits
from ..arrays import opens_group

_REDUNDANT = 1e-10
"""A level is redundant if the other levels leave less than this share of its weight."""


class Absorber:
    """The projection on the dummies of some keys, each a whole number from 0 in every row.

    The key with most levels, D1, has a diagonal D1'W D1, and is eliminated by weighted means. The
    other keys, D2, are left with the small dense Schur complement

        S = D2'W D2 - C' (D1'W D1)^-1 C,    C = D1'W D2.

    S is singular, since each key's dummies add up to the same constant. Its pivoted Cholesky
    factor finds the redundant levels, which are held at 0.
    """

    def __init__(self, keys: Sequence[np.ndarray], weights: np.ndarray) -> None:
        self._weights = weights
        self._largest, *others = sorted(keys, key=lambda key: -int(key.max()))
        # Rows come sorted by period, and sums over runs are several times quicker.
        starts = np.flatnonzero(opens_group(self._largest))
        in_runs = np.array_equal(self._largest[starts], np.arange(len(starts)))
        self._starts = starts if in_runs else None
        totals = self._sums(weights)
        self._totals = totals + 1e-300
        self.rank = int(np.count_nonzero(totals))
        """The number of levels that can be estimated."""
        offsets = np.cumsum([0, *(key.max() + 1 for key in others)])
        self._others = [key + offset for key, offset in zip(others, offsets)]
        """Each row's columns of D2."""
        self._other_levels = int(offsets[-1])
        if others:
            self._factorise()

    def _sums(self, values: np.ndarray) -> np.ndarray:
        """D1' values."""
        if self._starts is None:
            return np.bincount(self._largest, values)
        return np.add.reduceat(values, self._starts)

    def _other_sums(self, values: np.ndarray) -> np.ndarray:
        """D2' values."""
        sums = [np.bincount(key, values, self._other_levels) for key in self._others]
        return np.sum(sums, axis=0)

    def _factorise(self) -> None:
        size, weights = self._other_levels, self._weights
        remedy = "Use one kind of fixed effects."
        limits.require_within(size**2, limits.DENSE_CELLS, "matrix cells", remedy, "fixed_effects")
        shape = (len(self._totals), size)
        blocks = [sparse.csr_matrix((weights, (self._largest, key)), shape) for key in self._others]
        self._cross = sum(blocks[1:], blocks[0])
        diagonal = self._other_sums(weights)
        schur = np.diag(diagonal) - _gram(sparse.diags(self._totals**-0.5) @ self._cross)
        for first, second in itertools.permutations(self._others, 2):
            schur += sparse.coo_matrix((weights, (first, second)), (size, size)).toarray()
        scale = np.sqrt(diagonal + 1e-300)
        schur /= np.outer(scale, scale)
        factor, pivots, rank, _ = lapack.dpstrf(schur, tol=_REDUNDANT)
        if schur.diagonal().max() <= _REDUNDANT:
            # LAPACK takes the first pivot however small it is.
            rank = 0
        self._free = pivots[:rank] - 1
        self._factor = np.triu(factor[:rank, :rank]) * scale[self._free]
        self.rank += rank

    def project(self, weighted: np.ndarray) -> np.ndarray:
        """D (D'WD)^- D' W x, each row's fitted levels, from the vector W x."""
        means = self._sums(weighted) / self._totals
        if not self._others or not len(self._free):
            return means[self._largest]
        right_side = self._other_sums(weighted) - self._cross.T @ means
        levels = np.zeros(self._other_levels)
        levels[self._free] = cho_solve((self._factor, False), right_side[self._free])
        means -= self._cross @ levels / self._totals
        return means[self._largest] + sum(levels[key] for key in self._others)

    def demean(self, x: np.ndarray, out: np.ndarray | None = None) -> np.ndarray:
        """The residuals of a vector, or of each column, on the dummies."""
        if x.ndim == 1:
            return x - self.project(x * self._weights)
        residuals = np.empty(x.shape, order="F") if out is None else out
        for at, column in enumerate(x.T):
            np.subtract(column, self.project(column * self._weights), out=residuals[:, at])
        return residuals

    def basis_times(self, coefficients: np.ndarray) -> np.ndarray:
        """Q `coefficients`, where the `rank` columns of Q span the dummies and Q'WQ = I.

        Every level of the keys must have weight.
        """
        first, rest = np.split(coefficients, [len(self._totals)])
        means = first / np.sqrt(self._totals)[:, None]
        if not len(rest):
            return means[self._largest]
        levels = np.zeros((self._other_levels, rest.shape[1]))
        levels[self._free] = solve_triangular(self._factor, rest)
        means -= self._cross @ levels / self._totals[:, None]
        return means[self._largest] + sum(levels[key] for key in self._others)


def _gram(matrix: sparse.spmatrix) -> np.ndarray:
    """A'A, by dense products unless A is mostly empty."""
    if matrix.nnz < 0.1 * np.prod(matrix.shape, dtype=float):
        return (matrix.T @ matrix).toarray()
    dense = matrix.toarray()
    return dense.T @ dense
