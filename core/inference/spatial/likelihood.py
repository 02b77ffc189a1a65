"""Maximum likelihood for A y = X b + e, with A = I - sum of rho_k W_k and normal e.

Given rho, b and sigma are those of least squares. That leaves Ord's concentrated log-likelihood

    log|A| - n/2 log(c'S c) + constant,   c = (1, -rho),

where S, the `squares`, has the cross-products of the residuals of y and each W_k y on X.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Callable

import numpy as np
from scipy import sparse

from ...errors import SpilloverError
from ..draws import DRAWS
from ..estimates import Estimates
from .determinant import LogDeterminant, determinant_near
from .filter import FilterInverse, SpatialFilter, Traces

Demean = Callable[[np.ndarray], np.ndarray]
AT_BOUND = 0.999
"""The share of a shock that survives a round of feedback, from which it counts as never fading."""
EXACT = (
    "The covariates and neighbours give the outcome exactly, so there is no error to model. Take "
    "out the field that the outcome was computed from."
)


@dataclass(frozen=True)
class LagFit:
    theta: np.ndarray
    """The rhos, then b, then log sigma."""
    covariance: np.ndarray
    log_likelihood: float
    inverse: FilterInverse
    """At the estimate."""
    determinant: LogDeterminant | None
    """If there is one network."""

    @property
    def rho(self) -> np.ndarray:
        return self.inverse.rho

    @property
    def beta(self) -> np.ndarray:
        return self.theta[len(self.rho) : -1]

    @property
    def sigma(self) -> float:
        return float(np.exp(self.theta[-1]))

    @property
    def weights(self) -> list[sparse.csr_matrix]:
        return self.inverse.filter.weights

    @property
    def traces(self) -> Traces:
        return traces_at(self.inverse, self.determinant)

    @cached_property
    def feedback(self) -> np.ndarray:
        """The gradient g by rho of the spectral radius of sum rho_k W_k, which is itself g'rho."""
        spatial = self.inverse.filter
        if self.determinant:
            return np.where(self.rho < 0, -1, 1) / spatial.bounds
        # The power method, shifted so that it cannot swing between two eigenvalues of one size.
        vector = np.cos(np.arange(spatial.size)) + 2
        for _ in range(200):
            lags = np.array([weights @ vector for weights in self.weights])
            gradient = lags @ vector / (vector @ vector)
            vector = self.rho @ lags + vector * abs(gradient @ self.rho)
            if not vector.any():
                break
            vector /= np.abs(vector).max()
        return gradient

    @property
    def at_bound(self) -> bool:
        return bool(self.feedback @ self.rho > AT_BOUND)

    def draws(self, estimates: Estimates, seed: int) -> np.ndarray:
        """Those draws of its `estimates` of theta at which feedback dies out. None at the bound."""
        rng, kept = np.random.default_rng(seed), self.theta[None]
        for _ in range(100):
            if len(kept) > DRAWS or self.at_bound:
                return kept[: DRAWS + 1]
            more = estimates.draws(rng)[1:]
            fades = np.abs(more[:, : len(self.rho)] @ self.feedback) < 0.9999
            kept = np.vstack([kept, more[fades]])
        raise SpilloverError(
            "The spatial parameters are so large that feedback would grow without limit. Add the "
            "covariates or trends that neighbours share, or use fewer networks.",
            "networks",
        )


def traces_at(inverse: FilterInverse, determinant: LogDeterminant | None) -> Traces:
    """The traces, of which those that are derivatives of log|A| are not left to random probes."""
    traces, spatial, rho = inverse.traces, inverse.filter, inverse.rho
    if spatial.small:
        return traces
    if determinant:
        return traces._replace(single=-determinant(rho, 1), square=-determinant(rho, 2)[None])
    return traces._replace(single=-inverse.determinant_gradient)


def several_rhos(spatial: SpatialFilter, squares: np.ndarray) -> FilterInverse:
    """The maximum by Newton's method, in steps too short to jump over a zero of |A|."""
    n = spatial.size

    def log_likelihood(inverse: FilterInverse) -> float:
        c = np.append(1, -inverse.rho)
        return inverse.log_determinant - n / 2 * np.log(c @ squares @ c)

    here = spatial.at(np.zeros(len(spatial.weights)))
    for _ in range(100):
        traces, c = traces_at(here, None), np.append(1, -here.rho)
        rss = c @ squares @ c
        ratio = squares[1:] @ c / rss
        score = n * ratio - traces.single
        # Far from the maximum the information may be indefinite, which this bound on it never is.
        bound = traces.square + traces.skew + n * squares[1:, 1:] / rss
        information = bound - traces.skew - 2 * n * np.outer(ratio, ratio)
        is_definite = np.linalg.eigvalsh(information)[0] > 0
        step = np.linalg.solve(information if is_definite else bound, score)
        if step @ score < (1e-14 if spatial.small else 1e-8):
            return here
        step /= max(np.abs(step / spatial.bounds).sum() / 0.3, 1)
        tries = (spatial.at(here.rho + step / 2**halved) for halved in range(20))
        better = next((one for one in tries if log_likelihood(one) > log_likelihood(here)), None)
        if better is None:
            return here
        here = better
    raise SpilloverError(
        "The networks' effects cannot be told apart. Use fewer networks.", "networks"
    )


def partial_out(
    spatial: SpatialFilter, y: np.ndarray, x: np.ndarray, demean: Demean = np.asarray
) -> tuple[np.ndarray, np.ndarray]:
    """The coefficients of y and each W_k y on x, and S."""
    outcomes = demean(np.column_stack([y, *(weights @ y for weights in spatial.weights)]))
    slopes = np.linalg.solve(x.T @ x, x.T @ outcomes)
    residuals = outcomes - x @ slopes
    return slopes, residuals.T @ residuals


def theta_given(
    rho: np.ndarray | float, slopes: np.ndarray, squares: np.ndarray, n: int
) -> np.ndarray:
    """Rho, with the b and log sigma that are best for it. The arguments are `partial_out`'s."""
    c = np.append(1, -rho)
    return np.hstack([rho, slopes @ c, np.log(max(c @ squares @ c, 1e-300) / n) / 2])


def require_identified(squares: np.ndarray, y: np.ndarray) -> None:
    sizes = np.sqrt(squares.diagonal())
    if sizes[0] <= 1e-7 * np.sqrt(len(y)) * y.std():
        raise SpilloverError(EXACT, "x")
    if (
        sizes.min() <= 1e-9 * sizes[0]
        or np.linalg.eigvalsh(squares[1:, 1:] / np.outer(sizes[1:], sizes[1:]))[0] < 1e-10
    ):
        raise SpilloverError(
            "The neighbours' outcomes on a network can be computed exactly from the covariates or "
            "from the other networks, so its rho cannot be estimated. Take out the duplicate.",
            "networks",
        )


def _covariance(
    inverse: FilterInverse,
    traces: Traces,
    mean: np.ndarray,
    x: np.ndarray,
    variance: float,
    demean: Demean,
) -> np.ndarray:
    """The inverse of Anselin's expected information, by blocks. Net of b and sigma, rho has

        tr(G_k G_l) + tr(G_k'G_l) - 2 tr(G_k) tr(G_l) / n + (W_k m)'M (W_l m) / sigma^2,

    where G_k = W_k A^-1, m is the `mean` of y, and M takes out X and the fixed effects.
    """
    n, count = len(mean), len(inverse.rho)
    slopes, squares = partial_out(inverse.filter, mean, x, demean)
    information = 2 * traces.square + traces.skew + squares[1:, 1:] / variance
    information -= 2 * np.outer(traces.single, traces.single) / n
    # b and log sigma vary with rho, and apart from it as in least squares.
    jacobian = np.vstack([np.eye(count), -slopes[:, 1:], -traces.single / n])
    covariance = jacobian @ np.linalg.solve(information, jacobian.T)
    covariance[count:-1, count:-1] += variance * np.linalg.inv(x.T @ x)
    covariance[-1, -1] += 1 / (2 * n)
    return covariance


def fit_lag(
    spatial: SpatialFilter,
    y: np.ndarray,
    x: np.ndarray,
    demean: Demean = np.asarray,
    determinant: LogDeterminant | None = None,
) -> LagFit:
    """The maximum. `demean` takes out any fixed effects, as it has from `x` already."""
    slopes, squares = partial_out(spatial, y, x, demean)
    require_identified(squares, y)
    if len(spatial.weights) == 1:
        determinant = determinant or determinant_near(spatial, squares)
        inverse = spatial.at(determinant.best_rho(squares))
    else:
        inverse = several_rhos(spatial, squares)
    theta = theta_given(inverse.rho, slopes, squares, len(y))
    variance = np.exp(2 * theta[-1])
    if variance <= 1e-14 * y.var():
        raise SpilloverError(EXACT, "x")
    filtered = y - spatial.lag(inverse.rho, y)
    levels = filtered - demean(filtered)
    mean = inverse.solve(levels + x @ theta[len(inverse.rho) : -1])
    covariance = _covariance(inverse, traces_at(inverse, determinant), mean, x, variance, demean)
    log_likelihood = inverse.log_determinant - len(y) / 2 * (np.log(2 * np.pi * variance) + 1)
    return LagFit(theta, covariance, log_likelihood, inverse, determinant)
