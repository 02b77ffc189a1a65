"""Tests of a fitted model, and the advice that follows from all the tests."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy.linalg import eigh
from scipy.special import chdtrc

from ...report.result import normal_quantile
from ...words import Proviso, figure
from .errors import ErrorRegression, PlainRegression
from .fit import Regression
from .instruments import WEAK, TwoStage
from .least_squares import TESTS, LeastSquares, score_moments

LEFT, HAUSMAN, COMMON_FACTOR = "Dependence left in the residuals", "Hausman", "Common factor"
Test = tuple[str, str, float, int]
"""A network, a test, its statistic and its degrees of freedom."""


def _left_over(regression: Regression) -> Iterator[Test]:
    """Anselin's LM test, or for two stages Anselin and Kelejian's. Both allow for estimation."""
    fit, effects, count = regression.fit, regression.design.effects, len(regression.names)
    residual, each = regression.values()["residual"].to_numpy(), fit.inverse.filter.weights
    variance = residual @ residual / (len(residual) - effects.count)
    for at, (name, weights) in enumerate(zip(regression.names, each)):
        mean, spread = score_moments(weights, effects)
        if isinstance(regression, TwoStage) and regression.plain is not None:
            terms = np.column_stack(
                [*(effects.demean(w @ regression.sample.y) for w in each), regression.design.x]
            )
            slope = terms.T @ (weights @ residual + weights.T @ residual) / variance
            spread += slope @ regression.plain @ slope
        else:
            slope = fit.traces.mixed[at] * spread / score_moments(weights, None)[1]
            spread -= slope @ fit.covariance[:count, :count] @ slope
        score = residual @ (weights @ residual) / variance - mean
        # Without covariates that matter, rho takes up all that this test could see.
        usable = spread > 0.01 * score_moments(weights, effects)[1]
        yield name, LEFT, score**2 / spread if usable else np.nan, 1


def _hausman(regression: Regression) -> Iterator[Test]:
    """Pace and LeSage's. If the error model is right, least squares estimates the same b."""
    fit, x, own = regression.fit, regression.design.x, slice(len(regression.names), -1)
    hat = x @ np.linalg.inv(x.T @ x)
    gap, spread = hat.T @ regression.sample.y - fit.beta, fit.inverse.solve(hat, True)
    plain = np.exp(2 * fit.values[-1]) * spread.T @ spread
    sizes, directions = (
        eigh(plain - fit.covariance[own, own], plain) if len(gap) else (gap, hat[:0])
    )
    kept = sizes > 1e-9
    if kept.any():
        yield (
            "",
            HAUSMAN,
            float(((gap @ directions[:, kept]) ** 2 / sizes[kept]).sum()),
            int(kept.sum()),
        )


def _common_factor(regression: Regression) -> Iterator[Test]:
    """Errors that neighbours share make each Durbin term minus rho times its covariate's slope."""
    fit, design, count = regression.fit, regression.design, len(regression.names)
    rows, gaps = [], []
    for own, *lags in design.slopes.values():
        for at, lag in enumerate(lags):
            if lag >= 0:
                mix, slope = (
                    design.back[lag] + fit.rho[at] * design.back[own],
                    design.back[own] @ fit.beta,
                )
                rows.append(np.concatenate([slope * np.eye(count)[at], mix, [0]]))
                gaps.append(mix @ fit.beta)
    if rows:
        spread = np.array(rows) @ fit.covariance @ np.transpose(rows)
        yield (
            "",
            COMMON_FACTOR,
            float(gaps @ np.linalg.pinv(spread, hermitian=True) @ gaps),
            len(gaps),
        )


def model_tests(regression: Regression) -> pd.DataFrame:
    """Those of least squares are the tests of its residuals, which every result has."""
    found: list[Test] = []
    if not regression.fit.at_bound and not isinstance(regression, PlainRegression):
        tests = (
            [_hausman] if isinstance(regression, ErrorRegression) else [_left_over, _common_factor]
        )
        found = [one for test in tests for one in test(regression)]
    table = pd.DataFrame(found, columns=["network", "test", "statistic", "df"])
    return table.assign(p=chdtrc(table["df"].to_numpy(float), table["statistic"].to_numpy(float)))


def ols_tests(regression: Regression, ols: LeastSquares) -> pd.DataFrame:
    return pd.DataFrame(
        [
            (name, TESTS[test], *found)
            for name, weights in zip(regression.names, regression.fit.inverse.filter.weights)
            for test, found in ols.tests(weights).items()
        ],
        columns=["network", "test", "statistic", "p"],
    )


def _about_instruments(regression: TwoStage) -> list[str]:
    weak = Proviso(
        f"The instruments are weak (first-stage F {figure(regression.first_stage, 2)}), so rho and "
        "its interval cannot be trusted. Add covariates that matter, or use maximum likelihood."
    )
    few = (
        "There are too few periods to cluster the errors by, so they allow for unequal variances "
        "but not for shocks that units share."
    )
    unclustered = bool(regression.sample.panel.step and not regression.clusters)
    return [*[weak] * (regression.first_stage < WEAK), *[few] * unclustered]


def advice(regression: Regression, ols: pd.DataFrame, own: pd.DataFrame, level: float) -> list[str]:
    """From the tests of least squares, by Anselin's rule, and from the model's `own`."""
    said = _about_instruments(regression) if isinstance(regression, TwoStage) else []
    shared = (
        "Rho may then reflect causes that were left out, not diffusion. Compare with the error "
        "model (dependence: error)."
    )
    for name, tests in ols.groupby("network", sort=False):
        p = dict(zip(TESTS, tests["p"]))
        if isinstance(regression, PlainRegression) and p["lm_error"] < 0.05:
            said.append(
                f"On '{name}', neighbours' residuals are related, so these errors are too small. "
                "Use the error model (dependence: error)."
            )
        if (
            not isinstance(regression, ErrorRegression)
            and p["lm_error"] < 0.05
            and p["robust_lm_error"] < min(p["robust_lm_lag"], 0.05)
        ):
            said.append(
                f"On '{name}', the tests of the OLS residuals point more to errors that neighbours "
                f"share than to a lag. {shared}"
            )
    for name, test, p in own[["network", "test", "p"]].itertuples(index=False):
        if test == LEFT and p < 0.05:
            said.append(f"On '{name}', the model's own residuals are still related. {shared}")
        if test == HAUSMAN and p < 0.05:
            said.append(
                "Least squares gives other coefficients than the error model (Hausman's test), so "
                "something that goes with the covariates is left out. Neither may be right."
            )
        if (
            test == COMMON_FACTOR
            and p >= 0.05
            and regression.dependence(level).z > normal_quantile(level)
        ):
            said.append(
                "The Durbin terms are what errors that neighbours share would give (the common "
                f"factor test). {shared}"
            )
    return said
