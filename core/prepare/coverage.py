"""Notes on periods that a source of events may not cover, where a 0 would mean 'unknown'."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..arrays import distinct
from ..data.periods import STEPS, first_day, label, last_day, period_of
from ..words import Proviso

_CHANCE = 0.001
"""A silence that is less likely than this, at the pace of the events before it, gets a note."""
_RECENT = 60
"""The fewest dates that set that pace, where there are so many."""
_LEAST_SHARE = 0.05
"""Of a period. Less than this is not worth a note."""


def _span(periods: list[int] | np.ndarray, step: str) -> str:
    return f"from {label(int(np.min(periods)), step)} to {label(int(np.max(periods)), step)}"


def note_longer_panel(
    source: str, first: int, last: int, periods: np.ndarray, step: str, notes: list[str]
) -> None:
    """If some of the panel's distinct `periods` lie outside the source's `first` to `last`."""
    beyond = int(((periods < first) | (periods > last)).sum())
    if beyond:
        source_span, panel_span = _span([first, last], step), _span(periods, step)
        note = (
            f"The {source} run {source_span}, but the panel {panel_span}. Periods without a record "
            "count as having no event."
        )
        advice = "Keep the panel to the time that the source covers."
        brief = f"Periods beyond those of the {source} count as having no event."
        grave = beyond > max(np.ptp(periods) / 5, 3)
        notes.append(Proviso.of(brief, note, advice) if grave else f"{note} {advice}")


def _falls_silent(times: np.ndarray, end: int, memory: int = 0) -> bool:
    """Whether the wait from the last of the sorted, distinct `times` to `end` is too long for
    chance. Negate both to ask about the beginning.

    If a share q of the recent times has an event, a wait of w has the chance (1 - q)^w. Events
    come in bursts and seasons, so it must also be longer than any recent wait. The last `memory`
    times are always recent.
    """
    recent = times[min(np.searchsorted(times, times[-1] - memory), max(len(times) - _RECENT, 0)) :]
    wait, waits = end - times[-1], np.diff(recent) - 1
    if wait <= waits.max(initial=0) or not len(waits):
        return False
    share = len(waits) / (np.ptp(recent) + 1)
    return bool((1 - share) ** wait < _CHANCE)


class PartialPeriod(NamedTuple):
    """The first or last of a panel, of which its source may cover only a part."""

    sign: int
    """-1 for the first, and 1 for the last."""
    period: int
    time: int
    """That of the source's first or last date, in the `unit`."""
    unit: str


def partial_periods(days: np.ndarray, periods: np.ndarray, step: str) -> Iterator[PartialPeriod]:
    """If the sorted, distinct `days` begin well within the first of the panel's `periods`, or end
    well within the last."""
    if len(distinct(period_of(days, step))) < 2:
        return
    # Dates that only name their month say nothing about its days.
    monthly = len(distinct(period_of(days, "month"))) == len(days)
    unit = "month" if monthly and STEPS.index(step) >= STEPS.index("month") else "day"
    times = period_of(days, unit)
    for sign, end in ((-1, 0), (1, -1)):
        period, time = int(periods[end]), int(times[end])
        opens, closes = (int(period_of(day(period, step), unit)) for day in (first_day, last_day))
        length, edge = closes - opens + 1, (opens, closes)[end]
        if not opens <= time <= closes or abs(edge - time) < _LEAST_SHARE * length:
            continue
        if _falls_silent(np.sort(sign * times), sign * edge, 3 * length):
            yield PartialPeriod(sign, period, time, unit)


def note_partial_periods(
    source: str, days: np.ndarray, periods: np.ndarray, step: str, notes: list[str]
) -> None:
    for sign, period, time, unit in partial_periods(days, periods, step):
        verb = "begin" if sign < 0 else "end"
        named = label(period, step) if step != "week" else f"the week of {label(period, step)}"
        notes.append(
            f"The {source} {verb} {'on' if unit == 'day' else 'in'} {label(time, unit)}, so "
            f"the source may cover only part of {named}. If so, {verb} the panel with "
            f"{label(period - sign, step)}."
        )


def note_silent_ends(
    field: str, period: np.ndarray, event: np.ndarray, step: str, notes: list[str]
) -> None:
    """If a table opens or closes with periods in which no unit has the otherwise usual event."""
    periods = distinct(period)
    times = np.searchsorted(periods, distinct(period[event]))
    if not len(times):
        return
    if _falls_silent(times, len(periods) - 1) or _falls_silent(-times[::-1], 0):
        notes.append(
            f"'{field}' has events only {_span(periods[times], step)}, and the rows run "
            f"{_span(periods, step)}. If its source does not cover the rest, filter those rows "
            "out, or they count as time without the event."
        )
