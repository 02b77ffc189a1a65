"""The curvature of a posterior in a few coefficients and a level for each unit, factorised.

The units' block is sparse, apart from one term of rank one for each connected component, which
Sherman and Morrison's formula adds. What is left for the coefficients is small and dense.
"""

from __future__ import annotations

from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.linalg import cho_factor, cho_solve

from ...progress import Progress
from ..factor import band_order, factorise, log_determinant
from .prior import FrailtyPrior

_RIDGE = 1e-10
"""Keeps the sparse block invertible in a component about which the data say nothing."""
_LEAST_BLOCK = 64


class Derivatives(NamedTuple):
    """A log-likelihood with its first derivatives, and minus its second ones."""

    value: float
    score: np.ndarray
    information: np.ndarray
    unit_score: np.ndarray
    diagonal: np.ndarray
    crossed: np.ndarray
    """Units by coefficients."""
    shared: np.ndarray | None = None
    """Columns V, if the units' block is the `diagonal` less V V'."""


def _inverse_diagonal(matrix: sparse.csr_matrix, progress: Progress) -> np.ndarray:
    """In an order that makes the matrix a band, and so block tridiagonal."""
    order, bandwidth = band_order(matrix)
    banded, width = matrix[order][:, order], max(bandwidth, _LEAST_BLOCK)
    blocks = [slice(at, at + width) for at in range(0, len(order), width)]
    progress(0, "Finding the frailties' errors")
    inverses = [np.linalg.inv(banded[blocks[0], blocks[0]].toarray())]
    for before, own in zip(blocks, blocks[1:]):
        progress(own.start / len(order) / 2, "Finding the frailties' errors")
        link = banded[own, before]
        inverses.append(np.linalg.inv(banded[own, own].toarray() - link @ (link @ inverses[-1]).T))
    found, later = np.empty(len(order)), inverses.pop()
    found[order[blocks[-1]]] = later.diagonal()
    for own, after in zip(blocks[-2::-1], blocks[:0:-1]):
        progress(1 - own.start / len(order) / 2, "Finding the frailties' errors")
        moved = banded[after, own] @ inverses[-1]
        later = inverses.pop() + moved.T @ later @ moved
        found[order[own]] = later.diagonal()
    return found


class _Units:
    """A diagonal plus the prior's precision."""

    def __init__(self, diagonal: np.ndarray, prior: FrailtyPrior, variance: float) -> None:
        self._label, self._means, self._factors = prior.label, prior.means, None
        if not prior.laplacian.nnz:
            self._own = diagonal + 1 / variance
            self.positive = bool((self._own > 0).all())
            self.log_determinant = float(np.log(np.abs(self._own)).sum())
            return
        self._matrix = sparse.csr_matrix(
            prior.laplacian / variance + sparse.diags(diagonal + _RIDGE / variance)
        )
        self._factors = factorise(self._matrix)
        self._moved = self._factors.solve(prior.share)
        sizes = variance + self._means @ self._moved
        self._lent = self._moved / sizes[self._label]
        # Each term of rank one can turn one negative pivot.
        self.positive = bool((self._factors.U.diagonal() < 0).sum() == (sizes < 0).sum())
        self.log_determinant = log_determinant(self._factors) + float(
            np.log(np.abs(sizes) / variance).sum()
        )

    def solve(self, columns: np.ndarray) -> np.ndarray:
        if self._factors is None:
            return columns / self._own[:, None]
        found = self._factors.solve(columns)
        return found - self._lent[:, None] * (self._means @ found)[self._label]

    def variances(self, progress: Progress) -> np.ndarray:
        if self._factors is None:
            return 1 / self._own
        return _inverse_diagonal(self._matrix, progress) - self._lent * self._moved


class System:
    """Where the posterior is not concave, `positive` is false and a concave one stands in for it.

    Only the `free` coefficients move.
    """

    def __init__(
        self, slopes: Derivatives, prior: FrailtyPrior | None, variance: float, free: np.ndarray
    ) -> None:
        self._free, self._units, self.positive = free, None, True
        corner = slopes.information[np.ix_(free, free)]
        self._extra = extra = 0 if slopes.shared is None else slopes.shared.shape[1]
        self._moved = np.empty((0, len(corner)))
        if prior is not None:
            self._units = _Units(slopes.diagonal, prior, variance)
            if not self._units.positive:
                self._units, self.positive = _Units(np.abs(slopes.diagonal), prior, variance), False
            border = slopes.crossed[:, free]
            if slopes.shared is not None:
                # Eliminating these added rows gives back the diagonal less V V'.
                border, corner = np.hstack([slopes.shared, border]), np.pad(corner, (extra, 0))
                corner[:extra, :extra] = np.eye(extra)
            self._moved = self._units.solve(border)
            corner = corner - border.T @ self._moved
        self._scale = 1 / np.sqrt(np.maximum(np.abs(corner.diagonal()), 1e-150))
        corner = corner * np.outer(self._scale, self._scale) + 1e-13 * np.eye(len(corner))
        try:
            self._root = cho_factor(corner, check_finite=False) if len(corner) else None
        except np.linalg.LinAlgError:
            sizes, directions = np.linalg.eigh(corner)
            corner = directions * np.maximum(np.abs(sizes), 1e-10) @ directions.T
            self._root, self.positive = cho_factor(corner), False

    def _dense(self, columns: np.ndarray) -> np.ndarray:
        scale = self._scale[:, None]
        return scale * cho_solve(self._root, scale * columns) if self._root else columns

    def solve(self, score: np.ndarray, unit_score: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        own = np.pad(score[self._free], (self._extra, 0)) - self._moved.T @ unit_score
        own, step = self._dense(own[:, None])[:, 0], np.zeros(len(score))
        step[self._free] = own[self._extra :]
        return step, self.levels_for(unit_score) - self._moved @ own

    def levels_for(self, unit_score: np.ndarray) -> np.ndarray:
        """Their step, if the coefficients stay."""
        return self._units.solve(unit_score[:, None])[:, 0] if self._units else unit_score

    @property
    def log_determinant(self) -> float:
        logs = 2 * np.log(self._root[0].diagonal() / self._scale) if self._root else np.empty(0)
        units = self._units.log_determinant if self._units else 0
        return units + float(logs.sum())

    @cached_property
    def _inverse(self) -> np.ndarray:
        return self._dense(np.eye(len(self._scale)))

    @property
    def covariance(self) -> np.ndarray:
        """Of the coefficients; 0 for one that is not free."""
        found = np.zeros((len(self._free),) * 2)
        found[np.ix_(self._free, self._free)] = self._inverse[self._extra :, self._extra :]
        return found

    @property
    def carried(self) -> np.ndarray:
        """Units by free coefficients: how far each level falls as a coefficient rises."""
        return self._moved[:, self._extra :]

    def own_variances(self, progress: Progress) -> np.ndarray:
        """Of the levels, given the coefficients."""
        return self._units.variances(progress) if self._units else np.empty(0)

    def unit_variances(self, progress: Progress) -> np.ndarray:
        shared = ((self._moved @ self._inverse) * self._moved).sum(axis=1)
        return self.own_variances(progress) + shared
