"""The neighbours' earlier events as a covariate. A row is cut wherever that changes."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ... import limits
from ...arrays import distinct, expand_ranges, pair_keys
from ...networks.align import unit_links
from ...networks.row_links import steady_weights
from .sample import Calendar, CoxSample
from .spans import Spans


class Pieces(NamedTuple):
    row: np.ndarray
    """Among the sample's."""
    spans: Spans
    terms: dict[str, np.ndarray]


class _Arrivals:
    """For each series, the times of its neighbours' events, in order."""

    def __init__(self, calendar: Calendar, weights: sparse.csr_matrix) -> None:
        first, size, links = calendar.first, weights.shape[0], weights.tocoo()
        groups, remedy = len(first) // size, "Use a sparser network, or fewer strata."
        limits.require_within(groups * links.nnz, limits.LINKS, "links", remedy, "networks")
        offset = np.arange(groups, dtype=np.int64)[:, None] * size
        to, time = (offset + links.row).ravel(), first[(offset + links.col).ravel()]
        weight, self.times = np.tile(links.data, groups), distinct(first[np.isfinite(first)])
        self.total = np.bincount(to, weight * ~np.isnan(time), len(first))
        keys = self.key(to, time, "left")[np.isfinite(time)]
        order = np.argsort(keys, kind="stable")
        self.keys = keys[order]
        self._sums = np.append(0, np.cumsum(weight[np.isfinite(time)][order]))

    def key(self, series: np.ndarray, time: np.ndarray, side: str) -> np.ndarray:
        place = np.searchsorted(self.times, time, "left" if side == "left" else "right")
        return pair_keys(series, place, len(self.times) + 1)

    def by(self, series: np.ndarray, time: np.ndarray) -> np.ndarray:
        """The weight of those at or before each time."""
        opening = np.searchsorted(self.keys, np.arange(len(self.total)) * (len(self.times) + 1.0))
        last = np.searchsorted(self.keys, self.key(series, time, "right"))
        return self._sums[last] - self._sums[opening[series]]


def _cut(calendar: Calendar, arrivals: Sequence[_Arrivals]) -> tuple[np.ndarray, ...]:
    """Each piece's row, start and end."""
    one, keys = arrivals[0], distinct(np.concatenate([own.keys for own in arrivals]))
    first = np.searchsorted(keys, one.key(calendar.series, calendar.start, "right"))
    cuts = np.searchsorted(keys, one.key(calendar.series, calendar.end, "left")) - first
    size, remedy = int(cuts.sum()) + len(cuts), "Use a sparser network, or round the times."
    limits.require_within(size, limits.UNIT_PERIODS, "pieces of rows", remedy, "networks")
    row, at = expand_ranges(first, cuts + 1)
    times = np.append(one.times[keys % (len(one.times) + 1)], np.nan)
    start = np.where(at == first[row], calendar.start[row], times[at - 1])
    return row, start, np.where(at == (first + cuts)[row], calendar.end[row], times[at])


def weights_by_row(
    sample: CoxSample, calendar: Calendar, chosen: Sequence[int]
) -> Iterator[tuple[slice, list[sparse.csr_matrix]]]:
    """Runs of rows, each with its networks on the panel's ids."""
    panel, networks = sample.panel, [sample.networks[at] for at in chosen]
    if not calendar.by_period:
        present = np.flatnonzero(~np.isnan(calendar.first).reshape(-1, len(panel.ids)).all(axis=0))
        lift = sparse.identity(len(panel.ids), format="csr")[present]
        yield slice(None), [lift.T @ unit_links(one, panel.ids[present]) @ lift for one in networks]
        return
    periods = np.unique(panel.period)
    for run, weights in steady_weights(panel, periods, networks):
        yield slice(*np.searchsorted(panel.period, periods[run][[0, -1]] + [0, 1])), weights


def pieces_of(sample: CoxSample, chosen: Sequence[int], kind: str) -> Pieces:
    """`kind` is `share` or `count`."""
    calendar, spans, row = sample.calendar, sample.spans, np.arange(len(sample.rows))
    if calendar is None or not chosen:
        return Pieces(row, spans, {})
    start, columns = calendar.start, list[list[np.ndarray]]()
    for own, weights in weights_by_row(sample, calendar, chosen):
        arrivals = [_Arrivals(calendar, matrix) for matrix in weights]
        if not calendar.by_period:
            row, start, end = _cut(calendar, arrivals)
            last = spans.event[row] & (end == spans.end[row])
            spans = Spans(start, end, last, spans.stratum[row])
        series = calendar.series[row[own]]
        totals = (np.where((one.total > 0) & (kind == "share"), one.total, 1) for one in arrivals)
        columns.append([one.by(series, start[own]) / t[series] for one, t in zip(arrivals, totals)])
    names = (f":{sample.networks[at].name}" * (len(chosen) > 1) for at in chosen)
    terms = {f"neighbour_{kind}{n}": np.concatenate(own) for n, own in zip(names, zip(*columns))}
    return Pieces(row, spans, terms)
