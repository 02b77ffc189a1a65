"""How prepared data is painted: panels, the coverage of a join, and measures."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
from qgis.core import QgsSingleSymbolRenderer, QgsVectorLayer

from ...core.data.features import Features
from ...core.data.units import Units
from ...core.progress import Progress
from ...core.report.result import Result
from ..writing.layer_data import LayerData, kind_of
from .maps import quantity_map
from .playback import GRID
from .styles import COOL, WARM, Rule, Value, classes, dot, paint, patch, written
from .timeline import LEGEND
from .valuemap import ValueMap

_LAND = "#efede6"


def panel_layer(result: Result, units: Units, notes: list[str], progress: Progress) -> LayerData:
    """A pooled panel shows how many of its groups each unit is in the state for."""
    if result.parameters["group"]:
        sums = result.values.groupby(["id", "period"], sort=False)["state"].sum().reset_index()
        result = replace(result, values=sums)
        look = quantity_map(result, "state", f"In the state: count of {result.parameters['group']}")
        return look.layer(result, units, notes, progress)

    def painter(layer: QgsVectorLayer, value: Mapping[str, Value]) -> None:
        fill = classes(layer, value["state"], [1], ["No record", "In the state"], [_LAND, WARM[3]])
        paint(layer, fill, [Rule("Onset", f"{value['onset']} = 1", dot(layer, new=True))])

    columns = dict.fromkeys(("state", "onset", "since"), 0)
    return ValueMap("State and onsets", columns, painter, legend="State").layer(
        result, units, notes, progress
    )


def coverage_layer(result: Result, units: Units, notes: list[str], progress: Progress) -> LayerData:
    """The gaps stand out, since they are what needs mending."""
    labels = ["None", "Under half", "Half to 90%", "90% or more, not all", "All"]

    def painter(layer: QgsVectorLayer, value: Mapping[str, Value]) -> None:
        breaks, colours = [1e-9, 0.5, 0.9, 1], [WARM[5], WARM[3], WARM[1], COOL[1], COOL[2]]
        paint(layer, classes(layer, value["coverage"], breaks, labels, colours, "Not in the data"))

    columns = {"coverage": 3, "rows": 0, "matched": 0, "complete": 0}
    look = ValueMap("Coverage of the join", columns, painter, legend="Rows with every new value")
    return look.layer(
        replace(result, values=result.tables["coverage"], step=None), units, notes, progress
    )


def with_shapes(name: str, result: Result, source: Features, shown: str = "") -> LayerData:
    """A layer's own features with the result's fields, coloured by the one that is `shown`."""

    def style(layer: QgsVectorLayer) -> None:
        if not shown:
            layer.setCustomProperty(GRID, True)
            layer.setRenderer(QgsSingleSymbolRenderer(patch(layer, _LAND)))
            return
        value = Value.of(written(layer, shown), result.values[shown].to_numpy(float))
        layer.setCustomProperty(LEGEND, shown)
        quantity_map(result, shown).painter(layer, {shown: value})

    shapes = list(np.asarray(source.geometry))
    return LayerData(name, result.values, shapes, kind_of(shapes), source.space, style)
