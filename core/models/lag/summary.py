"""A fit of the lag model, or of its rivals, put into tables and words."""

from __future__ import annotations

import pandas as pd

from ...citations import LESAGE_PACE, ZHUKOV_STEWART
from ...inference.spatial.reporting import SIGMA
from ...progress import Progress, portion
from ...report.result import Plot, Result, side_by_side, whiskers
from ...report.verdict import Specification, Verdict
from ...words import Proviso, as_noun, quoted
from ..correction import correction_remedy, with_uncorrected_note
from ..diffusion.finding import NONE, Finding
from ..diffusion.summary import with_finding
from ..results import result_of, with_estimates
from .effects import answer, effect_sizes, signs
from .fit import LinearFit
from .least_squares import TESTS, LeastSquaresFit
from .remedies import remedies
from .residuals import ModelTest

_SMALL = 1000
_TITLES = {
    "lag": ("Lag model", "Lag model"),
    "error": ("Error model", "Durbin error model"),
    "none": ("Least squares", "SLX model"),
}
"""Without and with Durbin terms."""
_MODELS = {"lag": "a spatial lag model", "error": "a spatial error model", "none": "a linear model"}
_LABELS = {
    "table:estimates": "Estimates, per unit of each term",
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


def _correction(fit: LinearFit) -> LinearFit | None:
    """The corrected fit to show beside one that was not asked to be corrected.

    That is always with fixed effects; and on a small map, if it changes what can be said of rho.
    """
    if fit.design.effects.count:
        return None if fit.design.options.correct_bias else fit.corrected()
    corrected = fit.corrected() if len(fit.design.x) <= _SMALL else None
    if corrected is None:
        return None
    before, after = signs(fit), signs(corrected)
    return corrected if any(before[t] != after[t] for t in before if t.is_dependence) else None


def _specification(fit: LinearFit) -> Specification:
    sample, options = fit.design.sample, fit.design.options
    controls, estimator = options.controls(), "maximum likelihood"
    if options.durbin and sample.covariates:
        controls.append("the neighbours' covariates")
    if options.lagged_outcome:
        controls.append("each unit's own past")
    if options.dependence == "none" or options.method == "iv":
        estimator = "two-stage least squares" if options.method == "iv" else "least squares"
    model = f"{_MODELS[options.dependence]} of {as_noun(sample.outcome)}"
    return Specification(model, estimator, str(sample), controls, fit.errors_in_words())


def _spillovers(fit: LinearFit, impacts: pd.DataFrame) -> list[tuple[str, bool]]:
    """The covariates whose indirect impact is clear, and whether it is positive."""
    design, sign = fit.design, signs(fit)
    # On the very edge, simulated intervals must not claim more than the coefficient's own.
    unclear = [
        term.name
        for term, places in design.places.items()
        if -1 in places or not (design.options.durbin or sign[term])
    ]
    indirect = impacts[(impacts["effect"] == "indirect") & ~impacts["term"].isin(unclear)]
    clear = indirect[(indirect["lower"] > 0) | (indirect["upper"] < 0)]
    return list(zip(clear["term"], clear["lower"] > 0))


def _remarks(
    fit: LinearFit, corrected: LinearFit | None, tables: dict[str, pd.DataFrame], finding: Finding
) -> list[str]:
    clear, remarks = _spillovers(fit, tables["impacts"]), []
    if corrected:
        borne_out = _spillovers(corrected, tables["corrected_impacts"])
        clear = [one for one in clear if one in borne_out]
    names = quoted((name for name, _ in clear), 6)
    if clear and len(finding.passed) == len(fit.design.networks):
        remarks.append(f"The impact of {names} clearly spills over to other units.")
    elif clear:
        remarks.append(f"The model implies an indirect impact of {names}, if its form is right.")
    if fit.is_corrected():
        remarks.append("The estimates are corrected for the bias of fixed effects.")
    return remarks


def _with_correction(result: Result, corrected: LinearFit) -> Result:
    has_effects = corrected.design.effects.count > 0
    fault = f"The {'fixed effects bias' if has_effects else 'small sample biases'} these estimates"
    title = f"{result.table_title('estimates')}, uncorrected"
    result = result.extended(
        labels={"table:estimates": title}, remedies=correction_remedy(has_effects)
    )
    return with_uncorrected_note(result, fault, corrected.estimates, remedy=has_effects)


def _plots(tables: dict[str, pd.DataFrame], level: float) -> list[Plot]:
    titles = {
        "impacts": ("Impacts", "effect"),
        "long_run_impacts": ("Impacts in the long run", "effect"),
        "fits": ("Estimates beside OLS", "model"),
    }
    return [
        whiskers(f"{title}, with {level * 100:g}% intervals", table, key, panels="term")
        for table, (title, key) in titles.items()
        if len(tables.get(table, ()))
    ]


def _statistics(fit: LinearFit, ols: LeastSquaresFit) -> dict[str, float]:
    statistics = {
        **fit.statistics(),
        "r_squared": 1 - fit.residual.var() / fit.design.sample.y.var(),
        "ols_log_likelihood": ols.log_likelihood,
        "ols_aic": ols.statistics()["aic"],
    }
    if fit.design.effects.count:
        statistics["fixed_effects"] = fit.design.effects.count
    return statistics


def _tables(
    fit: LinearFit, ols: LeastSquaresFit, corrected: LinearFit | None, notes: list[str]
) -> dict[str, pd.DataFrame]:
    beside = {fit.WORDS: fit.estimates.table(), "OLS": ols.estimates.table().drop(SIGMA.key)}
    tests = [
        (network, TESTS[test], *tested)
        for network, tests in ols.tests.items()
        for test, tested in tests.items()
    ]
    tables = {
        "impacts": fit.impact_table(),
        "fits": side_by_side(beside),
        "tests": pd.DataFrame(tests, columns=["network", "test", "statistic", "p"]),
    }
    if fit.design.options.lagged_outcome:
        tables["long_run_impacts"] = fit.estimates.impact_table(fit.long_run_impacts(notes))
    if fit.is_corrected():
        tables["corrected"] = fit.estimates.table().reset_index()
    if corrected:
        tables["corrected"] = corrected.estimates.table().reset_index()
        tables["corrected_impacts"] = corrected.impact_table()
    return tables


def summarise(fit: LinearFit, notes: list[str], progress: Progress) -> Result:
    design, sample, options = fit.design, fit.design.sample, fit.design.options
    ols, corrected = LeastSquaresFit(design), _correction(fit)
    least_biased = corrected or fit
    tables = _tables(fit, ols, corrected, notes)
    tests = [] if fit.doubts() else (least_biased if design.effects.count else fit).model_tests()
    table = pd.DataFrame(tests, columns=ModelTest._fields)
    tables["model_tests"] = table.drop(columns="warning").astype({"p": float})
    finding, sizes = least_biased.finding(progress), effect_sizes(fit, least_biased, notes)
    advice = [note for network, own in ols.tests.items() for note in fit.advice(network, own)]
    caveats = [note.caveat for note in advice if isinstance(note, Proviso)]
    verdict = Verdict(
        _specification(fit),
        finding=finding.conclusion,
        effects=sizes.effects(finding),
        remarks=[*_remarks(fit, corrected, tables, finding), *caveats],
        doubts=fit.doubts(),
    )
    warnings = [
        *fit.notes(),
        *design.without_impacts(),
        *([] if corrected else fit.bias_notes(tried=True)),
        *advice,
        *(test.warning for test in tests if test.warning),
    ]
    result = result_of(
        verdict,
        [*warnings, *notes],
        answer(sizes, finding),
        algorithm="lagmodel",
        title=f"{_TITLES[options.dependence][bool(options.durbin)]} of {as_noun(sample.outcome)}",
        n=len(sample.y),
        parameters=options.record(networks=[network.name for network in design.networks]),
        statistics=_statistics(fit, ols),
        tables=tables,
        values=fit.values(),
        history=sample.history,
        step=sample.panel.step,
        plots=_plots(tables, options.level),
        labels=_LABELS,
        units={"r_squared": "percent"},
        method=fit.method(least_biased.is_corrected()),
        references=[ZHUKOV_STEWART, LESAGE_PACE],
    )
    result = with_estimates(result, fit.estimates, sample.outcome, sample.panel, sample.derived)
    nothing_to_try = finding.kind == NONE and not finding.rival
    others = {} if nothing_to_try else remedies(design, portion(progress, 1, 1))
    result = with_finding(sizes.added_to(result), finding, others)
    return _with_correction(result, corrected) if corrected else result
