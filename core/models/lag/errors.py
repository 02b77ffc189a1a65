"""The models in which no outcome feeds back: spatial error, Durbin error and SLX.

    y = X b + W X theta + u,   u = lambda W u + e

The search takes turns: b by least squares on the filtered data, and lambda by the likelihood of a
lag model for u. Fixed effects are filtered too, so the maximum is exact in any panel.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.linalg import block_diag

from ...errors import SpilloverError
from ...inference.draws import Impacts
from ...inference.factor import factorise, log_determinant
from ...inference.spatial.determinant import determinant_near
from ...inference.spatial.filter import Filter, Traces
from ...inference.spatial.impacts import EFFECTS
from ...inference.spatial.likelihood import (
    EXACT,
    LagFit,
    fit_lag,
    partial_out,
    require_identified,
    several_rhos,
)
from ...progress import Progress
from ...report.result import normal_quantile
from ..diffusion.finding import Dependence
from .fit import Regression, as_asked, prepared
from .least_squares import LeastSquares
from .options import LagOptions
from .sample import LagSample, Regressors

_MOST_TURNS = 500


class _Solved(NamedTuple):
    beta: np.ndarray
    error: np.ndarray
    """u."""
    information: np.ndarray
    """Of b, for a variance of 1."""
    restricted: float
    """The restricted log-likelihood, without the filter's determinant or any constant."""


class _Filtered:
    """Least squares on the data times I - lambda W."""

    def __init__(self, y: np.ndarray, design: Regressors, filter: Filter) -> None:
        self._columns, self._weights = (
            np.column_stack([design.x, design.effects.demean(y)]),
            filter.weights,
        )
        self._lagged = [weights @ self._columns for weights in filter.weights]
        dummies = design.effects.dummies
        self._dummies = sparse.hstack(dummies, format="csr") if dummies else None
        self.free = len(y) - design.x.shape[1] - design.effects.count

    def __call__(self, lambdas: np.ndarray) -> _Solved:
        columns = self._columns - sum(one * lag for one, lag in zip(lambdas, self._lagged))
        plain, size = self._columns, 0.0
        if self._dummies is not None:
            own = self._dummies - sum(
                one * (w @ self._dummies) for one, w in zip(lambdas, self._weights)
            )
            # Unit and period effects are known only up to a constant.
            factors = factorise(own.T @ own + sparse.diags(1e-9 * self._dummies.getnnz(axis=0)))
            levels, size = factors.solve(own.T @ columns), log_determinant(factors)
            columns, plain = columns - own @ levels, plain - self._dummies @ levels
        x, y = columns[:, :-1], columns[:, -1]
        information = x.T @ x
        beta = np.linalg.solve(information, x.T @ y)
        size += np.linalg.slogdet(information)[1] + self.free * np.log(
            np.sum((y - x @ beta) ** 2) + 1e-300
        )
        return _Solved(beta, plain[:, -1] - plain[:, :-1] @ beta, information, -size / 2)


def _joined(apart: LagFit, solved: _Solved) -> LagFit:
    """From the lambdas and log sigma of `apart`, which are independent of b."""
    count, terms = len(apart.rho), len(solved.beta)
    own = np.exp(2 * apart.values[-1]) * np.linalg.inv(solved.information)
    order = [*range(count), *range(count + 1, count + 1 + terms), count]
    covariance = block_diag(apart.covariance, own)[np.ix_(order, order)]
    return replace(apart, values=np.append(apart.values, solved.beta)[order], covariance=covariance)


@dataclass(frozen=True)
class ErrorRegression(Regression):
    WORDS = "Error model"
    TERM = "lambda"

    @cached_property
    def _filtered(self) -> _Filtered:
        return _Filtered(self.sample.y, self.design, self.fit.inverse.filter)

    @cached_property
    def draws(self) -> tuple[np.ndarray, np.ndarray]:
        """With rhos of 0."""
        draws, count = self.fit.draws(self.seed), len(self.names)
        return 0 * draws[:, :count], draws[:, count:-1] @ self.design.back.T

    def corrected(self) -> Regression | None:
        """By restricted maximum likelihood, which does nothing for Nickell's bias."""
        if self.fit.at_bound or self.has_nickells_bias:
            return None
        filter, lambdas = self.fit.inverse.filter, self.fit.rho
        nudges = np.diag(np.sqrt(self.fit.covariance.diagonal()[: len(lambdas)]) / 20)

        def height(at: np.ndarray) -> float:
            return filter.log_determinant(at) + self._filtered(at).restricted

        for _ in range(20):
            slope = np.array([height(lambdas + a) - height(lambdas - a) for a in nudges]) / 2
            corners = ((1, 1, -1), (1, -1, 1), (-1, 1, 1), (-1, -1, -1))
            bend = np.array(
                [
                    [
                        sum(s * height(lambdas + i * a + j * b) for i, j, s in corners) / 4
                        for a in nudges
                    ]
                    for b in nudges
                ]
            )
            if np.linalg.eigvalsh(bend)[0] <= 0:
                return None
            step = np.linalg.solve(bend, slope)
            lambdas = lambdas + nudges @ step
            if np.abs(lambdas / filter.bounds).max() > 0.999:
                return None
            if np.abs(step).max() < 0.5:
                break
        solved, free = self._filtered(lambdas), self._filtered.free
        residual = solved.error - sum(
            one * (w @ solved.error) for one, w in zip(lambdas, filter.weights)
        )
        values = np.append(lambdas, np.log(residual @ residual / free) / 2)
        covariance = block_diag(nudges @ np.linalg.inv(bend) @ nudges, 1 / (2 * free))
        apart = replace(self.fit, values=values, covariance=covariance, inverse=filter.at(lambdas))
        return replace(self, fit=_joined(apart, solved), uncorrected=self.fit)

    def _impacts(self, rhos: np.ndarray, slopes: np.ndarray) -> Impacts:
        """A covariate reaches its neighbours only through their lag of it."""
        reach = np.array([w.sum() / w.shape[0] for w in self.fit.inverse.filter.weights])
        found = dict[tuple[str, str], np.ndarray]()
        for term, own in self.sample.by_field(self.design.by_covariate(slopes)).items():
            direct, indirect = own[:, 0], own[:, 1:] @ reach[: own.shape[1] - 1]
            found.update(
                zip(((term, effect) for effect in EFFECTS), (direct, indirect, direct + indirect))
            )
        return found

    def impact_table(self, level: float) -> pd.DataFrame:
        """Impacts are linear in the coefficients, so they need no draws."""
        mixes, own = self._impacts(self.fit.rho, self.design.back.T), slice(len(self.names), -1)
        rows, half = [], normal_quantile(level)
        for key, mix in mixes.items():
            middle, se = mix @ self.fit.beta, np.sqrt(mix @ self.fit.covariance[own, own] @ mix)
            rows.append((*key, middle, middle - half * se, middle + half * se))
        return pd.DataFrame(rows, columns=["term", "effect", "estimate", "lower", "upper"])

    def values(self) -> pd.DataFrame:
        """A fitted value takes the neighbours' errors as observed."""
        y, error = self.sample.y, self._filtered(self.fit.rho).error
        shared = sum(
            one * (w @ error) for one, w in zip(self.fit.rho, self.fit.inverse.filter.weights)
        )
        return self.sample.panel.keys().assign(
            observed=y,
            fitted=y - error + shared,
            residual=error - shared,
            from_neighbours=0.0,
            spillover=0.0,
        )


@dataclass(frozen=True)
class PlainRegression(ErrorRegression):
    """Its lambdas are held at 0."""

    WORDS = "Least squares"

    @property
    def biased(self) -> bool:
        return self.has_nickells_bias

    @property
    def parameter_count(self) -> int:
        return super().parameter_count - len(self.names)

    def corrected(self) -> Regression | None:
        return None

    def estimates(self, level: float) -> pd.DataFrame:
        return super().estimates(level).drop(self.rho_terms)

    def dependence(self, level: float) -> Dependence:
        """From the residuals."""
        ols = LeastSquares(self.sample.y, self.design)
        tests = (ols.tests(weights)["lm_error"][0] for weights in self.fit.inverse.filter.weights)
        z = float(np.sqrt(np.nan_to_num(list(tests)).max()))
        return Dependence(z, z)


def _maximum(filtered: _Filtered, solved: _Solved, filter: Filter) -> LagFit:
    nothing, determinant, before = np.empty((filter.size, 0)), None, np.zeros(len(filter.weights))
    # Rough turns first, so that the exact determinant is needed only near the maximum.
    for _ in range(2 * (len(before) == 1 and not filter.small)):
        rough = determinant_near(filter, partial_out(filter, solved.error, nothing)[1])
        solved = filtered(rough.bound * np.tanh([rough.centre]))
    for _ in range(_MOST_TURNS):
        filter.tick(0, "Fitting")
        squares = partial_out(filter, solved.error, nothing)[1]
        if len(before) == 1:
            determinant = determinant or determinant_near(filter, squares)
            lambdas = np.array([determinant.best_rho(squares)])
        else:
            lambdas = several_rhos(filter, squares).rho
        solved, moved, before = (
            filtered(lambdas),
            np.abs((lambdas - before) / filter.bounds).max(),
            lambdas,
        )
        if moved < 1e-9 or (not determinant and moved < 1e-6):
            return _joined(fit_lag(filter, solved.error, nothing, determinant=determinant), solved)
    raise SpilloverError(
        "The error model does not settle. Add the trends that neighbours share, or use fewer "
        "networks.",
        "dependence",
    )


def fit_without_feedback(
    sample: LagSample, chosen: Sequence[int], options: LagOptions, progress: Progress
) -> Regression:
    design, filter = prepared(sample, chosen, options, progress)
    filtered, none = _Filtered(sample.y, design, filter), np.zeros(len(chosen))
    solved, n = filtered(none), len(sample.y)
    squares = float(solved.error @ solved.error)
    if squares <= 1e-14 * n * sample.y.var():
        raise SpilloverError(EXACT, "x")
    if options.dependence == "error":
        require_identified(partial_out(filter, solved.error, np.empty((n, 0)))[1], sample.y)
        fit = _maximum(filtered, solved, filter)
        return as_asked(ErrorRegression, sample, chosen, design, fit, options)
    apart = LagFit(
        np.append(none, np.log(squares / filtered.free) / 2),
        np.diag([*none + 1e-24, 1 / (2 * filtered.free)]),
        -n / 2 * (np.log(2 * np.pi * squares / n) + 1),
        filter.at(none),
        Traces(none, *np.zeros((3, len(none), len(none)))),
        None,
    )
    names = [sample.networks[at].name for at in chosen]
    return PlainRegression(sample, names, design, _joined(apart, solved), options.seed)
