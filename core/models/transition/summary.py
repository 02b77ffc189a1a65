"""A fit of the transition model put into tables and words."""

from __future__ import annotations

import numpy as np
import pandas as pd

from ...citations import BERRY_BERRY, FERNANDEZ_VAL, JUHL, ZHUKOV_STEWART
from ...inference.binary_effects import CORRECTED, CORRECTION, TOO_SHORT
from ...inference.changes import AT_MEANS, MEAN_CHANGE
from ...inference.draws import DRAWS, impact_table
from ...inference.links import LINKS
from ...inference.scores import roc_area
from ...progress import Progress, in_turn
from ...report.result import Plot, Result, information_criteria
from ...words import quoted, state_in_words, with_interval
from ..diffusion.finding import Finding
from ..diffusion.summary import with_finding
from ..frailties import with_frailties
from ..pathways import PATHWAYS
from ..terms import described
from .fit import Transitions
from .half import PRIOR_SD
from .options import TransitionOptions
from .sample import COUNT, ONSET, SHARE, TransitionSample

_TIMING = {
    "same": f" {ONSET} is 1 if a neighbour went from 0 to 1 in the same period, so it can also "
    "reflect a shared shock. Two neighbours' onsets then explain each other, so the onset half is "
    "a pseudo-likelihood, and its errors include the products of neighbours' scores in a period.",
    "previous": f" {ONSET} is 1 if a neighbour went from 0 to 1 in the period before.",
    "none": "",
}


_VERBS = {True: ("lowers the", "raises the"), False: ("goes with a lower", "goes with a higher")}


def _findings(
    fitted: Transitions, impacts: pd.DataFrame, level: float, finding: Finding
) -> list[str]:
    found, unclear, term = [], [], fitted.sample.standing
    for at in fitted.chosen:
        name = fitted.sample.networks[at].name
        own, parts = impacts[impacts["term"].isin([term, f"{term}:{name}"])], []
        for half, change, lower, upper in own[["effect", "estimate", "lower", "upper"]].to_numpy():
            size = with_interval(change, lower, upper, level)
            earned = name in finding.passed and bool(
                finding.steps and finding.steps.at_risk == half
            )
            verb = _VERBS[earned][int(change > 0)]
            parts.append(
                f"has no clear effect on an {half} ({size})"
                if lower <= 0 <= upper
                else f"{verb} probability of an {half} ({size})"
            )
        if ((own["lower"] > 0) | (own["upper"] < 0)).any():
            found.append(
                f"On '{name}', one standard deviation more of neighbours in state 1 "
                f"{', and '.join(parts)}. These are mean changes over the rows."
            )
        else:
            unclear.append(name)
    return found + [f"On {quoted(unclear)}, the neighbours' state has no clear effect."] * bool(
        unclear
    )


def _periods(values: pd.DataFrame, sample: TransitionSample) -> pd.DataFrame:
    order = np.argsort(sample.panel.calendar[~sample.added], kind="stable")
    used = values.iloc[order].dropna(subset=["probability"])
    parts = {}
    for state, name in enumerate(("onsets", "exits")):
        own = (used["state_before"] == state).to_numpy(bool)
        parts[name] = used["transition"].astype(int) * own
        parts[f"fitted_{name}"] = used["probability"] * own
    return pd.DataFrame(parts).groupby(used["period"], sort=False).sum().reset_index()


def _halves(fitted: Transitions, progress: Progress) -> pd.DataFrame:
    rows = []
    for half, share in in_turn(fitted.halves, progress):
        marginal = half.log_marginal_likelihood(fitted.seed, share)
        rows.append(
            (half.name, len(half.moved), int(half.moved.sum()), half.fit.log_likelihood, *marginal)
        )
    return pd.DataFrame(
        rows,
        columns=[
            "half",
            "rows",
            "transitions",
            "log_likelihood",
            "log_marginal_likelihood",
            "monte_carlo_error",
        ],
    )


def _plots(fitted: Transitions) -> list[Plot]:
    return [
        Plot(
            "whiskers",
            "Mean change in the probability of a transition",
            "average_effects",
            "term",
            ["estimate"],
            band=["lower", "upper"],
            reference=0,
            panels="effect",
        ),
        *(
            Plot(
                "lines",
                f"{half.name.capitalize()}s, observed and fitted",
                "periods",
                "period",
                [f"{half.name}s", f"fitted_{half.name}s"],
                "",
                "Units",
            )
            for half in fitted.halves
        ),
    ]


def _method(options: TransitionOptions) -> str:
    standing = {
        "share": f"{SHARE} is the weighted share in state 1, a period earlier, among the "
        "neighbours whose state is known.",
        "count": f"{COUNT} sums the weights of the neighbours that were in state 1 a period "
        "earlier.",
    }
    return (
        f"One {LINKS[options.link].name} model gives the probability of an onset, from state 0 to "
        f"1{'' if options.once else ', and another that of an exit, from 1 to 0'}. "
        f"{standing[options.neighbour_term]}{_TIMING[options.neighbour_onset]} "
        + f"The histories of each '{options.group}' are pooled. Neighbours, and any period "
        "effects, are each one's own, while a unit is the same in all. "
        * bool(options.group)
        + "The time at risk is 0 in a unit's first period at risk. "
        * (options.time_terms != "none")
        + "A unit stays in state 1 after its first event, and is no longer at risk. "
        * bool(options.once)
        + (
            "Estimates are by maximum likelihood, with errors "
            f"{'clustered by unit' if options.cluster else 'from the expected information'}. "
        )
        * (options.frailty == "none")
        + "Changes in probability are worked out for each row as it is, and averaged; a second "
        "table gives them with the other terms at their means. Their intervals are from "
        f"{DRAWS:,} draws. The marginal likelihood gives every coefficient a N(0, {PRIOR_SD}²) "
        "prior, with the covariates standardised and the neighbour terms as they are."
    )


def summarise(
    fitted: Transitions,
    finding: Finding,
    options: TransitionOptions,
    notes: list[str],
    progress: Progress,
) -> Result:
    sample, level = fitted.sample, options.level
    halves = _halves(fitted, progress)
    estimates, values, n = (
        fitted.estimates(level, False),
        fitted.values(),
        int(halves["rows"].sum()),
    )
    impacts, averages = (impact_table(fitted.impacts(kind), level) for kind in (False, True))
    lapse, used = sample.lapse, values.dropna(subset=["probability"])
    hidden, doubts = bool(lapse and lapse.hides), [str(lapse)] * bool(lapse)
    findings = (
        ["Until then, do not publish these estimates."]
        if hidden
        else [str(finding), *_findings(fitted, averages, level, finding)]
    )
    result = Result(
        algorithm="transitionmodel",
        title=f"Transition model of {state_in_words(sample.outcome, options.event_value)}",
        verdict=" ".join([*doubts, *findings, f"The fit uses {sample}."]),
        n=n,
        parameters=options.record(networks=[network.name for network in sample.networks]),
        estimates=estimates,
        level=level,
        statistics={
            **information_criteria(fitted.log_likelihood, fitted.parameter_count, n),
            "auc": roc_area(used["transition"].to_numpy(float), used["probability"].to_numpy()),
            "log_marginal_likelihood": float(halves["log_marginal_likelihood"].sum(skipna=False)),
        },
        tables={
            "average_effects": averages,
            "halves": halves,
            "impacts": impacts,
            "periods": _periods(values, sample),
        },
        leading=["average_effects"],
        values=values,
        pathways=fitted.pathways(),
        step=sample.panel.step,
        warnings=[*doubts, *notes],
        reliable=not hidden and TOO_SHORT not in notes,
        caution=lapse.brief
        if lapse
        else "shrunk estimates" * any(half.shrunk for half in fitted.halves),
        plots=_plots(fitted),
        labels={
            "monte_carlo_error": "Monte Carlo error of the marginal likelihood",
            "auc": "AUC of the fitted probabilities",
            "table:halves": "The fit, by kind of transition",
            "table:average_effects": MEAN_CHANGE,
            "table:impacts": AT_MEANS,
            "table:periods": "Transitions by period",
        },
        method=f"{_method(options)} {PATHWAYS}",
        references=[ZHUKOV_STEWART, JUHL, *[BERRY_BERRY] * bool(options.once)],
    )
    outcome = state_in_words(sample.outcome, options.event_value)
    result = described(result, outcome, sample.panel.take(sample.rows[sample.used]), sample.derived)
    frailties = {half.name: half.frailties for half in fitted.halves}
    result = with_frailties(_with_correction(result, fitted), frailties, progress)
    return with_finding(result, finding, options.effects_to_try(not options.once))


def _with_correction(result: Result, fitted: Transitions) -> Result:
    effects = sum(half.effects for half in fitted.halves)
    if not effects or fitted.sample.field:
        return result.extended(statistics={"fixed_effects": effects} if effects else {})
    return result.extended(
        statistics={"fixed_effects": effects},
        tables={"corrected": fitted.estimates(result.level).reset_index()},
        leading=["corrected"],
        labels=CORRECTED,
        method=f"{CORRECTION} With fixed effects there is no marginal likelihood.",
        references=[FERNANDEZ_VAL],
    )
