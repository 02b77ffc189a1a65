"""A projection that keeps areas, and a scale bar where one is true."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsCoordinateTransformContext,
    QgsFeatureRequest,
    QgsMapSettings,
    QgsRectangle,
    QgsVectorLayer,
)

from ...core.geometry.space import LONLAT
from ...core.geometry.sphere import km_of_chord, unit_vectors
from ..crs import crs_named, crs_of, space_of

_WORLD_DEGREES = 150
_TRUE_WITHIN = 0.02
_MOST_MEASURED = 3000


def _view(
    crs: QgsCoordinateReferenceSystem, context: QgsCoordinateTransformContext
) -> QgsMapSettings:
    view = QgsMapSettings()
    view.setDestinationCrs(crs)
    view.setTransformContext(context)
    return view


def equal_area(
    layer: QgsVectorLayer, context: QgsCoordinateTransformContext
) -> QgsCoordinateReferenceSystem:
    """For a layer in degrees or in Mercator's projection. Any other was chosen for its region."""
    crs = layer.crs()
    known = bool(space_of(crs, context).definition)
    if not known or not (crs.isGeographic() or crs.projectionAcronym() in ("merc", "webmerc")):
        return crs
    box = _view(crs_of(LONLAT), context).layerExtentToOutputExtent(layer, layer.extent())
    if box.isNull() or not box.isFinite():
        return crs
    lon, lat = box.center().x(), box.center().y()
    kind = "eqearth" if box.width() > _WORLD_DEGREES else f"laea +lat_0={lat:.1f}"
    lon = 0 if box.width() > 2 * _WORLD_DEGREES and box.xMaximum() <= 181 else lon
    return crs_named(f"PROJ:+proj={kind} +lon_0={lon:.1f} +datum=WGS84 +units=m")


def extent_in(
    layer: QgsVectorLayer, crs: QgsCoordinateReferenceSystem, context: QgsCoordinateTransformContext
) -> QgsRectangle:
    """The corners of a box in degrees land far outside its shapes, so these are measured if few."""
    if crs == layer.crs() or not 0 < layer.featureCount() <= _MOST_MEASURED:
        return _view(crs, context).layerExtentToOutputExtent(layer, layer.extent())
    request = QgsFeatureRequest().setNoAttributes().setDestinationCrs(crs, context)
    boxes = [f.geometry().boundingBox() for f in layer.getFeatures(request) if f.hasGeometry()]
    for box in boxes[1:]:
        boxes[0].combineExtentWith(box)
    return boxes[0] if boxes else QgsRectangle()


class ScaleBar(NamedTuple):
    km: float
    length: float
    """In the map's units."""


def scale_bar(
    extent: QgsRectangle, crs: QgsCoordinateReferenceSystem, context: QgsCoordinateTransformContext
) -> ScaleBar | None:
    """Only if the scale is nearly the same all over the map, and in every direction."""
    space, step = space_of(crs, context), extent.width() / 1000
    if not space.definition:
        return None
    across = np.linspace(extent.xMinimum(), extent.xMaximum(), 3)
    up = np.linspace(extent.yMinimum(), extent.yMaximum(), 3)
    points = np.array([(x, y) for x in across for y in up])
    moves = step * np.array([(0, 0), (1, 0), (0, 1), (0.5**0.5,) * 2])
    here, *there = (unit_vectors(LONLAT.receive(points + move, space)) for move in moves)
    km = km_of_chord(np.linalg.norm(np.array(there) - here, axis=2)) / step
    middle = float(km[:, 4].mean())
    if not np.isfinite(km).all() or not middle > 0 or np.abs(km / middle - 1).max() > _TRUE_WITHIN:
        return None
    most = middle * extent.width() / 4
    power = 10 ** math.floor(math.log10(most))
    length = max(n * power for n in (1, 2, 5) if n * power <= most)
    return ScaleBar(length, length / middle)
