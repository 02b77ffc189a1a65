"""Countries' borders and names, so that a grid shows where on Earth it lies."""

from __future__ import annotations

from qgis.core import (
    QgsFeatureRequest,
    QgsFillSymbol,
    QgsLayerTreeLayer,
    QgsPalLayerSettings,
    QgsProject,
    QgsSingleSymbolRenderer,
    QgsTextFormat,
    QgsVectorLayer,
    QgsVectorLayerSimpleLabeling,
)
from qgis.PyQt.QtGui import QColor

from ...algorithms.plumbing.translation import tr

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


def borders_on_top() -> list[QgsVectorLayer]:
    """Their layer if it heads the legend, where later results must leave it; else nothing."""
    first = QgsProject.instance().layerTreeRoot().children()[:1]
    layers = (node.layer() for node in first if isinstance(node, QgsLayerTreeLayer))
    return [layer for layer in layers if layer is not None and is_borders(layer)]


def show_borders(grid: QgsVectorLayer) -> None:
    """Of the countries around a grid, over all other layers and in place of any earlier ones."""
    # It needs pandas, which the toolbar must load without.
    from ...layers.world import countries_source

    project = QgsProject.instance()
    layer = QgsVectorLayer(countries_source(), tr("Countries today (Natural Earth)"), "ogr")
    if not layer.isValid():
        return
    # Both are in degrees. The rest of the world would slow every frame of an export.
    around = QgsFeatureRequest(grid.extent()).setFlags(QgsFeatureRequest.Flag.ExactIntersect)
    near = [str(feature.id()) for feature in layer.getFeatures(around)]
    if near and layer.setSubsetString(f"fid IN ({', '.join(near)})"):
        project.removeMapLayers([id for id, one in project.mapLayers().items() if is_borders(one)])
        project.addMapLayer(_styled(layer), False)
        project.layerTreeRoot().insertLayer(0, layer)
