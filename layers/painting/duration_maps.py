"""How spells and the duration models are painted."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
from qgis.core import QgsVectorLayer

from ...core.report.result import Result
from .filled import Filled
from .maps import dots, effect_map, quantity_map
from .scales import Scale, graded, quantile_breaks, round_scale, spans, whole_spans
from .spread import assumption
from .styles import COOL, DIVERGING, WARM, Painting, Value, no_value, within
from .valuemap import ValueMap

_RATIOS = ((1.05, 1.15, 1.3), (1.1, 1.5, 2), (1.25, 2, 4), (1.5, 3, 10))
_NOT_AT_RISK = "Not at risk, or no data"
_STAGES = (
    ("w", "OUTPUT", "survival", ("lower hazard", "higher hazard")),
    ("v", "IMMUNE_FRAILTY_MAP", "immune", ("less often immune", "more often immune")),
)


def spell_map(result: Result, event: str) -> ValueMap:
    """The time so far in each spell, with a dot where it ends in the event."""
    cuts = quantile_breaks(result.values["end"].dropna().astype(float), (0.2, 0.4, 0.6, 0.8))
    breaks = sorted({max(round(end), 2) for end in cuts})
    scale = graded(breaks, whole_spans([1, *breaks], str(result.step)), COOL)
    painter = Filled("end", scale, _NOT_AT_RISK, dots(f"Event: {event}", "event"))
    legend = "Length of the spell so far"
    return ValueMap(f"Time without {event}", legend, {"end": 0, "event": 0}, painter)


def _immunity_map(result: Result) -> ValueMap:
    scale = round_scale(result.values["p_immune"].to_numpy(float), signed=False)
    in_percent = scale._replace(labels=spans([100 * end for end in scale.breaks], "%"))
    name = "Probability of being immune"
    return ValueMap(name, name, {"p_immune": scale.decimals}, Filled("p_immune", in_percent))


def split_population_maps(result: Result) -> dict[str, ValueMap]:
    """By output. `OUTPUT` is the first that the model has, and every map holds every column."""
    values, maps = result.values.dropna(axis=1), {}
    columns = list(values.columns[1:])
    for field, output, stage, ends in _STAGES:
        if f"{field}_mean" in values:
            own = [f"{field}_{part}" for part in ("mean", "lower", "upper")]
            look = effect_map(result, f"Frailty of the {stage} stage", own, ends, columns)
            outcome = result.labels.get("outcome:fitted", "the event")
            maps[output] = replace(look, legend=f"Risk of {outcome} that the covariates leave")
    if "p_immune" in values:
        maps["IMMUNE_MAP"] = _immunity_map(result)
    maps.setdefault("OUTPUT", next(iter(maps.values()), quantity_map(result, "events", "Events")))
    return {
        output: replace(look, columns=dict.fromkeys(columns, 0)) for output, look in maps.items()
    }


def duration_map(result: Result) -> ValueMap:
    """Observed durations in warm colours, and those expected for the censored in cool ones."""
    values = result.values
    parts = [
        ("duration", values["duration"][values["event"] == 1], "observed", WARM[:1:-1], 1),
        ("expected", values["expected"].dropna(), "expected; censored", COOL[1:], 0),
    ]

    def painter(layer: QgsVectorLayer, value: Mapping[str, Value]) -> Painting:
        rules = []
        for column, known, words, palette, event in parts:
            if len(known):
                breaks = quantile_breaks(known, (0.25, 0.5, 0.75))
                labels = [f"{span} ({words})" for span in spans(breaks)]
                found = graded(breaks, labels, palette).rules(layer, value[column])
                rules += within(f"{value['event']} = {event}", found)
        return Painting([*rules, no_value(layer, value["event"])])

    columns = dict.fromkeys(values.columns[1:], 0)
    return ValueMap("Observed and expected durations", "Duration", columns, painter)


def hazard_maps(result: Result) -> dict[str, ValueMap]:
    """Of a Cox model, by output."""
    values, outcome = result.values, result.labels["outcome:fitted"]
    spread = np.nanquantile(np.abs(np.log(values["relative_hazard"].clip(1e-9).astype(float))), 0.9)
    steps = next((own for own in _RATIOS if spread < 1.3 * np.log(own[-1])), _RATIOS[-1])
    breaks = [*(round(1 / step, 2) for step in steps[::-1]), *steps]
    scale = Scale(breaks, spans(breaks, noun=" times"), DIVERGING)
    marks = dots("Had the event", "events") if values["events"].max() == 1 else None
    painter = Filled("relative_hazard", scale, _NOT_AT_RISK, marks)
    legend = "Fitted hazard, against that of all at risk at the time"
    columns = dict.fromkeys(values.columns[1:], 0)
    maps = {"OUTPUT": ValueMap(f"Relative hazard of {outcome}", legend, columns, painter)}
    if "from_neighbours" in values:
        percent = 100 * values["from_neighbours"].to_numpy(float)
        name = f"What neighbours add to the hazard of {outcome}"
        look = quantity_map(replace(result, values=values.assign(percent=percent)), "percent", name)
        legend = "Percent of the fitted hazard that the model puts down to neighbours"
        maps["NEIGHBOURS_MAP"] = replace(
            look, legend=legend, derived={"percent": percent}, caution=assumption(result)
        )
    return maps
