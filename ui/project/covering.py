"""Whether other layers hide a result's map."""

from __future__ import annotations

from collections.abc import Sequence

from qgis.core import (
    QgsLayerTreeLayer,
    QgsMapLayer,
    QgsProject,
    QgsRenderContext,
    QgsSimpleFillSymbolLayer,
    QgsSymbolLayer,
    QgsVectorLayer,
    QgsWkbTypes,
)
from qgis.PyQt.QtCore import Qt

_A_CROWD = 500
"""Of points, such as raw events."""
_OPAQUE = 0.7


def _is_solid(part: QgsSymbolLayer) -> bool:
    solid = (
        isinstance(part, QgsSimpleFillSymbolLayer) and part.brushStyle() != Qt.BrushStyle.NoBrush
    )
    return bool(solid and part.color().alphaF() > _OPAQUE)


def _hides(layer: QgsMapLayer) -> bool:
    if layer.opacity() <= _OPAQUE:
        return False
    if not isinstance(layer, QgsVectorLayer):
        return True
    if layer.geometryType() == QgsWkbTypes.GeometryType.PointGeometry:
        return bool(layer.featureCount() >= _A_CROWD)
    symbols = layer.renderer().symbols(QgsRenderContext()) if layer.renderer() else []
    dense = (symbol for symbol in symbols if symbol.opacity() > _OPAQUE)
    return any(_is_solid(part) for symbol in dense for part in symbol.symbolLayers())


def is_covered(node: QgsLayerTreeLayer) -> bool:
    root = QgsProject.instance().layerTreeRoot()
    order = root.layerOrder()
    above = order[: order.index(node.layer())] if node.layer() in order else []
    shown = {one.layerId() for one in root.findLayers() if one.isVisible()}
    return any(_hides(layer) for layer in above if layer.id() in shown)


def draw_on_top(layers: Sequence[QgsMapLayer | None]) -> None:
    """If the Layer Order panel is in control, the legend's order counts for nothing."""
    root = QgsProject.instance().layerTreeRoot()
    if root.hasCustomLayerOrder():
        first = [layer for layer in layers if layer is not None and layer.isSpatial()]
        root.setCustomLayerOrder(
            first + [one for one in root.customLayerOrder() if one not in first]
        )
