"""What the pages that analyse a table of units and periods have in common."""

from __future__ import annotations

from itertools import chain
from typing import Any

from qgis.core import QgsProject, QgsVectorLayer
from qgis.PyQt.QtCore import Qt
from qgis.PyQt.QtWidgets import QLabel

from ...algorithms.plumbing.translation import tr
from ...algorithms.plumbing.values import as_list, unless
from ...core.report.result import Result
from ...core.words import counted
from ..dialogs.columns import Columns, likely_units
from ..dialogs.page import Page
from ..dialogs.term_menu import TermSetting
from ..dialogs.typed import TermsControl
from ..project.lineage import filter_of_import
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
        self.filter_note = QLabel(wordWrap=True, textFormat=Qt.TextFormat.PlainText)
        self.filter_note.hide()
        self.extras.addWidget(self.filter_note)
        self.changed.connect(self._say_filter)
        if "CUTOFF_KM" in self.rows:
            self.changed.connect(self._guess_coordinates)

    def _coordinates(self, data: Columns) -> dict[str, str]:
        """For Conley errors. Fields would take the place of any shapes, so those come first."""
        has_shapes = data.spatial or ("UNITS" in self.rows and self["UNITS"])
        return {"LON": "", "LAT": ""} if has_shapes else data.likely_coordinates()

    def _guess_coordinates(self) -> None:
        self.advise(self._coordinates(self.columns("DATA")))

    def _filter(self, data: Columns) -> dict[str, str | None]:
        """A matrix that was imported for some of a table's rows suits only those."""
        if data.layer is None or "NETWORKS" not in self.rows:
            return {}
        return {"FILTER": filter_of_import(data.layer)}

    def _say_filter(self) -> None:
        """A guessed one is said on the first screen, since its own row lies under Advanced."""
        guessed = self["FILTER"] if self.is_guess("FILTER") else None
        words = tr("As for the imported matrix, only rows where {}")
        self.filter_note.setText(words.format(guessed) if guessed else "")
        self.filter_note.setVisible(bool(guessed))

    def choose_layers(self) -> None:
        """Also catches up with a matrix that has been imported since."""
        super().choose_layers()
        if self.is_guess("FILTER"):
            self.advise(self._filter(self.columns("DATA")))
        self._say_filter()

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
            covariates=given.get("X") or (),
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
        guesses = {
            **keys,
            **self._coordinates(columns),
            **self._filter(columns),
            **self.guess_data(columns),
        }
        return {key: value for key, value in guesses.items() if key in self.rows}

    def irrelevant(self) -> set[str]:
        if "UNITS" not in self.rows or self.columns("DATA").spatial:
            return super().irrelevant() | {"UNITS", "UNITS_ID", "VALID_FROM", "VALID_TO"}
        return super().irrelevant() | unless(self["UNITS"], "UNITS_ID", "VALID_FROM", "VALID_TO")
