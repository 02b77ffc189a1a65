"""How well a lag model on one network accounts for the data, and how well it predicts them."""

from __future__ import annotations

import numpy as np
from scipy import sparse
from scipy.special import logsumexp

from ...data.term import Role
from ...inference.factor import factorise, log_determinant
from ...inference.spatial.determinant import FURTHEST, LogDeterminant, residual_sum
from ...inference.spatial.hidden import HiddenOutcomes
from ...inference.spatial.likelihood import LagFit, partial_out
from .design import LagDesign


def _in_t(fit: LagFit) -> tuple[LogDeterminant, float, float]:
    """The log-determinant, and the estimate with its standard error as t = atanh(rho / bound)."""
    determinant = fit.determinant or LogDeterminant(fit.inverse.filter)
    share = float(fit.rho[0]) / determinant.bound
    error = np.sqrt(fit.covariance[0, 0]) / (determinant.bound * (1 - share * share))
    return determinant, float(np.arctanh(share)), float(min(error, 0.3))


def log_marginal_likelihood(design: LagDesign, maximum: LagFit) -> float:
    """The log of |X'X|^(-1/2) times the mean over rho of |A| RSS(rho)^(-(n - k) / 2).

    That is for flat b and 1 / sigma, up to a constant that all networks share. Rho is uniform on
    (-1, 1), or between its bounds if the weights are not normalised.
    """
    determinant, centre, error = _in_t(maximum)
    squares = partial_out(determinant.filter, design.sample.y, design.x, design.effects.demean)[1]
    bound, normalised = determinant.bound, design.options.normalise != "none"
    largest = 1 if normalised else bound
    limit = float(np.arctanh(min(largest / bound, np.tanh(FURTHEST))))

    def log_integrand(t: np.ndarray) -> np.ndarray:
        rho = bound * np.tanh(t)
        log_rss = np.log(residual_sum(squares, rho))
        return determinant(rho) - design.residual_df / 2 * log_rss - 2 * np.log(np.cosh(t))

    ends = np.full(2, np.clip(centre, -limit, limit))
    highest = log_integrand(ends)[0]
    for side, sign in enumerate((-1, 1)):
        while sign * ends[side] < limit:
            ends[side] = np.clip(ends[side] + sign * error, -limit, limit)
            value = log_integrand(ends[[side]])[0]
            highest = max(highest, value)
            if value < highest - 15:
                break
    nodes, weights = np.polynomial.legendre.leggauss(100)
    half = (ends[1] - ends[0]) / 2
    heights = log_integrand(ends.mean() + half * nodes)
    area = logsumexp(heights, b=weights * half * bound / (2 * largest))
    # The regressors differ between networks only if some of them are spatial lags.
    gram = np.linalg.slogdet(design.x.T @ design.x)[1]
    gram -= 2 * np.linalg.slogdet(design.to_original)[1]
    if not normalised:
        lags = sum(term.role is Role.NEIGHBOUR_COVARIATE for term in design.terms)
        gram += 2 * np.log(bound) * lags
    return float(area - gram / 2)


class _HeldOut:
    """The exact likelihood of the outcomes that are not `held`. The held ones enter no lag."""

    def __init__(self, design: LagDesign, determinant: LogDeterminant, held: np.ndarray) -> None:
        self._determinant, self._has_effects = determinant, design.effects.count > 0
        y, x, weights = design.sample.y, design.x, design.weights[0]
        if self._has_effects:
            # A faint ridge holds the effects in check, and must not shrink their mean.
            x = np.column_stack([x, np.ones(len(y))])
            dummies, known = sparse.hstack(design.effects.dummies, "csr"), np.where(held, 0, y)
            self._direct, self._lagged = dummies[held], (weights.T @ dummies)[held]
            self._sums = dummies.T @ np.column_stack([known, weights @ known, x])
            self._gram = dummies.T @ dummies + 1e-6 * sparse.identity(dummies.shape[1])
        self._hidden = HiddenOutcomes(weights, y, x, held)

    def at(self, t: float) -> tuple[float, np.ndarray]:
        """The concentrated log-likelihood, and the expected held outcomes."""
        hidden, rho = self._hidden, self._determinant.bound * np.tanh(t)
        crossed = hidden.crossed(rho)
        if not self._has_effects and hidden.count <= 200:
            precision = hidden.dense_precision(rho)
            log_size, solved = np.linalg.slogdet(precision)[1], np.linalg.solve(precision, crossed)
        else:
            factors = factorise(hidden.precision(rho))
            log_size = log_determinant(factors)
            if self._has_effects:
                mixed = self._direct - rho * self._lagged
                blocks = [[hidden.precision(rho), mixed], [mixed.T, self._gram]]
                factors = factorise(sparse.bmat(blocks))
                crossed = np.vstack([crossed, self._sums])
            solved = factors.solve(crossed)
        products = hidden.known_products - crossed.T @ solved
        slopes = np.linalg.lstsq(products[2:, 2:], products[2:, :2] @ [1, -rho], rcond=1e-12)[0]
        c = np.append([1, -rho], -slopes)
        log_rss = np.log(max(c @ products @ c, 1e-300))
        value = self._determinant(rho) - log_size / 2 - (hidden.size - hidden.count) / 2 * log_rss
        return value, -solved[: hidden.count] @ c


def held_out_error(design: LagDesign, maximum: LagFit, held: np.ndarray) -> float:
    """The root mean square error in predicting the `held` outcomes from all the others.

    So near the old maximum, a parabola through three values of rho finds the new one.
    """
    determinant, centre, error = _in_t(maximum)
    refit, step = _HeldOut(design, determinant, held), error / 2
    middle = float(np.clip(centre, error - FURTHEST, FURTHEST - error))
    low, here, high = (refit.at(t)[0] for t in (middle - step, middle, middle + step))
    steps = (high - low) / (2 * max(2 * here - low - high, 1e-12))
    best = float(np.clip(middle + np.clip(steps, -8, 8) * step, -FURTHEST, FURTHEST))
    # A unit or period that is held out whole has no fixed effect to predict with.
    scored = np.ones(held.sum(), bool)
    for group in design.effects.dummies:
        scored &= (group @ (group.T @ ~held))[held] > 0
    errors = (refit.at(best)[1] - design.sample.y[held])[scored]
    return float(np.sqrt(np.mean(errors**2))) if len(errors) else np.nan
