"""Borders with fewer vertices. A border that two shapes share stays shared, so no sliver opens."""

from __future__ import annotations

import numpy as np

from ..arrays import opens_group
from .outlines import Outlines


def _only(outlines: Outlines, keep: np.ndarray) -> Outlines:
    """With some of the points, and without the rings that then enclose nothing."""
    sizes = np.bincount(outlines.ring[keep], minlength=len(outlines.ring_size))
    fewer = Outlines(outlines.points[keep], sizes, outlines.ring_owner, outlines.ring_is_hole)
    return fewer.take(sizes >= 4)


def snapped(outlines: Outlines) -> Outlines:
    """On whole numbers, with no point twice in a row."""
    points = np.rint(outlines.points).astype(np.int64)
    whole = Outlines(points, outlines.ring_size, outlines.ring_owner, outlines.ring_is_hole)
    return _only(whole, opens_group(outlines.ring, points[:, 0], points[:, 1]))


def _junctions(outlines: Outlines, vertex: np.ndarray) -> np.ndarray:
    """For each distinct vertex, whether more than two different edges meet there."""
    size = int(vertex.max()) + 1
    ends = np.sort([vertex[outlines.edges], vertex[outlines.edges + 1]], axis=0)
    edges = np.unique(ends[0] * size + ends[1])
    return np.bincount(np.concatenate(np.divmod(edges, size)), minlength=size) > 2


def _distances(points: np.ndarray, start: np.ndarray, end: np.ndarray) -> np.ndarray:
    """From each point to its segment."""
    along, offset = end - start, points - start
    share = (offset * along).sum(axis=1) / np.maximum((along**2).sum(axis=1), 1e-12)
    return np.hypot(*(offset - np.clip(share, 0, 1)[:, None] * along).T)


def thinned(outlines: Outlines, tolerance: float) -> Outlines:
    """Douglas and Peucker's method on `snapped` rings, for all stretches between junctions at once.

    A vertex that any ring keeps is kept by all that have it.
    """
    if not len(outlines.points):
        return outlines
    x, y = (outlines.points - outlines.points.min(axis=0)).T
    vertex = np.unique(x * (y.max() + 1) + y, return_inverse=True)[1].astype(np.int64)
    kept, points = _junctions(outlines, vertex), outlines.points.astype(float)
    kept[vertex[opens_group(outlines.ring)]] = True
    undecided = np.flatnonzero(~kept[vertex])
    while len(undecided):
        fixed = np.flatnonzero(kept[vertex])
        stretch = np.searchsorted(fixed, undecided)
        off = _distances(points[undecided], points[fixed[stretch - 1]], points[fixed[stretch]])
        opens = opens_group(stretch)
        group = np.cumsum(opens) - 1
        worst = np.maximum.reduceat(off, np.flatnonzero(opens))[group]
        furthest = np.flatnonzero((off == worst) & (off > tolerance))
        kept[vertex[undecided[furthest[opens_group(group[furthest])]]]] = True
        undecided = undecided[(worst > tolerance) & ~kept[vertex[undecided]]]
    return _only(outlines, kept[vertex])
