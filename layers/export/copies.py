"""Copies of layers, to draw while the project's own may change."""

from __future__ import annotations

from qgis.core import (
    QgsFeatureRequest,
    QgsGeometry,
    QgsMapLayer,
    QgsMapLayerStyle,
    QgsRectangle,
    QgsRenderContext,
    QgsVectorLayer,
)

from ..painting.playback import activate

_SLIT = 1e-4
"""In degrees."""


def _copy_style(layer: QgsMapLayer, copy: QgsMapLayer) -> None:
    style = QgsMapLayerStyle()
    style.readFromLayer(layer)
    style.writeToLayer(copy)
    activate(copy)


def _keep_dots_in_place(layer: QgsVectorLayer) -> None:
    """QGIS draws the dot of a shape that it has clipped away in the map's corner."""
    for symbol in layer.renderer().symbols(QgsRenderContext()):
        if any(part.layerType() == "CentroidFill" for part in symbol.symbolLayers()):
            symbol.setClipFeaturesToExtent(False)


def detached(layer: QgsMapLayer) -> QgsMapLayer:
    """A copy that belongs to no thread. A clone alone would lack the layer's timing."""
    copy = layer.clone()
    _copy_style(layer, copy)
    if isinstance(copy, QgsVectorLayer) and copy.renderer():
        _keep_dots_in_place(copy)
    copy.moveToThread(None)
    return copy


def cut_at(layer: QgsVectorLayer, lon: float) -> QgsVectorLayer:
    """A copy of a layer in degrees, with a slit along one meridian."""
    copy, changed = layer.materialize(QgsFeatureRequest()), {}
    _copy_style(layer, copy)
    slits = [QgsRectangle(x - _SLIT, -91, x + _SLIT, 91) for x in (lon, lon + 360)]
    for feature in copy.getFeatures(QgsFeatureRequest().setNoAttributes()):
        parts = feature.geometry().asGeometryCollection()
        for slit in slits:
            if any(part.boundingBox().intersects(slit) for part in parts):
                parts = [piece for part in parts for piece in _slit_open(part, slit)]
                changed[feature.id()] = QgsGeometry.collectGeometry(parts)
    copy.dataProvider().changeGeometryValues(changed)
    return copy


def _slit_open(part: QgsGeometry, slit: QgsRectangle) -> list[QgsGeometry]:
    if not part.boundingBox().intersects(slit):
        return [part]
    pieces = part.makeValid().difference(QgsGeometry.fromRect(slit)).asGeometryCollection()
    return [piece for piece in pieces if piece.type() == part.type()]
