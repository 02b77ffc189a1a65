from __future__ import annotations

from typing import Any

from qgis.core import QgsVectorLayer
from qgis.PyQt.QtWidgets import QLabel

from ...algorithms.plumbing.translation import tr
from ...algorithms.plumbing.values import unless
from ...algorithms.prepare.aggregateevents import DATE_PARTS, AggregateEvents
from ...core.prepare.events.sources import recognise
from ..dialogs.columns import LAT_NAMES, LON_NAMES, POINTS, Columns, likely_units
from ..dialogs.matching import PROJECT
from ..dialogs.page import Page


def likely_dates_and_places(columns: Columns) -> dict[str, str]:
    """The fields of events' dates and coordinates, by parameter."""
    parts = {part: columns.named([rf"(i|st|start_?|event_?)?{part}"]) for part in DATE_PARTS}
    split = parts["YEAR"] and parts["MONTH"] and not columns.keys.has_days
    likely = {"LON": columns.named(LON_NAMES), "LAT": columns.named(LAT_NAMES)}
    likely.update(parts if split else {"DATE": columns.keys.date})
    known = recognise(columns.names)[1]
    return {name: known.get(name.lower(), field) for name, field in likely.items()}


def name_grid_rows(page: Page) -> None:
    in_degrees = page["GRID"] == "degrees"
    words = tr("Cell width in degrees") if in_degrees else tr("Cell width in km")
    page.rows["SIZE"].label.setText(words)
    page.rows["SIZE"].control.hint("1" if in_degrees else "50")


class AggregateEventsPage(Page):
    ALGORITHM = AggregateEvents
    TITLE = "Count events by unit and period"
    INTRODUCTION = (
        "Turns dated, located events into a table that a model can use, and an animation."
    )
    FIRST = (
        *(
            "EVENTS",
            "DATE",
            *DATE_PARTS,
            "LON",
            "LAT",
            "SUM",
            "EVENT_ID",
            "WORST_PLACE",
            "WORST_DATE",
        ),
        *("GRID", "SIZE", "UNITS", "ID", "COVER", "STEP", "FIRST", "LAST"),
    )
    HINTS = {
        "FIRST": "That of the first event, or such as 1992-03",
        "LAST": "That of the last event",
        "MISSING": "Such as deaths: -99, -88",
        "WORST_PLACE": "Count all",
        "WORST_DATE": "Count all",
    }
    MATCHED = {"ID": (PROJECT,)}
    FILES = {
        "OUTPUT": "events map",
        "COUNT_MAP": "counts map",
        "TABLE": "event counts",
        "CELLS": "grid",
    }

    def __init__(self, iface: Any) -> None:
        super().__init__(iface)
        self.meanings = {kind: QLabel() for kind in ("place", "date")}
        for kind, label in self.meanings.items():
            self.rows[f"WORST_{kind.upper()}"].add_beside(label)
        self.changed.connect(self._explain)

    def _explain(self) -> None:
        source, gridded = recognise(self.columns("EVENTS").names)[0], self["GRID"] != "none"
        for kind, label in self.meanings.items():
            label.clear()
            if source and source.codes:
                kept = source.codes[kind][: self[f"WORST_{kind.upper()}"]]
                span = " to ".join(dict.fromkeys([*kept[:1], *kept[-1:]]))
                label.setText(f"{source.name}: {span}" if span else source.name)
        self.rows["UNITS"].label.setText(tr("Only over this map") if gridded else tr("Units"))
        name_grid_rows(self)

    def choose_layers(self) -> None:
        """With no map in the project, a grid is all there is to count in."""
        super().choose_layers()
        if not self["UNITS"] and self["GRID"] == "none":
            self.fill({"GRID": "prio"})

    def suits(self, name: str, layer: QgsVectorLayer) -> float:
        if not super().suits(name, layer):
            return 0
        if name == "UNITS":
            return likely_units(layer) if self["GRID"] == "none" else 0
        columns = Columns(layer)
        if not (columns.has_shapes(POINTS) or (not columns.spatial and columns.named(LON_NAMES))):
            return 0
        return 2 if columns.keys.date or columns.named(["iyear"]) else 1

    def guess_data(self, columns: Columns) -> dict[str, Any]:
        return {
            **likely_dates_and_places(columns),
            "SUM": columns.named(["best", "best_death", "fatalities", "deaths", "ndeath"]),
            **{argument.upper(): field for argument, field in recognise(columns.names)[1].items()},
        }

    def irrelevant(self) -> set[str]:
        return (
            super().irrelevant()
            | unless(not self.columns("EVENTS").has_shapes(POINTS), "LON", "LAT")
            | unless(not self["DATE"], *DATE_PARTS)
            | unless(self["YEAR"], "MONTH", "DAY")
            | unless(self["PLACE_PRECISION"], "WORST_PLACE")
            | unless(self["DATE_PRECISION"], "WORST_DATE")
        )

    def needed(self) -> set[str]:
        return unless(self["YEAR"], "DATE") | unless(self["GRID"] != "none", "UNITS", "ID")
