"""Pairs of shapes that are not in contact, though their borders run side by side.

A map whose shapes were simplified one by one has slivers between them. A sliver is told from a
strait by its form, at any scale: it is hundreds of times as long as it is wide.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..arrays import find_sorted, unordered_keys
from ..geometry.boxes import meeting_boxes
from ..geometry.edgetree import EdgeTree, lengths, to_segment
from ..geometry.outlines import Outlines
from ..geometry.space import Space
from ..progress import Progress, in_batches
from ..words import Proviso, counted
from .runs import Runs

SLENDERNESS = 100
"""A sliver's least length, in widths. The straits between countries reach about 20."""
_PROBES, _LONGEST_WINDOW = 128, 32
"""Points spread evenly along the shorter border, and the most steps between them in one sliver."""
_PAIRS_AT_ONCE, _MOST_NAMED = 2000, 3
_STAGE = "Looking for gaps between borders"


class NearMisses(NamedTuple):
    a: np.ndarray
    b: np.ndarray
    metres: np.ndarray
    """The width of each pair's sliver."""


class _Borders:
    """Borders to walk along and measure from. Degrees of longitude get their local length."""

    def __init__(self, outlines: Outlines, geographic: bool) -> None:
        self.outlines, self.geographic = outlines, geographic
        self.start, self.end = (outlines.points[outlines.edges + step] for step in (0, 1))
        self.size = self.apart(self.start, self.end)
        self.walked = np.cumsum(self.size)
        self.perimeter = np.bincount(outlines.edge_owner, self.size, len(outlines.boxes))

    def scale(self, points: np.ndarray) -> np.ndarray:
        scale = np.ones_like(points)
        if self.geographic:
            scale[:, 0] = np.cos(np.radians(np.clip(points[:, 1], -89.9, 89.9)))
        return scale

    def apart(self, one: np.ndarray, other: np.ndarray) -> np.ndarray:
        return lengths((other - one) * self.scale((one + other) / 2))

    def probes(self, shapes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """`_PROBES` points along the border of each shape in turn, and their rings."""
        before = (np.cumsum(self.perimeter) - self.perimeter)[shapes, None]
        shares = (np.arange(_PROBES) + 0.5) / _PROBES
        walked = (before + self.perimeter[shapes, None] * shares).ravel()
        edge = np.minimum(np.searchsorted(self.walked, walked), len(self.size) - 1)
        back = (self.walked[edge] - walked) / np.maximum(self.size[edge], 1e-300)
        points = self.end[edge] + back[:, None] * (self.start[edge] - self.end[edge])
        return points, self.outlines.ring[self.outlines.edges[edge]]

    def tree(self, shapes: np.ndarray, points: np.ndarray) -> EdgeTree:
        """Of these shapes' edges, and of each point as a further shape after all of the map's."""
        count, owner = len(self.perimeter), self.outlines.edge_owner
        own = np.isin(owner, shapes)
        return EdgeTree(
            np.concatenate([self.start[own], points]),
            np.concatenate([self.end[own], points]),
            np.concatenate([owner[own], count + np.arange(len(points))]),
            count + len(points),
        )

    def gaps(self, points: np.ndarray, shapes: np.ndarray, reach: np.ndarray) -> np.ndarray:
        """From each point to the border of its shape. One beyond its `reach` may be infinite."""
        scale, boxes = self.scale(points), self.outlines.boxes[shapes]
        outside = np.maximum(boxes[:, :2] - points, points - boxes[:, 2:]) * scale
        near = np.flatnonzero(outside.max(axis=1) <= reach)
        tree, gaps = self.tree(shapes[near], points[near]), np.full(len(points), np.inf)
        probes, limit = len(self.perimeter) + np.arange(len(near)), (reach / scale[:, 0])[near]
        for pair, _, edge in tree.close_edges(probes, shapes[near], limit, nearest_only=True):
            at = near[pair]
            start, end = ((v[edge] - points[at]) * scale[at] for v in (tree.start, tree.end))
            np.minimum.at(gaps, at, to_segment(np.zeros_like(start), start, end))
        return gaps


def _sliver_widths(
    borders: _Borders, a: np.ndarray, b: np.ndarray, reach: np.ndarray
) -> np.ndarray:
    """For each pair, the width of its narrowest sliver along the border of `a`, or infinity.

    That is a run of three probes or more on one ring, whose ends lie `SLENDERNESS` times as far
    apart as any of them lies from `b`.
    """
    points, rings = borders.probes(a)
    gaps = borders.gaps(points, np.repeat(b, _PROBES), np.repeat(reach, _PROBES))
    pair, widths = np.repeat(np.arange(len(a)), _PROBES), np.full(len(a), np.inf)
    first = np.flatnonzero(gaps <= reach[pair])
    widest = gaps[first]
    for steps in range(1, _LONGEST_WINDOW + 1):
        goes_on = first % _PROBES + steps < _PROBES
        first, widest = first[goes_on], widest[goes_on]
        widest = np.maximum(widest, gaps[first + steps])
        goes_on = (widest <= reach[pair[first]]) & (rings[first] == rings[first + steps])
        first, widest = first[goes_on], widest[goes_on]
        if steps > 1:
            is_sliver = SLENDERNESS * widest <= borders.apart(points[first], points[first + steps])
            np.minimum.at(widths, pair[first[is_sliver]], widest[is_sliver])
    return widths


def near_misses(
    outlines: Outlines,
    space: Space,
    touching: tuple[np.ndarray, np.ndarray],
    lives: Runs,
    progress: Progress,
) -> NearMisses:
    """The pairs with a sliver between them, of those that coexist and are not `touching`."""
    borders, boxes = _Borders(outlines, space.geographic), outlines.boxes
    count = len(boxes)
    step = borders.perimeter / _PROBES
    reach = step * _LONGEST_WINDOW / SLENDERNESS
    margin = reach[:, None] / np.minimum(borders.scale(boxes[:, :2]), borders.scale(boxes[:, 2:]))
    # At a pole, the margin would go round the world.
    margin = np.minimum(margin, 10 * reach[:, None])
    a, b = meeting_boxes(boxes + np.hstack([-margin, margin]))
    linked = np.sort(unordered_keys(*touching, count))
    keep = find_sorted(linked, unordered_keys(a, b, count)) < 0
    keep &= (lives.first[a] <= lives.last[b]) & (lives.first[b] <= lives.last[a])
    a, b = np.where(step[a] <= step[b], [a, b], [b, a])[:, keep]
    # Boxes that meet only at a corner, as those of a grid do, leave no room for a sliver.
    common = np.minimum(boxes[a, 2:], boxes[b, 2:]) - np.maximum(boxes[a, :2], boxes[b, :2])
    a, b = (one[common.max(axis=1) > step[a] / 2] for one in (a, b))
    if len(a):
        tree = borders.tree(np.append(a, b), np.zeros((0, 2)))
        close = tree.gaps(a, b, margin[a, 0], lambda: progress(0, _STAGE)) <= margin[a, 0]
        a, b = a[close], b[close]
    widths = np.full(len(a), np.inf)
    for batch in in_batches(len(a), _PAIRS_AT_ONCE, progress, _STAGE):
        widths[batch] = _sliver_widths(borders, a[batch], b[batch], reach[a[batch]])
    found = np.isfinite(widths)
    return NearMisses(a[found], b[found], 1000 * space.km_northwards * widths[found])


def _rounded_up(value: float) -> float:
    """The next of 1, 2, 5, 10, 20 and so on."""
    power = 10 ** math.floor(math.log10(max(value, 1)))
    return next(power * digit for digit in (1, 2, 5, 10) if power * digit >= value)


def near_miss_note(pairs: Sequence[Sequence[str]], metres: float) -> Proviso:
    """For these pairs of names, which a snap distance of so many `metres` would link."""
    named = "; ".join(" and ".join(pair) for pair in pairs[:_MOST_NAMED])
    if len(pairs) > _MOST_NAMED:
        named = f"such as {named}"
    remedy = f"a snap distance of about {_rounded_up(metres):,} m would link them"
    touch = counted(len(pairs), "pair of places all but touches", "pairs of places all but touch")
    return Proviso.of(f"Some places all but touch: {remedy}.", f"{touch} ({named}): {remedy}.")
