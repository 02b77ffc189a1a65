"""Fields with the values of the period on show, for Identify, the table and Symbology.

QGIS gives a virtual field no access to the map's time, so it reads a variable of the layer.
"""

from __future__ import annotations

import json
import re

import numpy as np
from qgis.core import (
    QgsEditorWidgetSetup,
    QgsExpression,
    QgsExpressionContextUtils,
    QgsFeature,
    QgsGraduatedSymbolRenderer,
    QgsVectorLayer,
)

from ...core.words import capitalised
from ..writing.layer_data import new_field
from .place_names import NAMED
from .rim import RIM
from .series import cut, lookup, pieces_of
from .styles import tip_heading
from .timeline import LEVELS, Timeline, timeline_in
from .valuemap import UNITS

SIGNS = {"percent": "%", "points": " points"}
_VARIABLE, _ENDING = "spillover_period", "_now"
_FIRST = {"first_value", "first_valu"}
_SERIES = re.compile(r"([-0-9.]+),[-0-9.,]*")


def series_in(layer: QgsVectorLayer) -> dict[str, int]:
    """The fields that hold all periods, each with the width of one value."""
    feature = next(layer.getFeatures(), None)
    if feature is None or not _FIRST & set(layer.fields().names()):
        return {}
    texts = {name: feature[name] for name in layer.fields().names() if name not in ("id", "name")}
    found = {name: _SERIES.fullmatch(text) for name, text in texts.items() if isinstance(text, str)}
    later = {piece for name in found for piece in pieces_of(layer, name)[1:]}
    return {name: len(match[1]) for name, match in found.items() if match and name not in later}


def _in_words(layer: QgsVectorLayer, name: str, value: str) -> tuple[str, str]:
    """The expression, by the names of its levels if it has any; and its numpy kind."""
    levels = json.loads(layer.customProperty(LEVELS, "{}")).get(name)
    if not levels:
        return value, "f"
    listed = ", ".join(map(QgsExpression.quotedString, levels))
    return f"array_get(array({listed}), to_int({value}))", "O"


def add_current_fields(layer: QgsVectorLayer) -> None:
    """They belong to the project, so the layer's file stays as it is."""
    timeline = timeline_in(layer)
    series = series_in(layer) if timeline else {}
    if not timeline or not series or f"period{_ENDING}" in layer.fields().names():
        return
    period = f"coalesce(@{_VARIABLE}, {timeline.last})"
    layer.addExpressionField(timeline.words(period), new_field(f"period{_ENDING}"))
    for name, width in series.items():
        value, kind = _in_words(
            layer, name, f"to_real({cut(layer, name, width, f'{period} - {timeline.first}')})"
        )
        layer.addExpressionField(value, new_field(name + _ENDING, kind))
    hidden = {piece for name in (*series, NAMED) for piece in pieces_of(layer, name)}
    hidden = (hidden | _FIRST | {RIM}) & set(layer.fields().names())
    for name in hidden:
        layer.setEditorWidgetSetup(layer.fields().indexOf(name), QgsEditorWidgetSetup("Hidden", {}))
    table = layer.attributeTableConfig()
    for at, column in enumerate(table.columns()):
        table.setColumnHidden(at, column.hidden or column.name in hidden)
    layer.setAttributeTableConfig(table)
    if not layer.mapTipTemplate():
        layer.setMapTipTemplate(_tip(layer, ["period", *series]))


def _tip(layer: QgsVectorLayer, names: list[str]) -> str:
    units, lines = json.loads(layer.customProperty(UNITS, "{}")), [tip_heading(layer)]
    for name in names:
        value = f'"{name}{_ENDING}"'
        if sign := SIGNS.get(units.get(name)):
            value = f"round(100 * {value}, 2) || '{sign}'"
        lines.append(f"{capitalised(name.replace('_', ' '))}: [% {value} %]")
    return "<br>".join(lines)


def show_period(layer: QgsVectorLayer, period: int) -> None:
    QgsExpressionContextUtils.setLayerVariable(layer, _VARIABLE, period)


def follow_the_map(layer: QgsVectorLayer, timeline: Timeline) -> None:
    """Classes made on such a field go by the map's own time, so a layout's maps each get theirs."""
    renderer = layer.renderer()
    field = renderer.classAttribute().strip('"') if hasattr(renderer, "classAttribute") else ""
    name = field.removesuffix(_ENDING)
    if name != field and (width := series_in(layer).get(name)):
        renderer.setClassAttribute(_in_words(layer, name, lookup(layer, name, width, timeline))[0])
        if isinstance(renderer, QgsGraduatedSymbolRenderer) and renderer.ranges():
            _stretch(renderer, np.hstack([_cells(one, layer, name) for one in layer.getFeatures()]))


def _stretch(renderer: QgsGraduatedSymbolRenderer, cells: np.ndarray) -> None:
    """Classify saw one period. A value of another, outside its classes, would not be drawn."""
    ranges = renderer.ranges()
    lowest = min(range(len(ranges)), key=lambda at: ranges[at].lowerValue())
    highest = max(range(len(ranges)), key=lambda at: ranges[at].upperValue())
    known = cells[~np.isnan(cells)]
    renderer.updateRangeLowerValue(lowest, known.min(initial=ranges[lowest].lowerValue()))
    renderer.updateRangeUpperValue(highest, known.max(initial=ranges[highest].upperValue()))


def _cells(feature: QgsFeature, layer: QgsVectorLayer, name: str) -> np.ndarray:
    cells = "".join(feature[piece] or "" for piece in pieces_of(layer, name)).split(",")[:-1]
    return np.array([cell if cell.strip("-") else "nan" for cell in cells], float)


def history_of(layer: QgsVectorLayer, id: str) -> dict[str, list[float]]:
    """A unit's values in every period, by field."""
    own = QgsExpression.createFieldEqualityExpression("id", id)
    feature = next(layer.getFeatures(own), None)
    if feature is None:
        return {}
    return {name: _cells(feature, layer, name).tolist() for name in series_in(layer)}
