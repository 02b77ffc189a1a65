"""Nested balls around the edges of shapes, to find where two borders come close.

Consecutive edges lie near each other, so a node is simply a stretch of border. Many pairs of
shapes descend their trees together, as arrays. Points are planar, or unit vectors on the sphere.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import Callable

import numpy as np

from ..arrays import expand_ranges, opens_group

_FANOUT = 4
_BATCH = 200_000


def dots(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """The dot product of each row of `a` with the same row of `b`."""
    return np.einsum("ij,ij->i", a, b)


def lengths(vectors: np.ndarray) -> np.ndarray:
    return np.sqrt(dots(vectors, vectors))


class EdgeTree:
    def __init__(self, start: np.ndarray, end: np.ndarray, owner: np.ndarray, shapes: int) -> None:
        """Edges run from `start` to `end`, and are sorted by `owner`. Node i is edge i."""
        self.start, self.end = start, end
        middle = (start + end) / 2
        on_sphere = start.shape[1] == 3
        if on_sphere:
            middle /= lengths(middle)[:, None]
        centres, radii = [middle], [lengths(start - middle)]
        firsts, counts = [np.zeros(len(start), np.int64)], [np.zeros(len(start), np.int64)]
        self.root = np.full(shapes, -1)
        nodes, offset = np.arange(len(start)), len(start)
        centre, radius = middle, radii[0]
        while True:
            size = np.bincount(owner, minlength=shapes)
            alone = size[owner] == 1
            self.root[owner[alone]] = nodes[alone]
            if alone.all():
                break
            nodes, owner, centre, radius = (v[~alone] for v in (nodes, owner, centre, radius))
            size[size == 1] = 0
            place = np.arange(len(nodes)) - (np.cumsum(size) - size)[owner]
            first = np.flatnonzero(place % _FANOUT == 0)
            count = np.diff(first, append=len(nodes))
            # A centre is a point of the border, so it also bounds the distance from above.
            parent = centre[first + count // 2]
            reach = lengths(centre - np.repeat(parent, count, axis=0)) + radius
            centre, radius = parent, np.maximum.reduceat(reach, first)
            centres.append(centre)
            radii.append(radius)
            firsts.append(nodes[first])
            counts.append(count)
            nodes, owner, offset = offset + np.arange(len(first)), owner[first], offset + len(first)
        self.centre, self.radius = np.concatenate(centres), np.concatenate(radii)
        self._first_child, self._children = np.concatenate(firsts), np.concatenate(counts)

    def close_edges(
        self, a: np.ndarray, b: np.ndarray, limit: np.ndarray, nearest_only: bool
    ) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray]]:
        """Batches of (pair, edge of a[pair], edge of b[pair]) that may lie within limit[pair].

        With `nearest_only`, `limit` is lowered in place as closer points are found, and only
        edges that could be the closest are given. A batch may be empty.
        """
        stack = [(np.arange(len(a)), self.root[a], self.root[b])]
        while stack:
            pair, p, q = stack.pop()
            if len(pair) > _BATCH:
                half = len(pair) // 2
                stack += [(pair[half:], p[half:], q[half:]), (pair[:half], p[:half], q[:half])]
                continue
            apart = lengths(self.centre.take(p, axis=0) - self.centre.take(q, axis=0))
            if nearest_only and len(pair):
                starts = np.flatnonzero(np.diff(pair, prepend=-1))
                which = pair[starts]
                limit[which] = np.minimum(limit[which], np.minimum.reduceat(apart, starts))
            reach_p, reach_q = self.radius[p], self.radius[q]
            keep = np.flatnonzero(apart - (reach_p + reach_q) * (1 + 1e-9) <= limit[pair])
            pair, p, q, reach_p, reach_q = (v[keep] for v in (pair, p, q, reach_p, reach_q))
            inner_p, inner_q = p >= len(self.start), q >= len(self.start)
            leaves = ~(inner_p | inner_q)
            yield pair[leaves], p[leaves], q[leaves]
            if leaves.all():
                continue
            open_p = inner_p & (~inner_q | (reach_p >= reach_q))
            opened = np.where(open_p, p, q)
            at, child = expand_ranges(self._first_child[opened], self._children[opened])
            open_p = open_p[at]
            stack.append((pair[at], np.where(open_p, child, p[at]), np.where(open_p, q[at], child)))

    def gaps(
        self, a: np.ndarray, b: np.ndarray, bound: np.ndarray, report: Callable[[], None]
    ) -> np.ndarray:
        """The distance between the borders of a[i] and b[i]. It is exact up to bound[i]."""
        limit, best = bound.copy(), np.full(len(a), np.inf)
        for pair, p, q in self.close_edges(a, b, limit, nearest_only=True):
            report()
            if len(pair):
                gap = edge_gaps(self.start[p], self.end[p], self.start[q], self.end[q])
                starts = np.flatnonzero(opens_group(pair))
                which = pair[starts]
                best[which] = np.minimum(best[which], np.minimum.reduceat(gap, starts))
                limit[which] = np.minimum(limit[which], best[which])
        return best


def to_segment(point: np.ndarray, start: np.ndarray, end: np.ndarray) -> np.ndarray:
    """The distance from each point to the nearest point of its segment."""
    along, offset = end - start, point - start
    squared = dots(along, along)
    share = dots(offset, along) / np.where(squared > 0, squared, 1)
    return lengths(offset - np.clip(share, 0, 1)[:, None] * along)


def _to_arc(point: np.ndarray, start: np.ndarray, end: np.ndarray) -> np.ndarray:
    """The chord from a unit vector to the nearest point of a great-circle arc."""
    normal = np.cross(start, end - start)
    size = lengths(normal)
    normal /= np.where(size > 0, size, 1)[:, None]
    after_start = dots(np.cross(normal, start), point - start) > 0
    beside = after_start & (dots(np.cross(normal, end), point - end) < 0)
    height = np.minimum(np.abs(dots(point - start, normal)), 1)
    to_ends = np.minimum(lengths(point - start), lengths(point - end))
    return np.where(beside, 2 * np.sin(np.arcsin(height) / 2), to_ends)


def edge_gaps(a0: np.ndarray, a1: np.ndarray, b0: np.ndarray, b1: np.ndarray) -> np.ndarray:
    """The distance between edges that do not cross: from an end of one to the other."""
    measure = _to_arc if a0.shape[1] == 3 else to_segment
    ends = [measure(a0, b0, b1), measure(a1, b0, b1), measure(b0, a0, a1), measure(b1, a0, a1)]
    return np.minimum.reduce(ends)
