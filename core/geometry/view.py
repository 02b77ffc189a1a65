"""Shapes and points on a small picture, whose coordinates are whole numbers from its top left."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from . import compat, wkb
from .outlines import Outlines
from .space import Space
from .sphere import lonlat_of, unit_vectors
from .thinning import snapped, thinned
from .upright import Upright

LONG_SIDE = 1600
MOST_VERTICES = 30_000
"""Beyond this, borders are thinned harder, as far as the smallest shapes allow."""
_MARGIN = 16
_TOLERANCES = (1, 2, 3)


@dataclass(frozen=True)
class Ground:
    """Some shapes: the rings of those that are polygons, and a point for each; NaN if empty."""

    outlines: Outlines
    points: np.ndarray

    @classmethod
    def of_points(cls, points: np.ndarray) -> Ground:
        return cls(Outlines(*wkb.rings([])), points)

    @classmethod
    def of_shapes(cls, shapes: np.ndarray) -> Ground:
        """From WKB. A polygon's point is left for its `View` to find."""
        is_polygon = np.array([wkb.is_polygon(shape) for shape in shapes], bool)
        vertices, sizes, owners, holes = wkb.rings(shapes[is_polygon])
        points, others = np.full((len(shapes), 2), np.nan), np.flatnonzero(~is_polygon)
        if len(others):
            made = compat.as_shapes(shapes[others])
            there = compat.present(made)
            points[others[there]] = compat.centres(made[there])
        return cls(Outlines(vertices, sizes, np.flatnonzero(is_polygon)[owners], holes), points)

    def in_degrees(self, space: Space) -> Ground:
        outlines = replace(self.outlines, points=space.to_lonlat(self.outlines.points))
        return Ground(_finite(outlines), space.to_lonlat(self.points))

    def middles(self) -> np.ndarray:
        """Of shapes in degrees, roughly. NaN for an empty one."""
        owner, size = self.outlines.ring_owner[self.outlines.ring], len(self.points)
        sums = [np.bincount(owner, axis, size) for axis in unit_vectors(self.outlines.points).T]
        has_rings = np.bincount(owner, minlength=size)[:, None] > 0
        return np.where(has_rings, lonlat_of(np.column_stack(sums)), self.points)

    def vertices_of(self, chosen: np.ndarray) -> np.ndarray:
        """All the points that the shapes under a mask have."""
        rings = self.outlines.take(chosen[self.outlines.ring_owner])
        return np.vstack([rings.points, _known(self.points[chosen])])


def _known(points: np.ndarray) -> np.ndarray:
    return points[np.isfinite(points).all(axis=1)]


def _finite(outlines: Outlines) -> Outlines:
    lost = outlines.ring[~np.isfinite(outlines.points).all(axis=1)]
    return outlines.take(np.bincount(lost, minlength=len(outlines.ring_size)) == 0)


def _upright(ground: Ground, space: Space, framed: np.ndarray) -> Ground:
    """A map without a CRS, or with one that its coordinates belie, stays as it is."""
    lonlat = ground.in_degrees(space) if space.known else None
    middles = np.empty((0, 2)) if lonlat is None else _known(lonlat.middles()[framed])
    if lonlat is None or not len(middles) or np.abs(lonlat.vertices_of(framed)[:, 1]).max() > 90.1:
        return Ground(_finite(ground.outlines), ground.points)
    projection = Upright.around(middles)
    outlines = projection.outlines(lonlat.outlines) if len(lonlat.outlines.points) else None
    return Ground(_finite(outlines or lonlat.outlines), projection.points(lonlat.points))


def _anchors(ground: Ground) -> np.ndarray:
    """Each shape's point, or else the middle of its largest part."""
    outlines, anchors = ground.outlines, ground.points.copy()
    if len(outlines.points):
        area, middle = outlines.ring_moments()
        smallest_first = np.argsort(np.abs(area), kind="stable")
        anchors[outlines.ring_owner[smallest_first]] = middle[smallest_first]
    return anchors


def _near(outlines: Outlines, size: np.ndarray) -> Outlines:
    """The rings that reach into the picture."""
    if not len(outlines.points):
        return outlines
    starts = np.cumsum(outlines.ring_size) - outlines.ring_size
    low, high = (end.reduceat(outlines.points, starts) for end in (np.minimum, np.maximum))
    return outlines.take(np.flatnonzero(((high > 0) & (low < size)).all(axis=1)))


def _simplified(outlines: Outlines) -> Outlines:
    whole = snapped(outlines)
    for tolerance in _TOLERANCES:
        fewer = thinned(whole, tolerance)
        if len(fewer.points) <= max(MOST_VERTICES, 8 * len(fewer.ring_size)):
            break
    return fewer


@dataclass(frozen=True)
class View:
    width: int
    height: int
    outlines: Outlines
    """Simplified. A shape that is too small to see has none."""
    anchors: np.ndarray
    """A point in the middle of each shape; NaN for one that cannot be drawn."""

    @classmethod
    def of(cls, ground: Ground, space: Space, framed: np.ndarray) -> View | None:
        """Upright, and filled by the shapes under the mask `framed`. None if they are all empty."""
        flat = _upright(ground, space, framed)
        vertices = flat.vertices_of(framed)
        if not len(vertices):
            return None
        low, high = vertices.min(axis=0), vertices.max(axis=0)
        scale = (LONG_SIDE - 2 * _MARGIN) / ((high - low).max() or 1)
        size = np.maximum(np.ceil((high - low) * scale + 2 * _MARGIN), LONG_SIDE // 8)

        def placed(points: np.ndarray) -> np.ndarray:
            return (points - (low + high) / 2) * [scale, -scale] + size / 2

        outlines = _near(replace(flat.outlines, points=placed(flat.outlines.points)), size)
        return cls(int(size[0]), int(size[1]), _simplified(outlines), placed(_anchors(flat)))

    def holds(self) -> np.ndarray:
        """Whether each shape has an outline or its middle in the picture."""
        x, y = self.anchors.T
        inside: np.ndarray = (x >= 0) & (x <= self.width) & (y >= 0) & (y <= self.height)
        inside[self.outlines.ring_owner] = True
        return inside
