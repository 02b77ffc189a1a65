"""The baseline hazard of a Cox model, and its survival curves."""

from __future__ import annotations

import numpy as np
import pandas as pd

from ...data.numbers import looks_numeric
from ...data.periods import label
from ...inference.families import bounded_exp
from ...inference.survival.curves import kaplan_meier
from ...report.result import Plot
from .fit import Fitted
from .sample import CoxSample

_MOST_STRATA, _MOST_TIMES = 6, 2000
_SOME = {"share": (0.5, "If half had it"), "count": (1, "If one had it")}


def clock(sample: CoxSample) -> tuple[float, str]:
    """What to take off the times for a plot, and the words for its axis."""
    if sample.step in (None, "year"):
        return 0, "Time"
    origin = int(sample.spans.start.min())
    return origin, f"{str(sample.step).capitalize()}s since {label(origin, str(sample.step))}"


def _cumulative(fitted: Fitted, risk: np.ndarray | float = 1) -> pd.DataFrame:
    """By slot, for a unit with this `risk` at each event."""
    sets = fitted.risks.sets
    hazard = pd.Series(sets.by_slot(risk / fitted.risks.total)).groupby(sets.stratum).cumsum()
    return pd.DataFrame({"stratum": sets.stratum, "time": sets.time, "cumulative_hazard": hazard})


def _contrast(fitted: Fitted) -> tuple[slice, dict[str, float]]:
    """The neighbours' terms, or else the clearest one; and two values for them, by their words."""
    if fitted.pieces.terms:
        some, words = _SOME[fitted.options.neighbour_term]
        return slice(-len(fitted.pieces.terms), None), {"If no neighbour had it": 0, words: some}
    at = int(np.argmax(np.abs(fitted.standard) / np.sqrt(fitted.covariance.diagonal())))
    values = fitted.sample.covariates[fitted.terms[at]]
    ends = np.quantile(values, [0.1, 0.9], method="nearest")
    ends = ends if np.ptp(ends) else (values.min(), values.max())
    return slice(at, at + 1), {f"If {fitted.terms[at]} were {end:.3g}": end for end in ends}


def _supposed(fitted: Fitted) -> dict[str, pd.DataFrame]:
    """The mean hazard of those at risk, had they all one value of a term."""
    if not fitted.terms:
        return {}
    (own, values), risks, design = _contrast(fitted), fitted.risks, fitted.design
    without = risks.risk * bounded_exp(-risks.x[:, own] @ fitted.standard[own])
    mean = risks.sets.at_risk(without).clip(0) / fitted.null.total
    pushes = (
        (value - design.centre[1:][own]) @ fitted.coefficients[own] for value in values.values()
    )
    return {
        words: _cumulative(fitted, mean * bounded_exp(push)) for words, push in zip(values, pushes)
    }


def _named(table: pd.DataFrame, sample: CoxSample) -> pd.DataFrame:
    table = table.assign(time=table["time"] - clock(sample)[0]).reset_index(drop=True)
    if not sample.strata:
        return table.drop(columns="stratum")
    field = sample.study.variables["strata"][0].name
    names = [f"{field} = {name}" if looks_numeric(name) else name for name in sample.strata]
    return table.assign(stratum=np.array(names, object)[table["stratum"]])


def baseline(fitted: Fitted) -> pd.DataFrame:
    """With every term and the frailty at 0. A long table is thinned."""
    table = _cumulative(fitted)
    table["cumulative_hazard"] *= bounded_exp(-fitted.design.centre[1:] @ fitted.coefficients)
    return _named(table.iloc[::-1][:: -(-len(table) // _MOST_TIMES)].iloc[::-1], fitted.sample)


def survival(fitted: Fitted) -> tuple[pd.DataFrame, Plot, dict[str, str]]:
    """Of the strata with most events. Also gives the plot, and the curves' labels."""
    sample, spans, supposed = fitted.sample, fitted.sample.spans, _supposed(fitted)
    labels = dict(zip(("low", "high"), supposed))
    events, parts = np.bincount(spans.stratum, spans.event), []
    largest = np.argsort(-events, kind="stable")[: min(_MOST_STRATA, np.count_nonzero(events))]
    for stratum in np.sort(largest):
        start, end, event, _ = spans.take(spans.stratum == stratum)
        origin, curves = start.min(), {}
        part = kaplan_meier(start - origin, end - origin, event, fitted.options.level)
        for name, hazards in zip(labels, supposed.values()):
            steps = hazards[hazards["stratum"] == stratum]
            passed = np.searchsorted(steps["time"] - origin, part["time"], "right")
            curves[name] = np.exp(-np.append(0, steps["cumulative_hazard"])[passed])
        parts.append(part.assign(time=part["time"] + origin, stratum=stratum, **curves))
    title = "Share still without the event" + ", in the strata with most events" * bool(
        events.sum() > events[largest].sum()
    )
    plot = Plot(
        "stepped_survival",
        title,
        "survival",
        "time",
        ["kaplan_meier", *labels],
        clock(sample)[1],
        band=["lower", "upper"],
        panels="stratum" * bool(sample.strata),
    )
    return _named(pd.concat(parts), sample), plot, {"kaplan_meier": "Kaplan-Meier", **labels}
