"""Copies of layers, to draw while the project's own may change."""

from __future__ import annotations

import numpy as np
from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsCoordinateTransformContext,
    QgsExpression,
    QgsFeatureRequest,
    QgsFields,
    QgsGeometry,
    QgsMapLayer,
    QgsMapLayerStyle,
    QgsRectangle,
    QgsRenderContext,
    QgsRuleBasedRenderer,
    QgsVectorLayer,
    QgsWkbTypes,
)

from ...core.geometry.space import LONLAT
from ..crs import crs_of, space_of
from ..painting.playback import activate

_SLIT, _FAR_SIDE = 1e-4, 5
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


def style_of(layer: QgsMapLayer) -> str:
    style = QgsMapLayerStyle()
    style.readFromLayer(layer)
    return str(style.xmlData())


def hide_far_side(
    layer: QgsMapLayer, crs: QgsCoordinateReferenceSystem, context: QgsCoordinateTransformContext
) -> bool:
    """Keep shapes opposite an azimuthal projection's centre off its maps. True if there are any.

    QGIS would turn them inside out, over the whole of a map that crosses the date line.
    """
    if "+proj=laea" not in crs.toProj().split() or not isinstance(layer, QgsVectorLayer):
        return False
    lon, lat = LONLAT.receive(np.zeros((1, 2)), space_of(crs, context))[0]
    ids = set()
    for x in (lon - 180, lon + 180):
        box = QgsRectangle(x - _FAR_SIDE, -lat - _FAR_SIDE, x + _FAR_SIDE, -lat + _FAR_SIDE)
        box = box.intersect(QgsRectangle(-180, -90, 180, 90))
        request = QgsFeatureRequest(box).setFlags(QgsFeatureRequest.Flag.ExactIntersect)
        request.setNoAttributes().setDestinationCrs(crs_of(LONLAT), context)
        if not box.isEmpty():
            ids |= {feature.id() for feature in layer.getFeatures(request)}
    is_dots = layer.geometryType() == QgsWkbTypes.GeometryType.PointGeometry
    if (
        not ids
        or is_dots
        or not (rules := QgsRuleBasedRenderer.convertFromRenderer(layer.renderer()))
    ):
        return False
    here = f"@map_crs_definition = {QgsExpression.quotedString(crs.toProj())}"
    shown = f"NOT ($id IN ({', '.join(map(str, sorted(ids)))}) AND {here})"
    root = rules.rootRule()
    root.setFilterExpression(f"{shown} AND ({root.filterExpression() or 'TRUE'})")
    layer.setRenderer(rules)
    return True


def runs_past_180(layer: QgsVectorLayer) -> bool:
    """As longitudes from 0 to 360 do. In another projection, QGIS leaves out what lies beyond."""
    return bool(layer.crs().isGeographic() and layer.extent().xMaximum() > 180.1)


def cut_at(layer: QgsVectorLayer, lon: float) -> QgsVectorLayer:
    """A copy of a layer in degrees, with a slit along one meridian, and no longitude over 180."""
    fields, virtual = layer.fields(), QgsFields.FieldOrigin.OriginExpression
    # The style brings the virtual fields.
    stored = [at for at in range(len(fields)) if fields.fieldOrigin(at) != virtual]
    copy, changed = layer.materialize(QgsFeatureRequest().setSubsetOfAttributes(stored)), {}
    _copy_style(layer, copy)
    wraps = runs_past_180(layer)
    meridians = {lon, lon + 360, 180} if wraps else {lon}
    slits = [QgsRectangle(x - _SLIT, -91, x + _SLIT, 91) for x in meridians]
    for feature in copy.getFeatures(QgsFeatureRequest().setNoAttributes()):
        parts = feature.geometry().asGeometryCollection()
        crossed = [one for one in slits if any(one.intersects(p.boundingBox()) for p in parts)]
        for slit in crossed:
            parts = [piece for part in parts for piece in _slit_open(part, slit)]
        for part in parts:
            if wraps and part.boundingBox().xMinimum() >= 180:
                part.translate(-360, 0)
        if crossed or wraps:
            changed[feature.id()] = QgsGeometry.collectGeometry(parts)
    copy.dataProvider().changeGeometryValues(changed)
    copy.updateExtents()
    return copy


def _slit_open(part: QgsGeometry, slit: QgsRectangle) -> list[QgsGeometry]:
    if not part.boundingBox().intersects(slit):
        return [part]
    pieces = part.makeValid().difference(QgsGeometry.fromRect(slit)).asGeometryCollection()
    return [piece for piece in pieces if piece.type() == part.type()]
