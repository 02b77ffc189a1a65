"""What the pages that analyse a table of units and periods have in common."""

from __future__ import annotations

from itertools import chain
from typing import Any

from qgis.core import QgsProject, QgsVectorLayer

from ...algorithms.plumbing.values import as_list, unless
from ...core.report.result import Result
from ...core.words import counted
from ..dialogs.columns import LAT_NAMES, LON_NAMES, Columns, likely_units
from ..dialogs.page import Page
from ..dialogs.term_menu import TermSetting
from ..dialogs.typed import TermsControl
from ..project.opening import is_result


def rows_in_words(result: Result) -> str:
    return counted(result.n, f"unit-{result.step}" if result.step else "unit")


class AnalysisPage(Page):
    HINTS = {
        "MISSING": "Such as polity: -66, -77; gdp: -9",
        "EVENT_VALUE": "1, yes or true",
        "CLUSTER_BY": "The unit",
    }
    MATCHED = {"ID": ("NETWORK", "NETWORKS"), "OTHER_ID": ("ID",), "UNITS_ID": ("ID",)}

    def __init__(self, iface: Any) -> None:
        super().__init__(iface)
        for row in self.rows.values():
            if isinstance(row.control, TermsControl):
                row.control.setting = self.term_setting

    def network_names(self, *parameters: str) -> list[str]:
        chosen = (as_list(self[name]) for name in parameters if name in self.rows)
        layers = map(QgsProject.instance().mapLayer, chain(*chosen))
        return list(dict.fromkeys(layer.name() for layer in layers if layer is not None))

    def term_setting(self) -> TermSetting:
        hidden = self.irrelevant()
        given = {name: self[name] for name in self.rows if name not in hidden}
        return TermSetting(
            networks=self.network_names("NETWORKS", "NETWORK", "TERM_NETWORKS"),
            outcome=given.get("Y") or given.get("EVENT") or "",
            event_value=given.get("EVENT_VALUE") or "",
            other_fields=[given[name] for name in ("DURATION", "END") if given.get(name)],
            takes_earlier=bool(given.get("TIME")),
            takes_any="ENDOGENOUS" in self.rows,
        )

    def suits(self, name: str, layer: QgsVectorLayer) -> float:
        if not super().suits(name, layer):
            return 0
        if name != "DATA":
            return likely_units(layer)
        columns = Columns(layer)
        if is_result(layer):
            return 3 if {"occurred", "since"} & set(columns.names) else 0.5
        borders = layer.isSpatial() and all(
            columns.likely_validity(columns.likely_id()).values() or [""]
        )
        if borders or columns.lists_events() or columns.lists_pairs():
            return 0.5
        return 1 + bool(columns.likely_time()) + min(len(columns.names), 9) / 10

    def guess(self, name: str, columns: Columns) -> dict[str, Any]:
        if name == "UNITS":
            same = self["ID"] if self["ID"] in columns.names and self["ID"] != "id" else ""
            id = same or columns.likely_id()
            return {"UNITS_ID": id, **columns.likely_validity(id)}
        if name != "DATA":
            return {}
        keys = {"ID": columns.likely_id(), "TIME": columns.likely_time()}
        if not columns.spatial:
            keys.update(LON=columns.named(LON_NAMES[:4]), LAT=columns.named(LAT_NAMES[:2]))
        guesses = {**keys, **self.guess_data(columns)}
        return {key: value for key, value in guesses.items() if key in self.rows}

    def irrelevant(self) -> set[str]:
        if "UNITS" not in self.rows or self.columns("DATA").spatial:
            return super().irrelevant() | {"UNITS", "UNITS_ID", "VALID_FROM", "VALID_TO"}
        return super().irrelevant() | unless(self["UNITS"], "UNITS_ID", "VALID_FROM", "VALID_TO")
