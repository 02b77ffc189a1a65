"""The map of the world that comes with QGIS."""

from __future__ import annotations

from pathlib import Path

from qgis.core import QgsApplication, QgsCoordinateTransformContext, QgsVectorLayer

from ..core.data.features import Features
from .reading.layer_source import LayerSource


def countries_source() -> str:
    path = Path(QgsApplication.pkgDataPath()) / "resources/data/world_map.gpkg"
    return f"{path}|layername=countries"


def world_map(notes: list[str]) -> Features | None:
    """A layer that belongs to no project may be opened on any thread."""
    context = QgsCoordinateTransformContext()
    options = QgsVectorLayer.LayerOptions(context, False)
    layer = QgsVectorLayer(countries_source(), "countries", "ogr", options)
    if not layer.isValid():
        notes.append("This QGIS lacks its world map, so the grid covers a rectangle, sea included.")
        return None
    names = [name for name in layer.fields().names() if name.lower() == "name"]
    return LayerSource(layer, context).read(names, notes, geometry=True)
