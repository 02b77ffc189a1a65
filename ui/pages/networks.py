"""The pages that build a network from a map, exchange it as a file, or combine several."""

from __future__ import annotations

import math
from typing import Any

from qgis.core import QgsUnitTypes, QgsVectorLayer

from ...algorithms.networks.buildnetwork import BuildNetwork
from ...algorithms.networks.combinenetworks import CombineNetworks
from ...algorithms.networks.comparenetworks import CompareNetworks
from ...algorithms.networks.exportnetwork import ExportNetwork
from ...algorithms.networks.importnetwork import ImportNetwork
from ...algorithms.plumbing.base import Outcome
from ...algorithms.plumbing.values import unless
from ..dialogs.columns import LAT_NAMES, LON_NAMES, POINTS, POLYGONS, Columns
from ..dialogs.page import Page, for_dialog
from .making import NetworkPage


def _likely_km(layer: QgsVectorLayer | None) -> float:
    """A round distance a little over the spacing of the units, and at most the customary 500 km."""
    if layer is None or not layer.isSpatial() or not layer.crs().isValid():
        return 500
    to_km = QgsUnitTypes.fromUnitToUnitFactor(
        layer.crs().mapUnits(), QgsUnitTypes.DistanceUnit.DistanceKilometers
    )
    spacing = math.sqrt(layer.extent().area() / max(layer.featureCount(), 1)) * to_km
    return min(float(f"{1.3 * spacing:.1g}"), 500) if 1e-3 < spacing < math.inf else 500


class BuildNetworkPage(NetworkPage):
    ALGORITHM = BuildNetwork
    TITLE = "From a map: contact or distance"
    INTRODUCTION = "Links the units that touch or lie near each other."
    FIRST = ("UNITS", "ID", "MEASURE", "LON", "LAT", "RULE", "KM", "K")
    NEEDED = {"LON", "LAT"}

    def guess(self, name: str, columns: Columns) -> dict[str, Any]:
        polygons = columns.layer is None or columns.has_shapes(POLYGONS)
        return {
            **columns.likely_unit_fields(),
            "MEASURE": "queen" if polygons else "point",
            "KM": _likely_km(columns.layer),
            "LON": columns.named(LON_NAMES),
            "LAT": columns.named(LAT_NAMES),
        }

    def irrelevant(self) -> set[str]:
        points = self.columns("UNITS").has_shapes(POINTS)
        return super().irrelevant() | unless(not points, "LON", "LAT")


class ImportPage(NetworkPage):
    ALGORITHM = ImportNetwork
    TITLE = "Import a GAL, GWT or matrix file"
    INTRODUCTION = (
        "Reads weights from GeoDa, spdep, Stata or a paper's files. For a matrix with a row for "
        "each row of the data, choose the data as the units."
    )
    FIRST = ("FILE", "VALUES", "ZEROS", "UNITS", "ID", "TIME", "FILTER", "ROW_ORDER", "BY_POSITION")
    LABELS = {"UNITS": "Units: a map, or the data"}
    HINTS = {"UNITS": "None: the file has the ids"}
    NEEDED = {"ID"}

    def suits(self, name: str, layer: QgsVectorLayer) -> float:
        return super().suits(name, layer) if layer.isSpatial() else 0

    def guess(self, name: str, columns: Columns) -> dict[str, Any]:
        id, time = columns.likely_id(), columns.likely_time()
        is_panel = time and (columns.repeats(id) or not columns.spatial)
        return {"ID": id, "TIME": time if is_panel else ""}

    def irrelevant(self) -> set[str]:
        return super().irrelevant() | unless(not self["TIME"], "BY_POSITION")

    def preview(self, outcome: Outcome | None) -> str:
        """With what was assumed of the file."""
        notes = outcome.network.warnings[-2:] if outcome and outcome.network else ()
        return " ".join([super().preview(outcome), *map(for_dialog, notes)])

    def tucked_away(self) -> set[str]:
        return unless(self["TIME"] or not self.columns("UNITS").spatial, "TIME", "FILTER")


class ExportPage(Page):
    ALGORITHM = ExportNetwork
    TITLE = "Export to a GAL, GWT or matrix file"
    INTRODUCTION = "Writes a network for GeoDa, spdep or libpysal."
    FIRST = ("NETWORK", "PERIOD", "FILE")
    HINTS = {"PERIOD": "Only for a network that changes", "FILE": "Ending in .gal, .gwt or .csv"}
    FILES = {}

    def preview(self, outcome: Outcome | None) -> str:
        return f"Ready to export {outcome.result.n:,} units." if outcome else ""


class CombinePage(NetworkPage):
    ALGORITHM = CombineNetworks
    TITLE = "Combine networks, or make one symmetric"
    INTRODUCTION = "Tick the networks. For a difference, drag the one to subtract from to the top."
    FIRST = ("NETWORKS", "OPERATION", "BINARY")
    TICKED = 2


class ComparePage(Page):
    ALGORITHM = CompareNetworks
    TITLE = "Compare networks"
    INTRODUCTION = "How alike are the candidates? Data can only choose between ones that differ."
    FIRST = ("NETWORKS", "PERIOD")
    HINTS = {"PERIOD": "All that the networks have in common"}
    TICKED = None
    FILES = {}
