"""The median and the most common value, from the weight that each value has in each unit."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from typing import Callable, NamedTuple

import numpy as np

from ...arrays import opens_group, pair_keys

_TIE = 1e-9
"""Of a unit's weight. Closer weights are equal."""
_BIN_BITS = 20
_INTEGERS = np.iinfo(np.int64)

Cells = Callable[[], Iterator[tuple[np.ndarray, ...]]]
"""Reads one unit anew, and gives the units, values and weights of its cells, some at a time."""


class Tally(NamedTuple):
    """Each unit's distinct values, in order."""

    unit: np.ndarray
    value: np.ndarray
    weight: np.ndarray


def tally(parts: Sequence[tuple[np.ndarray, ...]]) -> Tally:
    """From units, values and weights. Units are numbered from 0, below 65,536."""
    unit, value, weight = (np.concatenate(column) for column in zip(*parts))
    if not len(unit):
        return Tally(unit, value, weight)
    least, span = value.min(), np.ptp(value) + 1
    if span * (unit.max() + 1) <= 4 * len(unit) and (value == np.floor(value)).all():
        # Classes are counted without a sort.
        sums = np.bincount(pair_keys(unit, (value - least).astype(np.int64), int(span)), weight)
        found = np.flatnonzero(sums)
        return Tally(found // int(span), found % int(span) + least, sums[found])
    order = np.argsort(value)
    # A stable sort of 16 bits takes one pass.
    order = order[np.argsort(unit.astype(np.uint16)[order], kind="stable")]
    unit, value = unit[order], value[order]
    starts = np.flatnonzero(opens_group(unit, value))
    return Tally(unit[starts], value[starts], np.add.reduceat(weight[order], starts))


def _first_where(found: Tally, holds: np.ndarray, units: int) -> np.ndarray:
    """Each unit's least value for which something holds; NaN if there is none."""
    unit, value, firsts = found.unit[holds], found.value[holds], np.full(units, np.nan)
    opens = opens_group(unit)
    firsts[unit[opens]] = value[opens]
    return firsts


def majorities(found: Tally, totals: np.ndarray) -> np.ndarray:
    """The value with the most weight in each unit. Of equals, the least."""
    opens = opens_group(found.unit)
    most = np.maximum.reduceat(found.weight, np.flatnonzero(opens))[np.cumsum(opens) - 1]
    return _first_where(found, found.weight >= most * (1 - _TIE), len(totals))


def medians(found: Tally, totals: np.ndarray) -> np.ndarray:
    """The value at half of each unit's weight, or midway between two if half falls between them."""
    opens, share = opens_group(found.unit), found.weight / totals[found.unit]
    so_far = np.cumsum(share)
    so_far -= (so_far - share)[opens][np.cumsum(opens) - 1]
    lower = _first_where(found, so_far >= 0.5 - _TIE, len(totals))
    upper = _first_where(found, so_far > 0.5 + _TIE, len(totals))
    return (lower + upper) / 2


def running_tally(parts: Iterable[tuple[np.ndarray, ...]], most: int) -> Tally | None:
    """The tally of one unit, or None as soon as it has over `most` distinct values."""
    held: list[tuple[np.ndarray, ...]] = [(np.zeros(0, np.int64), np.zeros(0), np.zeros(0))]
    waiting = 0
    for part in parts:
        held.append(tally([part]))
        waiting += len(held[-1][0])
        if waiting > most:
            held, waiting = [tally(held)], 0
            if len(held[0][0]) > most:
                return None
    return tally(held)


def _ranks(values: np.ndarray) -> np.ndarray:
    """Integers in the same order as the doubles."""
    bits = (values + 0.0).view(np.int64)
    return bits ^ ((bits >> 63) & _INTEGERS.max)


def _within(cells: Cells, low: int, high: int) -> Iterator[tuple[np.ndarray, ...]]:
    for unit, value, weight in cells():
        ranks = _ranks(value)
        inside = (ranks >= low) & (ranks <= high)
        yield unit[inside], value[inside], weight[inside]


def _histogram(cells: Cells, low: int, high: int) -> tuple[np.ndarray, int]:
    """The weight up to the end of each bin of ranks, and the bins' width as a power of 2."""
    shift = max((high - low).bit_length() - _BIN_BITS, 0)
    sums = np.zeros((high >> shift) - (low >> shift) + 1)
    for _, value, weight in _within(cells, low, high):
        sums += np.bincount((_ranks(value) >> shift) - (low >> shift), weight, len(sums))
    return np.cumsum(sums), shift


def _select(
    cells: Cells, most: int, low: int, high: int, targets: np.ndarray | None
) -> list[float]:
    """Among a range of ranks, the values at which the weight reaches each target, or its half."""
    found = running_tally(_within(cells, low, high), most)
    if found is not None and not len(found.value):
        return [np.nan]
    so_far, shift = _histogram(cells, low, high) if found is None else (np.cumsum(found.weight), 0)
    if targets is None:
        tie = min(_TIE * so_far[-1], 0.01)
        targets = so_far[-1] / 2 + np.array([-tie, tie])
    # The first entry with any weight at which each target is reached.
    places = np.searchsorted(so_far, np.clip(targets, np.finfo(float).tiny, so_far[-1]))
    if found is not None:
        return found.value[places].tolist()
    values = []
    for place in np.unique(places).tolist():
        start, before = low + (place << shift), so_far[place - 1] if place else 0
        own = targets[places == place] - before
        values += _select(cells, most, start, start + (1 << shift) - 1, own)
    return values


def median_by_passes(cells: Cells, most: int) -> float:
    """The exact median of a unit too large to hold. Each pass narrows the range that has it."""
    return float(np.mean(_select(cells, most, int(_INTEGERS.min), int(_INTEGERS.max), None)))
