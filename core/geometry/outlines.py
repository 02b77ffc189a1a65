"""Polygon borders as plain arrays, for work that would be slow shape by shape."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..arrays import expand_ranges, opens_group
from . import compat
from .boxes import ring_boxes


@dataclass(frozen=True)
class Outlines:
    """Closed rings, in the order of the shapes that own them."""

    points: np.ndarray
    ring_size: np.ndarray
    ring_owner: np.ndarray
    ring_is_hole: np.ndarray

    @classmethod
    def of(cls, shapes: np.ndarray) -> Outlines:
        return cls(*compat.rings(shapes))

    @classmethod
    def joined(cls, several: Sequence[Outlines]) -> Outlines:
        """The rings of all, whose owners are numbered alike."""
        together = cls(
            np.concatenate([one.points for one in several]),
            np.concatenate([one.ring_size for one in several]),
            np.concatenate([one.ring_owner for one in several]),
            np.concatenate([one.ring_is_hole for one in several]),
        )
        return together.take(np.argsort(together.ring_owner, kind="stable"))

    def take(self, rings: np.ndarray) -> Outlines:
        """Some of the rings, by their numbers or by a mask."""
        starts, sizes = np.cumsum(self.ring_size) - self.ring_size, self.ring_size[rings]
        points = self.points[expand_ranges(starts[rings], sizes)[1]]
        return Outlines(points, sizes, self.ring_owner[rings], self.ring_is_hole[rings])

    @cached_property
    def ring(self) -> np.ndarray:
        """The ring of each point."""
        return np.repeat(np.arange(len(self.ring_size)), self.ring_size)

    @cached_property
    def edges(self) -> np.ndarray:
        """The points at which an edge starts; it ends at the next point."""
        return np.flatnonzero(self.ring[:-1] == self.ring[1:])

    @cached_property
    def edge_owner(self) -> np.ndarray:
        return self.ring_owner[self.ring[self.edges]]

    @cached_property
    def boxes(self) -> np.ndarray:
        return ring_boxes(self.points, self.ring_size, self.ring_owner)

    def ring_moments(self) -> tuple[np.ndarray, np.ndarray]:
        """Each ring's signed planar area (positive if anticlockwise) and its centroid."""
        origin = self.points[np.cumsum(self.ring_size) - self.ring_size]
        ring = self.ring[self.edges]
        centred = self.points - np.repeat(origin, self.ring_size, axis=0)
        a, b = centred.take(self.edges, axis=0), centred.take(self.edges + 1, axis=0)
        cross = a[:, 0] * b[:, 1] - a[:, 1] * b[:, 0]
        area = np.bincount(ring, cross, len(origin)) / 2
        sums = [np.bincount(ring, (a[:, k] + b[:, k]) * cross, len(origin)) for k in (0, 1)]
        return area, origin + np.column_stack(sums) / (6 * np.where(area == 0, 1, area))[:, None]

    def areas(self, owners: int) -> np.ndarray:
        """Each owner's planar area."""
        area = np.abs(self.ring_moments()[0]) * np.where(self.ring_is_hole, -1, 1)
        return np.bincount(self.ring_owner, area, owners).astype(float)

    def anchors(self) -> np.ndarray:
        """Where to draw each shape's links from: the middle of its largest part."""
        area, middle = self.ring_moments()
        if len(area) == len(self.boxes):
            return middle
        order = np.lexsort((-np.abs(area), self.ring_owner))
        return middle[order[opens_group(self.ring_owner[order])]]
