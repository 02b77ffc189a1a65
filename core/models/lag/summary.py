"""A fit of the lag model put into tables and plots."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from ...citations import LESAGE_PACE, ZHUKOV_STEWART
from ...inference.draws import impact_table
from ...inference.spatial.wording import bound_doubt
from ...progress import Progress
from ...report.result import Plot, Result, information_criteria, side_by_side, whisker_panels
from ..diffusion.summary import with_finding
from ..terms import described
from .fit import Regression
from .instruments import TwoStage
from .least_squares import LeastSquares
from .options import LagOptions
from .residuals import advice, model_tests, ols_tests
from .verdict import cautions, findings, method

_SMALL = 1000
_TITLES = {
    "lag": ("Lag model", "Lag model"),
    "error": ("Error model", "Durbin error model"),
    "none": ("Least squares", "SLX model"),
}
"""Without and with Durbin terms."""
_LABELS = {
    "table:corrected_impacts": "Impacts, corrected for bias",
    "table:corrected": "Estimates, corrected for bias",
    "ols_log_likelihood": "Log-likelihood of OLS",
    "ols_aic": "AIC of OLS",
    "fixed_effects": "Fixed effects",
    "table:impacts": "Impacts of one unit more of a covariate",
    "table:long_run_impacts": "Impacts in the long run",
    "table:fits": "Beside OLS",
    "table:model_tests": "Tests of this model",
    "first_stage_f": "F of the first stage",
    "df": "df",
    "r_squared": "Share of the variance fitted",
    "table:tests": "Tests of the OLS residuals",
}


def _correction(regression: Regression, level: float) -> Regression | None:
    """Always with fixed effects; and on a small map, if it changes what can be said of rho."""
    if regression.design.effects.count:
        return regression.corrected()
    corrected = regression.corrected() if len(regression.sample.y) <= _SMALL else None
    if corrected is None:
        return None
    signs = (
        np.sign(one.estimates(level).loc[one.rho_terms, ["lower", "upper"]].to_numpy())
        for one in (regression, corrected)
    )
    return None if np.array_equal(*signs) else corrected


def _plots(tables: Mapping[str, pd.DataFrame], level: float) -> list[Plot]:
    titles = {
        "impacts": ("Impacts", "effect"),
        "long_run_impacts": ("Impacts in the long run", "effect"),
        "fits": ("Estimates beside OLS", "model"),
    }
    return [
        whisker_panels(f"{title}, with {level * 100:g}% intervals", table, key)
        for table, (title, key) in titles.items()
        if len(tables.get(table, ()))
    ]


def _remedies(options: LagOptions) -> dict[str, dict[str, Any]]:
    found = options.effects_to_try()
    if options.dependence != "error":
        found["as an error model"] = {"dependence": "error", "method": "ml"}
    if options.method != "iv" and options.covariate_fields:
        found["by two-stage least squares"] = {"dependence": "lag", "method": "iv"}
    return found


def _statistics(
    regression: Regression, ols: LeastSquares, values: pd.DataFrame
) -> dict[str, float]:
    fit, effects, n = regression.fit, regression.design.effects, len(regression.sample.y)
    own = information_criteria(fit.log_likelihood, regression.parameter_count, n)
    return {
        **({"first_stage_f": regression.first_stage} if isinstance(regression, TwoStage) else own),
        "r_squared": 1 - values["residual"].var() / values["observed"].var(),
        "ols_log_likelihood": ols.log_likelihood,
        "ols_aic": 2 * (ols.parameter_count - ols.log_likelihood),
        **({"fixed_effects": effects.count} if effects.count else {}),
    }


def summarise(
    regression: Regression, options: LagOptions, notes: list[str], progress: Progress
) -> Result:
    sample, level, quoted_fit = regression.sample, options.level, regression
    estimates, ols = regression.estimates(level), LeastSquares(sample.y, regression.design)
    tables = {
        "impacts": regression.impact_table(level),
        "fits": side_by_side({regression.WORDS: estimates, "OLS": ols.estimates(level)}),
        "tests": ols_tests(regression, ols),
    }
    if options.lagged_outcome:
        tables["long_run_impacts"] = impact_table(regression.long_run_impacts(notes), level)
    asked = regression.design.effects.count and options.correct_bias
    if not asked and (corrected := _correction(regression, level)):
        quoted_fit, tables["corrected"] = corrected, corrected.estimates(level).reset_index()
        tables["corrected_impacts"] = corrected.impact_table(level)
    tables["model_tests"] = model_tests(quoted_fit if regression.biased else regression)
    finding = regression.finding(quoted_fit.dependence(level), options, progress)
    doubts, impacts = (
        bound_doubt(regression.fit, regression.TERM),
        tables.get("corrected_impacts", tables["impacts"]),
    )
    said = (
        []
        if doubts
        else findings(quoted_fit, impacts, len(finding.passed) == len(regression.names), options)
    )
    values = regression.values()
    result = Result(
        algorithm="lagmodel",
        title=f"{_TITLES[options.dependence][bool(options.durbin)]} of {sample.outcome}",
        verdict=" ".join([*doubts, str(finding), *filter(None, said), f"The fit uses {sample}."]),
        n=len(sample.y),
        parameters=options.record(networks=regression.names),
        estimates=estimates,
        level=level,
        statistics=_statistics(regression, ols, values),
        tables=tables,
        leading=["corrected", "corrected_impacts"],
        values=values,
        step=sample.panel.step,
        warnings=[
            *doubts,
            *advice(regression, tables["tests"], tables["model_tests"], level),
            *cautions(regression, True, "corrected" in tables),
            *notes,
        ],
        reliable=not doubts,
        plots=_plots(tables, level),
        labels={
            **_LABELS,
            **({"table:estimates": "Uncorrected estimates"} if "corrected" in tables else {}),
        },
        method=method(quoted_fit),
        references=[ZHUKOV_STEWART, LESAGE_PACE],
    )
    return with_finding(
        described(result, sample.outcome, sample.panel, sample.derived), finding, _remedies(options)
    )
