"""Where and when a layer has something to show."""

from __future__ import annotations

import struct
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from qgis.core import (
    QgsFeature,
    QgsFeatureRequest,
    QgsGeometry,
    QgsRenderContext,
    QgsVectorLayer,
    QgsWkbTypes,
)

from ...core.geometry import wkb
from ...core.geometry.outlines import Outlines
from ..painting.current import series_in
from ..painting.focus import close_up_ids
from ..painting.playback import is_animated
from ..painting.rim import RIM
from ..painting.series import pieces_of
from ..reading.layer_source import flat_wkb, plain

MOST_FEATURES = 100_000
"""A larger layer is known only by its extent."""
_MOST_VERTICES = 60_000
_FIRST_DIGIT = ord("0")


@dataclass(frozen=True)
class Survey:
    """Of the units that have data, or of all if none has."""

    parts: Outlines
    """Each island, line or dot, by enough of its vertices to frame it, in the layer's CRS."""
    names: Sequence[str]
    """By the parts' owners. Empty where a unit has none."""
    varied: np.ndarray
    """For each frame of an animation, whether its units differ. Empty if that is not known."""
    close_up: bool = False
    """Whether it is only of the units that a what-if changes."""
    gaps: np.ndarray | None = None
    """Vertices of all the units that ever lack a value, if that is known."""

    @classmethod
    def of(cls, layer: QgsVectorLayer) -> Survey:
        if layer.featureCount() > MOST_FEATURES:
            box = QgsGeometry.fromRect(layer.extent()).densifyByCount(20)
            return cls(_outer_rings([box]), [""], np.empty(0, bool))
        features = _features(layer)
        known, varied = _values(layer, features)
        is_polygon = layer.geometryType() == QgsWkbTypes.GeometryType.PolygonGeometry
        shapes = [feature.geometry() for feature in features]
        parts = _thinned(_outer_rings(shapes) if is_polygon else _paths(shapes))
        ids = close_up_ids(layer) if is_polygon and "id" in layer.fields().names() else set()
        changed = np.array([bool(ids) and feature["id"] in ids for feature in features], bool)
        framed = changed if changed.any() else np.count_nonzero(known, axis=1) > 0
        lacking = np.count_nonzero(~known, axis=1) > 0
        return cls(
            parts=parts.take(framed[parts.ring_owner]) if framed.any() else parts,
            names=_names(layer, features),
            varied=varied,
            close_up=bool(changed.any()),
            gaps=parts.take(lacking[parts.ring_owner]).points,
        )


def _features(layer: QgsVectorLayer) -> list[QgsFeature]:
    """Those with a shape. The fields of the period on show are slow, and not read."""
    stored = layer.dataProvider().fields().names()
    request = QgsFeatureRequest().setSubsetOfAttributes(
        [*stored, *_painted_fields(layer)], layer.fields()
    )
    return [one for one in layer.getFeatures(request) if not one.geometry().isEmpty()]


def _painted_fields(layer: QgsVectorLayer) -> list[str]:
    used = layer.renderer().usedAttributes(QgsRenderContext()) if layer.renderer() else ()
    return [name for name in layer.fields().names() if name in used]


def _values(layer: QgsVectorLayer, features: list[QgsFeature]) -> tuple[np.ndarray, np.ndarray]:
    """Which of the values that the style reads each feature has; in which frames they differ."""
    painted = _painted_fields(layer)
    series = series_in(layer) if is_animated(layer) else {}
    if not series or not features:
        fields = [name for name in painted if name not in ("id", "name", RIM)]
        known = [[plain(one[name]) is not None for name in fields] for one in features]
        return np.array(known, bool).reshape(len(features), len(fields)), np.empty(0, bool)
    shown = [name for name in series if name in painted] or list(series)
    grids = [_cells(layer, features, name, series[name]) for name in shown]
    return np.hstack([grid != b"" for grid in grids]), np.any(list(map(_varied, grids)), axis=0)


def _cells(layer: QgsVectorLayer, features: list[QgsFeature], name: str, width: int) -> np.ndarray:
    """A series' values as bytes, by feature and frame. One that is missing is empty."""
    pieces = pieces_of(layer, name)
    texts = ["".join(plain(one[piece]) or "" for piece in pieces).encode() for one in features]
    cell = width + 1
    frames = max(map(len, texts)) // cell
    letters = np.array(texts, f"S{frames * cell}").view(np.uint8).reshape(len(texts), frames, cell)
    has_digit = letters[:, :, width - 1] >= _FIRST_DIGIT
    return np.where(has_digit, letters.view(f"S{cell}")[:, :, 0], b"")


def _varied(cells: np.ndarray) -> np.ndarray:
    known = cells != b""
    first = cells[known.argmax(axis=0), np.arange(cells.shape[1])]
    return np.asarray((known & (cells != first)).any(axis=0))


def _names(layer: QgsVectorLayer, features: list[QgsFeature]) -> list[str]:
    field = layer.fields().lookupField("name")
    return [str(plain(one.attribute(field)) or "") if field >= 0 else "" for one in features]


def _outer_rings(shapes: Sequence[QgsGeometry]) -> Outlines:
    nothing = struct.pack("<BII", 1, 3, 0)
    flat = (one if one and wkb.is_polygon(one) else nothing for one in map(flat_wkb, shapes))
    rings = Outlines(*wkb.rings(flat))
    return rings.take(~rings.ring_is_hole)


def _paths(shapes: Sequence[QgsGeometry]) -> Outlines:
    """Of lines or points."""
    points, sizes, owners = [], [], []
    for owner, shape in enumerate(shapes):
        for part in shape.constParts():
            if vertices := [(vertex.x(), vertex.y()) for vertex in part.vertices()]:
                points += vertices
                sizes.append(len(vertices))
                owners.append(owner)
    return Outlines(
        np.reshape(points, (-1, 2)),
        np.array(sizes, np.int64),
        np.array(owners, np.int64),
        np.zeros(len(sizes), bool),
    )


def _thinned(parts: Outlines) -> Outlines:
    """Every so many vertices, with each part's ends and its outermost ones."""
    points, stride = parts.points, len(parts.points) // _MOST_VERTICES + 1
    if stride == 1:
        return parts
    ends = np.cumsum(parts.ring_size)
    starts = ends - parts.ring_size
    kept = np.arange(len(points)) % stride == 0
    kept[starts] = kept[ends - 1] = True
    for extreme in (np.minimum, np.maximum):
        kept |= (points == extreme.reduceat(points, starts)[parts.ring]).any(axis=1)
    sizes = np.bincount(parts.ring[kept], minlength=len(starts))
    return Outlines(points[kept], sizes, parts.ring_owner, parts.ring_is_hole)
