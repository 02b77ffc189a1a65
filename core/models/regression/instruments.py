"""Two-stage least squares: the first stage, its strength, and whether the instruments agree.

With X the exogenous columns, Z the excluded instruments and E the endogenous columns, all less
their absorbed effects, the first stage is

    E = X G + Z P + V

The second regresses y on X and on the fitted E - V. Every test uses the fit's own kind of errors.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Callable

import numpy as np
from scipy.special import chdtrc

from ...data.term import Term
from ...errors import SpilloverError
from ...words import quoted

WEAK_F = 10
"""Staiger and Stock's rule of thumb."""
REJECTED_P = 0.05
_NOTHING_LEFT = 1e-10
LinearCovariance = Callable[[np.ndarray, np.ndarray, int], np.ndarray]
"""Of the coefficients of some columns, from those, the residual, and the columns partialled out."""


@dataclass(frozen=True)
class FirstStage:
    terms: Sequence[Term]
    """The endogenous ones."""
    f: np.ndarray
    """For each, Wald's statistic for P = 0 over the number of instruments. NaN if it has none."""
    conditional_f: np.ndarray
    """Sanderson and Windmeijer's: the same for what the other endogenous terms leave of it."""
    instruments: int
    overidentification_p: float
    """Of Hansen's J. NaN without spare instruments."""

    @property
    def least_f(self) -> float:
        return float(np.min([self.f, self.conditional_f]))

    @property
    def is_strong(self) -> bool:
        return self.least_f >= WEAK_F

    @property
    def is_rejected(self) -> bool:
        return self.overidentification_p < REJECTED_P


def _residuals(columns: np.ndarray, on: np.ndarray) -> np.ndarray:
    return columns - on @ np.linalg.lstsq(on, columns, rcond=None)[0] if on.shape[1] else columns


def _wald(coefficients: np.ndarray, covariance: np.ndarray) -> float:
    """b' V^-1 b. NaN unless V is positive definite, as it is not with fewer clusters than terms."""
    eigenvalues, directions = np.linalg.eigh(covariance)
    if not eigenvalues[0] > 1e-12 * eigenvalues[-1]:
        return np.nan
    return float(((directions.T @ coefficients) ** 2 / eigenvalues).sum())


class TwoStages:
    def __init__(
        self, terms: Sequence[Term], x: np.ndarray, endogenous: np.ndarray, z: np.ndarray
    ) -> None:
        """`terms` are those of the `endogenous` columns."""
        self._terms, self._exogenous = terms, x.shape[1]
        partialled = _residuals(np.hstack([endogenous, z]), x)
        self._endogenous = partialled[:, : len(terms)]
        self._z = np.linalg.qr(partialled[:, len(terms) :])[0]
        """An orthonormal basis of what X leaves of Z."""
        self._slopes = self._z.T @ self._endogenous
        """P."""
        self._require_rank()
        self.fitted = endogenous - (self._endogenous - self._z @ self._slopes)
        """E - V."""

    def _require_rank(self) -> None:
        scaled = self._slopes / np.linalg.norm(self._endogenous, axis=0)
        if np.linalg.svd(scaled, compute_uv=False)[-1] ** 2 < _NOTHING_LEFT:
            what = "it" if len(self._terms) == 1 else "each apart from the others"
            raise SpilloverError(
                f"The instruments cannot stand in for {quoted(self._terms)}: with the controls "
                f"allowed for, they do not predict {what} at all. Choose other instruments.",
                "instruments",
            )

    def _explained(self, column: np.ndarray, covariance: LinearCovariance) -> float:
        """Wald's statistic for the instruments in the regression of this column on them."""
        slopes = self._z.T @ column
        return _wald(slopes, covariance(self._z, column - self._z @ slopes, self._exogenous))

    def _conditional_f(self, at: int, covariance: LinearCovariance) -> float:
        """The column less its two-stage fit on the other endogenous ones, on the instruments."""
        instruments, endogenous = self._slopes.shape
        others = np.delete(np.arange(endogenous), at)
        slopes = np.linalg.lstsq(self._slopes[:, others], self._slopes[:, at], rcond=None)[0]
        left = self._endogenous[:, at] - self._endogenous[:, others] @ slopes
        return self._explained(left, covariance) / (instruments - endogenous + 1)

    def _overidentification_p(self, residual: np.ndarray, covariance: LinearCovariance) -> float:
        """The score test of the instruments' directions that the fitted terms do not use."""
        instruments, endogenous = self._slopes.shape
        if instruments == endogenous:
            return np.nan
        spare = self._z @ np.linalg.svd(self._slopes)[0][:, endogenous:]
        variance = covariance(spare, residual, self._exogenous + endogenous)
        return float(chdtrc(instruments - endogenous, _wald(spare.T @ residual, variance)))

    def tests(self, residual: np.ndarray, covariance: LinearCovariance) -> FirstStage:
        """With the `residual` of the second stage."""
        instruments, endogenous = self._slopes.shape
        f = np.array([self._explained(one, covariance) for one in self._endogenous.T]) / instruments
        conditional_f = f
        if endogenous > 1:
            conditional_f = np.array(
                [self._conditional_f(k, covariance) for k in range(endogenous)]
            )
        p = self._overidentification_p(residual, covariance)
        return FirstStage(self._terms, f, conditional_f, instruments, p)
