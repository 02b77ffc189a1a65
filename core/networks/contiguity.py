"""Which polygons touch: anywhere (queen), or along some length (rook).

Most neighbours share a vertex or an edge exactly, and sorting finds those. Only the remaining
pairs whose boxes meet are looked at edge by edge.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..arrays import distinct, expand_ranges, find_sorted, opens_group, pair_keys, unordered_keys
from ..errors import SpilloverError
from ..geometry import compat
from ..geometry.boxes import meeting_boxes
from ..geometry.edgetree import EdgeTree, dots, edge_gaps, lengths
from ..geometry.outlines import Outlines
from ..geometry.space import Space
from ..progress import Progress, in_batches, portion
from .runs import Runs

DEFAULT_SNAP = 0.01
"""Metres. Wide enough for rounding in any CRS, and too narrow for any real gap."""


def contacts(
    shapes: np.ndarray,
    outlines: Outlines,
    space: Space,
    rook: bool,
    snap: float,
    lives: Runs,
    progress: Progress,
) -> tuple[np.ndarray, np.ndarray]:
    """Each pair of shapes in contact, once. Only those whose `lives` overlap are examined."""
    hairline, tolerance = _tolerances(outlines, space, snap)
    original, stretch = np.arange(len(shapes)), np.ones(len(shapes))
    if space.geographic:
        shapes, outlines, original = _wrapped(shapes, outlines, tolerance)
        latitude = np.minimum(np.abs(outlines.boxes[:, 1::2]).max(axis=1) + tolerance, 89.9)
        stretch = 1 / np.cos(np.radians(latitude))
    margin = tolerance * np.column_stack([stretch, np.ones(len(shapes))])
    progress(0.1, "Finding shared borders")
    a, b = meeting_boxes(outlines.boxes + np.hstack([-margin, margin]))
    first, last = lives.first[original], lives.last[original]
    keep = (original[a] != original[b]) & (first[a] <= last[b]) & (first[b] <= last[a])
    if rook:
        common = np.minimum(outlines.boxes[a, 2:], outlines.boxes[b, 2:])
        common -= np.maximum(outlines.boxes[a, :2], outlines.boxes[b, :2])
        keep &= common.max(axis=1) > hairline
    a, b = np.divmod(np.sort(unordered_keys(a, b, len(shapes))[keep]), len(shapes))
    progress(0.4, "Finding shared borders")
    shared = _exactly_shared(outlines, len(shapes), 2 * hairline if rook else None)
    touching = find_sorted(shared, pair_keys(a, b, len(shapes))) >= 0

    rest = np.flatnonzero(~touching)
    if len(rest):
        reach = tolerance * np.maximum(stretch[a[rest]], stretch[b[rest]])
        widths = (hairline, tolerance) if rook else ()
        gap, along = _close_up(outlines, a[rest], b[rest], reach, space, widths, progress)
        near = gap <= tolerance
        touching[rest] = (along[0] > 2 * hairline) | (along[1] > 2 * tolerance) if rook else near
        # Borders that stay apart leave one way to meet: a part of one lies inside the other.
        boxes_a, boxes_b = outlines.boxes[a[rest]], outlines.boxes[b[rest]]
        side = np.sign(boxes_a - boxes_b) * [1, 1, -1, -1]
        several = np.bincount(outlines.ring_owner[~outlines.ring_is_hole]) > 1
        possible = near | (np.abs(side.sum(axis=1)) == 4) | several[a[rest]] | several[b[rest]]
        rest = rest[possible & ~touching[rest]]
    for batch in in_batches(len(rest), 200, portion(progress, 0.8, 1), "Looking for overlaps"):
        block = rest[batch]
        ones, others = shapes[a[block]], shapes[b[block]]
        overlap = compat.pairs_intersect(ones, others)
        if rook:
            perimeter = compat.overlap_perimeters(ones[overlap], others[overlap])
            overlap[overlap] = perimeter > 6 * tolerance
        touching[block] = overlap
    a, b = original[a[touching]], original[b[touching]]
    return np.divmod(distinct(unordered_keys(a, b, len(shapes))), len(shapes))


def _tolerances(outlines: Outlines, space: Space, snap: float) -> tuple[float, float]:
    """In the layer's units: what counts as rounding, and the user's snap distance."""
    if not 0 <= snap <= 1e6:
        raise SpilloverError(
            f"The snap distance must be 0 to 1,000,000 metres, not {snap:g}.", "snap"
        )
    if not space.known:
        if snap > DEFAULT_SNAP:
            raise SpilloverError(
                "A snap distance in metres needs a CRS. Set the layer's CRS.", "snap"
            )
        west, south, east, north = outlines.boxes.T
        rounding = 1e-9 * float(max(east.max() - west.min(), north.max() - south.min()))
        return rounding, rounding
    metres = 1000 * space.km_northwards
    snap = max(snap, 1e-6)
    return min(snap, DEFAULT_SNAP) / metres, snap / metres


def _wrapped(
    shapes: np.ndarray, outlines: Outlines, tolerance: float
) -> tuple[np.ndarray, Outlines, np.ndarray]:
    """Add a copy, 360 degrees west, of each shape that reaches round to the map's other edge."""
    from shapely.affinity import translate

    original = np.arange(len(shapes))
    seam = np.flatnonzero(outlines.boxes[:, 2] - 360 + 10 * tolerance >= outlines.boxes[:, 0].min())
    if not len(seam):
        return shapes, outlines, original
    eastern = compat.as_shapes(shapes[seam])
    copies = compat.object_array([translate(shape, -360) for shape in eastern])
    extra = Outlines.of(copies)
    both = Outlines.joined([outlines, replace(extra, ring_owner=extra.ring_owner + len(shapes))])
    return np.concatenate([shapes, copies]), both, np.append(original, seam)


def _scrambled(values: np.ndarray) -> np.ndarray:
    bits = (values + 0.0).view(np.uint64)
    bits = (bits ^ (bits >> np.uint64(32))) * np.uint64(0x9E3779B97F4A7C15)
    return bits ^ (bits >> np.uint64(29))


def _exactly_shared(outlines: Outlines, size: int, shortest_edge: float | None) -> np.ndarray:
    """Sorted keys of pairs with a common vertex or, given `shortest_edge`, a common edge.

    This is only a short cut, so it may miss pairs but never invents one.
    """
    x, y = outlines.points.T
    digest = _scrambled(x) * np.uint64(0xBF58476D1CE4E5B9) + _scrambled(y)
    edges, owner = outlines.edges, outlines.edge_owner
    key = digest[edges] if shortest_edge is None else digest[edges] + digest[edges + 1]
    # Long borders share hundreds of vertices. A sample by key picks the same ones on both sides.
    one_in = len(edges) // (128 * size)
    if one_in > 1:
        sample = (key >> np.uint64(20)) % np.uint64(one_in) == 0
        edges, owner, key = edges[sample], owner[sample], key[sample]
    order = np.argsort(key)
    edges, owner = edges[order], owner[order]
    identity = [x[edges], y[edges]]
    if shortest_edge is not None:
        long = np.hypot(x[edges + 1] - x[edges], y[edges + 1] - y[edges]) > shortest_edge
        edges, owner = edges[long], owner[long]
        ends = [(v[edges], v[edges + 1]) for v in (x, y)]
        identity = [f(*pair) for pair in ends for f in (np.minimum, np.maximum)]
        identity.append(np.sign((ends[0][0] - ends[0][1]) * (ends[1][0] - ends[1][1])))
    opens = opens_group(*identity)
    group_end = np.append(np.flatnonzero(opens)[1:], len(opens))[np.cumsum(opens) - 1]
    following = np.arange(1, len(opens) + 1)
    one, other = expand_ranges(following, np.minimum(group_end - following, 32))
    return distinct(unordered_keys(owner[one], owner[other], size))


def _close_up(
    outlines: Outlines,
    a: np.ndarray,
    b: np.ndarray,
    reach: np.ndarray,
    space: Space,
    widths: tuple[float, ...],
    progress: Progress,
) -> tuple[np.ndarray, np.ndarray]:
    """For each pair: the gap between the borders, and their common length within each width."""
    involved = np.zeros(len(outlines.boxes), bool)
    involved[a] = involved[b] = True
    mine = involved[outlines.edge_owner]
    edges = outlines.edges[mine]
    tree = EdgeTree(
        outlines.points[edges], outlines.points[edges + 1], outlines.edge_owner[mine], len(involved)
    )
    gap, along = np.full(len(a), np.inf), np.zeros((len(widths), len(a)))
    for pair, p, q in tree.close_edges(a, b, reach, nearest_only=False):
        progress(0.6, "Comparing borders")
        a0, a1, b0, b1 = tree.start[p], tree.end[p], tree.start[q], tree.end[q]
        low = np.maximum(np.minimum(a0, a1), np.minimum(b0, b1))
        high = np.minimum(np.maximum(a0, a1), np.maximum(b0, b1))
        meet = np.flatnonzero((low - high).max(axis=1) <= reach[pair])
        # Measured in a frame whose degrees of longitude have their local length.
        scale = np.ones((len(meet), 2))
        if space.geographic:
            scale[:, 0] = np.cos(np.radians((low[meet, 1] + high[meet, 1]) / 2))
        pair = pair[meet]
        a0, a1, b0, b1 = ((v[meet] - low[meet]) * scale for v in (a0, a1, b0, b1))
        crossing = _side(a0, a1, b0) * _side(a0, a1, b1) < 0
        crossing &= _side(b0, b1, a0) * _side(b0, b1, a1) < 0
        np.minimum.at(gap, pair, np.where(crossing, 0, edge_gaps(a0, a1, b0, b1)))
        if widths:
            length, width = _side_by_side(a0, a1, b0, b1)
            along += [np.bincount(pair, np.where(width <= w, length, 0), len(a)) for w in widths]
    return gap, along


def _side(start: np.ndarray, end: np.ndarray, point: np.ndarray) -> np.ndarray:
    along, offset = end - start, point - start
    return along[:, 0] * offset[:, 1] - along[:, 1] * offset[:, 0]


def _side_by_side(
    a0: np.ndarray, a1: np.ndarray, b0: np.ndarray, b1: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """How far edge b runs alongside edge a, and the widest gap between them on that stretch."""
    size = lengths(a1 - a0)
    divisor = np.where(size > 0, size, 1)
    t0, t1 = (dots(v - a0, a1 - a0) / divisor for v in (b0, b1))
    h0, h1 = (_side(a0, a1, v) / divisor for v in (b0, b1))
    s0, s1 = np.clip(t0, 0, size), np.clip(t1, 0, size)
    slope = (h1 - h0) / np.where(t1 != t0, t1 - t0, 1)
    width = np.maximum(np.abs(h0 + slope * (s0 - t0)), np.abs(h0 + slope * (s1 - t0)))
    # Edges that meet at a wide angle form a corner, however short they are.
    return np.where(np.abs(slope) < 0.5, np.abs(s1 - s0), 0), width
