"""Numbers that differ only by rounding, in single or double precision, are equal."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

_DOUBLE = 1e-13
_NOUGHT = 1e-15
"""Such as is left of 0.1 + 0.2 - 0.3."""
SINGLE = 5e-7
"""Single precision is often written out with seven digits, the last of them in doubt."""


def in_single(values: ArrayLike) -> np.ndarray:
    with np.errstate(over="ignore"):
        return np.asarray(values, float).astype(np.float32).astype(float)


def same(first: ArrayLike, second: ArrayLike) -> np.ndarray:
    """Whole numbers may be codes or counts, so two of them must be exactly equal.

    So must large ones such as 1234567.1 and 1234567.2, unless one is the other in single precision.
    """
    a, b = np.asarray(first, float), np.asarray(second, float)
    with np.errstate(invalid="ignore"):
        gap, size = np.abs(a - b), np.maximum(np.abs(a), np.abs(b))
    close = (gap <= SINGLE * size) & (gap < 5e-4)
    close |= size <= _NOUGHT
    close |= (gap <= _DOUBLE * size) | (in_single(a) == b) | (in_single(b) == a)
    return (a == b) | (close & ((a != np.round(a)) | (b != np.round(b))) & np.isfinite(gap))


def is_constant(values: np.ndarray) -> bool:
    return bool(same(values.min(), values.max()))


def levelled(
    values: np.ndarray, preferred: Sequence[float] = (), room: np.ndarray | None = None
) -> np.ndarray:
    """With one value for those that are the `same`: a `preferred` one, or the shortest to write.

    No value moves by more than its `room`.
    """
    known = np.flatnonzero(np.isfinite(values))
    distinct = np.unique(np.append(values[known], preferred))
    joins = same(distinct[:-1], distinct[1:])
    if not joins.any():
        return values
    place = np.searchsorted(distinct, values[known])
    if room is not None:
        least = np.full(len(distinct), np.inf)
        np.minimum.at(least, place, room[known])
        joins &= np.diff(distinct) <= np.minimum(least[:-1], least[1:])
    edges, kept = np.diff(joins.astype(int), prepend=0, append=0), distinct.copy()
    for first, last in zip(np.flatnonzero(edges > 0), np.flatnonzero(edges < 0)):
        group = distinct[first : last + 1]
        # A chain of close values is a fine scale, not one value.
        if same(group[0], group[-1]):
            kept[first : last + 1] = min(
                group.tolist(), key=lambda value: (value not in preferred, len(repr(value)))
            )
    found = values.copy()
    found[known] = kept[place]
    return found
