"""The `Network`: who influences whom, how strongly, and when."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from ..arrays import find_sorted, opens_group, pair_keys
from ..data.names import Names
from ..data.periods import (
    EVER,
    label,
    last_day,
    period_of,
    plain_numbers,
    plain_step,
    read_periods,
    spans_in,
)
from ..errors import SpilloverError
from ..words import counted, listing
from .runs import Runs, epochs, gaps, merged

if TYPE_CHECKING:
    from ..geometry.space import Space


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

    def reversed(self) -> Links:
        return self._replace(source=self.target, target=self.source)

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


class Places(NamedTuple):
    """Where to draw each unit of a network; NaN for a unit that is not on the map."""

    points: np.ndarray
    space: Space


class Thresholds(NamedTuple):
    """Those that the rule `mindist` found, for each stretch of time."""

    values: Sequence[float] = ()
    unit: str = ""


@dataclass(frozen=True, eq=False, repr=False)
class Network:
    """Neighbour links among units, possibly changing over time. Weights are raw."""

    ids: np.ndarray
    links: Links
    presence: Runs
    """When each unit belongs to the network. It is an island whenever it has no link then."""
    step: str | None = None
    """The length of a period, or None if the network never changes."""
    name: str = "network"
    places: Places | None = None
    warnings: Sequence[str] = field(default=())
    thresholds: Thresholds = Thresholds()
    names: Names = field(default_factory=dict)
    """Of its units, for messages. They are not stored."""

    def __repr__(self) -> str:
        span = f", {self.coverage()}" if self.step else ""
        size = f"{counted(len(self.ids), 'unit')}, {counted(len(self.links.source), 'link')}"
        return f"<Network '{self.name}': {size}{span}>"

    @classmethod
    def from_frame(cls, table: pd.DataFrame, name: str = "network") -> Network:
        """Read a table with the fields `from_id` and `to_id`, as `to_frame` writes it."""
        from .frames import read_network

        return read_network(table, name)

    def to_frame(self) -> pd.DataFrame:
        """A row for each link and unbroken run of periods, and one for each island."""
        from .frames import network_table

        return network_table(self)

    @classmethod
    def from_sparse(cls, matrix: Any, ids: Sequence[object], name: str = "network") -> Network:
        """From a square matrix whose row i holds the weights of unit i's neighbours."""
        entries, names = sparse.coo_matrix(matrix), np.array(list(ids), dtype=object)
        if entries.shape != (len(names), len(names)):
            raise SpilloverError(
                f"The matrix is {entries.shape[0]} by {entries.shape[1]}, but there are "
                f"{len(names)} ids."
            )
        repeated = pd.unique(names[pd.Index(names, dtype=object).duplicated()])
        if len(repeated):
            raise SpilloverError(f"These ids are repeated: {listing(repeated)}.")
        table = pd.DataFrame(
            {
                "from_id": np.concatenate([names[entries.row], names]),
                "to_id": np.concatenate([names[entries.col], np.full(len(names), None)]),
                "weight": np.concatenate([entries.data, np.zeros(len(names))]),
            }
        )
        return cls.from_frame(table, name)

    def to_sparse(self, period: object = None) -> sparse.csr_matrix:
        """The weights, in the order of `ids` both ways. A changing network needs `period`."""
        links = self.links.at(self.read_period(period))
        shape = (len(self.ids), len(self.ids))
        return sparse.csr_matrix((links.weight, (links.source, links.target)), shape=shape)

    @classmethod
    def from_libpysal(cls, graph: Any, name: str = "network") -> Network:
        """From a `libpysal.graph.Graph` or a `libpysal.weights.W`."""
        ids = graph.unique_ids if hasattr(graph, "unique_ids") else graph.id_order
        return cls.from_sparse(graph.sparse, list(ids), name)

    def to_libpysal(self, period: object = None) -> Any:
        """A `libpysal.graph.Graph`, whose ids are text."""
        from libpysal.graph import Graph

        fixed = self.at(period)
        return Graph.from_sparse(fixed.to_sparse(), ids=list(fixed.ids))

    def at(self, period: object = None) -> Network:
        """The network of one period, such as 1998 or '1992-05', with the units it had then."""
        if not self.step:
            return self
        number = self.read_period(period)
        members, links = self.presence.at(number), self.links.at(number)
        source, target = find_sorted(members, links.source), find_sorted(members, links.target)
        return replace(
            self,
            ids=self.ids[members],
            links=Links.of(source, target, links.weight, links.distance),
            presence=Runs.always(len(members)),
            step=None,
            places=self.places and self.places._replace(points=self.places.points[members]),
            thresholds=Thresholds(),
        )

    def read_period(self, period: object) -> int:
        if not self.step:
            return 0
        if period is None or not str(period).strip():
            stretches = epochs(self.presence.first, self.presence.last)
            if len(self.epochs()) == 1:
                return stretches[0][0]
            raise SpilloverError(
                f"Network '{self.name}' changes over time ({self.coverage()}). Say which period "
                "to use.",
                "period",
            )
        read = read_periods(pd.Series([period], dtype=object), "period", "auto", [])
        return int(self.own_periods(read.numbers, read.step, "period")[0])

    def _own(self, periods: np.ndarray, step: str) -> np.ndarray:
        periods, step = plain_numbers(periods, step), plain_step(step)
        return (
            periods if step == self.step else period_of(last_day(periods, step), self.step or step)
        )

    def covers(self, periods: np.ndarray, step: str) -> np.ndarray:
        _, first, last = self.covered()
        own = self._own(periods, step)[:, None]
        return np.asarray(((first <= own) & (own <= last)).any(axis=1))

    def own_periods(self, periods: np.ndarray, step: str, parameter: str) -> np.ndarray:
        """The network's period for each of the data's: the one that holds its last day."""
        if not self.step:
            return np.zeros(len(periods), np.int64)
        own, covered = self._own(periods, step), self.covers(periods, step)
        if not covered.all():
            raise SpilloverError(
                f"Network '{self.name}' does not cover "
                f"{listing((label(int(p), step) for p in periods[~covered]), 10)}; it covers "
                f"{self.coverage()}. Extend the network, or filter the data to those periods.",
                parameter,
            )
        return own

    def with_step(self, step: str) -> Network:
        """The same network in shorter periods."""
        if not self.step or step == self.step:
            return replace(self, step=step)
        first, last = spans_in(self.links.first, self.links.last, self.step, step)
        presence = Runs(
            self.presence.key, *spans_in(self.presence.first, self.presence.last, self.step, step)
        )
        return replace(
            self, step=step, links=self.links._replace(first=first, last=last), presence=presence
        )

    def on_ids(self, ids: np.ndarray, place: np.ndarray) -> Network:
        """Renumbered so that unit i becomes ids[place[i]]. Units at place -1 are dropped."""
        links = self.links._replace(
            source=place[self.links.source], target=place[self.links.target]
        )
        presence = self.presence._replace(key=place[self.presence.key])
        points = np.full((len(ids), 2), np.nan)
        if self.places:
            points[place[place >= 0]] = self.places.points[place >= 0]
        return replace(
            self,
            ids=ids,
            links=links.take((links.source >= 0) & (links.target >= 0)).in_runs(len(ids)),
            presence=merged(Runs(*(part[presence.key >= 0] for part in presence))),
            places=self.places and self.places._replace(points=points),
        )

    def epochs(self) -> list[tuple[int, int]]:
        """The stretches of periods within which nothing changes."""
        if not self.step:
            return [(-EVER, EVER)]
        return epochs(
            np.concatenate([self.presence.first, self.links.first]),
            np.concatenate([self.presence.last, self.links.last]),
        )

    def covered(self) -> Runs:
        """The spans in which the network has any unit."""
        return merged(self.presence._replace(key=np.zeros_like(self.presence.key)))

    def coverage(self) -> str:
        _, first, last = self.covered()
        return listing((self.span(int(a), int(b)) for a, b in zip(first, last)), 5)

    def span(self, first: int, last: int) -> str:
        start, end = (label(number, self.step or "year") for number in (first, last))
        if not start or not end:
            return f"from {start}" if start else f"up to {end}" if end else "all periods"
        return start if start == end else f"{start} to {end}"

    def islands(self) -> Runs:
        """When each unit is present without any neighbour."""
        if not self.step:
            lonely = np.flatnonzero(np.bincount(self.links.source, minlength=len(self.ids)) == 0)
            return Runs.always(len(lonely))._replace(key=lonely)
        return gaps(
            self.presence, merged(Runs(self.links.source, self.links.first, self.links.last))
        )

    def require_links(self, remedy: str, parameter: str) -> None:
        if not len(self.links.source):
            raise SpilloverError(f"Network '{self.name}' has no links at all. {remedy}", parameter)
