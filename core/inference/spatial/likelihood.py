"""Maximum likelihood for y = sum of rho_k W_k y + X b + e, with normal e."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Callable

import numpy as np

from ...errors import SpilloverError
from ..draws import DRAWS, normal_draws
from .determinant import Determinant, determinant_near
from .filter import Filter, Inverse, Traces

Within = Callable[[np.ndarray], np.ndarray]
"""Takes fixed effects out of columns."""
_AT_BOUND = 0.999
EXACT = (
    "The covariates and neighbours give the outcome exactly, so there is no error to model. Take "
    "out the field that the outcome was computed from."
)


@dataclass(frozen=True)
class LagFit:
    """`values` are the rhos, then b, then log sigma."""

    values: np.ndarray
    covariance: np.ndarray
    log_likelihood: float
    inverse: Inverse
    """At the estimate."""
    traces: Traces
    determinant: Determinant | None
    """If there is one network."""

    @property
    def rho(self) -> np.ndarray:
        return self.inverse.rho

    @property
    def beta(self) -> np.ndarray:
        return self.values[len(self.rho) : -1]

    @cached_property
    def feedback(self) -> tuple[float, np.ndarray]:
        """The share of a shock that survives each round of feedback, and its gradient by rho."""
        filter = self.inverse.filter
        if self.determinant:
            slope = np.where(self.rho < 0, -1, 1) / filter.bounds
            return float(slope @ self.rho), slope
        if not self.rho.any():
            return 0.0, 0 * self.rho
        vector = np.cos(np.arange(filter.size)) + 2
        for _ in range(200):
            parts = np.array([weights @ vector for weights in filter.weights])
            slope = parts @ vector / (vector @ vector)
            vector = self.rho @ parts + vector * abs(slope @ self.rho)
            vector /= np.abs(vector).max() or 1
        return float(slope @ self.rho), slope

    @property
    def at_bound(self) -> bool:
        return self.feedback[0] > _AT_BOUND

    def draws(self, seed: int) -> np.ndarray:
        """From the normal approximation, where feedback dies out. At the bound there are none."""
        rng, slope, kept = np.random.default_rng(seed), self.feedback[1], self.values[None]
        for _ in range(100):
            if len(kept) > DRAWS or self.at_bound:
                return kept[: DRAWS + 1]
            more = normal_draws(self.values, self.covariance, rng)[1:]
            kept = np.vstack([kept, more[np.abs(more[:, : len(slope)] @ slope) < 0.9999]])
        raise SpilloverError(
            "The spatial parameters are so large that feedback would grow without limit. Add the "
            "covariates or trends that neighbours share, or use fewer networks.",
            "networks",
        )


def traces_at(inverse: Inverse, determinant: Determinant | None) -> Traces:
    """Whatever the log-determinant's derivatives can give is not left to random probes."""
    traces, filter, rho = inverse.traces(), inverse.filter, inverse.rho
    if filter.small:
        return traces
    if determinant:
        return traces._replace(single=-determinant(rho, 1), square=-determinant(rho, 2)[None])
    nudges = np.diag(1e-5 * filter.bounds)
    falls = [filter.log_determinant(rho - by) - filter.log_determinant(rho + by) for by in nudges]
    return traces._replace(single=falls / (2 * nudges.diagonal()))


def several_rhos(filter: Filter, squares: np.ndarray) -> Inverse:
    """Newton's method, in steps short enough not to jump over a zero of the determinant."""

    def profile(inverse: Inverse) -> float:
        both = np.append(1, -inverse.rho)
        return inverse.log_determinant - filter.size / 2 * np.log(both @ squares @ both)

    here = filter.at(np.zeros(len(filter.weights)))
    for _ in range(100):
        traces, both = traces_at(here, None), np.append(1, -here.rho)
        total = both @ squares @ both
        pull = squares[1:] @ both / total
        gradient = filter.size * pull - traces.single
        cautious = traces.square + traces.skew + filter.size * squares[1:, 1:] / total
        exact = cautious - traces.skew - 2 * filter.size * np.outer(pull, pull)
        step = np.linalg.solve(exact if np.linalg.eigvalsh(exact)[0] > 0 else cautious, gradient)
        if step @ gradient < (1e-14 if filter.small else 1e-8):
            return here
        step /= max(np.abs(step / filter.bounds).sum() / 0.3, 1)
        tries = (filter.at(here.rho + step / 2**halved) for halved in range(20))
        better = next((one for one in tries if profile(one) > profile(here)), None)
        if better is None:
            return here
        here = better
    raise SpilloverError(
        "The networks' effects cannot be told apart. Use fewer networks.", "networks"
    )


def partial_out(
    filter: Filter, y: np.ndarray, x: np.ndarray, within: Within = np.asarray
) -> tuple[np.ndarray, np.ndarray]:
    """The coefficients of y and each W y on x, and the cross-products of their residuals."""
    outcomes = within(np.column_stack([y, *(weights @ y for weights in filter.weights)]))
    slopes = np.linalg.solve(x.T @ x, x.T @ outcomes)
    residuals = outcomes - x @ slopes
    return slopes, residuals.T @ residuals


def require_identified(squares: np.ndarray, y: np.ndarray) -> None:
    """`squares` are from `partial_out`."""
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


def fit_lag(
    filter: Filter,
    y: np.ndarray,
    x: np.ndarray,
    within: Within = np.asarray,
    determinant: Determinant | None = None,
) -> LagFit:
    """`x` has had the fixed effects taken out. Errors are from the expected information."""
    n, count = len(y), len(filter.weights)
    slopes, squares = partial_out(filter, y, x, within)
    require_identified(squares, y)
    if count == 1:
        determinant = determinant or determinant_near(filter, squares)
        inverse = filter.at(determinant.best_rho(squares))
    else:
        inverse = several_rhos(filter, squares)
    both = np.append(1, -inverse.rho)
    beta, variance = slopes @ both, both @ squares @ both / n
    if variance <= 1e-14 * y.var():
        raise SpilloverError(EXACT, "x")
    traces = traces_at(inverse, determinant)
    filtered = y - sum(rho * (weights @ y) for rho, weights in zip(inverse.rho, filter.weights))
    mean = inverse.solve(filtered - within(filtered[:, None])[:, 0] + x @ beta)
    moved, spread = partial_out(filter, mean, x, within)
    information = traces.square * 2 + traces.skew + spread[1:, 1:] / variance
    information -= 2 * np.outer(traces.single, traces.single) / n
    # b and log sigma vary with rho, and apart from it as in least squares.
    follow = np.vstack([np.eye(count), -moved[:, 1:], -traces.single / n])
    covariance = follow @ np.linalg.solve(information, follow.T)
    covariance[count:-1, count:-1] += variance * np.linalg.inv(x.T @ x)
    covariance[-1, -1] += 1 / (2 * n)
    return LagFit(
        np.concatenate([inverse.rho, beta, [np.log(variance) / 2]]),
        covariance,
        inverse.log_determinant - n / 2 * (np.log(2 * np.pi * variance) + 1),
        inverse,
        traces,
        determinant,
    )
