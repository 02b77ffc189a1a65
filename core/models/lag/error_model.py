"""The spatial error model, which with spatial lags among X is the Durbin error model.

    y = X b + u,   A u = e,   A = I - sum of lambda_k W_k

The search takes turns: b by least squares of A y on A X, and lambda by the likelihood of a lag
model for u. Fixed effects are filtered too, so the maximum is exact in any panel.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Callable, NamedTuple

import numpy as np
from scipy import sparse
from scipy.linalg import block_diag
from scipy.sparse.csgraph import connected_components

from ...errors import SpilloverError
from ...inference.covariance import with_log_sigma
from ...inference.factor import factorise, log_determinant
from ...inference.spatial import likelihood
from ...inference.spatial.determinant import determinant_near
from ...inference.spatial.filter import SpatialFilter
from ...inference.spatial.likelihood import AT_BOUND, LagFit, partial_out
from ...progress import Progress
from .design import LagDesign
from .fit import LinearFit, SpatialFit
from .least_squares import fit_least_squares
from .residuals import ModelTest, hausman
from .sample import LAMBDA

_MOST_TURNS, _MOST_STEPS = 500, 20


class _GlsFit(NamedTuple):
    beta: np.ndarray
    u: np.ndarray
    gram: np.ndarray
    """X'A'A X, net of the fixed effects."""
    restricted: float
    """REML's -(log|Z'A'A Z| + (n - k) log e'e) / 2, where Z is X with the effects' dummies."""


def _independent(dummies: list[sparse.csr_matrix]) -> sparse.csr_matrix:
    """The dummies, less one for each set of unit and period effects known only up to a constant.

    With those, rounding in log|Z'A'A Z| would show in its second differences.
    """
    every = sparse.hstack(dummies, format="csr")
    if len(dummies) == 1:
        return every
    component = connected_components(every.T @ every)[1]
    firsts = np.unique(component, return_index=True)[1]
    return every[:, np.delete(np.arange(len(component)), firsts)]


class _Gls:
    """Least squares of A y on A X, for any lambdas."""

    def __init__(self, design: LagDesign, spatial: SpatialFilter) -> None:
        self._spatial, self._df = spatial, design.residual_df
        self._columns = np.column_stack([design.x, design.effects.demean(design.sample.y)])
        self._lagged = [weights @ self._columns for weights in spatial.weights]
        self._dummies = _independent(design.effects.dummies) if design.effects.count else None

    def __call__(self, lambdas: np.ndarray) -> _GlsFit:
        filtered = self._columns - sum(one * lag for one, lag in zip(lambdas, self._lagged))
        plain, log_size = self._columns, 0.0
        if self._dummies is not None:
            z = self._dummies - self._spatial.lag(lambdas, self._dummies)
            # A faint ridge, since at its bound the filter takes out a constant.
            factors = factorise(z.T @ z + sparse.diags(1e-9 * self._dummies.getnnz(axis=0)))
            levels, log_size = factors.solve(z.T @ filtered), log_determinant(factors)
            filtered = filtered - z @ levels
            plain = plain - self._dummies @ levels
        x, y = filtered[:, :-1], filtered[:, -1]
        gram = x.T @ x
        beta = np.linalg.solve(gram, x.T @ y)
        rss = np.sum((y - x @ beta) ** 2) + 1e-300
        restricted = -(log_size + np.linalg.slogdet(gram)[1] + self._df * np.log(rss)) / 2
        return _GlsFit(beta, plain[:, -1] - plain[:, :-1] @ beta, gram, restricted)


def _with_slopes(fit: LagFit, gls: _GlsFit) -> LagFit:
    """The `fit` of the lambdas and log sigma, with b added, which is independent of them."""
    count, terms = len(fit.rho), len(gls.beta)
    covariance = block_diag(fit.covariance, fit.sigma**2 * np.linalg.inv(gls.gram))
    order = [*range(count), *range(count + 1, count + 1 + terms), count]
    theta = np.append(fit.theta, gls.beta)
    return replace(fit, theta=theta[order], covariance=covariance[np.ix_(order, order)])


def _score_and_information(
    f: Callable[[np.ndarray], float], at: np.ndarray, steps: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The gradient of f and minus its Hessian, by central differences."""
    moves = np.diag(steps)
    score = np.array([f(at + a) - f(at - a) for a in moves]) / (2 * steps)
    differences = [
        [f(at + a - b) + f(at - a + b) - f(at + a + b) - f(at - a - b) for a in moves]
        for b in moves
    ]
    return score, np.array(differences) / (4 * np.outer(steps, steps))


@dataclass(frozen=True)
class ErrorModelFit(SpatialFit):
    WORDS, TERM = "Error model", LAMBDA
    CORRECTION = "Corrected estimates are by restricted maximum likelihood."

    @cached_property
    def _gls(self) -> _Gls:
        return _Gls(self.design, self.fit.inverse.filter)

    @cached_property
    def residual(self) -> np.ndarray:
        """e, so a fitted value takes the neighbours' errors as observed."""
        u = self._gls(self.fit.rho).u
        return u - self.fit.inverse.filter.lag(self.fit.rho, u)

    def _without_bias(self) -> LagFit | None:
        """REML by Newton's method, if it converges. It does nothing for Nickell's bias."""
        if self.design.has_nickells_bias:
            return None
        spatial, lambdas, df = self.fit.inverse.filter, self.fit.rho, self.design.residual_df
        steps = self.of_theta.standard_errors[: len(lambdas)] / 20

        def restricted(at: np.ndarray) -> float:
            return spatial.log_determinant(at) + self._gls(at).restricted

        for _ in range(_MOST_STEPS):
            score, information = _score_and_information(restricted, lambdas, steps)
            if np.linalg.eigvalsh(information)[0] <= 0:
                return None
            step = np.linalg.solve(information, score)
            lambdas = lambdas + step
            if np.abs(lambdas / spatial.bounds).max() > AT_BOUND:
                return None
            if np.abs(step / steps).max() < 0.5:
                break
        else:
            return None
        gls = self._gls(lambdas)
        e = gls.u - spatial.lag(lambdas, gls.u)
        gradient = -np.array([weights @ gls.u @ e for weights in spatial.weights]) / (e @ e)
        fit = replace(
            self.fit,
            theta=np.append(lambdas, np.log(e @ e / df) / 2),
            covariance=with_log_sigma(np.linalg.inv(information), gradient, df),
            inverse=spatial.at(lambdas),
        )
        return _with_slopes(fit, gls)

    def bias_notes(self, tried: bool) -> list[str]:
        return LinearFit.bias_notes(self, tried) or super().bias_notes(tried)

    def model_tests(self) -> list[ModelTest]:
        return list(hausman(self.design, self.fit))

    def estimation(self, corrected: bool) -> str:
        return f"Each unit's error is linear in its neighbours'. {super().estimation(corrected)}"


def fit_error_model(design: LagDesign, progress: Progress) -> ErrorModelFit:
    spatial, u = design.spatial_filter(progress), fit_least_squares(design).residual
    gls, no_x, single = _Gls(design, spatial), design.x[:, :0], len(design.weights) == 1

    def squares(u: np.ndarray) -> np.ndarray:
        return partial_out(spatial, u, no_x)[1]

    likelihood.require_identified(squares(u), design.sample.y)
    if single and not spatial.small:
        # Rough turns first, so that the exact determinant is needed only near the maximum.
        for _ in range(2):
            rough = determinant_near(spatial, squares(u))
            u = gls(rough.bound * np.tanh([rough.centre])).u
    determinant = determinant_near(spatial, squares(u)) if single else None
    lambdas = np.zeros(len(design.weights))
    for _ in range(_MOST_TURNS):
        progress(0, "Fitting")
        before = lambdas
        if determinant:
            lambdas = np.array([determinant.best_rho(squares(u))])
        else:
            lambdas = likelihood.several_rhos(spatial, squares(u)).rho
        solved = gls(lambdas)
        u = solved.u
        if np.abs((lambdas - before) / spatial.bounds).max() < (1e-9 if single else 1e-6):
            fit = likelihood.fit_lag(spatial, u, no_x, determinant=determinant)
            return ErrorModelFit(design, _with_slopes(fit, solved)).as_asked()
    raise SpilloverError(
        "The error model does not settle. Add the trends that neighbours share, or use fewer "
        "networks.",
        "dependence",
    )
