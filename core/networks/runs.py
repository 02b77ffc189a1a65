"""Unbroken runs of periods, each belonging to a unit or a link."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import expand_ranges, opens_group
from ..data.periods import EVER, label
from ..words import listing


class Runs(NamedTuple):
    """Inclusive. An open end is -EVER or EVER."""

    key: np.ndarray
    first: np.ndarray
    last: np.ndarray

    @classmethod
    def always(cls, size: int) -> Runs:
        return cls(np.arange(size), np.full(size, -EVER), np.full(size, EVER))

    @classmethod
    def of_one_key(cls, first: ArrayLike, last: ArrayLike) -> Runs:
        return cls(np.zeros(np.size(first), np.int64), np.ravel(first), np.ravel(last))

    def take(self, rows: np.ndarray) -> Runs:
        return Runs(self.key[rows], self.first[rows], self.last[rows])

    def at(self, period: int) -> np.ndarray:
        return self.key[(self.first <= period) & (period <= self.last)]


def opens_run(runs: Runs, gap: int) -> np.ndarray:
    """Of sorted runs: which begin more than `gap` after all their key's earlier ones have ended."""
    opens = opens_group(runs.key)
    # The running maximum of `last`, which the offset starts afresh at each key.
    values, rank = np.unique(runs.last, return_inverse=True)
    offset = np.cumsum(opens, dtype=np.int64) * len(values)
    latest = values[np.maximum.accumulate(offset + rank) - offset]
    opens[1:] |= runs.first[1:] > latest[:-1] + gap
    return opens


def _chained(runs: Runs) -> Runs:
    """With each run joined to the row before, if it carries that on. That leaves less to sort."""
    opens = opens_group(runs.key)
    opens[1:] |= runs.first[1:] != runs.last[:-1] + 1
    closes = np.roll(opens, -1)
    return Runs(runs.key[opens], runs.first[opens], runs.last[closes])


def merged(runs: Runs) -> Runs:
    """Join the runs of a key that overlap or follow one another. The result is sorted."""
    runs = _chained(runs)
    key, first, last = runs = runs.take(np.lexsort((runs.first, runs.key)))
    starts = np.flatnonzero(opens_run(runs, 1))
    return Runs(key[starts], first[starts], np.maximum.reduceat(last, starts) if len(key) else last)


def gaps(whole: Runs, parts: Runs) -> Runs:
    """What is left of `whole` without `parts`. Both are merged, and `parts` lie within `whole`."""
    key = np.concatenate([whole.key, parts.key])
    first = np.concatenate([whole.first, parts.last + 1])
    last = np.concatenate([whole.last, parts.first - 1])
    by_first, by_last = np.lexsort((first, key)), np.lexsort((last, key))
    between = Runs(key[by_first], first[by_first], last[by_last])
    return between.take(between.first <= between.last)


def epochs(first: np.ndarray, last: np.ndarray) -> list[tuple[int, int]]:
    """The stretches of time in which at least one run holds and none starts or ends."""
    first, last = np.sort(first), np.sort(last)
    cuts = np.union1d(first[opens_group(first)], last[opens_group(last)] + 1)
    begun = np.searchsorted(first, cuts, side="right")
    ended = np.searchsorted(last, cuts, side="left")
    return [(int(a), int(b) - 1) for a, b, held in zip(cuts, cuts[1:], begun > ended) if held]


def clipped(runs: Runs, spans: Runs) -> Runs:
    """The parts of `runs` that lie within any of the merged `spans`, whatever their keys."""
    start = np.searchsorted(spans.last, runs.first)
    count = np.searchsorted(spans.first, runs.last, side="right") - start
    run, span = expand_ranges(start, np.maximum(count, 0))
    first = np.maximum(runs.first[run], spans.first[span])
    last = np.minimum(runs.last[run], spans.last[span])
    return Runs(runs.key[run], first, last)


def holds(runs: Runs, key: np.ndarray, period: np.ndarray) -> np.ndarray:
    """Whether each key has one of the merged `runs` in the period beside it."""
    # Complex numbers sort by their real part and then by their imaginary part.
    at = np.searchsorted(runs.key + 1j * runs.first, key + 1j * period, side="right") - 1
    return (at >= 0) & (runs.key[at] == key) & (period <= runs.last[at])


def spans_in_words(periods: np.ndarray, step: str) -> str:
    """As in '1887 to 1945 and 2015'."""
    _, first, last = merged(Runs.of_one_key(periods, periods))
    ends = (dict.fromkeys(label(int(end), step) for end in run) for run in zip(first, last))
    return listing((" to ".join(run) for run in ends), 3)
