"""The neighbours' values in typed terms, period by period, with nothing dense in the units.

They follow the rule of `lagging.py`, so a row without a known neighbour has 0. But in a period in
which no unit's value is known, such as the first for W(lag(x)), every row is missing.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from ..arrays import distinct, expand_ranges, opens_group
from ..data.evaluation import Gap, NeighbourValues
from ..data.formulas import Statistic
from ..data.ids import match_ids
from ..data.panel import Panel
from ..errors import SpilloverError
from ..words import counted
from .align import UNCOVERED_REMEDY
from .lagging import neighbour_lag
from .network import Network
from .row_links import between, timeless

_CELLS_AT_ONCE = 1_000_000


@dataclass(frozen=True)
class TermLags:
    networks: Sequence[Network]
    ids: np.ndarray
    """Of the panel."""

    @property
    def names(self) -> list[str]:
        return [network.name for network in self.networks]

    @cached_property
    def _nodes(self) -> list[np.ndarray]:
        return [match_ids(self.ids, network.ids, []) for network in self.networks]

    def _weights(
        self, at: int, rows: Panel, periods: np.ndarray
    ) -> Iterator[tuple[np.ndarray, sparse.csr_matrix]]:
        """Places among the `periods` that have the same ties, with those on the panel's ids.

        Periods that the network does not cover are in none.
        """
        network, step = self.networks[at], rows.step or "year"
        network = network if rows.step else timeless(network)
        calendar, places = rows.on_calendar(periods), np.arange(len(periods))
        if network.step:
            places = places[network.covers(calendar, step)]
        own = network.own_periods(calendar[places], step, "networks")
        epoch = np.searchsorted([first for first, _ in network.epochs()], own, "right")
        node = self._nodes[at]
        for number in distinct(epoch):
            links = network.links.at(own[epoch == number][0])
            yield places[epoch == number], between(links, len(network.ids), node, node)

    def lag(
        self, network: int, rows: Panel, values: np.ndarray, kind: Statistic, origin: int | None
    ) -> NeighbourValues:
        known = ~np.isnan(values)
        starts = np.flatnonzero(opens_group(rows.period))
        sizes = np.diff(starts, append=len(rows))
        any_known = np.add.reduceat(known, starts) > 0 if len(rows) else known
        lagged, lonely = np.full(len(rows), np.nan), np.zeros(len(rows), bool)
        uncovered = np.repeat(any_known, sizes)
        starts, sizes = starts[any_known], sizes[any_known]
        periods = rows.period[starts] if origin is None else rows.period[starts].clip(max=origin)
        width = max(_CELLS_AT_ONCE // len(self.ids), 1)
        for alike, weights in self._weights(network, rows, periods):
            for some in np.split(alike, range(width, len(alike), width)):
                column, at = expand_ranges(starts[some], sizes[some])
                cells = rows.unit[at], column
                grid = np.full((len(self.ids), len(some)), np.nan)
                grid[cells] = values[at]
                lagged[at] = neighbour_lag(weights, grid, kind)[cells]
                lonely[at] = (weights @ (1.0 * ~np.isnan(grid)))[cells] == 0
                uncovered[at] = False
        return NeighbourValues(lagged, lonely, uncovered)

    def report(
        self, gaps: Sequence[Gap], panel: Panel, uncovered: str | None, notes: list[str]
    ) -> None:
        """Note the rows without neighbours. Periods that a network lacks stop the run, unless the
        choice for those is to drop them; it is None in a model that has no such choice."""
        for at, network in enumerate(self.networks):
            own = [gap for gap in gaps if gap.network == at]
            if lacking := [gap for gap in own if len(gap.uncovered)]:
                periods = distinct(np.concatenate([gap.uncovered.calendar for gap in lacking]))
                finding = network.lacking(periods, panel.step or "year")
                if uncovered != "drop":
                    raise _not_covered(finding, lacking[0].term, uncovered is not None)
                notes.append(f"{finding} Its terms are missing in the periods that it lacks.")
            lonely = np.zeros(len(panel), bool)
            for gap in own:
                lonely[panel.rows_at(gap.lonely.unit, gap.lonely.period)] = True
            if lonely.any():
                notes.append(
                    f"On network '{network.name}', a typed term is 0 in "
                    f"{counted(int(lonely.sum()), 'row')} with no neighbour whose value is known: "
                    f"{panel.name_rows(lonely, 5)}."
                )


def _not_covered(finding: str, term: str, has_choice: bool) -> SpilloverError:
    remedy = "Extend the network, or choose a first and last period within it."
    if has_choice:
        remedy = UNCOVERED_REMEDY
    drop = "uncovered" if has_choice else None
    return SpilloverError(f"{finding} The term '{term}' needs them. {remedy}", "networks", drop)


def _are_equal(one: Network, other: Network) -> bool:
    return one is other or one.to_frame().equals(other.to_frame())


def beside(own: Sequence[Network], for_terms: Sequence[Network]) -> list[Network]:
    """Those of the networks `for_terms` that a model does not have as its `own` too."""
    more: list[Network] = []
    for network in for_terms:
        namesake = next((one for one in [*own, *more] if one.name == network.name), None)
        if namesake is None:
            more.append(network)
        elif not _are_equal(namesake, network):
            raise SpilloverError(
                f"Two networks are called '{network.name}', so a term could not tell them apart. "
                "Rename one.",
                "term_networks",
            )
    return more
