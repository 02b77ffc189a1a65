"""Room for insets, in a map's empty corners or beside it. Boxes are west, south, east, north."""

from __future__ import annotations

import numpy as np

_CELLS = 100
"""Along the map's longer side."""
_SMALLEST, _LARGEST = 0.1, 0.26
"""An inset's longer side, to the map's."""


def inset_size(true_size: np.ndarray, map_size: np.ndarray) -> np.ndarray:
    """Its width and height: at the map's own scale, unless that is too small or too large."""
    share = true_size.max() / map_size.max()
    return np.asarray(true_size * np.clip(share, _SMALLEST, _LARGEST) / share)


def room_for(size: np.ndarray, taken: np.ndarray, frame: np.ndarray, east: bool) -> np.ndarray:
    """A box of that size, clear of those `taken`, which adds least to the frame's area.

    Of equal ones, it is the nearest to the bottom corner on the `east` side, or on the west.
    """
    cell = (frame[2:] - frame[:2]).max() / _CELLS
    span = np.ceil(size / cell).astype(int) + 2
    origin = frame[:2] - (span + 1) * cell
    shape = np.ceil((frame[2:] - frame[:2]) / cell).astype(int) + 2 * span + 3
    # A corner is ruled out by a box that lies up to `span` cells beyond it.
    low = (np.floor((taken[:, :2] - origin) / cell).astype(int) - span + 1).clip(0, shape)
    high = np.ceil((taken[:, 2:] - origin) / cell).astype(int).clip(0, shape)
    steps = np.zeros(shape + 1, int)
    for x, y, sign in ((low, low, 1), (low, high, -1), (high, low, -1), (high, high, 1)):
        np.add.at(steps, (x[:, 0], y[:, 1]), sign)
    free = steps.cumsum(axis=0).cumsum(axis=1)[:-1, :-1] == 0
    corners = origin + (np.argwhere(free) + 1) * cell
    grown = np.maximum(corners + size, frame[2:]) - np.minimum(corners, frame[:2])
    wanted = np.array([frame[2] - size[0] if east else frame[0], frame[1]])
    detour = np.hypot(*(corners - wanted).T) / (_CELLS * cell)
    best = corners[np.argmin(grown.prod(axis=1) / (frame[2:] - frame[:2]).prod() + detour / 4)]
    return np.hstack([best, best + size])
