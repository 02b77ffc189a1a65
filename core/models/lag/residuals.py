"""Tests of a fitted model, each with the warning that its outcome calls for."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Callable, NamedTuple

import numpy as np
from scipy import sparse
from scipy.linalg import eigh
from scipy.special import chdtrc

from ...inference.fixed_effects import FixedEffects
from ...inference.spatial.likelihood import LagFit
from .design import LagDesign

SIZE = 0.05
"""Of the tests."""
SHARED_ERRORS = (
    "Rho may then reflect causes that were left out, not diffusion. Compare with the error model "
    "(dependence: error)."
)


class Tested(NamedTuple):
    statistic: float
    p: float


class ModelTest(NamedTuple):
    """The statistic is chi-squared."""

    network: str
    test: str
    statistic: float
    df: int
    p: float
    warning: str


def score_trace(weights: sparse.csr_matrix) -> float:
    """T = tr(W'W + W W)."""
    return float(weights.multiply(weights).sum() + weights.multiply(weights.T).sum())


def score_moments(weights: sparse.csr_matrix, effects: FixedEffects) -> tuple[float, float]:
    """The mean and variance of e'We / sigma^2, for independent errors less any effects.

    Without effects they are 0 and T.
    """
    trace = score_trace(weights)
    if not effects.count:
        return 0.0, trace
    df, probes = weights.shape[0] - effects.count, effects.probes
    lagged = (weights @ probes + weights.T @ probes) / 2
    mean = -float(np.vdot(probes, lagged))
    variance = trace - 2 * ((lagged**2).sum() + (effects.demean(lagged) ** 2).sum() + mean**2 / df)
    # Where all are neighbours, period effects leave nothing to test.
    return mean, variance if variance > 1e-9 * trace else np.nan


def dependence_left(
    design: LagDesign, residual: np.ndarray, score_variance: Callable[[int, float], float]
) -> Iterator[ModelTest]:
    """The LM test of e'We / sigma^2 on each network. `score_variance` allows for estimation."""
    sigma2 = residual @ residual / (len(residual) - design.effects.count)
    for at, (network, weights) in enumerate(zip(design.networks, design.weights)):
        mean, if_known = score_moments(weights, design.effects)
        score = residual @ (weights @ residual) / sigma2 - mean
        variance = score_variance(at, if_known)
        # Without covariates that matter, rho takes up all that this test could see.
        statistic = score**2 / variance if variance > 0.01 * if_known else np.nan
        p, name = chdtrc(1, statistic), "Dependence left in the residuals"
        warning = (
            f"On '{network.name}', the model's own residuals are still related. {SHARED_ERRORS}"
        )
        yield ModelTest(network.name, name, statistic, 1, p, warning if p < SIZE else "")


def hausman(design: LagDesign, fit: LagFit) -> Iterator[ModelTest]:
    """Pace and LeSage's d'(V_ols - V)^+ d. If the error model is right, OLS has the same b."""
    if not design.terms:
        return
    slopes = slice(len(fit.rho), -1)
    influence = design.x @ np.linalg.inv(design.x.T @ design.x)
    difference = influence.T @ design.sample.y - fit.beta
    root = fit.sigma * fit.inverse.solve(influence, transposed=True)
    of_ols = root.T @ root
    values, vectors = eigh(of_ols - fit.covariance[slopes, slopes], of_ols)
    kept = values > 1e-9
    if df := int(kept.sum()):
        statistic = float(((difference @ vectors[:, kept]) ** 2 / values[kept]).sum())
        warning = (
            "Least squares gives other coefficients than the error model (Hausman's test), so "
            "something that goes with the covariates is left out. Neither may be right."
        )
        p = chdtrc(df, statistic)
        yield ModelTest("", "Hausman", statistic, df, p, warning if p < SIZE else "")


def common_factor(design: LagDesign, fit: LagFit, rho_is_clear: bool) -> Iterator[ModelTest]:
    """Wald's test that each Durbin slope d_k has d_k + rho_k b = 0, as shared errors imply."""
    original, jacobian, gaps = design.to_original, [], []
    for place, *lags in design.places.values():
        for at, lag in enumerate(lags):
            if lag >= 0:
                by_rho = original[place] @ fit.beta * np.eye(len(fit.rho))[at]
                by_beta = original[lag] + fit.rho[at] * original[place]
                jacobian.append(np.concatenate([by_rho, by_beta, [0]]))
                gaps.append(by_beta @ fit.beta)
    if gaps:
        covariance = np.array(jacobian) @ fit.covariance @ np.transpose(jacobian)
        statistic = float(gaps @ np.linalg.pinv(covariance, hermitian=True) @ gaps)
        warning = (
            "The Durbin terms are what errors that neighbours share would give (the common factor "
            f"test). {SHARED_ERRORS}"
        )
        p = chdtrc(len(gaps), statistic) if statistic >= 0 else np.nan
        warns = rho_is_clear and p >= SIZE
        yield ModelTest("", "Common factor", statistic, len(gaps), p, warning if warns else "")
