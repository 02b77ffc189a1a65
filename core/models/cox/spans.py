"""When each row is at risk, from the ways in which tables write that; or why it cannot be told."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import pandas as pd

from ...arrays import pair_keys
from ...data.durations import read_times
from ...data.rounding import same
from ...data.variables import as_binary
from ...errors import SpilloverError, blame
from ...study import Study
from ...words import counted
from ..intervals import in_sequence, met
from .options import CoxOptions


class RiskSpans(NamedTuple):
    start: np.ndarray
    end: np.ndarray
    event: np.ndarray
    stratum: np.ndarray

    def take(self, rows: np.ndarray) -> RiskSpans:
        return RiskSpans(*(one[rows] for one in self))


def codes(study: Study, role: str) -> np.ndarray:
    """Each row's category in the field for `role`: -1 if unknown, and 0 without such a field."""
    if not study.variables[role]:
        return np.zeros(len(study.panel), np.int64)
    values = study.variables[role][0].values[study.panel.row]
    return np.nan_to_num(values, nan=-1).astype(np.int64)


def _times(study: Study, role: str, order: str, notes: list[str]) -> tuple[np.ndarray, str | None]:
    """Each row's time, and what it counts if it is a date."""
    (variable,) = study.variables[role]
    values = variable.values[study.panel.row]
    if not variable.levels:
        return np.where(same(values, np.round(values)), np.round(values), values), None
    levels = pd.Series(variable.levels, dtype=object)
    with blame(role):
        times, step = read_times(levels, variable.name, order, notes)
    return np.append(times, np.nan)[np.nan_to_num(values, nan=-1).astype(np.int64)], step


def _one_for_each_period(key: np.ndarray, end: np.ndarray) -> bool:
    later, earlier = in_sequence(key, end, end)
    steps = end[later] - end[earlier]
    return 4 * len(steps) >= len(end) > 0 and (steps == 1).mean() > 0.8


def _are_ages(key: np.ndarray, period: np.ndarray, end: np.ndarray, event: np.ndarray) -> bool:
    """Whether the end rises by 1 with each period, until an event starts its clock anew."""
    later, earlier = in_sequence(key, period, period)
    going = (event[earlier] != 1) & (period[later] - period[earlier] == 1)
    steps = (end[later] - end[earlier])[going]
    steps = steps[~np.isnan(steps)]
    return 4 * len(steps) >= len(end) and (steps == 1).mean() > 0.8


def _require_subjects(key: np.ndarray, end: np.ndarray, event: np.ndarray) -> None:
    """Stop if the rows count the periods of one spell after another.

    About as many then end at t + 1 as go on from t. Among separate subjects the two numbers differ
    at least as Poisson counts do.
    """
    rows = pd.DataFrame({"key": key, "end": end, "going": event != 1}).dropna()
    going = rows.groupby(["key", rows["end"] + 1])["going"].sum()
    after = rows[rows["end"] > rows.groupby("key")["end"].transform("min")]
    ending = after.groupby(["key", "end"]).size()
    total = going.sum() + ending.sum()
    if total > max(len(rows), 40) and (going.sub(ending, fill_value=0) ** 2).sum() < 0.4 * total:
        raise SpilloverError(
            "These rows look like the periods of one spell after another, and not like subjects at "
            "risk from time 0. Choose the calendar period (time), the spell or subject (spell), or "
            "a start.",
            "spell",
        )


def _starts(study: Study, end: np.ndarray, event: np.ndarray) -> np.ndarray | None:
    """The starts, if each row follows on another's end, by steps of 1 or on a shared grid."""
    panel, known = study.panel, ~np.isnan(end)
    keys = _keys(study)
    grid, place = np.unique(end[known], return_inverse=True)
    if any(_one_for_each_period(key[known], end[known]) for key in keys):
        return end - 1
    if any(_one_for_each_period(key[known], place) for key in keys):
        start = end.copy()
        start[known] = np.append(2 * grid[0] - grid[1], grid)[place]
        return start
    if panel.step and any(_are_ages(key, panel.period, end, event) for key in keys):
        return end - 1
    return None


def _unit_and(study: Study, role: str) -> np.ndarray:
    """A key for each row's unit together with its stratum or its spell."""
    return pair_keys(codes(study, role), study.panel.unit, len(study.panel.ids))


def _keys(study: Study) -> list[np.ndarray]:
    """What may tell one series of rows from another."""
    return [study.panel.unit, _unit_and(study, "strata"), _unit_and(study, "spell")]


def _spans(study: Study, options: CoxOptions, notes: list[str]) -> tuple[RiskSpans, str | None]:
    panel = study.panel
    end, step = _times(study, "end", options.date_order, notes)
    with blame("event"):
        event = as_binary(study.variables["event"][0], options.event_value, notes)[panel.row]
    if options.start:
        start, other = _times(study, "start", options.date_order, notes)
        if other != step:
            of_start, of_end = (f"{one}s" if one else "plain numbers" for one in (other, step))
            raise SpilloverError(
                f"The start is in {of_start}, but the end is in {of_end}.", "start"
            )
        start, end = met(start, end)
    elif (earlier := _starts(study, end, event)) is not None:
        start = earlier
        notes.append(f"There is no start, so each row covers the one period in '{options.end}'.")
    elif step:
        raise SpilloverError("Ends that are dates need a field for the start.", "start")
    else:
        if not options.spell:
            _require_subjects(_unit_and(study, "strata"), end, event)
        end = met(np.zeros_like(end), end)[1]
        # Something that ends at 0 was at risk then.
        origin = -1e-9 * np.nanmax(np.abs(end)) if (end == 0).any() else 0.0
        start = np.where(np.isnan(end), np.nan, origin)
    return RiskSpans(start, end, event, codes(study, "strata")), step


def overlapping(key: np.ndarray, start: np.ndarray, end: np.ndarray) -> np.ndarray:
    """The rows that start before the end of the one before, with the same key."""
    later, earlier = in_sequence(key, start, end)
    return later[start[later] < end[earlier]]


def _require_periods(study: Study, spans: RiskSpans) -> None:
    """Stop unless rows are about a period long. Only then does a period say where one lies."""
    lengths = spans.end - spans.start
    lengths = lengths[lengths > 0]
    each = any(_one_for_each_period(key, study.panel.period) for key in _keys(study))
    if not ((lengths == 1).all() or (each and lengths.max() <= 1.5 * np.median(lengths))):
        raise SpilloverError(
            "A calendar period needs a row for each period at risk, and these rows are longer or "
            "shorter. Give such rows, or leave the period out if the start and the end are on one "
            "clock for all units.",
            "time",
        )


def _require_no_state(study: Study, spans: RiskSpans, name: str) -> None:
    """Stop at a state that lasts, which would count as a new event in every period."""
    later, earlier = in_sequence(_unit_and(study, "strata"), spans.start, spans.end)
    after = later[(spans.event[earlier] == 1) & (spans.start[later] == spans.end[earlier])]
    lengths = (spans.end - spans.start)[after]
    if len(after) > 4 and (spans.event[after] == 1).all() and lengths.max() < 1.5 * lengths.min():
        raise SpilloverError(
            f"Field '{name}' stays 1 after a unit's first event, so it is a state and not an "
            "event. Keep each unit's rows up to its first 1, or use the transition model.",
            "event",
        )


def _require_own_times(study: Study, spans: RiskSpans) -> None:
    """Stop if a spell's dates are repeated on each of its years, which would count it for each."""
    rows = pd.DataFrame({"unit": _unit_and(study, "strata"), **spans._asdict()}).dropna()
    copies = rows.groupby(["unit", "start", "end"])["event"].agg(["sum", "size"]).reset_index()
    unit, start, end, events, size = (copies[name].to_numpy() for name in copies)
    if (
        2 * len(copies) < len(rows)
        and events.any()
        and ((events <= 1) | (events == size)).all()
        and (end - start).max() > 1.5 * (end - start).min()
        and len(overlapping(unit, start, end)) <= (len(unit) - len(np.unique(unit))) / 10
    ):
        raise SpilloverError(
            f"The {len(rows):,} rows have only {counted(len(copies), 'span')} from start to end, "
            "as when a spell's dates stand on each of its years. Choose each row's own time as the "
            "end, and no start; or, if these are separate subjects, choose the spell field.",
            "start",
        )


def read_spans(study: Study, options: CoxOptions, notes: list[str]) -> tuple[RiskSpans, str | None]:
    """The spans of all the panel's rows; and what the times count, if they are dates."""
    spans, step = _spans(study, options, notes)
    if options.start and not options.spell:
        _require_own_times(study, spans)
    if study.panel.step:
        _require_periods(study, spans)
    _require_no_state(study, spans, options.event)
    return spans, step
