"""The pages for network files."""

from __future__ import annotations

from typing import Any

from qgis.core import QgsVectorLayer

from ...algorithms.networks.exportnetwork import ExportNetwork
from ...algorithms.networks.importnetwork import ImportNetwork
from ...algorithms.plumbing.base import Outcome
from ..dialogs.columns import Columns, likely_units
from ..dialogs.page import Page
from .making import NetworkPage


class ImportPage(NetworkPage):
    ALGORITHM = ImportNetwork
    TITLE = "Import a GAL, GWT or matrix file"
    INTRODUCTION = "Reads weights from GeoDa, spdep or libpysal."
    FIRST = ("FILE", "VALUES", "ZEROS", "UNITS", "ID", "BY_POSITION")
    NEEDED = {"ID"}

    def suits(self, name: str, layer: QgsVectorLayer) -> float:
        return likely_units(layer) if super().suits(name, layer) and layer.isSpatial() else 0

    def guess(self, name: str, columns: Columns) -> dict[str, Any]:
        return {"ID": columns.likely_id()}


class ExportPage(Page):
    ALGORITHM = ExportNetwork
    TITLE = "Export to a GAL, GWT or matrix file"
    INTRODUCTION = "Writes a network for GeoDa, spdep or libpysal."
    FIRST = ("NETWORK", "PERIOD", "FILE")
    HINTS = {"PERIOD": "Only for a network that changes", "FILE": "Ending in .gal, .gwt or .csv"}
    FILES = {}

    def preview(self, outcome: Outcome | None) -> str:
        return f"Ready to export {outcome.result.n:,} units." if outcome else ""
