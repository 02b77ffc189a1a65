"""How well a lag model on one network accounts for the data, and how well it predicts them."""

from __future__ import annotations

import numpy as np
from scipy import sparse
from scipy.special import logsumexp

from ...inference.factor import factorise, log_determinant
from ...inference.spatial.determinant import FURTHEST, Determinant, residual_sum
from ...inference.spatial.hidden import Hidden
from ...inference.spatial.likelihood import partial_out
from .fit import Regression


def _single(regression: Regression) -> tuple[Determinant, float, float]:
    """The log-determinant, and the estimate with its standard error as t = atanh(rho / bound)."""
    fit = regression.fit
    determinant = fit.determinant or Determinant(fit.inverse.filter)
    share = float(fit.rho[0]) / determinant.bound
    spread = np.sqrt(fit.covariance[0, 0]) / (determinant.bound * (1 - share * share))
    return determinant, float(np.arctanh(share)), float(min(spread, 0.3))


def log_marginal_likelihood(regression: Regression, normalised: bool) -> float:
    """Up to a constant that all networks share, with flat b, 1 / sigma, and rho uniform.

    Rho ranges over (-1, 1), or between its bounds if the weights are not normalised.
    """
    (determinant, centre, spread), design = _single(regression), regression.design
    squares = partial_out(determinant.filter, regression.sample.y, design.x, design.effects.demean)[
        1
    ]
    bound = determinant.bound
    free = determinant.filter.size - design.x.shape[1] - design.effects.count
    reach = 1 if normalised else bound
    limit = float(np.arctanh(min(reach / bound, np.tanh(FURTHEST))))

    def integrand(t: np.ndarray) -> np.ndarray:
        rho = bound * np.tanh(t)
        return (
            determinant(rho)
            - free / 2 * np.log(residual_sum(squares, rho))
            - 2 * np.log(np.cosh(t))
        )

    ends = np.full(2, np.clip(centre, -limit, limit))
    highest = integrand(ends)[0]
    for side, heading in enumerate((-1, 1)):
        while heading * ends[side] < limit:
            ends[side] = np.clip(ends[side] + heading * spread, -limit, limit)
            value = integrand(ends[[side]])[0]
            highest = max(highest, value)
            if value < highest - 15:
                break
    nodes, weights = np.polynomial.legendre.leggauss(100)
    half = (ends[1] - ends[0]) / 2
    area = logsumexp(integrand(ends.mean() + half * nodes), b=weights * half * bound / (2 * reach))
    # The regressors differ between networks only if some of them are spatial lags.
    gram = np.linalg.slogdet(design.x.T @ design.x)[1] - 2 * np.linalg.slogdet(design.back)[1]
    if not normalised:
        gram += 2 * np.log(bound) * sum(at >= 0 for own in design.slopes.values() for at in own[1:])
    return float(area - gram / 2)


def held_out_error(regression: Regression, held: np.ndarray) -> float:
    """The root mean square error in predicting the `held` outcomes from all the others.

    The model is refitted by the exact likelihood of the other outcomes, so the held ones enter no
    spatial lag. So near its old maximum, three values of rho find the new one.
    """
    determinant, centre, spread = _single(regression)
    y = regression.sample.y
    design = regression.design
    weights = determinant.filter.weights[0]
    # The effects are held in check by a faint ridge, which must not pull their mean towards zero.
    x = np.column_stack([design.x, np.ones(len(y))]) if design.effects.count else design.x
    hidden, known = Hidden(weights, y, x, held), np.where(held, 0, y)
    dummies = sparse.hstack(design.effects.dummies, format="csr") if design.effects.count else None
    if dummies is not None:
        own, passed = dummies[held], (weights.T @ dummies)[held]
        columns = dummies.T @ np.column_stack([known, weights @ known, x])
        among = dummies.T @ dummies + 1e-6 * sparse.identity(dummies.shape[1])

    def refit(t: float) -> tuple[float, np.ndarray]:
        """The profile log-likelihood, and the expected held outcomes."""
        rho = determinant.bound * np.tanh(t)
        crossed = hidden.crossed(rho)
        if dummies is None and hidden.count <= 200:
            precision = hidden.dense_precision(rho)
            size, solved = np.linalg.slogdet(precision)[1], np.linalg.solve(precision, crossed)
        else:
            factors = factorise(hidden.precision(rho))
            size = log_determinant(factors)
            if dummies is not None:
                mixed = own - rho * passed
                factors = factorise(sparse.bmat([[hidden.precision(rho), mixed], [mixed.T, among]]))
                crossed = np.vstack([crossed, columns])
            solved = factors.solve(crossed)
        value = determinant(rho) - size / 2
        left, both = hidden.fixed - crossed.T @ solved, np.array([1, -rho])
        slopes = np.linalg.lstsq(left[2:, 2:], left[2:, :2] @ both, rcond=1e-12)[0]
        mix = np.append(both, -slopes)
        value -= (len(y) - hidden.count) / 2 * np.log(max(mix @ left @ mix, 1e-300))
        return value, -solved[: hidden.count] @ mix

    middle = float(np.clip(centre, spread - FURTHEST, FURTHEST - spread))
    low, here, high = (refit(middle + step * spread / 2)[0] for step in (-1, 0, 1))
    move = (high - low) / (2 * max(2 * here - low - high, 1e-12))
    best = float(np.clip(middle + np.clip(move, -8, 8) * spread / 2, -FURTHEST, FURTHEST))
    # A unit or period that is held out whole has no fixed effect to predict with.
    scored = np.ones(hidden.count, bool)
    for group in design.effects.dummies:
        scored &= (group @ (group.T @ ~held))[held] > 0
    errors = (refit(best)[1] - y[held])[scored]
    return float(np.sqrt(np.mean(errors**2))) if len(errors) else np.nan
