"""The calendar cut into steps, for the check of shared causes and for scenarios."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ... import limits
from ...arrays import expand_ranges, pair_keys
from ...data.panel import Groups, Panel
from ...data.periods import plain_numbers, stride_numbers
from ...inference.families import CLOGLOG
from ..diffusion.history import History
from .sample import Calendar, CoxSample

_MOST_PERIODS, _FOR_CHECK, _MOST_STRATA = 120, 25, 30


class TimeSteps(NamedTuple):
    ends: np.ndarray
    """The first is the origin, so step 0 has no one at risk."""
    periods: np.ndarray
    are_periods: bool
    """Whether they are the data's own periods. Others have about as many events each."""

    def of(self, times: np.ndarray | float) -> np.ndarray:
        """The step in which each time lies."""
        return np.asarray(np.searchsorted(self.ends, times))

    def entered(self, starts: np.ndarray) -> np.ndarray:
        """The first step in which a row with each start is at risk."""
        return np.searchsorted(self.ends, starts, "right")


def steps_of(calendar: Calendar, event: np.ndarray, most: int) -> TimeSteps:
    """The calendar's periods, or else up to `most` steps that end at quantiles of the events."""
    origin, last = calendar.start.min(), calendar.end.max()
    whole = (calendar.end % 1 == 0).all() and (calendar.start % 1 == 0).all()
    if calendar.by_period or (whole and last - origin <= _MOST_PERIODS):
        first = stride_numbers(int(origin), calendar.step)
        periods = np.arange(first, stride_numbers(int(last), calendar.step) + 1)
        return TimeSteps(1.0 * plain_numbers(periods, calendar.step), periods, True)
    times = np.sort(calendar.end[event])
    cuts = times[np.linspace(0, len(times) - 1, most + 1)[1:].astype(np.int64)]
    ends = np.append(origin, np.unique(cuts))
    return TimeSteps(ends, np.arange(len(ends)), False)


def _grid(
    sample: CoxSample, steps: TimeSteps, turns: np.ndarray
) -> tuple[Panel, np.ndarray, np.ndarray]:
    """A panel of the units in these `turns`, each row's turn, and whether its event has come.

    A turn is a step of one group of series: the group times the number of steps, plus the step.
    """
    calendar = sample.require_calendar()
    units, count = len(sample.panel.ids), len(steps.ends)
    remedy = "Switch off the check for shared causes."
    limits.require_within(len(turns) * units, limits.UNIT_PERIODS, "unit-periods", remedy, "check")
    first_event = calendar.first_event.reshape(-1, units)[turns // count]
    at, unit = np.nonzero(~np.isnan(first_event))
    group, step = np.divmod(turns[at], count)
    # Groups follow one another in time, with a gap that keeps one from being the next one's past.
    period = group * 2 * count + steps.periods[step]
    no_row = np.full_like(unit, -1)
    grid = replace(sample.panel, unit=unit, period=period, row=no_row, step=calendar.step or "year")
    if len(calendar.first_event) > units:
        groups = Groups("", np.array(sample.strata, object), int(steps.periods[0]), 2 * count)
        grid = replace(grid, groups=groups)
    return grid, turns[at], first_event[at, unit] <= steps.ends[step]


def history_of(sample: CoxSample, summed: bool) -> History:
    """The sample in discrete time, with a row for each series and step.

    One at risk has the covariates of its first row in that step.
    """
    calendar, spans = sample.require_calendar(), sample.spans
    steps = steps_of(calendar, spans.event, int(np.clip(spans.event.sum() // 6, 5, _FOR_CHECK)))
    units, count = len(sample.panel.ids), len(steps.ends)
    entry = steps.entered(calendar.start)
    leaving = np.minimum(steps.of(calendar.end), count - 1)
    order = np.argsort(calendar.start, kind="stable")
    row, step = expand_ranges(entry[order], np.maximum(leaving - entry + 1, 0)[order])
    row = order[row]
    group, unit = np.divmod(calendar.series[row], units)
    turn = pair_keys(group, step, count)
    grid, grid_turn, has_ended = _grid(sample, steps, np.union1d(turn, turn - 1))
    place = np.searchsorted(pair_keys(grid_turn, grid.unit, units), pair_keys(turn, unit, units))
    at_risk, first = np.unique(place, return_index=True)
    events = np.bincount(place, spans.event[row] & (step == leaving[row]))[at_risk]
    source = row[first]
    covariates = [values[source] for values in sample.covariates.values()]
    controls = list(covariates)
    if not grid.groups:
        strata = np.unique(spans.stratum)[1:][:_MOST_STRATA]
        controls += [spans.stratum[source] == stratum for stratum in strata]
    if not sample.has_one_clock:
        controls.append(np.log(spans.end - spans.start.min())[source])
    return History(
        panel=grid,
        state=has_ended.astype(float),
        rows=at_risk,
        y=(events > 0).astype(float),
        controls=controls,
        link=CLOGLOG,
        summed=summed,
        at_risk="onset",
        covariates=(at_risk, covariates),
        once=True,
    )
