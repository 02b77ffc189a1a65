"""Rules that turn distances into neighbours (Zhukov and Stewart, step 1).

A proximity is handled as a negative distance, so each rule is written once.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from .. import limits
from ..arrays import opens_group, pair_keys
from ..errors import SpilloverError, require_choice

RULES = ("threshold", "knn", "mindist", "soi", "pseudo_soi")

_ROUNDING = 1e-9
"""Distances this close, relatively, are equal: on a regular grid, ties must stay ties."""


def _at_most(d: np.ndarray, limit: np.ndarray | float) -> np.ndarray:
    return d <= limit * (1 + _ROUNDING * np.sign(limit))


class Pairs(NamedTuple):
    """Ordered pairs: `j` is at distance `d` from `i`."""

    i: np.ndarray
    j: np.ndarray
    d: np.ndarray

    def take(self, rows: np.ndarray) -> Pairs:
        return Pairs(self.i[rows], self.j[rows], self.d[rows])

    def within(self, radius: np.ndarray) -> Pairs:
        return self.take(_at_most(self.d, radius[self.i]))

    def mirrored(self) -> Pairs:
        return Pairs(self.j, self.i, self.d)

    def union(self, other: Pairs, size: int) -> Pairs:
        """Each pair once, with this one's distance where both have it."""
        both = Pairs(*map(np.concatenate, zip(self, other)))
        return both.take(np.unique(pair_keys(both.i, both.j, size), return_index=True)[1])


class Measure(Protocol):
    """Distances among `size` units."""

    size: int

    def reach(self, k: int) -> np.ndarray:
        """For each unit, a distance that holds its k nearest."""

    def within(self, radius: np.ndarray) -> Pairs:
        """The pairs with d <= radius[i]."""


def kth_smallest(pairs: Pairs, k: int, size: int) -> np.ndarray:
    """Each unit's k-th distance; its last if it has fewer, and minus infinity if it has none."""
    count = np.bincount(pairs.i, minlength=size)
    ordered = np.append(pairs.d[np.lexsort((pairs.d, pairs.i))], -np.inf)
    return ordered[np.where(count > 0, np.cumsum(count) - count + np.minimum(count, k) - 1, -1)]


class Listed:
    """Distances that a table gives for some pairs. Any other pair is out of reach."""

    def __init__(self, pairs: Pairs, size: int) -> None:
        self._pairs, self.size = pairs, size

    def reach(self, k: int) -> np.ndarray:
        return np.full(self.size, np.inf)

    def within(self, radius: np.ndarray) -> Pairs:
        return self._pairs.within(radius)


def nearest(measure: Measure, k: int, among: np.ndarray | None = None) -> Pairs:
    """Each unit's k nearest, and any that tie with the k-th. `among` masks the units asked for."""
    reach = measure.reach(k)
    pairs = measure.within(reach if among is None else np.where(among, reach, -np.inf))
    return pairs.within(kth_smallest(pairs, k, measure.size))


def _exactly(pairs: Pairs, k: int, size: int) -> Pairs:
    """Break ties with the k-th in favour of the lowest ids."""
    kth = kth_smallest(pairs, k, size)[pairs.i]
    pairs = pairs.take(np.lexsort((pairs.j, _at_most(kth, pairs.d), pairs.i)))
    opens = opens_group(pairs.i)
    return pairs.take(np.arange(len(opens)) - np.flatnonzero(opens)[np.cumsum(opens) - 1] < k)


@dataclass(frozen=True)
class Rule:
    name: str
    upper: float = np.inf
    lower: float | None = None
    k: float = 4
    exactly_k: bool = False

    def __post_init__(self) -> None:
        require_choice(self.name, RULES, "rule")
        if self.name == "knn" and not (self.k >= 1 and float(self.k).is_integer()):
            raise SpilloverError(
                f"The number of neighbours must be a whole number, 1 or more, not {self.k:g}.", "k"
            )

    def title(self, unit: str = "") -> str:
        if self.name != "threshold":
            return f"{self.k:g} nearest" if self.name == "knn" else self.name
        ends = [f"{abs(end):g}" for end in (self.lower, self.upper) if end is not None]
        return "-".join(ends) + unit

    def neighbours(self, measure: Measure) -> Pairs:
        size = measure.size
        if self.name == "threshold":
            pairs = measure.within(np.full(size, float(self.upper)))
            return pairs if self.lower is None else pairs.take(~_at_most(pairs.d, self.lower))
        if self.name == "knn":
            k = int(self.k)
            remedy = "Choose fewer neighbours."
            limits.require_within(size * min(k, size), limits.LINKS, "links", remedy, "k")
            pairs = nearest(measure, k)
            return _exactly(pairs, k, size) if self.exactly_k else pairs
        first = nearest(measure, 1)
        if self.name == "mindist":
            return measure.within(np.full(size, first.d.max(initial=-np.inf)))
        if self.name == "soi":
            r = kth_smallest(first, 1, size)
            pairs = measure.within(2 * r)
            overlap = ~_at_most(r[pairs.i] + r[pairs.j], pairs.d)
            # A sphere of radius 0 (touching borders, stacked points) overlaps nothing, so the
            # nearest are added. Everywhere else the inequality already holds for them.
            first = first.union(pairs.take(overlap), size)
        return first.union(first.mirrored(), size)
