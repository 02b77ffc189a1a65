"""How a what-if is painted."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
import pandas as pd
from qgis.core import QgsVectorLayer

from ...core.questions.whatif.summary import NEGLIGIBLE, PARTS, reached
from ...core.report.result import Result
from ...core.words import as_noun
from .filled import Filled, Marks
from .maps import uncertain
from .scales import Scale, fading_scale
from .styles import NEW, NOTHING, Rule, Value, within
from .valuemap import ValueMap

CHANGE = "change"
"""The field that has each place's class."""
_MOST_PICKED_NAMED = 2


def _signed(values: pd.DataFrame, suffix: str = "") -> np.ndarray:
    """The effects. Where states last, a lower risk of an exit adds to the chance of the state."""
    effect = values["effect" + suffix].to_numpy(float)
    if "state_before" not in values:
        return effect
    return np.where(values["state_before"].to_numpy(float, na_value=0) == 1, -effect, effect)


def _legend(result: Result, outcome: str, in_points: bool) -> str:
    words = result.label("effect")
    if "state_before" in result.values:
        words = f"Change in the chance of {as_noun(outcome)}"
    return f"{words}, in percentage points" if in_points else words


def _hatched(suffix: str, level: float, unchanged: int, picked: int) -> Marks:
    def marks(layer: QgsVectorLayer, value: Mapping[str, Value]) -> list[Rule]:
        rules = uncertain(f"lower{suffix}", f"upper{suffix}", level)(layer, value)
        return within(f"{value[CHANGE]} <> {unchanged} AND {value[CHANGE]} <> {picked}", rules)

    return marks


def scenario_maps(result: Result, outcome: str) -> list[ValueMap]:
    """The overall map, then one for each network. All have one scale, in the plots' units."""
    values, networks = result.values, result.tables["networks"]
    in_points = result.unit("values", "effect") == "points"
    effect, picked = _signed(values), values["changed"].to_numpy() == 1
    moved = reached(effect, picked)
    sizes = fading_scale(effect[moved], in_points)
    least = float(NEGLIGIBLE * np.abs(effect[moved]).max(initial=1e-12))
    # The class of no change stands between the falls and the rises.
    unchanged = int(np.searchsorted(sizes.breaks, 0, "right"))
    if sizes.breaks[-1] < 0:
        unchanged = len(sizes.labels)
    labels, colours = [*sizes.labels, "Picked to change"], [*sizes.colours, NEW]
    labels.insert(unchanged, "No change")
    colours.insert(unchanged, NOTHING)
    scale, last = Scale(range(1, len(labels)), labels, colours), len(labels) - 1
    skipped = 0
    if result.step and moved.any():
        skipped = int(values["period"].iloc[moved.argmax()] != values["period"].iloc[0])
    near = picked | (moved & (np.abs(effect) >= 0.1 * np.abs(effect[moved]).max(initial=0)))
    few_picked = values["id"][picked].nunique() <= _MOST_PICKED_NAMED

    def look(suffix: str, name: str, short_name: str) -> ValueMap:
        own = _signed(values, suffix)
        moves, size = np.abs(own) > least, np.searchsorted(sizes.breaks, own, "right")
        classes = np.where(picked, last, np.where(moves, size + (size >= unchanged), unchanged))
        prominence = np.where(picked, np.inf if few_picked else 0, np.where(moves, own, 0))
        digits = max(int(-np.log10(least)) + 1, 0)
        flags = [column for column in ("changed", "state_before") if column in values]
        marks = _hatched(suffix, result.level, unchanged, last)
        return ValueMap(
            name=name,
            legend=_legend(result, outcome, in_points),
            columns={**{p + suffix: digits for p in PARTS}, **dict.fromkeys([*flags, CHANGE], 0)},
            painter=Filled(CHANGE, scale, marks=marks, usual=unchanged),
            levels={CHANGE: labels},
            clock="duration" if "duration" in values else "",
            derived={
                CHANGE: np.array(labels, object)[classes],
                "prominence": prominence,
                "near": near,
            },
            skipped=skipped,
            short_name=short_name,
            close_up="near",
            ranked="prominence",
        )

    maps = [look("", result.labels["scenario"], "What if")]
    if "number" in networks:
        numbered = networks.dropna(subset=["number"])
        for number, network in zip(numbered["number"], numbered["network"]):
            maps.append(look(f"_{number}", f"Under {network}", f"Under {network}"))
    return maps
