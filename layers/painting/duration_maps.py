"""How spells and the duration models are painted."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
from qgis.core import QgsVectorLayer

from ...core.report.result import Result
from ...core.words import as_noun
from .filled import Filled
from .maps import UNEXPLAINED, dots, effect_map, quantity_map
from .neighbour_maps import FROM_NEIGHBOURS, assumption
from .scales import Scale, graded, in_percent, quantile_breaks, round_scale, spans, whole_spans
from .styles import COOL, DIVERGING, WARM, Rule, Value, hatching, shades
from .valuemap import ValueMap

_RATIOS = ((1.05, 1.2), (1.1, 1.5), (1.25, 2), (1.5, 4))
_STAGES = (
    ("w", "FRAILTY_MAP", "survival", "Frailty", ("lower hazard", "higher hazard")),
    ("v", "IMMUNE_FRAILTY_MAP", "immune", "Immune frailty", ("less immune", "more immune")),
)


def spell_map(result: Result, event: str) -> ValueMap:
    """The time so far in each spell, with a dot where it ends in the event."""
    values = result.values
    end = values["end"].to_numpy(float, na_value=np.nan)
    cuts = quantile_breaks(end[~np.isnan(end)], (0.25, 0.5, 0.75))
    starts = [1, *sorted({max(round(cut), 2) for cut in cuts})]
    labels = ["Not at risk", *whole_spans(starts, str(result.step))]
    scale = Scale(starts, labels, [WARM[2], *shades(COOL[::-1], len(starts))[::-1]])
    known = values[event].notna() if event in values else True
    return ValueMap(
        name=f"Time without {as_noun(event)}",
        legend="Length of the spell so far",
        columns={"end": 0, "event": 0, "so_far": 0},
        painter=Filled("so_far", scale, marks=dots("Ends in the event", "event"), usual=1),
        derived={"so_far": np.where(np.isnan(end) & known, 0, end)},
        short_name="Spells",
        ranked="event",
    )


def _immunity_map(result: Result) -> ValueMap:
    scale = round_scale(result.values["p_immune"].to_numpy(float), signed=False)
    return ValueMap(
        name="Probability of being immune",
        legend="Fitted probability",
        columns={"p_immune": scale.decimals},
        painter=Filled("p_immune", scale._replace(labels=in_percent(scale.breaks))),
        short_name="Immunity",
    )


def split_population_maps(result: Result) -> dict[str, ValueMap]:
    """By output. `OUTPUT` is the first that the model has, and every map holds every column."""
    values, maps = result.values.dropna(axis=1), {}
    columns = list(values.columns[1:])
    for field, output, stage, short_name, ends in _STAGES:
        if f"{field}_mean" in values:
            own = [f"{field}_{part}" for part in ("mean", "lower", "upper")]
            look = effect_map(result, f"Frailty of the {stage} stage", own, ends, columns)
            maps[output] = replace(look, legend=UNEXPLAINED, short_name=short_name)
    if "p_immune" in values:
        maps["IMMUNE_MAP"] = _immunity_map(result)
    events = quantity_map(result, "events", "Events", "Number of events", "Events")
    maps["OUTPUT"] = next(iter(maps.values()), events)
    return {
        output: replace(look, columns=dict.fromkeys(columns, 0)) for output, look in maps.items()
    }


def duration_map(result: Result) -> ValueMap:
    """The shortest in the strongest colour. A censored unit is hatched, with its expected one."""
    values = result.values
    ended = values["event"].to_numpy() == 1
    length = np.where(ended, values["duration"], values["expected"]).astype(float)
    breaks = quantile_breaks(length[~np.isnan(length)], (0.15, 0.3, 0.5, 0.75))
    scale = graded(breaks, spans(breaks), WARM[::-1])

    def censored(layer: QgsVectorLayer, value: Mapping[str, Value]) -> list[Rule]:
        hatched = Rule("No event yet: expected duration", f"{value['event']} = 0", hatching(layer))
        return [] if ended.all() else [hatched]

    return ValueMap(
        name="Observed and expected durations",
        legend="Time until the event, in the data's units",
        columns=dict.fromkeys([*values.columns[1:], "length"], 0),
        painter=Filled("length", scale, marks=censored),
        derived={"length": length, "earliness": ended / (1 + length - np.nanmin(length))},
        short_name="Durations",
        ranked="earliness",
    )


def hazard_maps(result: Result) -> dict[str, ValueMap]:
    """Of a Cox model, by output."""
    values, outcome = result.values, as_noun(result.labels["outcome:fitted"])
    spread = np.nanquantile(np.abs(np.log(values["relative_hazard"].clip(1e-9).astype(float))), 0.9)
    steps = next((own for own in _RATIOS if spread < 1.8 * np.log(own[-1])), _RATIOS[-1])
    breaks = [*(round(1 / step, 2) for step in steps[::-1]), *steps]
    scale = Scale(breaks, spans(breaks, " times"), DIVERGING)
    marks = dots("Had the event", "events") if values["events"].max() == 1 else None
    hazard = ValueMap(
        name=f"Relative hazard of {outcome}",
        legend="Against all at risk at the time",
        columns=dict.fromkeys(values.columns[1:], 0),
        painter=Filled("relative_hazard", scale, "No data", marks, usual=2),
        short_name="Hazard",
    )
    maps = {"OUTPUT": hazard}
    if "from_neighbours" in values:
        percent = 100 * values["from_neighbours"].to_numpy(float)
        scale = round_scale(percent, palette=WARM)
        maps["NEIGHBOURS_MAP"] = ValueMap(
            name=f"What neighbours add to the hazard of {outcome}",
            legend="Share of the fitted hazard",
            columns={"percent": scale.decimals},
            painter=Filled.around_zero("percent", scale._replace(labels=spans(scale.breaks, "%"))),
            derived={"percent": percent},
            caution=assumption(result),
            short_name=FROM_NEIGHBOURS,
        )
    return maps
