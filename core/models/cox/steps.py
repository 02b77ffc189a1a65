"""The calendar cut into steps, for the check of shared causes and for scenarios."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ... import limits
from ...arrays import expand_ranges, pair_keys
from ...data.panel import Groups
from ...data.periods import plain_numbers, stride_numbers
from ...inference.families import CLOGLOG
from ..diffusion.history import History
from .sample import Calendar, CoxSample

_MOST_PERIODS, _FOR_CHECK, _MOST_STRATA = 120, 25, 30


class Steps(NamedTuple):
    ends: np.ndarray
    """The first is the origin, so step 0 has no one at risk."""
    periods: np.ndarray
    natural: bool
    """Whether they are the data's own periods. Others have about as many events each."""

    def of(self, times: np.ndarray | float) -> np.ndarray:
        """The step in which each time lies."""
        return np.asarray(np.searchsorted(self.ends, times))

    def entered(self, starts: np.ndarray) -> np.ndarray:
        return np.searchsorted(self.ends, starts, "right")


def steps_of(calendar: Calendar, event: np.ndarray, most: int) -> Steps:
    origin, last = calendar.start.min(), calendar.end.max()
    whole = (calendar.end % 1 == 0).all() and (calendar.start % 1 == 0).all()
    if calendar.by_period or (whole and last - origin <= _MOST_PERIODS):
        first, final = (stride_numbers(int(time), calendar.step) for time in (origin, last))
        periods = np.arange(first, final + 1)
        return Steps(1.0 * plain_numbers(periods, calendar.step), periods, True)
    times = np.sort(calendar.end[event])
    cuts = times[np.linspace(0, len(times) - 1, most + 1)[1:].astype(np.int64)]
    ends = np.append(origin, np.unique(cuts))
    return Steps(ends, np.arange(len(ends)), False)


def history_of(sample: CoxSample, summed: bool) -> History:
    """A row for each series and step. One at risk has the covariates of its first row in it."""
    calendar, panel, spans = sample.known_calendar, sample.panel, sample.spans
    steps = steps_of(calendar, spans.event, int(np.clip(spans.event.sum() // 6, 5, _FOR_CHECK)))
    size, count = len(panel.ids), len(steps.ends)
    entry, leaving = steps.entered(calendar.start), np.minimum(steps.of(calendar.end), count - 1)
    order = np.argsort(calendar.start, kind="stable")
    row, step = expand_ranges(entry[order], np.maximum(leaving - entry + 1, 0)[order])
    row, series = order[row], calendar.series[order[row]]
    turn = pair_keys(series // size, step, count)
    turns = np.union1d(turn, turn - 1)
    remedy = "Switch off the check for shared causes."
    limits.require_within(len(turns) * size, limits.UNIT_PERIODS, "unit-periods", remedy, "check")
    every, unit = np.repeat(turns, size), np.tile(np.arange(size), len(turns))
    first = calendar.first[every // count * size + unit]
    every, unit, first = (one[~np.isnan(first)] for one in (every, unit, first))
    period = every // count * 2 * count + steps.periods[every % count]
    grid = replace(panel, unit=unit, period=period, row=0 * unit - 1, step=calendar.step or "year")
    if len(calendar.first) > size:
        groups = Groups("", np.array(sample.strata, object), int(steps.periods[0]), 2 * count)
        grid = replace(grid, groups=groups)
    place = np.searchsorted(pair_keys(every, unit, size), pair_keys(turn, series % size, size))
    rows, at = np.unique(place, return_index=True)
    ended = np.bincount(place, spans.event[row] & (step == leaving[row]))[rows]
    x = [values[row[at]] for values in sample.covariates.values()]
    strata = np.unique(spans.stratum)[1:] if not grid.groups else ()
    controls = [*x, *(spans.stratum[row[at]] == one for one in strata[:_MOST_STRATA])]
    if np.ptp(calendar.end - spans.end):
        controls.append(np.log(spans.end - spans.start.min())[row[at]])
    state, y = 1.0 * (first <= steps.ends[every % count]), 1.0 * (ended > 0)
    return History(grid, state, rows, y, controls, CLOGLOG, summed, "onset", 1, (rows, x), True)
