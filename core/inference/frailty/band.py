"""Factors of a symmetric matrix whose entries lie near its diagonal, by dense blocks.

The columns are eliminated a block J at a time. With R the later rows that any column so far
reaches, and S what the earlier blocks have left of the matrix M,

    F = S_JJ^-1,    Y = S_RJ F,    S_RR <- S_RR - Y S_JR

That is M = L D L', with the blocks Y below a unit diagonal in L, and F^-1 in D. The entries of
Z = M^-1 within the band follow from the last block back (Takahashi, Fagan and Chen 1973):

    Z_RJ = -Z_RR Y,    Z_JJ = F - Y' Z_RJ
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.linalg import blas, lapack
from scipy.sparse.csgraph import connected_components

from ...progress import Progress, silent
from ..factor import band_order

_BLOCK = 48
_REPORT_EVERY = 16


class _Front(NamedTuple):
    """The rows J and R of one block."""

    own: slice
    later: slice
    places: np.ndarray
    values: np.ndarray
    """The matrix's entries in these rows and the columns J, with their places row by row."""


def _width(entries: sparse.coo_matrix, order: np.ndarray) -> float:
    """The root mean square of how far below the diagonal the columns so far reach, in an order."""
    place = np.argsort(order)
    reach = np.arange(len(order))
    np.maximum.at(reach, place[entries.col], place[entries.row])
    return float(np.sqrt(np.mean((np.maximum.accumulate(reach) - np.arange(len(order))) ** 2.0)))


class Band:
    """A sparse symmetric matrix in an order that keeps it near its diagonal, cut into blocks."""

    def __init__(self, matrix: sparse.csr_matrix) -> None:
        size, links = matrix.shape[0], matrix.tocoo()
        # A grid that is numbered by rows is often narrower as it comes, part by part.
        given = np.argsort(connected_components(matrix, directed=False)[1], kind="stable")
        found = band_order(sparse.csr_matrix(matrix + sparse.identity(size)))[0]
        widths = [_width(links, order) for order in (found, given)]
        self.order = found if widths[0] <= widths[1] else given
        self.width = min(widths)
        """The work grows with its square."""
        lower = sparse.tril(matrix[self.order][:, self.order], format="csc")
        columns = np.repeat(np.arange(size), np.diff(lower.indptr))
        self.fronts, reach = list[_Front](), 0
        for start in range(0, size, _BLOCK):
            stop = min(start + _BLOCK, size)
            entries = slice(lower.indptr[start], lower.indptr[stop])
            rows = lower.indices[entries]
            reach = max(reach, stop, int(rows.max(initial=0)) + 1)
            places = (rows - start) * (stop - start) + columns[entries] - start
            own, later = slice(start, stop), slice(stop, reach)
            self.fronts.append(_Front(own, later, places, lower.data[entries]))


def _product(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """a @ b. Inside QGIS on Linux, numpy's own is bound to GSL's BLAS, which is far slower."""
    if not (a.size and b.size):
        return a @ b
    # BLAS reads by columns, so (b'a')' needs no copy of matrices that are stored by rows.
    return blas.dgemm(1.0, b.T, a.T).T


def _inverted(lower: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The inverse of a symmetric matrix from its lower triangle, and its pivots.

    If it is not positive definite, its eigenvalues stand for those: they have the same signs and
    the same product.
    """
    root, failed = lapack.dpotrf(lower, lower=True)
    if failed:
        values, vectors = np.linalg.eigh(lower)
        return vectors / values @ vectors.T, values
    inverse_root, _ = lapack.dtrtri(root, lower=True)
    return _product(inverse_root.T, inverse_root), root.diagonal() ** 2


class BandFactors:
    """Of M = `scale` times the band's matrix, plus a `diagonal`."""

    def __init__(
        self, band: Band, scale: float, diagonal: np.ndarray, progress: Progress = silent
    ) -> None:
        self._order, self._blocks = band.order, []
        self.pivots = np.empty(len(diagonal))
        diagonal, taken = diagonal[band.order], np.zeros((0, 0))
        for at, (own, later, places, values) in enumerate(band.fronts):
            if at % _REPORT_EVERY == 0:
                progress(at / len(band.fronts), "")
            # `taken` is the sum of Y S_JR so far, from this block's first row and column on.
            size, reached = own.stop - own.start, len(taken)
            columns = np.zeros((later.stop - own.start, size))
            columns.ravel()[places] = scale * values
            columns.ravel()[: size * size : size + 1] += diagonal[own]
            columns[:reached, :reached] -= taken[:, :size]
            inverse, self.pivots[own] = _inverted(columns[:size])
            multipliers = _product(columns[size:], inverse)
            earlier, taken = taken[size:, size:], _product(multipliers, columns[size:].T)
            taken[: len(earlier), : len(earlier)] += earlier
            self._blocks.append((own, later, inverse, multipliers))

    def solve(self, columns: np.ndarray) -> np.ndarray:
        """M^-1 times a vector, or times each column."""
        x = np.ascontiguousarray(columns[self._order])
        for own, later, _, multipliers in self._blocks:
            x[later] -= multipliers.dot(x[own])
        for own, later, inverse, multipliers in reversed(self._blocks):
            x[own] = inverse.dot(x[own]) - multipliers.T.dot(x[later])
        solved = np.empty_like(x)
        solved[self._order] = x
        return solved

    def inverse_diagonal(self, progress: Progress) -> np.ndarray:
        diagonal, inverse = np.empty(len(self._order)), np.zeros((0, 0))
        for at, (own, _, pivot_inverse, multipliers) in enumerate(reversed(self._blocks)):
            if at % _REPORT_EVERY == 0:
                progress(at / len(self._blocks), "")
            height, size = multipliers.shape
            z_rr = inverse[:height, :height]
            z_rj = -_product(z_rr, multipliers)
            inverse = np.empty((size + height, size + height))
            inverse[:size, :size] = pivot_inverse - _product(multipliers.T, z_rj)
            inverse[size:, :size], inverse[:size, size:], inverse[size:, size:] = z_rj, z_rj.T, z_rr
            diagonal[self._order[own]] = inverse.diagonal()[:size]
        return diagonal
