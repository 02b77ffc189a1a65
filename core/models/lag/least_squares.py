"""Least squares, with SLX, and the tests of its residuals (Anselin et al. 1996)."""

from __future__ import annotations

from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.linalg import block_diag
from scipy.special import chdtrc, ndtr

from ...errors import SpilloverError
from ...inference.draws import draws_from_root
from ...inference.estimates import Estimates
from ...inference.spatial.likelihood import EXACT
from ...inference.spatial.reporting import SIGMA
from ...words import Proviso
from ..diffusion.finding import Dependence
from .design import LagDesign
from .fit import LinearFit
from .residuals import SIZE, Tested, score_moments

TESTS = {
    "moran": "Moran's I of the residuals",
    "lm_lag": "LM lag",
    "lm_error": "LM error",
    "robust_lm_lag": "Robust LM lag",
    "robust_lm_error": "Robust LM error",
}


class LeastSquaresFit(LinearFit):
    WORDS = "Least squares"

    @cached_property
    def _bread(self) -> np.ndarray:
        return np.linalg.inv(self.design.x.T @ self.design.x)

    def _regress(self, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The coefficients of `values` on X and the fixed effects, and the residual."""
        within = self.design.effects.demean(values)
        beta = self._bread @ (self.design.x.T @ within)
        return beta, within - self.design.x @ beta

    @cached_property
    def residual(self) -> np.ndarray:
        return self._regress(self.design.sample.y)[1]

    @property
    def rss(self) -> float:
        return float(self.residual @ self.residual)

    @property
    def log_likelihood(self) -> float:
        n = len(self.residual)
        return -n / 2 * (np.log(2 * np.pi * self.rss / n) + 1)

    @cached_property
    def of_theta(self) -> Estimates:
        design, variance = self.design, self.rss / self.design.residual_df
        theta = np.append(self._regress(design.sample.y)[0], np.log(variance) / 2)
        of_slopes, freedom = variance * self._bread, np.inf
        if design.errors:
            of_slopes, freedom = design.errors.covariance(design.x, self.residual)
        covariance = block_diag(of_slopes, 1 / (2 * design.residual_df))
        terms, level = [*design.terms, SIGMA], design.options.level
        return Estimates.of(terms, theta, covariance, level, freedom)

    def theta_draws(self) -> np.ndarray:
        """Draws with a 0 for each network, so that a seed gives the error model's noise."""
        zeros = np.zeros(len(self.design.weights))
        theta = np.append(zeros, self.of_theta.coefficients)
        root = block_diag(np.diag(zeros), self.of_theta.root * self.of_theta.t_over_z)
        return draws_from_root(theta, root, np.random.default_rng(self.design.options.seed))

    def estimation(self, corrected: bool) -> str:
        errors = self.errors_in_words()
        return "Estimates are by least squares." + (f" Errors are {errors}." if errors else "")

    def errors_in_words(self) -> str:
        return self.design.errors.in_words() if self.design.errors else ""

    def notes(self) -> list[str]:
        design = self.design
        on_errors = design.errors.notes(design.terms, design.x) if design.errors else []
        return [*on_errors, *super().notes()]

    def dependence(self) -> Dependence:
        """The z score of the residuals' LM test, or of a typed lag of the neighbours' outcome."""
        statistics = [tests["lm_error"].statistic for tests in self.tests.values()]
        z = float(np.sqrt(np.nan_to_num(statistics).max()))
        return Dependence(max(z, Dependence.of(self.estimates).z), z)

    def advice(self, network: str, ols_tests: dict[str, Tested]) -> list[str]:
        design = self.design
        weights = design.weights[[one.name for one in design.networks].index(network)]
        if design.errors and design.errors.allow_for(weights):
            return []
        warning = Proviso.of(
            "The intervals are too narrow, since neighbours' errors are related.",
            f"On '{network}', neighbours' residuals are related, so these errors are too small.",
            "Use the error model (dependence: error), or Conley errors that reach that far.",
        )
        return [warning] if ols_tests["lm_error"].p < SIZE else []

    @cached_property
    def tests(self) -> dict[str, dict[str, Tested]]:
        """By network, each of `TESTS`."""
        pairs = zip(self.design.networks, self.design.weights)
        return {network.name: self._tests(weights) for network, weights in pairs}

    def _moran(self, weights: sparse.csr_matrix, trace: float) -> Tested:
        """I, and its p from Cliff and Ord's moments, which are not worked out for fixed effects."""
        x, df = self.design.x, self.design.residual_df
        ratio = self.residual @ (weights @ self.residual) / self.rss
        moran = ratio * (weights.getnnz(axis=1) > 0).sum() / weights.sum()
        lagged = (weights @ x + weights.T @ x) / 2
        a, b = self._bread @ (x.T @ lagged), self._bread @ (lagged.T @ lagged)
        mean = -a.trace() / df
        square = (trace - 4 * b.trace() + 2 * (a @ a).trace() + a.trace() ** 2) / (df * (df + 2))
        variance = square - mean**2
        if self.design.effects.count or variance <= 1e-14:
            return Tested(moran, np.nan)
        return Tested(moran, 2 * ndtr(-abs(ratio - mean) / np.sqrt(variance)))

    def _tests(self, weights: sparse.csr_matrix) -> dict[str, Tested]:
        """Each of `TESTS`. The scores e'We / sigma^2 and e'Wy / sigma^2 have the variances T and
        D + T, and the covariance T, where D = (W X b)'M (W X b) / sigma^2."""
        e, y = self.residual, self.design.sample.y
        sigma2 = self.rss / (len(y) - self.design.effects.count)
        mean, t = score_moments(weights, self.design.effects)
        error = e @ (weights @ e) / sigma2 - mean
        lag = e @ (weights @ y) / sigma2 - mean
        d = np.sum(self._regress(weights @ (y - e))[1] ** 2) / sigma2
        # Without covariates that vary, a lag and an error process cannot be told apart.
        usable_d = d if d > 1e-9 * t else np.nan
        statistics = {
            "lm_lag": lag**2 / (d + t),
            "lm_error": error**2 / t,
            "robust_lm_lag": (lag - error) ** 2 / usable_d,
            "robust_lm_error": (error - t * lag / (d + t)) ** 2 / (t * usable_d / (d + t)),
        }
        tests = {name: Tested(value, chdtrc(1, value)) for name, value in statistics.items()}
        return {"moran": self._moran(weights, t), **tests}


def fit_least_squares(design: LagDesign) -> LeastSquaresFit:
    fit, y = LeastSquaresFit(design), design.sample.y
    if fit.rss <= 1e-14 * len(y) * y.var():
        raise SpilloverError(EXACT, "x")
    return fit
