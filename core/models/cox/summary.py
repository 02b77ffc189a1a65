"""A fit of the Cox model put into tables and words."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import chdtrc

from ...citations import COX, GRAMBSCH_THERNEAU
from ...data.term import Term
from ...inference.families import bounded_exp
from ...progress import Progress, portion
from ...report.result import Plot, Result, information_criteria
from ...report.verdict import Effect, Interval, Verdict
from ...words import quoted, state_in_words
from ..diffusion.finding import Finding
from ..diffusion.summary import with_finding
from ..frailties import FrailtySummary, with_frailty_sds
from ..results import with_estimates, with_steps
from .curves import baseline, survival, time_axis
from .fit import CoxFit
from .likelihood import is_exact
from .schoenfeld import SchoenfeldTest, scaled_residuals, schoenfeld_tests

_LABELS = {
    "log_likelihood": "Log partial likelihood",
    "null_log_likelihood": "Log partial likelihood without any term",
    "likelihood_ratio_p": "Likelihood ratio test of all terms, p",
    "proportional_hazards_p": "Schoenfeld test of all terms, p",
    "increase": "For an increase of",
    "chi_square": "Chi-square",
    "df": "df",
    "smooth": "Smooth, with its band",
    "table:schoenfeld": "Tests of proportional hazards (a small p: the effect changes over time)",
    "table:survival": "Survival curves",
    "table:baseline": "Cumulative hazard with every term at 0",
}
_SCALES = {"km": "its Kaplan-Meier transform", "rank": "its rank", "identity": "it is"}


class _HazardRatio(NamedTuple):
    """exp(b increase), for a term with the coefficient b."""

    increase: float
    suffix: str
    """What says so after the term's name."""
    size: Interval


def _hazard_ratio(fit: CoxFit, term: Term, sd: float) -> _HazardRatio:
    if term.is_dependence:
        increase, suffix = (0.1, " (+0.1)") if fit.options.neighbour_term == "share" else (1, "")
    elif ((fit.sample.covariates[term] == 0) | (fit.sample.covariates[term] == 1)).all():
        increase, suffix = 1.0, ""
    else:
        increase, suffix = sd, " (+1 SD)"
    size = fit.estimates.interval(term).mapped(lambda b: float(bounded_exp(np.array(b * increase))))
    return _HazardRatio(increase, suffix, size)


def _ratio_table(ratios: dict[Term, _HazardRatio]) -> pd.DataFrame:
    rows = [(f"{term}{one.suffix}", one.increase, *one.size[:3]) for term, one in ratios.items()]
    return pd.DataFrame(rows, columns=["effect", "increase", "hazard_ratio", "lower", "upper"])


def _effects(fit: CoxFit, ratios: dict[Term, _HazardRatio], finding: Finding) -> Iterator[Effect]:
    one = "tenth of the neighbours" if fit.options.neighbour_term == "share" else "neighbour"
    for term in fit.episodes.columns:
        yield Effect(
            network=term.network,
            cause=f"each further {one} that has had the event",
            measure="the hazard",
            size=ratios[term].size,
            is_ratio=True,
            causal=term.network in finding.passed,
        )


def _covariate_remark(ratios: dict[Term, _HazardRatio]) -> str:
    sides = {
        "higher": [term for term, ratio in ratios.items() if ratio.size.lower > 1],
        "lower": [term for term, ratio in ratios.items() if ratio.size.upper < 1],
    }
    parts = [f"{side} with more of {quoted(terms)}" for side, terms in sides.items() if terms]
    return f"The hazard is {', and '.join(parts)}." if parts else "No term has a clear effect."


def _not_proportional(by_field: list[SchoenfeldTest]) -> str:
    worst, *others = sorted(by_field, key=lambda test: test.p if test.df else np.inf)
    named = quoted([worst.term, *(test.term for test in others if test.p < 0.05)])
    return (
        f"The hazards are not proportional, least so for {named}: such a coefficient is an average "
        "over time, and the plot of the residuals shows how it changes."
    )


def _plots(fit: CoxFit, curves: Plot) -> list[Plot]:
    if not fit.terms:
        return [curves]
    ratios = Plot(
        kind="ratios",
        title="Effects on the hazard",
        table="hazard_ratios",
        x="effect",
        y=["hazard_ratio"],
        x_label=f"Hazard ratio, with {fit.options.level * 100:g}% interval",
        band=["lower", "upper"],
        reference=1,
    )
    residuals = Plot(
        kind="residuals",
        title="Each coefficient over time: scaled Schoenfeld residuals",
        table="residuals",
        x="time",
        y=["residual", "smooth", "estimate"],
        x_label=time_axis(fit.sample)[1],
        band=["lower", "upper"],
        panels="term",
    )
    return [ratios, curves, residuals]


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


def _term_summary(
    fit: CoxFit, ratios: dict[Term, _HazardRatio]
) -> tuple[dict[str, pd.DataFrame], dict[str, float], list[str]]:
    """The tables, statistics and remarks that only a model with terms has."""
    if not fit.terms:
        return {}, {}, []
    by_field, overall = schoenfeld_tests(fit)
    residuals = scaled_residuals(fit)
    residuals["time"] -= time_axis(fit.sample)[0]
    tables = {
        "hazard_ratios": _ratio_table(ratios),
        "schoenfeld": pd.DataFrame([*by_field, overall]),
        "residuals": residuals,
    }
    statistics = {"proportional_hazards_p": overall.p}
    if not (fit.options.cluster or fit.frailties):
        chi_square = 2 * (fit.log_likelihood - fit.null.log_likelihood)
        statistics["likelihood_ratio_p"] = chdtrc(len(fit.terms), chi_square)
    remarks = [] if fit.chosen else [_covariate_remark(ratios)]
    if overall.p < 0.05:
        remarks.append(_not_proportional(by_field))
    return tables, statistics, remarks


def summarise(fit: CoxFit, finding: Finding | None, notes: list[str], progress: Progress) -> Result:
    progress(0, "Testing for proportional hazards")
    sample, options = fit.sample, fit.options
    outcome = state_in_words(sample.outcome, options.event_value)
    events = int(sample.spans.event.sum())
    curves, plot, labels = survival(fit)
    ratios = {term: _hazard_ratio(fit, term, sd) for term, sd in zip(fit.terms, fit.scale)}
    tables, tests, remarks = _term_summary(fit, ratios)
    frailties = FrailtySummary({"": fit.frailties}, options.level, portion(progress, 0.5, 1))
    verdict = Verdict(
        sample=str(sample),
        finding=finding.conclusion if finding else None,
        effects=list(_effects(fit, ratios, finding)) if finding else [],
        remarks=[*remarks, *frailties.remarks()],
    )
    result = Result(
        algorithm="coxmodel",
        title=f"Cox model of {outcome}",
        verdict=verdict.long(),
        headline=verdict.short(),
        reliable=verdict.reliable,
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
        warnings=[*fit.cluster_notes(), *notes],
        plots=_plots(fit, plot),
        labels={**_LABELS, **labels},
        details=["survival", "baseline"],
        method=_method(fit),
        references=[COX, GRAMBSCH_THERNEAU],
    )
    estimates = with_frailty_sds(fit.estimates, {"": fit.frailties})
    result = with_estimates(result, estimates, outcome, sample.panel, sample.study.derived)
    result = with_steps(result, {term: ratio.suffix for term, ratio in ratios.items()})
    result = frailties.added_to(result)
    return with_finding(result, finding, lead=False) if finding else result
