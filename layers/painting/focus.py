"""The part of a map that is worth a look: the units that have data, or that a what-if changes."""

from __future__ import annotations

import json
from collections.abc import Sequence
from typing import NamedTuple

from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsFeatureRequest,
    QgsMapSettings,
    QgsRectangle,
    QgsVectorLayer,
    QgsWkbTypes,
)

_FOCUS, _CLOSE_UP = "spillover/focus", "spillover/close_up"
_MOST_MEASURED = 3000
_AROUND_THE_WORLD = 300
"""Degrees of longitude."""
_SURROUNDINGS, _AROUND_CENTRES = 0.15, 0.06
"""On each side of a close-up, and of points or the lines between them, as a part of its size."""


class Focus(NamedTuple):
    box: QgsRectangle
    close_up: bool
    """Whether it is what a what-if changes."""


def mark_focus(layer: QgsVectorLayer, ids: Sequence[str], close_up: bool = False) -> None:
    """A layer without the mark is looked at whole."""
    layer.setCustomProperty(_FOCUS, json.dumps(list(ids)))
    layer.setCustomProperty(_CLOSE_UP, "yes" if close_up else "")


def close_up_ids(layer: QgsVectorLayer) -> set[str]:
    """Of the units that a what-if changes. Other maps have none."""
    marked = layer.customProperty(_CLOSE_UP) and layer.customProperty(_FOCUS)
    return set(json.loads(marked or "[]"))


def focus_of(layer: QgsVectorLayer, view: QgsMapSettings) -> Focus | None:
    """In the view's coordinates. None if the layer has no shape that can be placed there."""
    ids = set(json.loads(layer.customProperty(_FOCUS) or "[]"))
    split = _is_around_the_world(layer, view)
    whole = view.layerExtentToOutputExtent(layer, layer.extent())
    boxes = []
    if ids or split or layer.featureCount() <= _MOST_MEASURED:
        boxes = _boxes(layer, view, ids, split)
    box = _around(_larger_side(boxes, whole.width()) if split else boxes) if boxes else whole
    if box.isNull() or not box.isFinite():
        return None
    close_up, size = bool(layer.customProperty(_CLOSE_UP)), max(box.width(), box.height())
    if close_up or not size:
        reach = size or max(whole.width(), whole.height())
        box.grow(_SURROUNDINGS * reach)
    elif layer.geometryType() != QgsWkbTypes.GeometryType.PolygonGeometry:
        box.grow(_AROUND_CENTRES * size)
    if close_up and box.intersects(whole):
        box = box.intersect(whole)
    return Focus(box, close_up) if box.width() or box.height() else None


def _is_around_the_world(layer: QgsVectorLayer, view: QgsMapSettings) -> bool:
    degrees = QgsMapSettings()
    degrees.setDestinationCrs(QgsCoordinateReferenceSystem("EPSG:4326"))
    degrees.setTransformContext(view.transformContext())
    width = degrees.layerExtentToOutputExtent(layer, layer.extent()).width()
    return bool(layer.crs().isValid() and width > _AROUND_THE_WORLD)


def _boxes(
    layer: QgsVectorLayer, view: QgsMapSettings, ids: set[str], by_part: bool
) -> list[QgsRectangle]:
    """Of the units with these ids, or of all. The corners of a layer's own box can land far off."""
    request = QgsFeatureRequest().setSubsetOfAttributes(["id"] if ids else [], layer.fields())
    request.setDestinationCrs(view.destinationCrs(), view.transformContext())
    ids = ids if "id" in layer.fields().names() else set()
    features = (one for one in layer.getFeatures(request) if not ids or one["id"] in ids)
    shapes = [feature.geometry() for feature in features if feature.hasGeometry()]
    if by_part:
        shapes = [part for shape in shapes for part in shape.asGeometryCollection()]
    boxes = (shape.boundingBox() for shape in shapes if not shape.isEmpty())
    return [box for box in boxes if box.isFinite()]


def _around(boxes: Sequence[QgsRectangle]) -> QgsRectangle:
    return QgsRectangle(
        min(box.xMinimum() for box in boxes),
        min(box.yMinimum() for box in boxes),
        max(box.xMaximum() for box in boxes),
        max(box.yMaximum() for box in boxes),
    )


def _larger_side(boxes: Sequence[QgsRectangle], world_width: float) -> Sequence[QgsRectangle]:
    """The date line puts a country's ends at opposite edges, with half the world between them."""
    boxes = sorted(boxes, key=QgsRectangle.xMinimum)
    reach = boxes[0].xMaximum()
    for at, box in enumerate(boxes):
        if box.xMinimum() - reach > world_width / 2:
            sides = boxes[:at], boxes[at:]
            return max(sides, key=lambda side: (sum(map(QgsRectangle.area, side)), len(side)))
        reach = max(reach, box.xMaximum())
    return boxes
