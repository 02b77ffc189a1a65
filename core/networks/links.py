"""A network's links, each with its weight and its run of periods."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ..arrays import opens_group, pair_keys
from ..data.periods import EVER


def uniform(value: float, size: int) -> np.ndarray:
    """A column of one value, which takes no memory and cannot be written to."""
    return np.broadcast_to(value, size)


def picked(column: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """`column[rows]`, which is `uniform` if the column is."""
    if len(column) < 2 or column.strides[0]:
        return column[rows]
    return uniform(column[0], int(rows.sum()) if rows.dtype == bool else len(rows))


class Links(NamedTuple):
    """Directed links as parallel arrays: `target` is a neighbour of, and influences, `source`."""

    source: np.ndarray
    target: np.ndarray
    weight: np.ndarray
    distance: np.ndarray
    first: np.ndarray
    last: np.ndarray

    @classmethod
    def of(
        cls,
        source: np.ndarray,
        target: np.ndarray,
        weight: np.ndarray | float = 1.0,
        distance: np.ndarray | float = np.nan,
        first: np.ndarray | int = -EVER,
        last: np.ndarray | int = EVER,
    ) -> Links:
        kinds = (np.int64, np.int64, float, float, np.int64, np.int64)
        parts = (source, target, weight, distance, first, last)
        return cls(*(np.full(len(source), part, kind) for part, kind in zip(parts, kinds)))

    @classmethod
    def joined(cls, parts: Sequence[Links]) -> Links:
        if not parts:
            return cls.of(np.empty(0), np.empty(0))
        return parts[0] if len(parts) == 1 else cls(*map(np.concatenate, zip(*parts)))

    def take(self, rows: np.ndarray) -> Links:
        return Links(*(picked(part, rows) for part in self))

    def at(self, period: int) -> Links:
        active = (self.first <= period) & (period <= self.last)
        return self if active.all() else self.take(np.flatnonzero(active))

    def over(self, periods: np.ndarray) -> Iterator[Links]:
        """The links that hold in each of the `periods`, as runs of that period alone."""
        if not len(periods):
            return
        # Each period reads all the runs, so those are counted from the first, in few bytes.
        before, after = int(periods.min()) - 1, int(periods.max()) + 1
        first, last = (
            (end.clip(before, after) - before).astype(np.min_scalar_type(after - before))
            for end in (self.first, self.last)
        )
        found, found_for = self, None
        for period in periods.tolist():
            if period != found_for:
                rows = np.flatnonzero((first <= period - before) & (period - before <= last))
                run = uniform(period, len(rows))
                source, target, weight, distance = (picked(part, rows) for part in self[:4])
                found, found_for = Links(source, target, weight, distance, run, run), period
            yield found

    def renumbered(self, place: np.ndarray) -> Links:
        """With unit i as place[i], and without the links of units whose place is -1."""
        if np.array_equal(place, np.arange(len(place))):
            return self
        kept = (place >= 0)[self.source] & (place >= 0)[self.target]
        links = self if kept.all() else self.take(kept)
        return links._replace(source=place[links.source], target=place[links.target])

    def matrix(self, size: int) -> sparse.csr_matrix:
        return sparse.csr_matrix((self.weight, (self.source, self.target)), shape=(size, size))

    def are_in_order(self) -> bool:
        """Whether they are sorted by source, target and period, and none overlaps another."""
        source, target = self.source, self.target
        later = (target[1:] == target[:-1]) & (self.first[1:] > self.last[:-1])
        later |= target[1:] > target[:-1]
        return bool(((source[1:] > source[:-1]) | ((source[1:] == source[:-1]) & later)).all())

    def in_runs(self, size: int) -> Links:
        """Sorted, with a link that carries on unchanged into the next period joined up."""
        links = self
        if not self.are_in_order():
            key = pair_keys(self.source, self.target, size)
            if (self.first == self.first[0]).all():
                return self.take(np.argsort(key))
            links = self.take(np.lexsort((self.first, key)))
        opens, unknown = (
            opens_group(links.source, links.target, links.weight),
            np.isnan(links.distance),
        )
        opens[1:] |= (links.distance[1:] != links.distance[:-1]) & ~(unknown[1:] & unknown[:-1])
        opens[1:] |= links.first[1:] != links.last[:-1] + 1
        if opens.all():
            return links
        starts = np.flatnonzero(opens)
        return links.take(starts)._replace(last=np.maximum.reduceat(links.last, starts))
