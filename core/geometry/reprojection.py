"""Polygons in another CRS: with their edges bent as they should be, and whole across its seams."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

import numpy as np
from shapely.geometry import Polygon, box

from ..arrays import expand_ranges
from ..progress import Progress
from . import compat
from .boxes import ring_boxes
from .outlines import Outlines
from .space import LONLAT, Space, Transform

_LONGEST_KM = 50
_STAGE = "Projecting shapes"
_HALVINGS = 24
_BLOCK = 50_000
_INSET = 1e-7
"""Degrees by which a piece stays clear of a seam, to be sure of its side."""
_ACROSS = 270
"""A longer edge, in degrees, goes the short way round. A shorter one may be a wide region's."""
WORLD = np.array([-180.0, -90.0, 180.0, 90.0])


def _moved(points: np.ndarray, move: Transform, progress: Progress) -> np.ndarray:
    moved = np.empty(points.shape)
    for at in range(0, len(points), _BLOCK):
        progress(0, _STAGE)
        moved[at : at + _BLOCK] = move(points[at : at + _BLOCK])
    return moved


def _short_way(degrees: np.ndarray) -> np.ndarray:
    return degrees - 360 * np.round(degrees / 360)


def _boxes_of_rings(outlines: Outlines) -> np.ndarray:
    return ring_boxes(outlines.points, outlines.ring_size, np.arange(len(outlines.ring_size)))


def _divided(outlines: Outlines, longest: float) -> Outlines:
    """With each edge cut into equal pieces no longer than `longest`."""
    points, first = outlines.points, outlines.edges
    step = np.zeros(points.shape)
    step[first] = points[first + 1] - points[first]
    pieces = np.clip(np.ceil(np.hypot(*step.T) / longest), 1, 1000).astype(np.int64)
    point, number = expand_ranges(np.zeros_like(pieces), pieces)
    divided = points[point] + step[point] * (number / pieces[point])[:, None]
    return replace(outlines, points=divided, ring_size=np.bincount(outlines.ring[point]))


def _traced(
    outlines: Outlines, origin: Space, target: Space, tolerance: float, progress: Progress
) -> tuple[Outlines, np.ndarray, np.ndarray]:
    """The image, with edges halved until they stray less than `tolerance` from the true curve.

    Also the ring and the place, in `origin`, of each tear: an edge that never came to that.
    """
    move = partial(target.receive, origin=origin)
    km = origin.km_northwards
    outlines = _divided(outlines, _LONGEST_KM / km if km > 0 else np.inf)
    points, ring, doubtful = outlines.points, outlines.ring, outlines.edges
    image = _moved(points, move, progress)
    for _ in range(_HALVINGS):
        middle = (points[doubtful] + points[doubtful + 1]) / 2
        middle_image = _moved(middle, move, progress)
        before, after = middle_image - image[doubtful], image[doubtful + 1] - middle_image
        if target.geographic:
            before[:, 0], after[:, 0] = _short_way(before[:, 0]), _short_way(after[:, 0])
        first, second = np.hypot(*before.T), np.hypot(*after.T)
        twice_area = np.abs(before[:, 0] * after[:, 1] - before[:, 1] * after[:, 0])
        bent = twice_area > tolerance * (first + second)
        # A jump may be in line with its edge, and then shows as one half far longer than the other.
        uneven = np.maximum(first, second) > 3 * np.minimum(first, second) + tolerance
        split = bent | uneven
        doubtful = doubtful[split]
        if not len(doubtful):
            break
        points = np.insert(points, doubtful + 1, middle[split], axis=0)
        image = np.insert(image, doubtful + 1, middle_image[split], axis=0)
        ring = np.insert(ring, doubtful + 1, ring[doubtful])
        doubtful = ((doubtful + np.arange(len(doubtful)))[:, None] + [0, 1]).ravel()
    traced = replace(outlines, points=image, ring_size=np.bincount(ring))
    return traced, ring[doubtful], points[doubtful]


def _turns(outlines: Outlines, shortest: float, longest: float = np.inf) -> np.ndarray:
    """For each point, the turns to add so that edges of these spans go the other way round."""
    lon, first = outlines.points[:, 0], outlines.edges
    step = lon[first + 1] - lon[first]
    jumps = np.zeros(len(lon))
    across = (np.abs(step) > shortest) & (np.abs(step) < longest)
    jumps[first + 1] = np.where(across, -np.round(step / 360), 0)
    turns = np.cumsum(jumps)
    return turns - turns[np.cumsum(outlines.ring_size) - outlines.ring_size][outlines.ring]


def _turned(outlines: Outlines, turns: np.ndarray) -> Outlines:
    return replace(outlines, points=outlines.points + turns[:, None] * [360, 0])


def unwrapped(outlines: Outlines) -> tuple[Outlines, np.ndarray]:
    """Rings in degrees, with those that step from 179 to -179 going on to 181; and their owners."""
    # An edge of a whole turn runs along the map, as at the foot of Antarctica.
    turns, boxes = _turns(outlines, _ACROSS, 359.999), _boxes_of_rings(outlines)
    closes = turns[np.cumsum(outlines.ring_size) - 1] == 0
    # A ring as tall as a hemisphere is a frame round most of the world.
    turns = np.where((closes & (boxes[:, 3] - boxes[:, 1] < 90))[outlines.ring], turns, 0)
    return _turned(outlines, turns), np.unique(outlines.ring_owner[outlines.ring[turns != 0]])


def in_degrees(
    outlines: Outlines, origin: Space, target: Space, tolerance: float, progress: Progress
) -> Outlines:
    """In a geographic CRS, without jumps. A ring round a pole is closed along that pole."""
    if origin == target:
        return outlines
    image = _traced(outlines, origin, target, tolerance, progress)[0]
    image = image.take(np.isfinite(_boxes_of_rings(image)).all(axis=1))
    turns, ends = _turns(image, 180), np.cumsum(image.ring_size)
    polar = turns[ends - 1] != 0
    points = _turned(image, turns).points
    first, last = points[(ends - image.ring_size)[polar]], points[ends[polar] - 1]
    pole = np.copysign(90, first[:, 1])
    way_back = np.column_stack([last[:, 0], pole, first[:, 0], pole, first]).reshape(-1, 2)
    points = np.insert(points, np.repeat(ends[polar], 3), way_back, axis=0)
    return replace(image, points=points, ring_size=image.ring_size + 3 * polar)


def _turns_to_meet(outlines: Outlines, west: float, east: float) -> tuple[np.ndarray, np.ndarray]:
    """For each ring, the first and the number of the whole turns that bring it into the range."""
    boxes = _boxes_of_rings(outlines)
    first = np.floor((west - boxes[:, 2]) / 360).astype(np.int64) + 1
    count = np.ceil((east - boxes[:, 0]) / 360).astype(np.int64) - first
    # More would be metres that are labelled as degrees.
    return first, np.where(count > 3, 0, count)


def repeated(outlines: Outlines, west: float, east: float) -> Outlines:
    """A copy of each ring for every whole turn that brings some of it between two longitudes."""
    ring, turns = expand_ranges(*_turns_to_meet(outlines, west, east))
    copies = outlines.take(ring)
    return _turned(copies, turns[copies.ring])


def footprint(lattice: np.ndarray, space: Space) -> np.ndarray:
    """West, south, east and north in degrees, amply, of a region given by points all over it."""
    lon, lat = space.to_lonlat(lattice).T
    if not np.isfinite(lon + lat).all():
        return WORLD
    middle = lon[len(lon) // 2]
    lon = middle + _short_way(lon - middle)
    margin = 1 + max(np.ptp(lon), np.ptp(lat)) / 50
    south, north = max(lat.min() - margin, -90), min(lat.max() + margin, 90)
    if np.ptp(lon) > 180:
        return np.array([-180, south, 180, north])
    return np.array([lon.min() - margin, south, lon.max() + margin, north])


def _pieces(ring: np.ndarray, seams: np.ndarray, region: np.ndarray) -> list[np.ndarray]:
    """The rings of a ring's parts within a region, cut along some meridians. All in degrees."""
    west, south, east, north = region
    whole = compat.repaired(Polygon(ring))
    if whole is None:
        return []
    cuts = np.unique([west, east, *((seams - west) % 360 + west)])
    cuts = cuts[cuts <= east]
    # Mercator has no poles.
    south, north = max(south, -89.999), min(north, 89.999)
    strips = [
        box(left + turn + _INSET, south, right + turn - _INSET, north)
        for left, right in zip(cuts[:-1], cuts[1:])
        for turn in (-720, -360, 0, 360, 720)
        if right - left > 2 * _INSET
    ]
    parts = (part for strip in strips for part in compat.parts(whole.intersection(strip)))
    return [np.asarray(part.exterior.coords) for part in parts if part.geom_type == "Polygon"]


def _broken(image: Outlines, torn: np.ndarray) -> np.ndarray:
    """Which rings are torn, or have a point without an image."""
    broken = ~np.isfinite(_boxes_of_rings(image)).all(axis=1)
    broken[torn] = True
    return broken


def projected(
    outlines: Outlines,
    origin: Space,
    target: Space,
    region: np.ndarray,
    tolerance: float,
    progress: Progress,
) -> tuple[Outlines, np.ndarray]:
    """In a projected CRS, at least what lies in a region of degrees; and each owner's share kept.

    Far from its region a projection may fail, or turn a ring inside out.
    """
    owners = int(outlines.ring_owner[-1]) + 1
    lonlat = in_degrees(outlines, origin, LONLAT, 1e-5, progress)
    if len(lonlat.ring_size) < len(outlines.ring_size):
        outlines, origin = lonlat, LONLAT
    whole = lonlat.areas(owners)
    boxes = _boxes_of_rings(lonlat)
    near = _turns_to_meet(lonlat, region[0], region[2])[1] > 0
    near &= (boxes[:, 3] > region[1]) & (boxes[:, 1] < region[3])
    lonlat = lonlat.take(near)
    image, torn, tears = _traced(outlines.take(near), origin, target, tolerance, progress)
    broken, seams = _broken(image, torn), origin.to_lonlat(tears)[:, 0]
    images, kept = [image.take(~broken)], lonlat.take(~broken).areas(owners)
    for at in np.flatnonzero(broken):
        progress(0, _STAGE)
        ring = lonlat.take(np.array([at]))
        own = np.unique(seams[(torn == at) & np.isfinite(seams)].round(7))
        for points in _pieces(ring.points, own, region):
            piece = replace(ring, points=points, ring_size=np.array([len(points)]))
            moved, still_torn, _ = _traced(piece, LONLAT, target, tolerance, progress)
            if not _broken(moved, still_torn).any():
                images.append(moved)
                kept += piece.areas(owners)
    return Outlines.joined(images), np.divide(kept, whole, out=np.zeros(owners), where=whole > 0)
