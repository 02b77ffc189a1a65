"""Index arithmetic on ragged and sorted arrays."""

from __future__ import annotations

import numpy as np


def expand_ranges(start: np.ndarray, count: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Every member of the ranges start[i] .. start[i] + count[i] - 1, as (i, member)."""
    owner = np.repeat(np.arange(len(count)), count)
    return owner, np.arange(len(owner)) + (start - np.cumsum(count) + count)[owner]


def opens_group(*keys: np.ndarray) -> np.ndarray:
    """True where any of the sorted keys differs from the row before."""
    opens = np.zeros(len(keys[0]), bool)
    opens[:1] = True
    for key in keys:
        opens[1:] |= key[1:] != key[:-1]
    return opens


def shifted(values: np.ndarray, places: int, fill: float) -> np.ndarray:
    """values[i - places] for each i, and `fill` where there is none."""
    result, overlap = np.full_like(values, fill), max(len(values) - abs(places), 0)
    if places >= 0:
        result[len(values) - overlap :] = values[:overlap]
    else:
        result[:overlap] = values[len(values) - overlap :]
    return result


def distinct(keys: np.ndarray) -> np.ndarray:
    """Sorted distinct values. Quicker than `np.unique`, which hashes integers in numpy 2."""
    ordered = np.sort(keys)
    return ordered[opens_group(ordered)]


def ranked(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The sorted distinct values of some integers, and each one's place among them.

    Those that lie close together are counted, which is several times quicker than sorting them.
    """
    lowest, highest = (int(values.min()), int(values.max())) if len(values) else (0, 1)
    if highest - lowest > 4 * len(values) or highest >= 2**63:
        return np.unique(values, return_inverse=True)
    above = np.subtract(values, lowest, dtype=np.int64, casting="unsafe")
    present = np.zeros(highest - lowest + 1, bool)
    present[above] = True
    places = above if present.all() else (np.cumsum(present, dtype=np.int64) - 1)[above]
    found = np.flatnonzero(present).astype(np.int64, copy=False)
    found += lowest
    return found.astype(values.dtype, copy=False), places


def sorting_order(values: np.ndarray) -> np.ndarray:
    """The stable order of some integers of 64 bits, by counting if they are close and distinct."""
    if (values[1:] >= values[:-1]).all():
        return np.arange(len(values))
    if np.ptp(values) <= 4 * len(values):
        distinct_values, places = ranked(values)
        if len(distinct_values) == len(values):
            order = np.empty_like(places)
            order[places] = np.arange(len(values))
            return order
    return np.argsort(values, kind="stable")


def find_sorted(ordered: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    """The position of each wanted value in `ordered`, or -1."""
    if not len(ordered):
        return np.full(len(wanted), -1)
    at = np.minimum(np.searchsorted(ordered, wanted), len(ordered) - 1)
    return np.where(ordered[at] == wanted, at, -1)


def pair_keys(first: np.ndarray, second: np.ndarray, size: int) -> np.ndarray:
    """One number for each pair, which `np.divmod` by `size` undoes.

    Always of 64 bits: on Windows, numpy 1 makes integers of 32, which overflow at 46,341 units.
    """
    return first.astype(np.int64, copy=False) * size + second


def unordered_keys(a: np.ndarray, b: np.ndarray, size: int) -> np.ndarray:
    """The same for a pair either way round."""
    return pair_keys(np.minimum(a, b), np.maximum(a, b), size)


def batches(sizes: np.ndarray, budget: float) -> list[slice]:
    """Consecutive items whose sizes add up to at most `budget`. A larger item is alone."""
    ends, found, start = np.cumsum(sizes), [], 0
    while start < len(sizes):
        spent = ends[start] - sizes[start]
        stop = max(int(np.searchsorted(ends, spent + budget, side="right")), start + 1)
        found.append(slice(start, stop))
        start = stop
    return found
