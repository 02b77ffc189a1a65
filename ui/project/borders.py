"""Countries' borders and names, so that a grid shows where on Earth it lies."""

from __future__ import annotations

from qgis.core import (
    QgsFillSymbol,
    QgsPalLayerSettings,
    QgsProject,
    QgsSingleSymbolRenderer,
    QgsTextFormat,
    QgsVectorLayer,
    QgsVectorLayerSimpleLabeling,
)
from qgis.PyQt.QtGui import QColor

from ...algorithms.plumbing.translation import tr
from ...layers.world import countries_source

_BORDERS = "spillover/borders"
_INK = "#44546a"


def _styled(layer: QgsVectorLayer) -> QgsVectorLayer:
    look = {"style": "no", "outline_color": _INK, "outline_width": "0.3"}
    layer.setRenderer(QgsSingleSymbolRenderer(QgsFillSymbol.createSimple(look)))
    text, labels = QgsTextFormat(), QgsPalLayerSettings()
    text.setSize(8)
    text.setColor(QColor(_INK))
    labels.fieldName, labels.fitInPolygonOnly = "name", True
    labels.setFormat(text)
    layer.setLabeling(QgsVectorLayerSimpleLabeling(labels))
    layer.setLabelsEnabled(True)
    layer.setReadOnly(True)
    layer.setCustomProperty(_BORDERS, True)
    return layer


def is_borders(layer: QgsVectorLayer) -> bool:
    return bool(layer.customProperty(_BORDERS))


def show_borders() -> None:
    """Over all other layers, in place of any that were added before."""
    project = QgsProject.instance()
    layer = QgsVectorLayer(countries_source(), tr("Countries today (Natural Earth)"), "ogr")
    if layer.isValid():
        project.removeMapLayers([id for id, one in project.mapLayers().items() if is_borders(one)])
        project.addMapLayer(_styled(layer), False)
        project.layerTreeRoot().insertLayer(0, layer)
