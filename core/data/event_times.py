"""When places were at risk and had their events, in periods that a map can play."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from .panel import Panel
from .periods import spans_in

_MOST_PERIODS = 150
_LONGER = {"day": "week", "week": "month", "month": "quarter", "quarter": "year"}


@dataclass(frozen=True)
class EventHistory:
    """Each row is a place that is at risk from its `first` period to its `last`."""

    ids: np.ndarray
    unit: np.ndarray
    """Each row's place in `ids`."""
    first: np.ndarray
    last: np.ndarray
    event: np.ndarray
    """Whether the row ends with the event."""
    step: str
    ends: Sequence[float] = ()
    """If the periods 1, 2, 3 are stretches of a plain number: the time at which each ends."""
    group: str = ""
    """The one that the rows are of, if the data pool several."""


def times_by_period(panel: Panel, event: np.ndarray) -> EventHistory | None:
    """Of a panel with a row for each period at risk; None if it has no periods."""
    if not panel.step:
        return None
    return EventHistory(panel.ids, panel.unit, panel.period, panel.period, event, panel.step)


def times_on_clock(
    panel: Panel, start: np.ndarray, end: np.ndarray, event: np.ndarray, step: str | None
) -> EventHistory:
    """Of rows at risk in (start, end], from the period before the first event to that of the last.

    The times count `step`s, or are plain numbers. Periods are lengthened until there are few.
    """
    earliest, latest = end[event].min(), end[event].max()
    counted = bool(step) or (are_years(end) or _few_whole_numbers(end, latest - earliest))
    tick = 1.0 if counted else _round_tick(latest - earliest or abs(latest) or 1)
    last = np.ceil(end / tick - 1e-9).astype(np.int64)
    first = np.minimum(np.floor(start / tick + 1e-9).astype(np.int64) + 1, last)
    step = step or "year"
    while step in _LONGER and np.ptp(last[event]) > _MOST_PERIODS:
        first, last = spans_in(first, last, step, _LONGER[step])
        step = _LONGER[step]
    opening, closing = max(last[event].min() - 1, first.min()), last[event].max()
    kept = (last >= opening) & (first <= closing)
    first, last = np.maximum(first[kept], opening), np.minimum(last[kept], closing)
    times = EventHistory(panel.ids, panel.unit[kept], first, last, event[kept], step)
    if counted:
        return times
    ends = (tick * np.arange(opening, closing + 1)).tolist()
    return replace(times, first=first - opening + 1, last=last - opening + 1, ends=ends)


def are_years(times: np.ndarray) -> bool:
    return bool(((times == np.round(times)) & (times >= 1500) & (times <= 2100)).all())


def _few_whole_numbers(times: np.ndarray, span: float) -> bool:
    return bool(span <= _MOST_PERIODS and ((times == np.round(times)) & (abs(times) < 1000)).all())


def _round_tick(span: float) -> float:
    """A round length that cuts the span into 20 to 50 periods."""
    power = 10.0 ** np.floor(np.log10(span / 50))
    return float(next(size * power for size in (1, 2, 5, 10) if size * power >= span / 50))
