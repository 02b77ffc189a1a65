"""Shapes and points on a small picture, whose coordinates are whole numbers from its top left."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Callable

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
_INSET = 0.22
"""The longest side of one, as a share of the main part's."""
Grouping = Callable[[Outlines], np.ndarray]
"""For each ring, in degrees: 0 for the main part, its inset's number, or -1 to leave it out."""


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


def _projected(lonlat: Ground, framed: np.ndarray) -> Ground:
    projection = Upright.around(_known(lonlat.middles()[framed]))
    outlines = projection.outlines(lonlat.outlines) if len(lonlat.outlines.points) else None
    return Ground(_finite(outlines or lonlat.outlines), projection.points(lonlat.points))


def _with_insets(lonlat: Ground, groups: np.ndarray, others: Outlines) -> tuple[Ground, np.ndarray]:
    """The shapes with each inset in a row under the main part, and the corners of those.

    `lonlat` has the rings that `groups` sorts, and `others` those of the shapes without data.
    """

    def part(group: int, more: Sequence[Outlines] = ()) -> tuple[Outlines, np.ndarray]:
        own = replace(lonlat, outlines=lonlat.outlines.take(groups == group))
        projection = Upright.around(_known(own.middles()))
        points = _known(projection.outlines(own.outlines).points)
        flat = _finite(projection.outlines(Outlines.joined([own.outlines, *more])))
        return flat, np.array([points.min(axis=0), points.max(axis=0)])

    main, (low, high) = part(0, [others])
    side = (high - low).max() * _INSET
    gap, left, parts, boxes = side / 16, low[0], [], []
    for group in range(1, groups.max() + 1):
        inset, (own_low, own_high) = part(group)
        scale = min(1, (side - 2 * gap) / (own_high - own_low).max())
        size = (own_high - own_low) * scale + 2 * gap
        corner = np.array([left, low[1] - gap - size[1]])
        parts.append(replace(inset, points=(inset.points - own_low) * scale + corner + gap))
        boxes.append([corner, corner + size])
        left += size[0] + gap
    if boxes:
        # Land without data would lie under the insets.
        below = main.ring[main.points[:, 1] < low[1]]
        main = main.take(np.bincount(below, minlength=len(main.ring_size)) == 0)
    return replace(lonlat, outlines=Outlines.joined([main, *parts])), np.reshape(boxes, (-1, 2, 2))


def _upright(
    ground: Ground, space: Space, framed: np.ndarray, grouping: Grouping | None
) -> tuple[Ground, np.ndarray]:
    """The flat shapes, and the corners of any insets.

    A map without a CRS, or with one that its coordinates belie, stays as it is.
    """
    lonlat, no_insets = ground.in_degrees(space) if space.known else None, np.empty((0, 2, 2))
    vertices = np.empty((0, 2)) if lonlat is None else lonlat.vertices_of(framed)
    if lonlat is None or not len(vertices) or np.abs(vertices[:, 1]).max() > 90.1:
        return Ground(_finite(ground.outlines), ground.points), no_insets
    has_data = framed[lonlat.outlines.ring_owner]
    if grouping and not len(_known(lonlat.points)):
        own = replace(lonlat, outlines=lonlat.outlines.take(has_data))
        if (groups := grouping(own.outlines)).any():
            return _with_insets(own, groups, lonlat.outlines.take(~has_data))
    return _projected(lonlat, framed), no_insets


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
    insets: np.ndarray
    """Two opposite corners of each."""

    @classmethod
    def of(
        cls, ground: Ground, space: Space, framed: np.ndarray, grouping: Grouping | None = None
    ) -> View | None:
        """Upright, and filled by the shapes under the mask `framed`. None if they are all empty."""
        flat, insets = _upright(ground, space, framed, grouping)
        vertices = np.vstack([flat.vertices_of(framed), *insets])
        if not len(vertices):
            return None
        low, high = vertices.min(axis=0), vertices.max(axis=0)
        scale = (LONG_SIDE - 2 * _MARGIN) / ((high - low).max() or 1)
        size = np.maximum(np.ceil((high - low) * scale + 2 * _MARGIN), LONG_SIDE // 8)

        def placed(points: np.ndarray) -> np.ndarray:
            return (points - (low + high) / 2) * [scale, -scale] + size / 2

        outlines = _near(replace(flat.outlines, points=placed(flat.outlines.points)), size)
        width, height = map(int, size)
        return cls(width, height, _simplified(outlines), placed(_anchors(flat)), placed(insets))

    def holds(self) -> np.ndarray:
        """Whether each shape has an outline or its middle in the picture."""
        x, y = self.anchors.T
        inside: np.ndarray = (x >= 0) & (x <= self.width) & (y >= 0) & (y <= self.height)
        inside[self.outlines.ring_owner] = True
        return inside
