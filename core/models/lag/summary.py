"""A fit of the lag model put into tables and words."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from ...citations import LESAGE_PACE, ZHUKOV_STEWART
from ...inference.draws import DRAWS, impact_table
from ...inference.spatial.wording import bound_doubt, uneven_rows
from ...report.result import Plot, Result, information_criteria, side_by_side, whisker_panels
from ...words import Proviso, listing, quoted, with_interval
from .fit import Regression
from .fixed_effects import KINDS
from .least_squares import TESTS, LeastSquares
from .sample import Regressors

if TYPE_CHECKING:
    from .model import LagOptions

_SMALL = 1000
_BIAS = (
    "Period effects bias rho downwards, and unit effects a lagged outcome's coefficient (Nickell's "
    "bias)"
)
_BIASED = (
    f"{_BIAS}. Maximum likelihood also ignores them in its errors. Correct for the fixed effects "
    "(correct_bias: true)."
)
_INCORRIGIBLE = (
    f"{_BIAS}. This could not be corrected, since a shock would then never fade. The estimates are "
    "those of maximum likelihood, and their intervals may well miss the truth."
)
_LABELS = {
    "table:corrected_impacts": "Impacts, corrected for bias",
    "table:corrected": "Estimates, corrected for bias",
    "ols_log_likelihood": "Log-likelihood of OLS",
    "ols_aic": "AIC of OLS",
    "fixed_effects": "Fixed effects",
    "table:impacts": "Impacts of one unit more of a covariate",
    "table:long_run_impacts": "Impacts in the long run",
    "table:fits": "Beside OLS",
    "table:tests": "Tests of the OLS residuals",
}


def _finding(regression: Regression, estimates: pd.DataFrame, level: float) -> str:
    found = []
    for name, term in zip(regression.names, regression.rho_terms):
        rho, lower, upper = estimates.loc[term, ["estimate", "lower", "upper"]]
        kind = (
            "moves with its neighbours'"
            if lower > 0
            else "moves against its neighbours'"
            if upper < 0
            else "shows no clear dependence on its neighbours'"
        )
        found.append(
            f"On '{name}', a unit's {regression.sample.outcome} {kind} (rho "
            f"{with_interval(rho, lower, upper, level)})."
        )
    return " ".join(found)


def _spillovers(
    impacts: pd.DataFrame, estimates: pd.DataFrame, design: Regressors, durbin: bool
) -> str:
    """On the very edge, simulated intervals must not claim more than the coefficient's own."""
    indirect = impacts[impacts["effect"] == "indirect"]
    clear = indirect["term"][(indirect["lower"] > 0) | (indirect["upper"] < 0)]
    clear = [
        t
        for t in clear
        if -1 not in design.slopes[t]
        and (durbin or estimates.loc[t, "lower"] * estimates.loc[t, "upper"] > 0)
    ]
    return f"The impact of {listing(clear, 6)} clearly spills over to other units." * bool(
        len(clear)
    )


def _correction(regression: Regression, level: float) -> Regression | None:
    """Always with fixed effects; and on a small map, if it changes what can be said of rho."""
    if regression.design.effects.count:
        return regression.corrected()
    corrected = regression.corrected() if len(regression.sample.y) <= _SMALL else None
    signs = (
        np.sign(one.estimates(level).loc[one.rho_terms, ["lower", "upper"]].to_numpy())
        for one in (regression, corrected or regression)
    )
    return None if np.array_equal(*signs) else corrected


def _findings(regression: Regression, impacts: pd.DataFrame, options: LagOptions) -> list[str]:
    estimates, design = regression.estimates(options.level), regression.design
    cause = "fixed effects" if design.effects.count else "a small sample"
    return [
        _finding(regression, estimates, options.level),
        _spillovers(impacts, estimates, design, options.durbin),
        f"This is corrected for the bias of {cause}." * bool(regression.uncorrected),
    ]


def _advice(tests: pd.DataFrame, durbin: bool) -> list[str]:
    """Anselin's rule: where both plain tests reject, the robust ones decide."""
    advice = []
    for name, own in tests.groupby("network", sort=False):
        p = dict(zip(TESTS, own["p"]))
        if p["lm_error"] < 0.05 and p["robust_lm_error"] < min(p["robust_lm_lag"], 0.05):
            advice.append(
                f"On '{name}', the tests of the OLS residuals point more to errors that neighbours "
                "share than to a lag. Rho may then reflect causes that were left out, not "
                "diffusion."
                + " Try adding the neighbours' covariates (Durbin terms)."
                * (not durbin)
            )
    return advice


def cautions(regression: Regression, tried: bool, mended: bool = False) -> list[str]:
    """Whether a correction for fixed effects was `tried`, and if it `mended` what is quoted."""
    notes = uneven_rows(regression.fit, "where the outcome's zero lies")
    if regression.design.aliased:
        notes.append(
            f"Left out {quoted(regression.design.aliased)}, which the other terms give exactly, as "
            "when neighbours share a covariate's value. Such a covariate's total impact stands, "
            "but the data cannot split it into direct and indirect."
        )
    if regression.design.effects.count and not (regression.uncorrected or regression.fit.at_bound):
        notes.append(_BIASED if mended else Proviso(_INCORRIGIBLE if tried else _BIASED))
    return notes


def _tests(regression: Regression, ols: LeastSquares) -> pd.DataFrame:
    return pd.DataFrame(
        [
            (name, TESTS[test], *found)
            for name, weights in zip(regression.names, regression.fit.inverse.filter.weights)
            for test, found in ols.tests(weights).items()
        ],
        columns=["network", "test", "statistic", "p"],
    )


def _method(quoted_fit: Regression) -> str:
    effects = quoted_fit.design.effects
    correction = (
        " Corrected estimates give each term's score the mean that it has once any fixed effects "
        "and the covariates are taken out, and have errors from the slope of that score."
    ) * bool(quoted_fit.uncorrected)
    return (
        "The outcome is linear in the covariates and in the weighted outcomes of the "
        f"neighbours, with normal errors and {KINDS[effects.kind]}. Estimates are by maximum "
        f"likelihood, with standard errors from the expected information.{correction} A "
        "coefficient is not the effect of its covariate, because of feedback: the direct "
        "impact is the mean effect on a unit of its own covariate, the indirect impact that of "
        f"all the others', and the total their sum. Their intervals come from {DRAWS:,} draws "
        "of the parameters. A fitted value takes the neighbours' outcomes as observed. A "
        "unit's spillover is what a shock of 1 to it adds, over all units, beyond that 1."
    )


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


def summarise(regression: Regression, options: LagOptions, notes: list[str]) -> Result:
    sample, fit, level = regression.sample, regression.fit, options.level
    estimates, ols = regression.estimates(level), LeastSquares(sample.y, regression.design)
    tests = _tests(regression, ols)
    impacts, doubts = impact_table(regression.impacts(), level), bound_doubt(fit)
    tables = {
        "impacts": impacts,
        "fits": side_by_side({"Lag model": estimates, "OLS": ols.estimates(level)}),
        "tests": tests,
    }
    if options.lagged_outcome:
        tables["long_run_impacts"] = impact_table(regression.long_run_impacts(notes), level)
    effects, quoted_fit = regression.design.effects, regression
    if not (effects.count and options.correct_bias) and (
        corrected := _correction(regression, level)
    ):
        quoted_fit, tables["corrected"] = corrected, corrected.estimates(level).reset_index()
        tables["corrected_impacts"] = impact_table(corrected.impacts(), level)
    said = doubts or _findings(quoted_fit, tables.get("corrected_impacts", impacts), options)
    return Result(
        algorithm="lagmodel",
        title=f"Lag model of {sample.outcome}",
        verdict=" ".join([*filter(None, said), f"The fit uses {sample}."]),
        n=len(sample.y),
        parameters=options.record(networks=regression.names),
        estimates=estimates,
        level=level,
        statistics={
            **information_criteria(fit.log_likelihood, regression.parameter_count, len(sample.y)),
            "ols_log_likelihood": ols.log_likelihood,
            "ols_aic": 2 * (ols.parameter_count - ols.log_likelihood),
            **({"fixed_effects": effects.count} if effects.count else {}),
        },
        tables=tables,
        leading=["corrected", "corrected_impacts"],
        values=regression.values(),
        step=sample.panel.step,
        warnings=[
            *doubts,
            *_advice(tests, options.durbin),
            *cautions(regression, True, "corrected" in tables),
            *notes,
        ],
        reliable=not doubts,
        plots=_plots(tables, level),
        labels={
            **_LABELS,
            **({"table:estimates": "Uncorrected estimates"} if "corrected" in tables else {}),
        },
        method=_method(quoted_fit),
        references=[ZHUKOV_STEWART, LESAGE_PACE],
    )
