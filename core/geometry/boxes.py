"""Bounding boxes, and which of them meet, found through grids of several cell sizes."""

from __future__ import annotations

import numpy as np

from .. import limits
from ..arrays import expand_ranges, opens_group


def ring_boxes(points: np.ndarray, ring_size: np.ndarray, ring_owner: np.ndarray) -> np.ndarray:
    """West, south, east and north of each owner of rings."""
    starts = (np.cumsum(ring_size) - ring_size)[opens_group(ring_owner)]
    return np.hstack([np.minimum.reduceat(points, starts), np.maximum.reduceat(points, starts)])


def _cells(boxes: np.ndarray, size: float) -> tuple[np.ndarray, np.ndarray]:
    """(box, cell) for each cell that a box reaches."""
    corner = (boxes / size).astype(np.int64)
    wide, high = corner[:, 2] - corner[:, 0] + 1, corner[:, 3] - corner[:, 1] + 1
    box, at = expand_ranges(np.zeros(len(boxes), np.int64), wide * high)
    return box, _key(corner[box, 0] + at % wide[box], corner[box, 1] + at // wide[box])


def _key(column: np.ndarray, row: np.ndarray) -> np.ndarray:
    """Coordinates are never negative here, so truncating rounds down."""
    return (column.astype(np.int64) << 31) + row.astype(np.int64)


def meeting_boxes(boxes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each pair of boxes (rows of west, south, east, north) that touch or overlap, once."""
    boxes = boxes - 2 * [boxes[:, 0].min(), boxes[:, 1].min()]
    extent = np.maximum(boxes[:, 2] - boxes[:, 0], boxes[:, 3] - boxes[:, 1])
    typical = min(1.5 * float(np.median(extent)), 16 * float(np.quantile(extent, 0.1)))
    base = max(typical, boxes.max() * 1e-9, 1e-300)
    level = np.ceil(np.log(np.maximum(extent / base, 2) / 2) / np.log(4)).astype(int)
    west, south, east, north = np.ascontiguousarray(boxes.T)
    firsts, seconds = [], []
    for current in np.unique(level):
        # Boxes of this size class meet those no larger, in cells of about their own size.
        size = base * 4.0**current
        members = np.flatnonzero(level <= current)
        members = members[np.argsort(-level[members], kind="stable")]
        box, cell = _cells(boxes[members], size)
        order = np.argsort(cell, kind="stable")
        box, cell = members[box[order]], cell[order]
        own = np.flatnonzero(level[box] == current)
        later = np.searchsorted(cell, cell[own], side="right") - own - 1
        what = "comparisons between shapes"
        remedy = "The shapes lie on top of one another, or the distance is too large."
        limits.require_within(int(later.sum()), 4 * limits.LINKS, what, remedy, "units")
        at, other = expand_ranges(own + 1, later)
        a, b = box[own][at], box[other]
        left, bottom = np.maximum(west[a], west[b]), np.maximum(south[a], south[b])
        meet = np.flatnonzero(
            (left <= np.minimum(east[a], east[b])) & (bottom <= np.minimum(north[a], north[b]))
        )
        # A pair may share several cells. It counts in the one that holds the overlap's corner.
        meet = meet[_key(left[meet] / size, bottom[meet] / size) == cell[other[meet]]]
        firsts.append(a[meet])
        seconds.append(b[meet])
    return np.concatenate(firsts), np.concatenate(seconds)
