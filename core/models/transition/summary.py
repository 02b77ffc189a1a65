"""A fit of the transition model put into tables and words."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from ...citations import BERRY_BERRY, JUHL, ZHUKOV_STEWART
from ...data.term import Role
from ...inference.changes import AT_MEANS, MEAN_CHANGE
from ...inference.draws import DRAWS, impact_table
from ...inference.families import LINKS
from ...inference.scores import roc_area
from ...progress import Progress, in_turn
from ...report.result import Plot, Result, information_criteria, whiskers
from ...report.verdict import Doubt, Effect, Interval, Verdict
from ...words import Proviso, state_in_words
from ..correction import with_correction
from ..diffusion.finding import Finding
from ..diffusion.summary import with_finding
from ..frailties import FrailtySummary, with_frailty_sds
from ..pathways import PATHWAYS
from ..results import result_of, with_estimates
from .fit import TransitionFit
from .options import TransitionOptions
from .posterior import PRIOR_SD
from .sample import COUNT, ONSET, SHARE, TransitionSample

_LABELS = {
    "monte_carlo_error": "Monte Carlo error of the marginal likelihood",
    "auc": "AUC of the fitted probabilities",
    "table:halves": "The fit, by kind of transition",
    "table:average_effects": MEAN_CHANGE,
    "table:impacts": AT_MEANS,
    "table:periods": "Transitions by period",
}
_STANDING = {
    "share": f"{SHARE} is the weighted share in state 1, a period earlier, among the neighbours "
    "whose state is known.",
    "count": f"{COUNT} sums the weights of the neighbours that were in state 1 a period earlier.",
}
_TIMING = {
    "same": f" {ONSET} is 1 if a neighbour went from 0 to 1 in the same period, so it can also "
    "reflect a shared shock. Two neighbours' onsets then explain each other, so the onset half is "
    "a pseudo-likelihood, and its errors include the products of neighbours' scores in a period.",
    "previous": f" {ONSET} is 1 if a neighbour went from 0 to 1 in the period before.",
    "none": "",
}


def _effects(fit: TransitionFit, averages: pd.DataFrame, finding: Finding) -> Iterator[Effect]:
    """Of the neighbours in state 1, for each network and half. Only the half that was checked for
    shared causes may have words of cause and effect."""
    changes = averages.set_index(["term", "effect"])
    checked = finding.steps.at_risk if finding.steps else ""
    for term in fit.sample.spatial_terms(fit.chosen):
        if term.role is not Role.NEIGHBOUR_OUTCOME:
            continue
        for half in fit.halves:
            estimate, lower, upper = changes.loc[term.key, half.name]
            size = Interval(estimate, lower, upper, fit.options.level)
            cause = "one standard deviation more of neighbours in state 1"
            effect = finding.effect(term, cause, f"the mean probability of an {half.name}", size)
            corrected = fit.corrected.interval(term.within(half.name))
            survives = not fit.options.has_bias or corrected.excludes(0)
            causal = effect.causal and half.name == checked
            yield replace(effect, causal=causal, survives_correction=survives)


def _periods(values: pd.DataFrame, sample: TransitionSample) -> pd.DataFrame:
    order = np.argsort(sample.panel.calendar[~sample.added], kind="stable")
    used = values.iloc[order].dropna(subset=["probability"])
    parts = {}
    for state, name in enumerate(("onsets", "exits")):
        own = (used["state_before"] == state).to_numpy(bool)
        parts[name] = used["transition"].astype(int) * own
        parts[f"fitted_{name}"] = used["probability"] * own
    return pd.DataFrame(parts).groupby(used["period"], sort=False).sum().reset_index()


def _halves(fitted: TransitionFit, progress: Progress) -> pd.DataFrame:
    rows = []
    for half, share in in_turn(fitted.halves, progress):
        marginal = np.nan, np.nan
        if half.posterior:
            marginal = half.posterior.log_marginal_likelihood(fitted.options.seed, share)
        counts = len(half.moved), int(half.moved.sum())
        rows.append((half.name, *counts, half.fit.log_likelihood, *marginal))
    columns = ["half", "rows", "transitions", "log_likelihood"]
    return pd.DataFrame(rows, columns=[*columns, "log_marginal_likelihood", "monte_carlo_error"])


def _plots(fitted: TransitionFit) -> Iterator[Plot]:
    title = "Mean change in the probability of a transition"
    yield whiskers(title, "average_effects", "term", panels="effect")
    for half in fitted.halves:
        title = f"{half.name.capitalize()}s, observed and fitted"
        lines = [f"{half.name}s", f"fitted_{half.name}s"]
        yield Plot("lines", title, "periods", "period", lines, y_label="Units")


def _method(options: TransitionOptions) -> str:
    exits = "" if options.once else ", and another that of an exit, from 1 to 0"
    sentences = [
        f"One {LINKS[options.link].name} model gives the probability of an onset, from state 0 to "
        f"1{exits}.",
        _STANDING[options.neighbour_term] + _TIMING[options.neighbour_onset],
    ]
    if options.group:
        sentences.append(
            f"The histories of each '{options.group}' are pooled. Neighbours, and any period "
            "effects, are each one's own, while a unit is the same in all."
        )
    if options.time_terms != "none":
        sentences.append("The time at risk is 0 in a unit's first period at risk.")
    if options.once:
        sentences.append("A unit stays in state 1 after its first event, and is no longer at risk.")
    if options.frailty == "none":
        errors = "clustered by unit" if options.cluster else "from the expected information"
        sentences.append(f"Estimates are by maximum likelihood, with errors {errors}.")
    sentences.append(
        "Changes in probability are worked out for each row as it is, and averaged; a second table "
        f"gives them with the other terms at their means. Their intervals are from {DRAWS:,} draws."
    )
    if options.fixed_effects == "none" and options.frailty == "none":
        sentences.append(
            f"The marginal likelihood gives every coefficient a N(0, {PRIOR_SD}²) prior, with the "
            "covariates standardised and the neighbour terms as they are."
        )
    return " ".join([*sentences, PATHWAYS])


def _statistics(fit: TransitionFit, halves: pd.DataFrame, values: pd.DataFrame) -> dict[str, float]:
    used = values.dropna(subset=["probability"])
    statistics = {
        **information_criteria(fit.log_likelihood, fit.parameter_count, len(used)),
        "auc": roc_area(used["transition"].to_numpy(float), used["probability"].to_numpy()),
        "log_marginal_likelihood": float(halves["log_marginal_likelihood"].sum(skipna=False)),
    }
    if effects := sum(half.fit.effect_count for half in fit.halves):
        statistics["fixed_effects"] = effects
    return statistics


def _caution(fit: TransitionFit) -> str:
    if fit.sample.lapse:
        return fit.sample.lapse.brief
    return "shrunk estimates" if any(half.shrunk for half in fit.halves) else ""


def summarise(fit: TransitionFit, finding: Finding, notes: list[str], progress: Progress) -> Result:
    sample, options, doubts = fit.sample, fit.options, fit.doubts
    outcome = state_in_words(sample.outcome, options.event_value)
    halves, values = _halves(fit, progress), fit.values()
    averages = impact_table(fit.impacts(averaged=True), options.level)
    by_half = {half.name: half.fit.frailties for half in fit.halves}
    frailties = FrailtySummary(by_half, options.level, progress)
    if sample.lapse:
        notes = [Proviso(sample.lapse), *notes]
    if sample.lapse and sample.lapse.hides:
        doubts.append(Doubt("the table must be mended first."))
    verdict = Verdict(
        sample=str(sample),
        finding=finding.conclusion,
        effects=list(_effects(fit, averages, finding)),
        remarks=list(frailties.remarks()),
        doubts=doubts,
    )
    result = result_of(
        verdict,
        notes,
        algorithm="transitionmodel",
        title=f"Transition model of {outcome}",
        n=int(halves["rows"].sum()),
        parameters=options.record(networks=[network.name for network in sample.networks]),
        statistics=_statistics(fit, halves, values),
        tables={
            "average_effects": averages,
            "halves": halves,
            "impacts": impact_table(fit.impacts(), options.level),
            "periods": _periods(values, sample),
        },
        leading=["average_effects"],
        values=values,
        pathways=fit.pathways(),
        step=sample.panel.step,
        caution=_caution(fit),
        plots=list(_plots(fit)),
        labels=_LABELS,
        method=_method(options),
        references=[ZHUKOV_STEWART, JUHL, BERRY_BERRY] if options.once else [ZHUKOV_STEWART, JUHL],
    )
    estimates = with_frailty_sds(fit.estimates, by_half)
    rows = sample.panel.take(sample.rows[sample.used])
    result = with_estimates(result, estimates, outcome, rows, sample.derived)
    if options.has_bias:
        result = with_correction(result, fit.corrected, bias=True, applied=options.correct_bias)
    remedies = options.effects_to_try(unit=not options.once)
    return with_finding(frailties.added_to(result), finding, remedies)
