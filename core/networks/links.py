"""A network's links, each with its weight and its run of periods."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ..arrays import opens_group, pair_keys
from ..data.periods import EVER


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
        return Links(*(part[rows] for part in self))

    def at(self, period: int) -> Links:
        active = (self.first <= period) & (period <= self.last)
        return self if active.all() else self.take(np.flatnonzero(active))

    def renumbered(self, place: np.ndarray) -> Links:
        """With unit i as place[i], and without the links of units whose place is -1."""
        links = self._replace(source=place[self.source], target=place[self.target])
        return links.take((links.source >= 0) & (links.target >= 0))

    def matrix(self, size: int) -> sparse.csr_matrix:
        return sparse.csr_matrix((self.weight, (self.source, self.target)), shape=(size, size))

    def in_runs(self, size: int) -> Links:
        """Sorted, with a link that carries on unchanged into the next period joined up."""
        key = pair_keys(self.source, self.target, size)
        if not len(key) or (self.first == self.first[0]).all():
            return self if (key[1:] > key[:-1]).all() else self.take(np.argsort(key))
        links = self.take(np.lexsort((self.first, key)))
        distance = np.nan_to_num(links.distance, nan=-np.inf)
        opens = opens_group(links.source, links.target, links.weight, distance)
        opens[1:] |= links.first[1:] != links.last[:-1] + 1
        starts = np.flatnonzero(opens)
        return links.take(starts)._replace(last=np.maximum.reduceat(links.last, starts))
