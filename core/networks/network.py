"""The `Network`: who influences whom, how strongly, and when."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from ..arrays import find_sorted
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
from ..geometry.space import Space
from ..words import counted, listing
from .link_table import link_table, read_links
from .links import Links
from .runs import Runs, epochs, gaps, merged, spans_in_words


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
    warnings: Sequence[str] = ()
    thresholds: Thresholds = Thresholds()
    names: Names = field(default_factory=dict)
    """Of its units, for messages. They are not stored."""
    rule: str = ""
    """Who counts as a neighbour, in words, if that is known."""

    def __repr__(self) -> str:
        span = f", {self.coverage()}" if self.step else ""
        size = f"{counted(len(self.ids), 'unit')}, {counted(len(self.links.source), 'link')}"
        return f"<Network '{self.name}': {size}{span}>"

    @classmethod
    def from_frame(cls, table: pd.DataFrame, name: str = "network") -> Network:
        """Read a table with the fields `from_id` and `to_id`, as `to_frame` writes it."""
        notes: list[str] = []
        ids, links, presence, step = read_links(table, name, notes)
        return cls(ids, links, presence, step, name, warnings=tuple(notes))

    def to_frame(self) -> pd.DataFrame:
        """A row for each link and unbroken run of periods, and one for each island."""
        return link_table(self.table_rows(), self.ids, self.step)

    def table_rows(self) -> Links:
        """Links and islands together, in the order of `to_frame`. An island's target is -1."""
        unit, first, last = self.islands()
        islands = Links.of(unit, np.full(len(unit), -1), np.nan, np.nan, first, last)
        rows = Links.joined([self.links, islands])
        return rows.take(np.argsort(rows.source, kind="stable"))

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
        rows = {
            "from_id": np.concatenate([names[entries.row], names]),
            "to_id": np.concatenate([names[entries.col], np.full(len(names), None)]),
            "weight": np.concatenate([entries.data, np.zeros(len(names))]),
        }
        return cls.from_frame(pd.DataFrame(rows), name)

    def to_sparse(self, period: object = None) -> sparse.csr_matrix:
        """The weights, in the order of `ids` both ways. A changing network needs `period`."""
        return self.links.at(self.read_period(period)).matrix(len(self.ids))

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
            stretches = self.epochs()
            if len(stretches) == 1:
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
        if step == self.step:
            return periods
        return period_of(last_day(periods, step), self.step or step)

    def covers(self, periods: np.ndarray, step: str) -> np.ndarray:
        _, first, last = self.covered()
        own = self._own(periods, step)[:, None]
        return np.asarray(((first <= own) & (own <= last)).any(axis=1))

    def own_periods(self, periods: np.ndarray, step: str, parameter: str) -> np.ndarray:
        """The network's period for each of the data's: the one that holds its last day."""
        if not self.step:
            return np.zeros(len(periods), np.int64)
        covered = self.covers(periods, step)
        if not covered.all():
            remedy = "Extend the network, or filter the data to those periods."
            raise SpilloverError(f"{self.lacking(periods[~covered], step)} {remedy}", parameter)
        return self._own(periods, step)

    def covering(self, periods: np.ndarray, step: str) -> Network:
        """The same network, with every unit an island in those of the periods that it lacks."""
        own = self._own(periods[~self.covers(periods, step)], step)
        _, first, last = merged(Runs.of_one_key(own, own))
        unit, span = np.divmod(np.arange(len(self.ids) * len(first)), max(len(first), 1))
        both = zip(self.presence, (unit, first[span], last[span]))
        return replace(self, presence=merged(Runs(*map(np.concatenate, both))))

    def lacking(self, periods: np.ndarray, step: str) -> str:
        """The sentence that it does not cover these periods."""
        named = spans_in_words(periods, step)
        return f"Network '{self.name}' does not cover {named}; it covers {self.coverage()}."

    def with_step(self, step: str) -> Network:
        """The same network in shorter periods."""
        if not self.step or step == self.step:
            return replace(self, step=step)

        def in_step(runs: Any) -> Any:
            first, last = spans_in(runs.first, runs.last, str(self.step), step)
            return runs._replace(first=first, last=last)

        return replace(self, step=step, links=in_step(self.links), presence=in_step(self.presence))

    def on_ids(self, ids: np.ndarray, place: np.ndarray) -> Network:
        """Renumbered so that unit i becomes ids[place[i]]. Units at place -1 are dropped."""
        presence = self.presence._replace(key=place[self.presence.key])
        points = np.full((len(ids), 2), np.nan)
        if self.places:
            points[place[place >= 0]] = self.places.points[place >= 0]
        return replace(
            self,
            ids=ids,
            links=self.links.renumbered(place).in_runs(len(ids)),
            presence=merged(presence.take(presence.key >= 0)),
            places=self.places and self.places._replace(points=points),
        )

    def epochs(self) -> list[tuple[int, int]]:
        """The stretches of periods within which nothing changes."""
        if not self.step:
            return [(-EVER, EVER)]
        first = np.append(self.presence.first, self.links.first)
        return epochs(first, np.append(self.presence.last, self.links.last))

    def covered(self) -> Runs:
        """The spans in which the network has any unit."""
        return merged(self.presence._replace(key=np.zeros_like(self.presence.key)))

    def coverage(self) -> str:
        return self.spans(self.covered(), 5)

    def spans(self, runs: Runs, most: int) -> str:
        return listing(map(self.span, runs.first.tolist(), runs.last.tolist()), most)

    def span(self, first: int, last: int) -> str:
        start, end = (label(number, self.step or "year") for number in (first, last))
        if not start or not end:
            return f"from {start}" if start else f"up to {end}" if end else "all periods"
        return start if start == end else f"{start} to {end}"

    def islands(self) -> Runs:
        """When each unit is present without any neighbour."""
        if not self.step:
            degree = np.bincount(self.links.source, minlength=len(self.ids))
            return Runs.always(len(self.ids)).take(degree == 0)
        linked = merged(Runs(self.links.source, self.links.first, self.links.last))
        return gaps(self.presence, linked)

    def without_ties(self) -> Runs:
        """The spans in which it has units, and no link at all."""
        if not self.step:
            return Runs.always(0)
        return gaps(self.covered(), merged(Runs.of_one_key(self.links.first, self.links.last)))

    def require_links(self, remedy: str, parameter: str) -> None:
        if not len(self.links.source):
            raise SpilloverError(f"Network '{self.name}' has no links at all. {remedy}", parameter)
