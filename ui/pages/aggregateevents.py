from __future__ import annotations

from typing import Any

from qgis.core import QgsVectorLayer, QgsWkbTypes

from ...algorithms.aggregateevents import AggregateEvents
from ..columns import DATE_NAMES, LAT_NAMES, LON_NAMES, Columns, likely_units
from ..page import Page


def _has_points(layer: QgsVectorLayer | None) -> bool:
    return layer is not None and layer.geometryType() == QgsWkbTypes.GeometryType.PointGeometry


class AggregateEventsPage(Page):
    ALGORITHM = AggregateEvents
    TITLE = "Count events by unit and period"
    INTRODUCTION = (
        "Turns dated, located events into a table that a model can use, and an animation."
    )
    FIRST = ("EVENTS", "DATE", "LON", "LAT", "SUM", "UNITS", "ID", "STEP", "FIRST", "LAST")
    HINTS = {
        "FIRST": "That of the first event, or such as 1992-03",
        "LAST": "That of the last event",
    }

    def suits(self, name: str, layer: QgsVectorLayer) -> float:
        if not super().suits(name, layer):
            return 0
        if name == "UNITS":
            return likely_units(layer)
        columns = Columns(layer)
        located = _has_points(layer) or (not layer.isSpatial() and columns.named(LON_NAMES))
        return bool(located) * (1 + bool(columns.named(DATE_NAMES)))

    def guess(self, name: str, columns: Columns) -> dict[str, Any]:
        if name == "UNITS":
            return {"ID": columns.likely_id(), **columns.likely_validity(columns.likely_id())}
        return {
            "DATE": columns.named(DATE_NAMES),
            "LON": columns.named(LON_NAMES),
            "LAT": columns.named(LAT_NAMES),
            "SUM": columns.named(["best", "best_death", "fatalities", "deaths"]),
        }

    def irrelevant(self) -> set[str]:
        return {"LON", "LAT"} if _has_points(self.columns("EVENTS").layer) else set()

    def files(self) -> dict[str, str]:
        return {"OUTPUT": "events map", "TABLE": "event counts"}
