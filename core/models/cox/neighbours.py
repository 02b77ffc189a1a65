"""The neighbours' earlier events as a covariate. A row is split into episodes where that changes.

    count_i(t) = sum_j w_ij [j's first event came before t]
    share_i(t) = count_i(t) / sum_j w_ij

Both sums are over the neighbours that are in the data. Time is continuous here, so they are running
sums over the sorted events, and not a product with the weights in each period.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Literal, NamedTuple

import numpy as np
from scipy import sparse

from ... import limits
from ...arrays import distinct, expand_ranges, pair_keys
from ...data.term import Term
from ...networks.align import unit_links
from ...networks.lagging import on_networks
from ...networks.row_links import steady_weights
from .options import CoxOptions
from .sample import NEIGHBOUR_TERMS, Calendar, CoxSample
from .spans import RiskSpans


class Episodes(NamedTuple):
    """The parts of rows in which every term is constant."""

    row: np.ndarray
    """Among the sample's."""
    spans: RiskSpans
    columns: dict[Term, np.ndarray]
    """Of the neighbours' terms."""


class _NeighbourEvents:
    """For each series, its neighbours' first events, as `keys` in order of series and time."""

    def __init__(self, calendar: Calendar, weights: sparse.csr_matrix) -> None:
        first, links, units = calendar.first_event, weights.tocoo(), weights.shape[0]
        groups = len(first) // units
        remedy = "Use a sparser network, or fewer strata."
        limits.require_within(groups * links.nnz, limits.LINKS, "links", remedy, "networks")
        offset = np.arange(groups, dtype=np.int64)[:, None] * units
        series = (offset + links.row).ravel()
        time = first[(offset + links.col).ravel()]
        weight = np.tile(links.data, groups)
        self.times = distinct(first[np.isfinite(first)])
        self._total = np.bincount(series, weight * ~np.isnan(time), len(first))
        keys = self.key(series, time, "left")[np.isfinite(time)]
        order = np.argsort(keys, kind="stable")
        self.keys = keys[order]
        self._running = np.append(0, np.cumsum(weight[np.isfinite(time)][order]))

    def key(
        self, series: np.ndarray, time: np.ndarray, side: Literal["left", "right"]
    ) -> np.ndarray:
        return pair_keys(series, np.searchsorted(self.times, time, side), len(self.times) + 1)

    def count(self, series: np.ndarray, time: np.ndarray) -> np.ndarray:
        """The weight of the neighbours whose event came at or before each time."""
        opening = np.searchsorted(self.keys, np.arange(len(self._total)) * (len(self.times) + 1.0))
        last = np.searchsorted(self.keys, self.key(series, time, "right"))
        return self._running[last] - self._running[opening[series]]

    def share(self, series: np.ndarray, time: np.ndarray) -> np.ndarray:
        return self.count(series, time) / np.where(self._total > 0, self._total, 1)[series]


def _cut(calendar: Calendar, by_network: Sequence[_NeighbourEvents]) -> tuple[np.ndarray, ...]:
    """Each episode's row, start and end, once rows are cut at their neighbours' events."""
    keys = distinct(np.concatenate([events.keys for events in by_network]))
    events = by_network[0]
    first = np.searchsorted(keys, events.key(calendar.series, calendar.start, "right"))
    cuts = np.searchsorted(keys, events.key(calendar.series, calendar.end, "left")) - first
    size = int(cuts.sum()) + len(cuts)
    remedy = "Use a sparser network, or round the times."
    limits.require_within(size, limits.UNIT_PERIODS, "pieces of rows", remedy, "networks")
    row, at = expand_ranges(first, cuts + 1)
    times = np.append(events.times[keys % (len(events.times) + 1)], np.nan)
    start = np.where(at == first[row], calendar.start[row], times[at - 1])
    end = np.where(at == (first + cuts)[row], calendar.end[row], times[at])
    return row, start, end


def weights_by_row(
    sample: CoxSample, calendar: Calendar, chosen: Sequence[int]
) -> Iterator[tuple[slice, list[sparse.csr_matrix]]]:
    """Runs of rows, each with its networks' weights on the panel's ids."""
    panel = sample.panel
    networks = [sample.networks[at] for at in chosen]
    if not calendar.by_period:
        absent = np.isnan(calendar.first_event).reshape(-1, len(panel.ids)).all(axis=0)
        present = np.flatnonzero(~absent)
        lift = sparse.identity(len(panel.ids), format="csr")[present]
        yield slice(None), [lift.T @ unit_links(one, panel.ids[present]) @ lift for one in networks]
        return
    periods = np.unique(panel.period)
    for run, weights in steady_weights(panel, periods, networks):
        yield slice(*np.searchsorted(panel.period, periods[run][[0, -1]] + [0, 1])), weights


def split_into_episodes(sample: CoxSample, chosen: Sequence[int], options: CoxOptions) -> Episodes:
    """With a term for each of the `chosen` networks. A row of one period stays whole."""
    calendar, spans = sample.calendar, sample.spans
    row = np.arange(len(sample.rows))
    if calendar is None or not chosen:
        return Episodes(row, spans, {})
    terms = on_networks([NEIGHBOUR_TERMS[options.neighbour_term]], sample.networks, chosen)
    parts: dict[Term, list[np.ndarray]] = {term: [] for term in terms}
    start = calendar.start
    for run, weights in weights_by_row(sample, calendar, chosen):
        by_network = [_NeighbourEvents(calendar, matrix) for matrix in weights]
        if not calendar.by_period:
            row, start, end = _cut(calendar, by_network)
            event = spans.event[row] & (end == spans.end[row])
            spans = RiskSpans(start, end, event, spans.stratum[row])
        for term, events in zip(terms, by_network):
            statistic = events.share if options.neighbour_term == "share" else events.count
            parts[term].append(statistic(calendar.series[row[run]], start[run]))
    return Episodes(row, spans, {term: np.concatenate(parts[term]) for term in terms})
