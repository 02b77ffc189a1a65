"""The baseline hazard of a Cox model, and its survival curves.

Breslow's estimate of the cumulative baseline is H0(t) = sum 1 / S_k over the events up to t. The
denominators S_k are those of the partial likelihood, so they have Efron's ties if it does.
"""

from __future__ import annotations

import numpy as np
import pandas as pd

from ...data.numbers import looks_numeric
from ...data.periods import label
from ...inference.families import bounded_exp
from ...inference.survival.curves import kaplan_meier
from ...report.result import Plot
from .fit import CoxFit
from .sample import CoxSample

_MOST_STRATA, _MOST_TIMES = 6, 2000
_SOME_NEIGHBOURS = {"share": (0.5, "If half had it"), "count": (1, "If one had it")}


def time_axis(sample: CoxSample) -> tuple[float, str]:
    """The origin to take off the times in a plot, and the words for its axis."""
    if sample.step is None or sample.step == "year":
        return 0, "Time"
    origin = int(sample.spans.start.min())
    return origin, f"{sample.step.capitalize()}s since {label(origin, sample.step)}"


def _cumulative_hazard(fit: CoxFit, risk: np.ndarray | float = 1) -> pd.DataFrame:
    """By slot, for a unit with this `risk` at each event. It is 1 with all terms at their means."""
    sets = fit.likelihood.sets
    jumps = pd.Series(sets.by_slot(risk / fit.likelihood.denominator))
    hazard = jumps.groupby(sets.stratum).cumsum()
    return pd.DataFrame({"stratum": sets.stratum, "time": sets.time, "cumulative_hazard": hazard})


def _contrast(fit: CoxFit) -> tuple[slice, dict[str, float]]:
    """The places of the neighbours' terms, or else of the clearest one; and two values for them,
    by their words."""
    if fit.chosen:
        some, words = _SOME_NEIGHBOURS[fit.options.neighbour_term]
        return slice(-len(fit.episodes.columns), None), {"If no neighbour had it": 0, words: some}
    at = int(np.argmax(np.abs(fit.estimates.coefficients) / fit.estimates.standard_errors))
    values = fit.sample.covariates[fit.terms[at]]
    low, high = np.quantile(values, [0.1, 0.9], method="nearest")
    if low == high:
        low, high = values.min(), values.max()
    return slice(at, at + 1), {f"If {fit.terms[at]} were {end:.3g}": end for end in (low, high)}


def _contrasted_hazards(fit: CoxFit) -> dict[str, pd.DataFrame]:
    """By the words of each value of the contrast: the mean hazard of those at risk, had they it."""
    if not fit.terms:
        return {}
    places, values = _contrast(fit)
    likelihood = fit.likelihood
    contribution = likelihood.x[:, places] @ fit.standardised.coefficients[places]
    other_risk = likelihood.risk * bounded_exp(-contribution)
    mean_risk = likelihood.sets.sum_over_rows(other_risk).clip(0) / fit.null.denominator
    hazards = {}
    for words, value in values.items():
        log_ratio = (value - fit.centre[places]) @ fit.estimates.coefficients[places]
        hazards[words] = _cumulative_hazard(fit, mean_risk * bounded_exp(log_ratio))
    return hazards


def _for_display(table: pd.DataFrame, sample: CoxSample) -> pd.DataFrame:
    """With times from the axis's origin, and the strata's names."""
    table = table.assign(time=table["time"] - time_axis(sample)[0]).reset_index(drop=True)
    if not sample.strata:
        return table.drop(columns="stratum")
    field = sample.study.variables["strata"][0].name
    names = [f"{field} = {name}" if looks_numeric(name) else name for name in sample.strata]
    return table.assign(stratum=np.array(names, object)[table["stratum"]])


def baseline(fit: CoxFit) -> pd.DataFrame:
    """H0(t), with every term and the frailty at 0. A long table is thinned from its end."""
    table = _cumulative_hazard(fit)
    table["cumulative_hazard"] *= bounded_exp(-fit.centre @ fit.estimates.coefficients)
    every = -(-len(table) // _MOST_TIMES)
    return _for_display(table.iloc[(len(table) - 1) % every :: every], fit.sample)


def survival(fit: CoxFit) -> tuple[pd.DataFrame, Plot, dict[str, str]]:
    """The curves of the strata with most events, their plot, and their labels."""
    sample, spans = fit.sample, fit.sample.spans
    hazards = _contrasted_hazards(fit)
    labels = dict(zip(("low", "high"), hazards))
    events = np.bincount(spans.stratum, spans.event)
    largest = np.argsort(-events, kind="stable")[: min(_MOST_STRATA, np.count_nonzero(events))]
    parts = []
    for stratum in np.sort(largest):
        start, end, event, _ = spans.take(spans.stratum == stratum)
        origin = start.min()
        part = kaplan_meier(start - origin, end - origin, event, fit.options.level)
        curves = {}
        for name, hazard in zip(labels, hazards.values()):
            steps = hazard[hazard["stratum"] == stratum]
            passed = np.searchsorted(steps["time"] - origin, part["time"], "right")
            curves[name] = np.exp(-np.append(0, steps["cumulative_hazard"])[passed])
        parts.append(part.assign(time=part["time"] + origin, stratum=stratum, **curves))
    title = "Share still without the event"
    if events.sum() > events[largest].sum():
        title += ", in the strata with most events"
    plot = Plot(
        kind="stepped_survival",
        title=title,
        table="survival",
        x="time",
        y=["kaplan_meier", *labels],
        x_label=time_axis(sample)[1],
        band=["lower", "upper"],
        panels="stratum" if sample.strata else "",
    )
    return _for_display(pd.concat(parts), sample), plot, {"kaplan_meier": "Kaplan-Meier", **labels}
