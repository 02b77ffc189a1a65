"""Km from units to the nearest point, line or border of another layer, along great circles."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial

import numpy as np
from shapely.geometry import MultiLineString
from shapely.ops import unary_union

from ..arrays import expand_ranges
from ..errors import SpilloverError
from ..geometry import compat
from ..geometry.edgetree import EdgeTree
from ..geometry.outlines import Outlines
from ..geometry.ruler import Ruler
from ..geometry.space import Space
from ..geometry.sphere import km_of_chord
from ..progress import Progress

_PIECE_KM = 50
_SLIVER_KM = 0.5
_BLOCK = 5000


def _paths(shape: compat.Shape) -> Iterator[np.ndarray]:
    """A point is a path that goes nowhere."""
    for part in compat.parts(shape):
        for line in (part.exterior, *part.interiors) if part.geom_type == "Polygon" else (part,):
            points = np.asarray(line.coords)[:, :2]
            yield points if len(points) > 1 else points[[0, 0]]


def _edges(shapes: np.ndarray, space: Space) -> tuple[np.ndarray, np.ndarray]:
    """On the unit sphere. Long ones are cut up, since a parallel is no great circle."""
    paths = [path for shape in shapes for path in _paths(shape)]
    start, end = np.vstack([p[:-1] for p in paths]), np.vstack([p[1:] for p in paths])
    if space.geographic:
        # A map is cut at the antimeridian, and that cut is no border.
        along_meridian = (start[:, 0] == end[:, 0]) & (start[:, 1] != end[:, 1])
        cut = along_meridian & (np.abs(start[:, 0]) > 179.999)
        start, end = start[~cut], end[~cut]
        end[:, 0] -= 360 * np.round((end[:, 0] - start[:, 0]) / 360)
    pieces = (np.hypot(*(end - start).T) * space.km_northwards // _PIECE_KM).astype(np.int64) + 1
    edge, number = expand_ranges(np.zeros_like(pieces), pieces)
    stride, ruler = ((end - start) / pieces[:, None])[edge], Ruler(space, True)
    first = start[edge] + stride * number[:, None]
    return ruler.embed(first), ruler.embed(first + stride)


def centres_of(shapes: np.ndarray, space: Space) -> np.ndarray:
    """On the unit sphere: polygons' centres of mass, and the middles of other shapes."""
    ruler, flat = Ruler(space, True), compat.dimensions(shapes) < 2
    centres = np.empty((len(shapes), 3))
    if flat.any():
        centres[flat] = ruler.embed(compat.centres(shapes[flat]))
    if not flat.all():
        centres[~flat] = ruler.centroids(Outlines.of(shapes[~flat]))
    return centres


def outer_border(shapes: np.ndarray, space: Space) -> np.ndarray:
    """Of all the polygons together. Thin gaps between them are no border; an enclave's is."""
    polygons = shapes[compat.dimensions(shapes) == 2]
    if not len(polygons):
        raise SpilloverError("Only polygons have an outer border.", "border")
    rings = []
    for part in compat.parts(unary_union(list(polygons))):
        holes = (type(part)(ring) for ring in part.interiors)
        wide = [
            h.exterior for h in holes if 2 * h.area / h.length * space.km_northwards > _SLIVER_KM
        ]
        rings += [np.asarray(ring.coords) for ring in (part.exterior, *wide)]
    return compat.object_array([MultiLineString(rings)])


def km_to_nearest(
    centres: np.ndarray, shapes: np.ndarray, space: Space, progress: Progress
) -> np.ndarray:
    start, end = _edges(shapes, space)
    # The tree needs edges that follow one another to lie close, which scattered points do not.
    # So they are sorted along a Morton curve, which interleaves the bits of x, y and z.
    cells = ((start + 1) * 511).astype(np.int64)
    order = np.argsort(
        sum((cells[:, k] >> bit & 1) << (3 * bit + k) for bit in range(10) for k in range(3))
    )
    owner = np.append(np.zeros(len(start), np.int64), np.arange(1, len(centres) + 1))
    start, end = np.vstack([start[order], centres]), np.vstack([end[order], centres])
    tree, chords = EdgeTree(start, end, owner, len(centres) + 1), np.empty(len(centres))
    for at in range(0, len(centres), _BLOCK):
        own = np.arange(at, min(at + _BLOCK, len(centres)))
        report = partial(progress, at / len(centres), "Measuring distances")
        chords[own] = tree.gaps(own + 1, np.zeros_like(own), np.full(len(own), np.inf), report)
    return km_of_chord(chords)
