"""How the lag and transition models, and any model's frailties, are painted."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Callable

import numpy as np
from qgis.core import QgsVectorLayer

from ...core.data.units import Units
from ...core.progress import Progress
from ...core.report.result import Result
from ...core.words import as_noun
from ..writing.layer_data import LayerData
from .filled import Filled
from .maps import IN_PERCENT, NOT_FITTED, UNEXPLAINED, effect_map, quantity_map
from .neighbour_maps import FROM_NEIGHBOURS, assumption
from .scales import probability_scale, round_scale, with_meanings
from .styles import Painting, Rule, Value, dot, no_value, patch, within
from .valuemap import ValueMap

_NOT_AT_RISK = "#cfe6fa"


def lag_maps(result: Result, outcome: str) -> dict[str, ValueMap]:
    # A count is not a signed quantity, although a few of its fitted values fall below zero.
    signed = False if result.values["observed"].min() >= 0 else None
    unit = f"In units of {outcome}"
    maps = {
        "OUTPUT": quantity_map(result, "fitted", f"Fitted {outcome}", unit, "Fitted", signed),
        "RESIDUAL_MAP": quantity_map(result, "residual", "Residuals", unit, "Residuals"),
    }
    if result.values["spillover"].any():
        name = f"What neighbours add to {outcome}"
        added = quantity_map(result, "from_neighbours", name, unit, FROM_NEIGHBOURS)
        shock = quantity_map(result, "spillover", "Spillover of a shock of 1", unit, "Spillovers")
        maps["NEIGHBOURS_MAP"] = replace(added, caution=assumption(result))
        maps["SPILLOVER_MAP"] = replace(shock, caution=assumption(result))
    return maps


def lasting_layer(result: Result, units: Units, progress: Progress) -> LayerData:
    """What the check for shared causes put down to the place itself."""
    own = replace(result, values=result.tables["lasting"], step=None, caution="", reliable=True)
    outcome, of_numbers = result.labels["outcome:fitted"], "residual" in result.values
    ends = ("lower", "higher") if of_numbers else ("less prone", "more prone")
    values = own.values["lasting"].to_numpy(dtype=float)
    scale = with_meanings(round_scale(values, signed=True), values, ends)
    look = ValueMap(
        name=f"Lasting differences in {as_noun(outcome)}",
        legend=f"In units of {outcome}" if of_numbers else UNEXPLAINED,
        columns={"lasting": scale.decimals},
        painter=Filled.around_zero("lasting", scale),
        short_name="Lasting",
    )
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
        short_name = "Exit frailty" if half == "exit" else "Frailty"
        look = replace(look, legend=UNEXPLAINED, short_name=short_name)
        layers[output] = partial(look.layer, own, units, [])
    return layers


def _risk_map(risk: np.ndarray, before: int, state: str) -> ValueMap:
    """Of leaving the state `before`, with a dot where that happened. Other rows have no `risk`."""
    change, scale = ("onset", "exit")[before], probability_scale(risk, classes=4)

    def painter(layer: QgsVectorLayer, value: Mapping[str, Value]) -> Painting:
        other = f"coalesce({value['state_before']}, {before}) <> {before}"
        own = Value.of(value["probability"], risk)
        unknown = no_value(layer, value["probability"], NOT_FITTED)
        *classes, unknown = within(f"NOT ({other})", [*scale.rules(layer, own), unknown])
        words = "Not in the state" if before else "In the state already"
        rules = [*classes, Rule(words, other, patch(layer, _NOT_AT_RISK)), unknown]
        moved = f"{value['transition']} = 1 AND NOT ({other})"
        return Painting(rules, [Rule(f"An {change}", moved, dot(layer))])

    return ValueMap(
        name=f"Risk of {('an onset of', 'an exit from')[before]} {as_noun(state)}",
        legend="Fitted probability",
        columns={"probability": 4, "state_before": 0, "transition": 0},
        painter=painter,
        derived={"risk": risk},
        short_name=f"{change.capitalize()} risk",
        units=IN_PERCENT,
        ranked="risk",
    )


def transition_maps(result: Result, state: str) -> dict[str, ValueMap]:
    """By output, for the halves that were fitted. `OUTPUT` is the first, with both as its field."""
    probability = result.values["probability"].to_numpy(float)
    state_before = result.values["state_before"].to_numpy(float, na_value=np.nan)
    maps: dict[str, ValueMap] = {}
    for before, output in enumerate(("RISK_MAP", "EXIT_RISK_MAP")):
        risk = np.where(state_before == before, probability, np.nan)
        if not np.isnan(risk).all():
            look = _risk_map(risk, before, state)
            maps.setdefault("OUTPUT", look)
            maps[output] = replace(look, derived={"risk": risk, "probability": risk})
    return maps
