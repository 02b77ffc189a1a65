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
from .maps import dots, quantity_map
from .playback import GRID
from .scales import Scale
from .styles import COOL, LAND, WARM, Value, paint, patch, written
from .valuemap import ValueMap


def panel_layer(result: Result, units: Units, notes: list[str], progress: Progress) -> LayerData:
    """A pooled panel shows how many of its groups each unit is in the state for."""
    if result.parameters["group"]:
        sums = result.values.groupby(["id", "period"], sort=False)["state"].sum().reset_index()
        result = replace(result, values=sums)
        look = quantity_map(result, "state", f"In the state: count of {result.parameters['group']}")
    else:
        scale = Scale([1], ["No record", "In the state"], [LAND, WARM[3]])
        painter = Filled("state", scale, marks=dots("Onset", "onset", new=True))
        look = ValueMap("State and onsets", "State", {"state": 0, "onset": 0, "since": 0}, painter)
    return look.layer(result, units, notes, progress)


def coverage_layer(result: Result, units: Units, notes: list[str], progress: Progress) -> LayerData:
    """The gaps stand out, since they are what needs mending."""
    labels = ["None", "Under half", "Half to 90%", "90% or more, not all", "All"]
    scale = Scale([1e-9, 0.5, 0.9, 1], labels, [WARM[5], WARM[3], WARM[1], COOL[1], COOL[2]])
    columns = {"coverage": 3, "rows": 0, "matched": 0, "complete": 0}
    painter = Filled("coverage", scale, "Not in the data")
    look = ValueMap("Coverage of the join", "Rows with every new value", columns, painter)
    by_unit = replace(result, values=result.tables["coverage"], step=None)
    return look.layer(by_unit, units, notes, progress)


def with_shapes(name: str, result: Result, source: Features, shown: str = "") -> LayerData:
    """A layer's own features with the result's fields, coloured by the one that is `shown`."""

    def style(layer: QgsVectorLayer) -> None:
        if not shown:
            layer.setCustomProperty(GRID, True)
            layer.setRenderer(QgsSingleSymbolRenderer(patch(layer, LAND)))
            return
        value = Value.of(written(layer, shown), result.values[shown].to_numpy(float))
        Heading(name, shown).store(layer)
        paint(layer, quantity_map(result, shown).painter(layer, {shown: value}))

    shapes = list(np.asarray(source.geometry))
    return LayerData(name, result.values, shapes, kind_of(shapes), source.space, style)
