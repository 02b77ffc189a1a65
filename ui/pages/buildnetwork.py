"""The page that builds a network from a map."""

from __future__ import annotations

import math
from typing import Any

from qgis.core import QgsUnitTypes, QgsVectorLayer

from ...algorithms.networks.buildnetwork import BuildNetwork
from ...algorithms.plumbing.values import unless
from ..dialogs.columns import LAT_NAMES, LON_NAMES, POINTS, POLYGONS, Columns, likely_units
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

    def suits(self, name: str, layer: QgsVectorLayer) -> float:
        return likely_units(layer) if super().suits(name, layer) else 0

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
