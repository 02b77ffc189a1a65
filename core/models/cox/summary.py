"""A fit of the Cox model put into tables and words."""

from __future__ import annotations

import numpy as np
import pandas as pd
from scipy.special import chdtrc

from ...citations import COX, GRAMBSCH_THERNEAU
from ...data.term import Term
from ...inference.survival.curves import survival_units
from ...progress import Progress, portion
from ...report.result import Plot, Result, information_criteria
from ...report.verdict import Specification, Verdict
from ...words import Proviso, as_noun, quoted, state_in_words
from ..diffusion.finding import Finding
from ..diffusion.summary import with_finding, without_neighbours
from ..frailties import FrailtySummary, with_frailty_sds
from ..options import FRAILTIES_IN_WORDS
from ..results import ONE_SD, Increase, result_of, with_estimates, with_ratios
from ..sizes import EffectSizes
from .curves import baseline, survival, time_axis
from .effects import answer_without_neighbours, effect_sizes, remedies
from .event_times import event_times
from .fit import CoxFit
from .likelihood import is_exact
from .schoenfeld import SchoenfeldTest, scaled_residuals, schoenfeld_tests

_LABELS = {
    "table:estimates": "Estimates in log hazard",
    "log_likelihood": "Log partial likelihood",
    "null_log_likelihood": "Log partial likelihood without any term",
    "likelihood_ratio_p": "Likelihood ratio test of all terms, p",
    "proportional_hazards_p": "Schoenfeld test of all terms, p",
    "chi_square": "Chi-square",
    "df": "df",
    "smooth": "Smooth, with its band",
    "table:schoenfeld": "Tests of proportional hazards (a small p: the effect changes over time)",
    "table:survival": "Survival curves",
    "table:baseline": "Cumulative hazard with every term at 0",
}
_SCALES = {"km": "its Kaplan-Meier transform", "rank": "its rank", "identity": "it is"}


def _increase(fit: CoxFit, term: Term, sd: float) -> Increase:
    if term.is_dependence:
        return Increase(0.1, " (+0.1)") if fit.options.neighbour_term == "share" else Increase()
    values = fit.sample.covariates[term]
    return Increase() if ((values == 0) | (values == 1)).all() else Increase(sd, ONE_SD)


def _specification(fit: CoxFit, outcome: str) -> Specification:
    options = fit.options
    controls = [*options.controls(), *FRAILTIES_IN_WORDS[options.frailty]]
    if options.strata:
        controls.append(f"strata by '{options.strata}'")
    model, errors = f"a Cox model of {as_noun(outcome)}", options.errors_in_words(fit.sample.errors)
    return Specification(model, "partial likelihood", str(fit.sample), controls, errors)


def _covariate_remark(fit: CoxFit) -> str:
    sides = {
        "higher": [term for term in fit.terms if fit.estimates.interval(term).lower > 0],
        "lower": [term for term in fit.terms if fit.estimates.interval(term).upper < 0],
    }
    parts = [f"{side} with more of {quoted(terms)}" for side, terms in sides.items() if terms]
    if parts:
        return f"The hazard is {', and '.join(parts)}."
    return (
        f"No term {'with an interval ' if fit.estimates.without_error else ''}has a clear effect."
    )


def _not_proportional(by_field: list[SchoenfeldTest]) -> Proviso:
    worst, *others = sorted(by_field, key=lambda test: test.p if test.df else np.inf)
    named = quoted([worst.term, *(test.term for test in others if test.p < 0.05)])
    return Proviso.of(
        "Some effects change over time, so their sizes are averages.",
        f"The hazards are not proportional, least so for {named}: such a coefficient is an average "
        "over time.",
        "The plot of the residuals shows how it changes.",
    )


def _residuals_plot(fit: CoxFit) -> Plot:
    return Plot(
        kind="residuals",
        title="Each coefficient over time: scaled Schoenfeld residuals",
        table="residuals",
        x="time",
        y=["residual", "smooth", "estimate"],
        x_label=time_axis(fit.sample)[1],
        band=["lower", "upper"],
        panels="term",
    )


def _method(fit: CoxFit) -> str:
    options, field = fit.options, fit.sample.field
    baselines = "a baseline for each stratum" if options.strata else "a baseline"
    sentences = [
        f"The hazard is {baselines} times the exponential of the terms. Estimates are by partial "
        f"likelihood, with {options.ties.capitalize()}'s approximation for tied events. A row is "
        "at risk after its start, up to and at its end."
    ]
    if fit.chosen:
        statistic = "weighted share" if options.neighbour_term == "share" else "summed weight"
        sentences.append(
            f"The neighbours' term is the {statistic} of the neighbours in the data whose event "
            "came strictly earlier. The check for shared causes uses the data's periods, or else "
            "steps with about as many events each."
        )
    if options.cluster:
        sentences.append("Errors are clustered by unit, and intervals are Student's.")
    if fit.sample.errors:
        sentences.append(f"Errors are {fit.sample.errors.in_words()}, from the score residuals.")
    if field and not is_exact(fit.likelihood.sets, field.prior.size):
        sentences.append(
            "The model is large, so the frailties' curvature takes all risk sets as one."
        )
    sentences.append(
        "The Schoenfeld tests are score tests of each term's product with time, as "
        f"{_SCALES[options.time_scale]}; they are not clustered. The survival curves of the model "
        "set one term for all who are at risk, and leave the others as they are."
    )
    return " ".join(sentences)


def _term_summary(fit: CoxFit) -> tuple[dict[str, pd.DataFrame], dict[str, float], list[Proviso]]:
    """The tables, statistics and provisos that only a model with terms has."""
    if not fit.terms:
        return {}, {}, []
    by_field, overall = schoenfeld_tests(fit)
    residuals = scaled_residuals(fit)
    residuals["time"] -= time_axis(fit.sample)[0]
    tables = {"schoenfeld": pd.DataFrame([*by_field, overall]), "residuals": residuals}
    statistics = {"proportional_hazards_p": overall.p}
    if not (fit.options.cluster or fit.sample.errors or fit.frailties):
        chi_square = 2 * (fit.log_likelihood - fit.null.log_likelihood)
        statistics["likelihood_ratio_p"] = chdtrc(len(fit.terms), chi_square)
    return tables, statistics, [_not_proportional(by_field)] if overall.p < 0.05 else []


def _verdict(
    fit: CoxFit, finding: Finding | None, outcome: str, sizes: EffectSizes, remarks: list[str]
) -> Verdict:
    specification = _specification(fit, outcome)
    if finding:
        return Verdict(specification, finding.conclusion, sizes.effects(finding), remarks)
    directions = [_covariate_remark(fit)] if fit.terms else []
    return Verdict(specification, effects=sizes.effects(), remarks=[*directions, *remarks])


def summarise(fit: CoxFit, finding: Finding | None, notes: list[str], progress: Progress) -> Result:
    progress(0, "Testing for proportional hazards")
    sample, options = fit.sample, fit.options
    outcome = state_in_words(sample.outcome, options.event_value)
    events, sizes = int(sample.spans.event.sum()), effect_sizes(fit, notes)
    curves, plot, labels = survival(fit)
    increases = {term: _increase(fit, term, sd) for term, sd in zip(fit.terms, fit.scale)}
    tables, tests, provisos = _term_summary(fit)
    frailties = FrailtySummary({"": fit.frailties}, options.level, portion(progress, 0.5, 1))
    remarks = [*frailties.remarks(), *(proviso.caveat for proviso in provisos)]
    result = result_of(
        _verdict(fit, finding, outcome, sizes, remarks),
        [*fit.cluster_notes(), *notes, *provisos],
        sizes.answer(finding) if finding else answer_without_neighbours(fit, sizes),
        algorithm="coxmodel",
        title=f"Cox model of {as_noun(outcome)}",
        n=len(sample.rows),
        parameters=options.record(networks=[network.name for network in sample.networks]),
        statistics={
            "events": events,
            **information_criteria(fit.log_likelihood, fit.parameter_count, events),
            "null_log_likelihood": fit.null.log_likelihood,
            **tests,
        },
        tables={**tables, "survival": curves, "baseline": baseline(fit)},
        values=fit.values(),
        event_times=event_times(sample, options.shown),
        plots=[plot, _residuals_plot(fit)] if fit.terms else [plot],
        labels={**_LABELS, **labels},
        units=survival_units("low", "high"),
        details=["survival", "baseline"],
        method=_method(fit),
        references=[COX, GRAMBSCH_THERNEAU],
    )
    estimates = with_frailty_sds(fit.estimates, {"": fit.frailties})
    result = with_estimates(result, estimates, outcome, sample.panel, sample.study.derived)
    if fit.terms:
        result = with_ratios(result, increases, "hazard", "Effects on the hazard")
    result = frailties.added_to(sizes.added_to(result))
    if finding is None:
        return without_neighbours(result)
    return with_finding(result, finding, remedies(fit), lead=False)
