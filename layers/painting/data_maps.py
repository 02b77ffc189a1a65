"""How prepared data is painted: panels, the coverage of a join, and measures."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from qgis.core import QgsSingleSymbolRenderer, QgsVectorLayer

from ...core.data.features import Features
from ...core.data.units import Units
from ...core.progress import Progress
from ...core.report.result import Result
from ..writing.layer_data import LayerData, kind_of
from .filled import Filled
from .heading import Heading
from .maps import quantity_map
from .playback import GRID
from .scales import Scale
from .spread import spread_of_states
from .styles import COOL, NOTHING, WARM, Value, paint, patch, written
from .valuemap import Rows, ValueMap


def panel_map(result: Result) -> ValueMap:
    """A pooled panel shows how many of its groups each unit is in the state for."""
    group = result.parameters["group"]
    if not group:
        return spread_of_states(result, "the state", more={"onset": 0, "since": 0})
    sums = result.values.groupby(["id", "period"], sort=False)["state"].sum().reset_index()
    name, legend = f"In the state: count of {group}", f"Number of {group}"
    look = quantity_map(replace(result, values=sums), "state", name, legend, "Count")
    return replace(look, rows=Rows(sums, result.step or "year"))


def panel_layer(result: Result, units: Units, notes: list[str], progress: Progress) -> LayerData:
    return panel_map(result).layer(result, units, notes, progress)


def coverage_layer(result: Result, units: Units, notes: list[str], progress: Progress) -> LayerData:
    """The gaps stand out, since they are what needs mending."""
    labels = ["None", "Under half", "Half to 90%", "90% or more, not all", "All"]
    scale = Scale([1e-9, 0.5, 0.9, 1], labels, [WARM[5], WARM[4], WARM[3], WARM[2], COOL[0]])
    table = result.tables["coverage"]
    look = ValueMap(
        name="Coverage of the join",
        legend="Rows with every new value",
        columns={"coverage": 3, "rows": 0, "matched": 0, "complete": 0},
        painter=Filled("coverage", scale, "Not in the data", usual=4),
        derived={"gap": 1 - table["coverage"].to_numpy(float)},
        short_name="Coverage",
        ranked="gap",
    )
    return look.layer(replace(result, values=table, step=None), units, notes, progress)


def with_shapes(name: str, result: Result, source: Features, shown: str = "") -> LayerData:
    """A layer's own features with the result's fields, coloured by the one that is `shown`."""

    def style(layer: QgsVectorLayer) -> None:
        if not shown:
            layer.setCustomProperty(GRID, True)
            layer.setRenderer(QgsSingleSymbolRenderer(patch(layer, NOTHING)))
            return
        value = Value.of(written(layer, shown), result.values[shown].to_numpy(float))
        Heading(name, shown).store(layer)
        paint(layer, quantity_map(result, shown).painter(layer, {shown: value}))

    shapes = list(np.asarray(source.geometry))
    return LayerData(name, result.values, shapes, kind_of(shapes), source.space, style)
