"""Least squares without neighbours, and the tests of its residuals (Anselin et al. 1996)."""

from __future__ import annotations

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.special import chdtrc, ndtr

from ...inference.fixed_effects import FixedEffects
from ...report.result import wald_table
from .sample import Regressors

TESTS = {
    "moran": "Moran's I of the residuals",
    "lm_lag": "LM lag",
    "lm_error": "LM error",
    "robust_lm_lag": "Robust LM lag",
    "robust_lm_error": "Robust LM error",
}


def score_moments(weights: sparse.csr_matrix, effects: FixedEffects | None) -> tuple[float, float]:
    """The mean and variance of e'We / sigma^2, for independent errors less any effects."""
    trace = float(weights.multiply(weights).sum() + weights.multiply(weights.T).sum())
    if effects is None or not effects.count:
        return 0.0, trace
    free, probes = weights.shape[0] - effects.count, effects.probes
    spread = (weights @ probes + weights.T @ probes) / 2
    mean = -float(np.vdot(probes, spread))
    left = trace - 2 * ((spread**2).sum() + (effects.demean(spread) ** 2).sum() + mean**2 / free)
    # Where all are neighbours, period effects leave nothing to test.
    return mean, left if left > 1e-9 * trace else np.nan


class LeastSquares:
    def __init__(self, y: np.ndarray, design: Regressors) -> None:
        self._y, self._design = y, design
        self._inverse, within = np.linalg.inv(design.x.T @ design.x), design.effects.demean(y)
        self._beta = self._inverse @ (design.x.T @ within)
        self.residual = within - design.x @ self._beta
        self._squares = float(self.residual @ self.residual)
        self.parameter_count = len(self._beta) + design.effects.count + 1
        self.log_likelihood = -len(y) / 2 * (np.log(2 * np.pi * self._squares / len(y)) + 1)

    def estimates(self, level: float) -> pd.DataFrame:
        back = self._design.back
        variance = self._squares / (len(self._y) - self.parameter_count + 1)
        se = np.sqrt(variance * np.diag(back @ self._inverse @ back.T))
        return wald_table(self._design.terms, back @ self._beta, se, level)

    def _moran(self, weights: sparse.csr_matrix, trace: float, ratio: float) -> tuple[float, float]:
        """I and its p under normal errors, which is not worked out for fixed effects."""
        x = self._design.x
        scale, free = (weights.getnnz(axis=1) > 0).sum() / weights.sum(), len(x) - x.shape[1]
        lagged = (weights @ x + weights.T @ x) / 2
        mixed = self._inverse @ (x.T @ lagged)
        mean = -mixed.trace() / free
        square = (
            trace - 4 * (self._inverse @ (lagged.T @ lagged)).trace() + 2 * (mixed @ mixed).trace()
        )
        variance = (square + mixed.trace() ** 2) / (free * (free + 2)) - mean * mean
        if self._design.effects.count or variance <= 1e-14:
            return scale * ratio, np.nan
        return scale * ratio, 2 * ndtr(-abs(ratio - mean) / np.sqrt(variance))

    def tests(self, weights: sparse.csr_matrix) -> dict[str, tuple[float, float]]:
        """The statistic and p of each of `TESTS`."""
        residual, x, variance = (
            self.residual,
            self._design.x,
            self._squares / (len(self._y) - self._design.effects.count),
        )
        mean, trace = score_moments(weights, self._design.effects)
        error, lag = (residual @ (weights @ one) / variance - mean for one in (residual, self._y))
        moved = self._design.effects.demean(weights @ (self._y - residual))
        moved = moved - x @ (self._inverse @ (x.T @ moved))
        extra = moved @ moved / variance
        # Without covariates that vary, a lag and an error process cannot be told apart.
        apart = extra if extra > 1e-9 * trace else np.nan
        statistics = {
            "lm_lag": lag**2 / (extra + trace),
            "lm_error": error**2 / trace,
            "robust_lm_lag": (lag - error) ** 2 / apart,
            "robust_lm_error": (error - trace * lag / (extra + trace)) ** 2
            * (extra + trace)
            / (trace * apart),
        }
        tests = {name: (value, chdtrc(1, value)) for name, value in statistics.items()}
        return {
            "moran": self._moran(weights, trace, (error + mean) * variance / self._squares),
            **tests,
        }
