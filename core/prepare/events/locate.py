"""Which polygon each event falls in."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...arrays import expand_ranges
from ...geometry import compat
from ...geometry.space import Space
from ...progress import Progress

_BATCH = 50_000


def in_space(points: np.ndarray, origin: Space, target: Space) -> np.ndarray:
    if origin.geographic and target.known:
        x, y = points.T
        x = np.where((np.abs(x) > 180) & (np.abs(x) <= 360), x - 360 * np.sign(x), x)
        points = np.column_stack([x, np.where((np.abs(y) <= 90) & (np.abs(x) <= 180), y, np.nan)])
    return target.receive(points, origin)


class Hits(NamedTuple):
    """Every (point, polygon that covers it) pair."""

    point: np.ndarray
    shape: np.ndarray
    on_border: np.ndarray

    def take(self, keep: np.ndarray) -> Hits:
        return Hits(self.point[keep], self.shape[keep], self.on_border[keep])


def locate(
    points: np.ndarray, shapes: np.ndarray, progress: Progress, degrees: bool = False
) -> Hits:
    """Test each distinct point once. NaN points and None shapes have no hits.

    In `degrees`, a point also lies a full turn to the east and west, as on a map of the Pacific.
    """
    finite = np.flatnonzero(np.isfinite(points).all(axis=1))
    present = np.flatnonzero(compat.present(shapes))
    points, boxes = points[finite], compat.bounds(shapes[present])
    if degrees:
        turned = np.vstack([points + [turn, 0] for turn in (360, -360)])
        on_map = (turned[:, 0] >= boxes[:, 0].min()) & (turned[:, 0] <= boxes[:, 2].max())
        points = np.vstack([points, turned[on_map]])
        finite = np.append(finite, np.tile(finite, 2)[on_map])
    progress(0, "Placing events")
    # Complex numbers sort by x and then y, far faster than rows do.
    places, place = np.unique(points[:, 0] + 1j * points[:, 1], return_inverse=True)
    x, y = np.ascontiguousarray(places.real), np.ascontiguousarray(places.imag)
    found = [(np.empty(0, np.int64), np.empty(0, np.int64), np.empty(0, bool))]
    for at, (west, south, east, north) in zip(present, boxes):
        progress(at / len(shapes), "Placing events")
        low, high = np.searchsorted(x, west), np.searchsorted(x, east, side="right")
        near = low + np.flatnonzero((y[low:high] >= south) & (y[low:high] <= north))
        for start in range(0, len(near), _BATCH):
            progress(at / len(shapes), "Placing events")
            some = near[start : start + _BATCH]
            inside, border = compat.covers_points(shapes[at], x[some], y[some])
            hit = inside | border
            found.append((some[hit], np.full(hit.sum(), at), border[hit]))
    progress(1, "Placing events")
    hit_place, shape, on_border = (np.concatenate(parts) for parts in zip(*found))
    order = np.argsort(hit_place, kind="stable")
    count = np.bincount(hit_place, minlength=len(places))
    point, pair = expand_ranges((np.cumsum(count) - count)[place], count[place])
    return Hits(finite[point], shape[order[pair]], on_border[order[pair]])
