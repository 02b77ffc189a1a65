"""A fit of the transition model put into tables and words."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import pandas as pd

from ...citations import BERRY_BERRY, JUHL, ZHUKOV_STEWART
from ...data.term import Role
from ...inference.changes import AT_MEANS, MEAN_CHANGE
from ...inference.draws import DRAWS
from ...inference.families import LINKS
from ...inference.scores import roc_area
from ...progress import Progress, in_turn
from ...report.result import Plot, Result, information_criteria, whiskers
from ...report.verdict import Doubt, Specification, Verdict
from ...words import as_noun, state_in_words
from ..correction import with_correction
from ..diffusion.finding import Finding
from ..diffusion.summary import with_finding, without_neighbours
from ..frailties import FrailtySummary, with_frailty_sds
from ..pathways import PATHWAYS
from ..results import result_of, with_estimates
from ..typed import whole_effects
from .effects import answer_without_neighbours, covariate_sizes, effect_sizes, mends, remedies
from .fit import TransitionFit
from .options import HALVES
from .posterior import PRIOR_SD
from .sample import COUNT, ONSET, SHARE, TransitionSample, lapse_proviso

_LABELS = {
    "monte_carlo_error": "Monte Carlo error of the marginal likelihood",
    "auc": "AUC of the fitted probabilities",
    "table:halves": "The fit, by kind of transition",
    "table:average_effects": MEAN_CHANGE,
    "table:impacts": AT_MEANS,
    "table:periods": "Transitions by period",
}
_UNITS = {"average_effects": "points", "impacts": "points"}
_SCALES = {"probit": "on the probit scale", "logit": "in log-odds", "cloglog": "in log hazard"}
_HIDDEN = Doubt(
    "the table must be mended first.",
    "The table loses places after their event, so say that it happens only once, or add the rows.",
)
_STANDING = {
    "share": f"{SHARE} is the weighted share in the state, a period earlier, among the neighbours "
    "whose state is known.",
    "count": f"{COUNT} sums the weights of the neighbours that were in the state a period earlier.",
    "none": "The model's own terms for neighbours are left out.",
}
_TYPED = (
    "The neighbours' outcome is only in typed terms, which are not checked for shared causes. The "
    "model's own term is."
)
_TIMING = {
    "same": f" {ONSET} is 1 if a neighbour went from 0 to 1 in the same period, so it can also "
    "reflect a shared shock. Two neighbours' onsets then explain each other, so the onset half is "
    "a pseudo-likelihood, and its errors include the products of neighbours' scores in a period.",
    "previous": f" {ONSET} is 1 if a neighbour went from 0 to 1 in the period before.",
    "none": "",
}


def _specification(fit: TransitionFit, outcome: str) -> Specification:
    options, controls = fit.options, fit.options.controls()
    if options.time_terms != "none":
        controls.append("the time at risk")
    if options.neighbour_onset != "none":
        controls.append("neighbours' onsets")
    kind = "event history" if fit.sample.halves == ["onset"] else "transition"
    subject = f"{kind} model of"
    if options.halves != "both" and not options.once:
        subject = f"model of the {options.halves}s of"
    shrunk = [half.name for half in fit.halves if half.shrunk]
    errors = options.errors_in_words(fit.sample.errors) if len(shrunk) < len(fit.halves) else ""
    return Specification(
        model=f"a {LINKS[options.link].name} {subject} {as_noun(outcome)}",
        estimator="maximum likelihood under a weak prior" if shrunk else "maximum likelihood",
        sample=str(fit.sample),
        controls=controls,
        errors=f"{errors}, except for {shrunk[0]}s" if errors and shrunk else errors,
    )


def _periods(values: pd.DataFrame, sample: TransitionSample, halves: str) -> pd.DataFrame:
    order = np.argsort(sample.panel.calendar[~sample.added], kind="stable")
    used = values.iloc[order].dropna(subset=["probability"])
    parts = {}
    for name in HALVES if halves == "both" else [halves]:
        own = (used["state_before"] == HALVES.index(name)).to_numpy(bool)
        parts[f"{name}s"] = used["transition"].astype(int) * own
        parts[f"fitted_{name}s"] = used["probability"] * own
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
    title, rise = "Mean change in the probability of a transition", "For +1 SD, or from 0 to 1"
    if any(term.role not in (Role.INTERCEPT, Role.OFFSET) for term in fitted.estimates.terms):
        yield whiskers(title, "average_effects", "term", panels="effect", x_label=rise)
    for half in fitted.halves:
        title = f"{half.name.capitalize()}s, observed and fitted"
        lines = [f"{half.name}s", f"fitted_{half.name}s"]
        yield Plot("lines", title, "periods", "period", lines, y_label="Units")


def _method(fit: TransitionFit) -> str:
    options = fit.options
    first, *second = options.wanted_halves
    change = "an onset of" if first == "onset" else "an exit from"
    exits = ", and another that of an exit from it" if second else ""
    sentences = [
        f"One {LINKS[options.link].name} model gives the probability of {change} the state{exits}.",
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
        sentences.append("After its first event a unit stays in the state, and is not at risk.")
    if options.frailty == "none":
        errors = options.errors_in_words(fit.sample.errors) or "from the expected information"
        sentences.append(f"Estimates are by maximum likelihood. Errors are {errors}.")
    sentences.append(
        "Changes in probability are worked out for each row as it is, and averaged; a second table "
        f"gives them with the other terms at their means. Their intervals are from {DRAWS:,} draws."
    )
    if options.fixed_effects == "none" and options.frailty == "none":
        sentences.append(
            f"The marginal likelihood gives every coefficient a N(0, {PRIOR_SD}²) prior, with the "
            "covariates standardised and the neighbour terms as they are."
        )
    return " ".join([*sentences, PATHWAYS] if fit.chosen else sentences)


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


def _effect_table(fit: TransitionFit, averaged: bool) -> pd.DataFrame:
    impacts = whole_effects(fit.impacts(averaged=averaged), fit.estimates.terms)
    return fit.estimates.impact_table(impacts)


def _with_checks(result: Result, fit: TransitionFit, finding: Finding | None) -> Result:
    if finding:
        return with_finding(result, finding, remedies(fit))
    derived = fit.sample.derived
    uses = (use for term in derived.formulas for use in derived.uses_of_outcome(term))
    is_typed = any(use.network is not None for use in uses)
    return without_neighbours(result, (), _TYPED) if is_typed else without_neighbours(result)


def summarise(
    fit: TransitionFit, finding: Finding | None, notes: list[str], progress: Progress
) -> Result:
    """There is no `finding` without the neighbours' term."""
    sample, options, doubts = fit.sample, fit.options, fit.doubts
    outcome = state_in_words(sample.outcome, options.event_value)
    halves, values = _halves(fit, progress), fit.values()
    sizes = effect_sizes(fit, finding) if finding else covariate_sizes(fit, notes)
    by_half = {half.name: half.fit.frailties for half in fit.halves}
    frailties = FrailtySummary(by_half, options.level, progress)
    if sample.lapse:
        notes = [lapse_proviso(sample.lapse), *notes]
    if sample.lapse and sample.lapse.hides:
        doubts.append(_HIDDEN)
    verdict = Verdict(
        _specification(fit, outcome),
        finding=finding.conclusion if finding else None,
        effects=sizes.effects(finding),
        remarks=list(frailties.remarks()),
        doubts=doubts,
    )
    result = result_of(
        verdict,
        notes,
        sizes.answer(finding) if finding else answer_without_neighbours(fit, sizes),
        algorithm="transitionmodel",
        title=f"Transition model of {as_noun(outcome)}",
        n=int(halves["rows"].sum()),
        parameters=options.record(networks=[network.name for network in sample.networks]),
        statistics=_statistics(fit, halves, values),
        tables={
            "average_effects": _effect_table(fit, averaged=True),
            "halves": halves,
            "impacts": _effect_table(fit, averaged=False),
            "periods": _periods(values, sample, options.halves),
        },
        values=values,
        step=sample.panel.step,
        caution=_caution(fit),
        plots=list(_plots(fit)),
        labels={**_LABELS, "table:estimates": f"Estimates {_SCALES[options.link]}"},
        units=_UNITS,
        method=_method(fit),
        references=[ZHUKOV_STEWART, JUHL, BERRY_BERRY] if options.once else [ZHUKOV_STEWART, JUHL],
    )
    estimates = with_frailty_sds(fit.estimates, by_half)
    rows = sample.panel.take(sample.rows[sample.used])
    result = with_estimates(result, estimates, outcome, rows, sample.derived)
    if options.has_bias:
        result = with_correction(result, fit.corrected, bias=True, applied=options.correct_bias)
    result = _with_checks(frailties.added_to(sizes.added_to(result)), fit, finding)
    return result.extended(remedies=mends(fit))
