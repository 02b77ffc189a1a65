"""Distances in km between points or between borders, found without comparing every pair."""

from __future__ import annotations

import itertools
from functools import partial

import numpy as np
from scipy.spatial import cKDTree

from .. import limits
from ..arrays import distinct, find_sorted, pair_keys, unordered_keys
from ..geometry.edgetree import EdgeTree, lengths
from ..geometry.outlines import Outlines
from ..geometry.ruler import Ruler
from ..progress import Progress
from .rules import Pairs, kth_smallest

_REMEDY = "Choose a shorter distance or fewer neighbours."


def _ball_pairs(tree: cKDTree, radius: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each (i, j), i != j, with j within radius[i] of i. A negative radius asks for nothing."""
    asked = np.flatnonzero(radius >= 0)
    points, radius = tree.data[asked], radius[asked] * (1 + 1e-9) + 1e-15
    if len(asked) * tree.n > limits.LINKS:
        every = max(len(asked) // 500, 1)
        sample = tree.query_ball_point(points[::every], radius[::every], return_length=True)
        expected = int((sample.mean() - 1) * len(asked))
        limits.require_within(expected, limits.LINKS, "links or so", _REMEDY, "km")
    if len(asked) == tree.n and (radius == radius[0]).all():
        a, b = tree.query_pairs(radius[0], output_type="ndarray").T
        return np.concatenate([a, b]), np.concatenate([b, a])
    found = tree.query_ball_point(points, radius, return_sorted=False)
    i = np.repeat(asked, [len(near) for near in found])
    j = np.fromiter(itertools.chain.from_iterable(found), np.int64, len(i))
    return i[i != j], j[i != j]


def both_ways(a: np.ndarray, b: np.ndarray, size: int) -> tuple[np.ndarray, np.ndarray]:
    """The pairs and their reverses, sorted and each once."""
    return np.divmod(distinct(np.append(pair_keys(a, b, size), pair_keys(b, a, size))), size)


class PointDistances:
    """Between one point for each unit."""

    def __init__(self, points: np.ndarray, ruler: Ruler) -> None:
        """`points` are as `ruler.embed` gives them."""
        self.size = len(points)
        self._points, self._ruler, self._tree = points, ruler, cKDTree(points)

    def between(self, i: np.ndarray, j: np.ndarray) -> np.ndarray:
        return self._ruler.km(lengths(self._points[i] - self._points[j]))

    def reach(self, k: int) -> np.ndarray:
        return self._ruler.km(self._tree.query(self._points, [min(k + 1, self.size)])[0][:, 0])

    def within(self, radius: np.ndarray) -> Pairs:
        i, j = _ball_pairs(self._tree, np.where(radius < 0, -1, self._ruler.straight(radius)))
        return Pairs(i, j, self.between(i, j)).within(radius)


class Borders:
    """Distances between the borders of shapes, edge to edge. Each pair is measured only once."""

    def __init__(
        self, outlines: Outlines, ruler: Ruler, touching: tuple[np.ndarray, np.ndarray]
    ) -> None:
        self.ruler, self._size = ruler, int(outlines.ring_owner[-1]) + 1
        points = ruler.embed(outlines.points)
        start, end, owner = points[outlines.edges], points[outlines.edges + 1], outlines.edge_owner
        self._tree = tree = EdgeTree(start, end, owner, self._size)
        self.centre = tree.centre[tree.root]
        reach = lengths(start - self.centre[owner]) + tree.radius[: len(start)]
        self.radius = np.maximum.reduceat(reach, np.flatnonzero(np.diff(owner, prepend=-1)))
        self._known = np.sort(unordered_keys(*touching, self._size))
        # A pair's distance, or minus a distance that it is known to exceed.
        self._value = np.zeros(len(self._known))

    def km(self, a: np.ndarray, b: np.ndarray, limit: np.ndarray, progress: Progress) -> np.ndarray:
        """The distance of each pair; possibly infinity where it is more than `limit`."""
        key = unordered_keys(a, b, self._size)
        wanted = np.maximum(self.ruler.straight(limit) * (1 + 1e-8), 1e-300)
        value = np.append(self._value, -1e-301)[find_sorted(self._known, key)]
        unsettled = (value < 0) & (-value < wanted)
        if unsettled.any():
            new = distinct(key[unsettled])
            bound = np.zeros(len(new))
            np.maximum.at(bound, find_sorted(new, key[unsettled]), wanted[unsettled])
            kept = find_sorted(new, self._known) < 0
            known = np.concatenate([self._known[kept], new])
            order = np.argsort(known)
            report = partial(progress, 0, "Measuring between borders")
            first, second = np.divmod(new, self._size)
            gap = self._tree.gaps(first, second, bound, report)
            measured = np.where(gap <= bound, gap, -bound)
            self._known, self._value = known[order], np.append(self._value[kept], measured)[order]
            value = self._value[find_sorted(self._known, key)]
        return np.where(value < 0, np.inf, self.ruler.km(np.abs(value)))


class BorderDistances:
    """Between the borders of the shapes that exist together in some period."""

    def __init__(self, borders: Borders, members: np.ndarray, progress: Progress) -> None:
        self.size = len(members)
        self._borders, self._members, self._progress = borders, members, progress
        self._tree = cKDTree(borders.centre[members])

    def _km(self, i: np.ndarray, j: np.ndarray, limit: np.ndarray) -> np.ndarray:
        return self._borders.km(self._members[i], self._members[j], limit, self._progress)

    def reach(self, k: int) -> np.ndarray:
        """Among a few shapes with close centres, the k-th nearest border is an upper bound."""
        count = min(k + 3, self.size)
        j = self._tree.query(self._tree.data, list(range(1, count + 1)))[1].ravel()
        i = np.repeat(np.arange(self.size), count)
        i, j = i[i != j], j[i != j]
        return kth_smallest(Pairs(i, j, self._km(i, j, np.full(len(i), np.inf))), k, self.size)

    def within(self, radius: np.ndarray) -> Pairs:
        own = self._borders.radius[self._members]
        sought = self._borders.ruler.straight(np.maximum(radius, 0))
        # If two borders are within the radius of either, their centres are within twice the
        # larger of these, so one of the two searches finds the pair.
        search = own + (sought / 2 if (sought == sought[0]).all() else sought)
        i, j = both_ways(*_ball_pairs(self._tree, 2 * search), self.size)
        apart = lengths(self._tree.data[i] - self._tree.data[j]) - own[i] - own[j]
        possible = (apart <= sought[i] * (1 + 1e-8)) & (radius[i] >= 0)
        i, j = i[possible], j[possible]
        return Pairs(i, j, self._km(i, j, radius[i])).within(radius)
