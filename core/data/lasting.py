"""States that last after an event, as an adopted policy does, in files that do not say so.

The usual event-history file ends a unit's rows at its event. Read as it stands, the unit then stops
being a neighbour just when it starts to matter.
"""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .. import limits
from ..arrays import expand_ranges, ranked
from ..words import Proviso, counted
from .panel import Panel
from .periods import EVER


def first_events(panel: Panel, state: np.ndarray) -> np.ndarray:
    """For each of the panel's `series`, the period of its first 1; `EVER` if it has none."""
    first = np.full(len(panel.ids) * (len(panel.groups.names) if panel.groups else 1), EVER)
    np.minimum.at(first, panel.series[state == 1], panel.period[state == 1])
    return first


def with_rows_after(panel: Panel, first: np.ndarray) -> Panel:
    """With a row for each unit in every period after its `first`. The new ones have `row` -1."""
    periods, size = np.unique(panel.period), len(panel.ids)
    ends = np.searchsorted(panel.group_of(periods), np.arange(len(first)) // size, "right")
    start = np.minimum(np.searchsorted(periods, first, "right"), ends)
    rows, remedy = int((ends - start).sum()), "Use longer periods or fewer units."
    limits.require_within(rows, limits.UNIT_PERIODS, "unit-periods", remedy, "once")
    series, at = expand_ranges(start, ends - start)
    unit = series % size
    new = panel.rows_at(unit, periods[at]) < 0
    unit, period = np.append(panel.unit, unit[new]), np.append(panel.period, periods[at][new])
    row = np.append(panel.row, np.full(new.sum(), -1))
    return replace(panel, unit=unit, period=period, row=row).take(np.lexsort((unit, period)))


def held(panel: Panel, values: np.ndarray, name: str, notes: list[str]) -> np.ndarray:
    """A field of the table on the panel's rows, and 1 in all that follow a unit's first 1."""
    state = np.append(values, np.nan)[panel.row]
    after = panel.period > first_events(panel, state)[panel.series]
    again = after & (state == 1) & (panel.lagged(state) == 0)
    if again.any():
        notes.append(
            f"'{name}' happens again after it has ended for {panel.name_rows(again, 5)}. Only a "
            "unit's first event counts."
        )
    if filled := (after & (state != 1)).sum():
        notes.append(
            f"After a unit's first event, '{name}' was taken to be 1 in "
            f"{counted(filled, f'unit-{panel.period_word}')} where the "
            "table has 0, nothing or no row."
        )
    return np.where(after, 1, state)


class Lapse(NamedTuple):
    """A sign that the table does not show a state for as long as it lasts."""

    brief: str
    finding: str
    remedy: str
    hides: bool
    """Whether neighbours in the state are unknown, and not only recorded as out of it."""

    @property
    def line(self) -> str:
        """For under an answer."""
        if self.hides:
            return "A place stops counting as a neighbour after its event."
        return "A neighbour's event counts for one period alone."

    def __str__(self) -> str:
        return f"{self.finding} {self.remedy}"


_ONCE = "say that it happens only once (once: true)."


def find_lapse(panel: Panel, state: np.ndarray, name: str) -> Lapse | None:
    """`state` is 0, 1 or NaN in each of the panel's rows."""
    if not panel.step or not np.isin(state[~np.isnan(state)], (0, 1)).all():
        return None
    turn = ranked(panel.period)[1] + panel.group
    in_turns, ongoing = replace(panel, period=turn), np.isin(turn + 1, turn)
    before, after = in_turns.lagged(state), in_turns.lagged(state, -1)
    onsets, quiet = ongoing & (state == 1) & (before != 1), ongoing & (state == 0)
    lost = onsets & np.isnan(after)
    usual = np.isnan(after[quiet]).mean() if quiet.any() else 1
    lasts = ((state == 1) & (after == 1)).any()
    least = 0.5 if lasts or lost.sum() == 1 else 0.2
    if lost.any() and lost.sum() / onsets.sum() >= max(2 * usual, least):
        last = np.zeros(panel.series.max() + 1, np.int64)
        np.maximum.at(last, panel.series, turn)
        ends = 2 * (turn == last[panel.series])[lost].sum() > lost.sum()
        brief = "rows end at the event" if ends else "the state is unknown after the event"
        opening = "The rows end at the event" if ends else f"'{name}' is unknown after the event"
        return Lapse(
            brief,
            f"{opening} for {panel.name_rows(lost, 3)}, so a unit stops counting as a neighbour "
            "just when it could influence others. That can reverse the neighbours' effect.",
            f"If the state lasts for good, {_ONCE} If it ends, enter 1 for as long as it lasts.",
            True,
        )
    ones = np.bincount(panel.series[state == 1])
    if (ones == 1).sum() >= 0.9 * (ones > 0).sum() and (onsets & (after == 0)).any():
        mostly, period = "nearly always " if (ones > 1).any() else "", panel.period_word
        return Lapse(
            "1 only in the period of the event",
            f"'{name}' is {mostly}1 only in the {period} of a unit's event, so a neighbour counts "
            f"for that one {period} alone.",
            f"If the event begins a state that lasts, as an adoption does, {_ONCE}",
            False,
        )
    return None


def note_lapse(panel: Panel, state: np.ndarray, name: str, notes: list[str]) -> None:
    """For an analysis that has no `once`."""
    lapse = find_lapse(panel, state, name)
    if lapse and lapse.hides:
        remedy = "Enter 1 for as long as the state lasts, or use the transition model"
        notes.append(
            Proviso.of(lapse.line, lapse.finding, f"{remedy}, which can carry it forward.")
        )
