"""How the lag and transition models, and scenarios, are painted."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Callable

import numpy as np
from qgis.core import QgsVectorLayer

from ...core.data.units import Units
from ...core.progress import Progress
from ...core.questions.whatif.summary import NEGLIGIBLE, PARTS, reached
from ...core.report.result import Result
from ...core.words import as_noun
from ..writing.layer_data import LayerData
from .maps import NOT_FITTED, dots, effect_map, quantity_map, signed_classes, uncertain
from .scales import fading_scale, graded, quantile_breaks, round_scale, spans
from .spread import assumption, transition_marks
from .styles import COOL, LAND, WARM, Painting, Rule, Value, no_value, patch, within
from .valuemap import ValueMap


def lag_maps(result: Result, outcome: str) -> dict[str, ValueMap]:
    # A count is not a signed quantity, although a few of its fitted values fall below zero.
    signed = False if result.values["observed"].min() >= 0 else None
    maps = {
        "OUTPUT": quantity_map(result, "fitted", f"Fitted {outcome}", signed),
        "RESIDUAL_MAP": quantity_map(result, "residual", "Residuals"),
    }
    if result.values["spillover"].any():
        added = quantity_map(result, "from_neighbours", f"What neighbours add to {outcome}")
        maps["NEIGHBOURS_MAP"] = replace(added, caution=assumption(result))
        name = "Spillover of a shock of 1"
        if assumption(result):
            name += ", if rho is diffusion"
        maps["SPILLOVER_MAP"] = quantity_map(result, "spillover", name)
    return maps


def lasting_layer(result: Result, units: Units, progress: Progress) -> LayerData:
    """What the check for shared causes put down to the place itself."""
    own = replace(result, values=result.tables["lasting"], step=None, caution="", reliable=True)
    ends = ("lower", "higher") if "residual" in result.values else ("less prone", "more prone")
    scale = round_scale(own.values["lasting"].to_numpy(dtype=float), signed=True)

    def painter(layer: QgsVectorLayer, value: Mapping[str, Value]) -> Painting:
        return Painting(signed_classes(layer, value["lasting"], scale, ends))

    name = f"Lasting differences in {result.labels['outcome:fitted']}"
    look = ValueMap(name, "Put down to the place itself", {"lasting": scale.decimals}, painter)
    return look.layer(own, units, [], progress)


def frailty_layers(result: Result, units: Units) -> dict[str, Callable[[Progress], LayerData]]:
    """By output."""
    table, outcome = result.tables["frailties"], result.labels["outcome:fitted"]
    layers: dict[str, Callable[[Progress], LayerData]] = {}
    halves = table.groupby("half", sort=False) if "half" in table else [("", table)]
    for output, (half, values) in zip(("FRAILTY_MAP", "EXIT_FRAILTY_MAP"), halves):
        own = replace(result, values=values.reset_index(drop=True), step=None)
        risk = f"the {half} of {as_noun(outcome)}" if half else as_noun(outcome)
        columns, ends = ["frailty", "lower", "upper"], ("less prone", "more prone")
        look = effect_map(own, f"Frailty for {risk}", columns, ends, ["se"])
        look = replace(look, legend="What the other terms leave unexplained")
        layers[output] = partial(look.layer, own, units, [])
    return layers


def transition_map(result: Result, state: str) -> ValueMap:
    """Onsets in warm colours and exits in cool ones, with a mark where the state did change."""
    values = result.values.dropna(subset=["probability"])

    def painter(layer: QgsVectorLayer, value: Mapping[str, Value]) -> Painting:
        rules = []
        for before, (words, palette) in enumerate((("Onset", WARM), ("Exit", COOL))):
            own = values["probability"][values["state_before"] == before]
            if len(own):
                breaks = quantile_breaks(own, (0.25, 0.5, 0.75, 0.9), 1, 1e-4)
                percent = spans([100 * end for end in breaks], "%")
                scale = graded(breaks, [f"{words}: {span.lower()}" for span in percent], palette)
                half = Value.of(value["probability"], own.to_numpy(float))
                rules += within(f"{value['state_before']} = {before}", scale.rules(layer, half))
        unknown = [no_value(layer, value["probability"], NOT_FITTED)]
        if not (values["state_before"] == 1).any():
            settled = f"coalesce({value['state_before']}, 0) = 1"
            rules.append(Rule("No longer at risk", settled, patch(layer, COOL[3])))
            unknown = within(f"NOT ({settled})", unknown)
        return Painting([*rules, *unknown], transition_marks(values)(layer, value))

    columns = {"probability": 4, "state_before": 0, "transition": 0}
    return ValueMap(f"Probability that {state} changes", "Fitted probability", columns, painter)


def scenario_maps(result: Result) -> list[ValueMap]:
    """The overall map, then one for each network. All have one scale, in the plots' units."""
    in_points = result.unit("values", "effect") == "points"
    values, networks = result.values, result.tables["networks"]
    names = {"": result.labels["scenario"]}
    if "number" in networks:
        numbered = networks.dropna(subset=["number"])
        names |= {
            f"_{n}": f"Under {name}" for n, name in zip(numbered["number"], numbered["network"])
        }
    effect = values["effect"].to_numpy()
    moved = reached(effect, values["changed"].to_numpy() == 1)
    heading = result.label("effect") + (", in percentage points" if in_points else "")
    scale = fading_scale(effect[moved], in_points)
    least = float(NEGLIGIBLE * np.abs(effect[moved]).max(initial=1e-12))
    felt = moved & (np.abs(effect) >= 0.1 * np.abs(effect[moved]).max(initial=0))
    near = {"near": felt | (values["changed"].to_numpy() == 1)}
    skipped = 0
    if result.step and moved.any():
        skipped = int(values["period"].iloc[moved.argmax()] != values["period"].iloc[0])
    exits = dots("In the state already: its exit changes", "state_before")

    def look(suffix: str, name: str) -> ValueMap:
        def painter(layer: QgsVectorLayer, value: Mapping[str, Value]) -> Painting:
            middle, lower, upper = (value[part + suffix] for part in PARTS)
            other, moves = f"{value['changed']} = 0", f"abs({middle}) > {least!r}"
            marks = [uncertain(layer, lower, upper, result.level), *exits(layer, value)]
            rules = [
                Rule("Picked to change", f"{value['changed']} = 1", patch(layer, "#3b3b3b")),
                *within(f"{other} AND {moves}", scale.rules(layer, middle)),
                Rule("No change", f"{other} AND NOT {moves}", patch(layer, LAND)),
                no_value(layer, value["changed"]),
            ]
            return Painting(rules, within(f"{other} AND {moves}", marks), len(rules) - 2)

        digits = max(int(-np.log10(least)) + 1, 0)
        flags = [column for column in ("changed", "state_before") if column in values]
        columns = {**{part + suffix: digits for part in PARTS}, **dict.fromkeys(flags, 0)}
        clock = "duration" if "duration" in values else ""
        look = ValueMap(name, heading, columns, painter, clock=clock, skipped=skipped)
        return replace(look, derived=near, close_up="near")

    return [look(suffix, name) for suffix, name in names.items()]
