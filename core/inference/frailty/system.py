"""The information about a few coefficients and a level for each unit, factorised.

    H = | C  B' |    A = D + Q / variance, for a diagonal D and the prior's precision Q
        | B  A  |    S = C - B' A^-1 B, the Schur complement

A is sparse but for terms of rank one, and S is small and dense. The coefficients' covariance is
S^-1, and log|H| = log|A| + log|S|.
"""

from __future__ import annotations

from copy import copy
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.linalg import cho_factor, cho_solve

from ...progress import Progress, portion, staged
from ..factor import factorise
from .band import BandFactors
from .prior import FrailtyPrior

_RIDGE = 1e-10
"""Keeps the sparse block invertible in a component about which the data say nothing."""
_WIDEST_BAND = 200
"""In a wider one, sparse factors are quicker and smaller than dense blocks."""
_STAGE = "Finding the frailties' errors"


class Derivatives(NamedTuple):
    """A log-likelihood, with its score and information in the coefficients and in the levels."""

    value: float
    score: np.ndarray
    information: np.ndarray
    unit_score: np.ndarray
    unit_information: np.ndarray
    """The diagonal of D."""
    cross_information: np.ndarray
    """B, as units by coefficients."""
    low_rank: np.ndarray | None = None
    """Columns V, if the information about the levels is D - V V'."""


class _SparseFactors:
    """Of M = Laplacian / variance + a `diagonal`. They give no inverse diagonal."""

    def __init__(self, prior: FrailtyPrior, variance: float, diagonal: np.ndarray) -> None:
        factors = factorise(prior.laplacian / variance + sparse.diags(diagonal))
        self.solve, self.pivots = factors.solve, factors.U.diagonal()


class _UnitBlock:
    """A = M + sum_c m_c m_c' / variance, where M = D + Laplacian / variance is sparse.

    m_c takes the mean of component c. M links no two components, so each has its own formula of
    Sherman and Morrison: with w = M^-1 m and d = variance + m'w,

        A^-1 = M^-1 - w w' / d,    log|A| = log|M| + log(d / variance)
    """

    def __init__(self, diagonal: np.ndarray, prior: FrailtyPrior, variance: float) -> None:
        self._prior, self._variance = prior, variance
        self._factors: BandFactors | _SparseFactors | None = None
        if not prior.is_spatial:
            self._diagonal = diagonal + 1 / variance
            self.positive = bool((self._diagonal > 0).all())
            self.log_determinant = float(np.log(np.abs(self._diagonal)).sum())
            return
        self._diagonal = diagonal + _RIDGE / variance
        if prior.band.width <= _WIDEST_BAND:
            self._factors = BandFactors(prior.band, 1 / variance, self._diagonal)
        else:
            self._factors = _SparseFactors(prior, variance, self._diagonal)
        w, d = self._rank_one(self._factors)
        self._w_over_d = w / d[prior.label]
        # Each term of rank one can turn one negative pivot.
        self.positive = bool((self._factors.pivots < 0).sum() == (d < 0).sum())
        self.log_determinant = float(np.log(np.abs(self._factors.pivots)).sum())
        self.log_determinant += float(np.log(np.abs(d) / variance).sum())

    def _rank_one(self, factors: BandFactors | _SparseFactors) -> tuple[np.ndarray, np.ndarray]:
        """w by unit, and d by component."""
        w = factors.solve(self._prior.share)
        return w, self._variance + self._prior.means @ w

    def solve(self, columns: np.ndarray) -> np.ndarray:
        if self._factors is None:
            return columns / self._diagonal[:, None]
        solved = self._factors.solve(columns)
        return solved - self._w_over_d[:, None] * (self._prior.means @ solved)[self._prior.label]

    def inverse_diagonal(self, progress: Progress) -> np.ndarray:
        if self._factors is None:
            return 1 / self._diagonal
        factors, progress = self._factors, staged(progress, _STAGE)
        if isinstance(factors, _SparseFactors):
            share, progress = portion(progress, 0, 0.5), portion(progress, 0.5, 1)
            factors = BandFactors(self._prior.band, 1 / self._variance, self._diagonal, share)
        # In a component without data both terms are huge. Their rounding cancels only if they come
        # from the same factors.
        w, d = self._rank_one(factors)
        return factors.inverse_diagonal(progress) - w * w / d[self._prior.label]


class _DenseBlock:
    """S, scaled to a unit diagonal. Negative eigenvalues change their sign."""

    def __init__(self, matrix: np.ndarray) -> None:
        self._scale = 1 / np.sqrt(np.maximum(np.abs(matrix.diagonal()), 1e-150))
        self._cholesky, self.positive, self.log_determinant = None, True, 0.0
        if not len(matrix):
            return
        matrix = matrix * np.outer(self._scale, self._scale) + 1e-13 * np.eye(len(matrix))
        try:
            self._cholesky = cho_factor(matrix, check_finite=False)
        except np.linalg.LinAlgError:
            values, vectors = np.linalg.eigh(matrix)
            self._cholesky = cho_factor(vectors * np.maximum(np.abs(values), 1e-10) @ vectors.T)
            self.positive = False
        self.log_determinant = float(2 * np.log(self._cholesky[0].diagonal() / self._scale).sum())

    def solve(self, columns: np.ndarray) -> np.ndarray:
        scale = self._scale[:, None]
        return scale * cho_solve(self._cholesky, scale * columns) if self._cholesky else columns

    @cached_property
    def inverse(self) -> np.ndarray:
        return self.solve(np.eye(len(self._scale)))


class JointInformation:
    """H, for the `free` coefficients and the levels. Without a prior there are no levels.

    Where H is not positive definite, `positive` is false and a matrix that is stands in for it.
    """

    def __init__(
        self,
        derivatives: Derivatives,
        prior: FrailtyPrior | None,
        variance: float,
        free: np.ndarray,
    ) -> None:
        self._units, self._units_positive = None, True
        if prior is not None:
            self._units = _UnitBlock(derivatives.unit_information, prior, variance)
            if not self._units.positive:
                self._units = _UnitBlock(np.abs(derivatives.unit_information), prior, variance)
                self._units_positive = False
        self._added = 0 if derivatives.low_rank is None else derivatives.low_rank.shape[1]
        self._eliminate_units(derivatives, free)
        self._factorise_schur(derivatives.information)

    def _eliminate_units(self, derivatives: Derivatives, free: np.ndarray) -> None:
        """A^-1 B and B' A^-1 B."""
        cross = derivatives.cross_information[:, free] if self._units else np.empty((0, free.sum()))
        if self._units and derivatives.low_rank is not None:
            # V enters as added coefficients with C = I. Eliminating them gives back D - V V'.
            cross = np.hstack([derivatives.low_rank, cross])
        self._free, self._projection = free, self._units.solve(cross) if self._units else cross
        self._explained = cross.T @ self._projection

    def _factorise_schur(self, information: np.ndarray) -> None:
        own = np.eye(len(self._explained))
        own[self._added :, self._added :] = information[np.ix_(self._free, self._free)]
        self._schur = _DenseBlock(own - self._explained)
        self.positive = self._units_positive and self._schur.positive

    def with_coefficients(self, derivatives: Derivatives, free: np.ndarray) -> JointInformation:
        """H for another C, or other `free` coefficients. A is not factorised again."""
        other = copy(self)
        if (free != self._free).any():
            other._eliminate_units(derivatives, free)
        other._factorise_schur(derivatives.information)
        return other

    def solve(self, score: np.ndarray, unit_score: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """H^-1 (g, h) in two parts: b = S^-1 (g - B' A^-1 h), and A^-1 (h - B b)."""
        reduced = np.pad(score[self._free], (self._added, 0)) - self._projection.T @ unit_score
        solved = self._schur.solve(reduced[:, None])[:, 0]
        step = np.zeros(len(score))
        step[self._free] = solved[self._added :]
        unit_step = self._units.solve(unit_score[:, None])[:, 0] if self._units else unit_score
        return step, unit_step - self._projection @ solved

    @property
    def log_determinant(self) -> float:
        return (self._units.log_determinant if self._units else 0) + self._schur.log_determinant

    @property
    def covariance(self) -> np.ndarray:
        """Of the coefficients; 0 for one that is not free."""
        covariance, own = np.zeros((len(self._free),) * 2), slice(self._added, None)
        covariance[np.ix_(self._free, self._free)] = self._schur.inverse[own, own]
        return covariance

    @property
    def projection(self) -> np.ndarray:
        """A^-1 B: how far each unit's level falls as each free coefficient rises."""
        return self._projection[:, self._added :]

    def conditional_variances(self, progress: Progress) -> np.ndarray:
        """Of the levels given the coefficients: the diagonal of A^-1."""
        return self._units.inverse_diagonal(progress) if self._units else np.empty(0)

    def unit_variances(self, progress: Progress) -> np.ndarray:
        """Of the levels: the diagonal of A^-1 + A^-1 B S^-1 B' A^-1."""
        added = ((self._projection @ self._schur.inverse) * self._projection).sum(axis=1)
        return self.conditional_variances(progress) + added
