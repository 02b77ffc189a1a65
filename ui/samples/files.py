"""Where the samples' files lie, and how they are opened."""

from __future__ import annotations

from pathlib import Path

from qgis.core import QgsApplication, QgsProject, QgsSingleSymbolRenderer, QgsVectorLayer

from ...layers.painting.styles import patch
from ..project.runs import SAMPLE_FOLDER

LAND = "#ece7da"


def sample_folder(chosen: Path | None) -> Path:
    folder = chosen or Path(QgsApplication.qgisSettingsDirPath()) / SAMPLE_FOLDER
    folder.mkdir(parents=True, exist_ok=True)
    return folder


def open_sample(source: str, name: str, credit: str, colour: str = "") -> QgsVectorLayer:
    """A map is filled with the `colour`, and gives its CRS to a project that has none."""
    layer = QgsVectorLayer(source, name, "ogr")
    metadata = layer.metadata()
    metadata.setRights([credit])
    layer.setMetadata(metadata)
    if colour:
        layer.setRenderer(QgsSingleSymbolRenderer(patch(layer, colour)))
        if not QgsProject.instance().crs().isValid():
            QgsProject.instance().setCrs(layer.crs())
    return layer
