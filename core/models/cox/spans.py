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


class Spans(NamedTuple):
    start: np.ndarray
    end: np.ndarray
    event: np.ndarray
    stratum: np.ndarray

    def take(self, rows: np.ndarray) -> Spans:
        return Spans(*(one[rows] for one in self))


def codes(study: Study, role: str) -> np.ndarray:
    """0 throughout if the field is not given."""
    found = sum((v.values[study.panel.row] for v in study.variables[role]), 0.0 * study.panel.row)
    return np.nan_to_num(found, nan=-1).astype(np.int64)


def _times(study: Study, role: str, order: str, notes: list[str]) -> tuple[np.ndarray, str | None]:
    (variable,) = study.variables[role]
    values = variable.values[study.panel.row]
    if not variable.levels:
        return np.where(same(values, np.round(values)), np.round(values), values), None
    with blame(role):
        times, step = read_times(
            pd.Series(variable.levels, dtype=object), variable.name, order, notes
        )
    return np.append(times, np.nan)[np.nan_to_num(values, nan=-1).astype(np.int64)], step


def _one_for_each_period(key: np.ndarray, end: np.ndarray) -> bool:
    later, earlier = in_sequence(key, end, end)
    steps = end[later] - end[earlier]
    return 4 * len(steps) >= len(end) > 0 and (steps == 1).mean() > 0.8


def _ages(key: np.ndarray, period: np.ndarray, end: np.ndarray, event: np.ndarray) -> bool:
    """Whether the end rises by 1 with each period, until an event starts its clock anew."""
    later, earlier = in_sequence(key, period, period)
    going = (event[earlier] != 1) & (period[later] - period[earlier] == 1)
    steps = (end[later] - end[earlier])[going]
    steps = steps[~np.isnan(steps)]
    return 4 * len(steps) >= len(end) and (steps == 1).mean() > 0.8


def _require_subjects(key: np.ndarray, end: np.ndarray, event: np.ndarray) -> None:
    """If rows count the periods of one spell after another, about as many end at t + 1 as go on
    from t. Among separate subjects the two numbers differ at least as Poisson counts do."""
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
    """If each row follows on another's end, by steps of 1 or on a grid that all share."""
    known, keys, panel = ~np.isnan(end), _keys(study), study.panel
    grid, place = np.unique(end[known], return_inverse=True)
    if any(_one_for_each_period(key[known], end[known]) for key in keys):
        return end - 1
    if any(_one_for_each_period(key[known], place) for key in keys):
        start = end.copy()
        start[known] = np.append(2 * grid[0] - grid[1], grid)[place]
        return start
    if panel.step and any(_ages(key, panel.period, end, event) for key in keys):
        return end - 1
    return None


def _keys(study: Study) -> list[np.ndarray]:
    """What may tell one series of rows from another."""
    panel, others = study.panel, (codes(study, role) for role in ("strata", "spell"))
    return [panel.unit, *(pair_keys(one, panel.unit, len(panel.ids)) for one in others)]


def _spans(study: Study, options: CoxOptions, notes: list[str]) -> tuple[Spans, str | None]:
    panel, (end, step) = study.panel, _times(study, "end", options.date_order, notes)
    with blame("event"):
        event = as_binary(study.variables["event"][0], options.event_value, notes)[panel.row]
    if options.start:
        start, other = _times(study, "start", options.date_order, notes)
        if other != step:
            kinds = [f"{one}s" if one else "plain numbers" for one in (other, step)]
            raise SpilloverError(
                "The start is in {}, but the end is in {}.".format(*kinds), "start"
            )
        start, end = met(start, end)
    elif (earlier := _starts(study, end, event)) is not None:
        start = earlier
        notes.append(f"There is no start, so each row covers the one period in '{options.end}'.")
    elif step:
        raise SpilloverError("Ends that are dates need a field for the start.", "start")
    else:
        if not options.spell:
            _require_subjects(_keys(study)[1], end, event)
        end = met(0 * end, end)[1]
        # Something that ends at 0 was at risk then.
        start = np.where(np.isnan(end), np.nan, -1e-9 * np.nanmax(np.abs(end)) * (end == 0).any())
    return Spans(start, end, event, codes(study, "strata")), step


def overlapping(key: np.ndarray, start: np.ndarray, end: np.ndarray) -> np.ndarray:
    later, earlier = in_sequence(key, start, end)
    return later[start[later] < end[earlier]]


def _require_periods(study: Study, spans: Spans) -> None:
    """A period says where a row lies only if the row is about that long."""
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


def _require_events(study: Study, spans: Spans, name: str) -> None:
    """A state that lasts would count as a new event in every period."""
    later, earlier = in_sequence(_keys(study)[1], spans.start, spans.end)
    after = later[(spans.event[earlier] == 1) & (spans.start[later] == spans.end[earlier])]
    lengths = (spans.end - spans.start)[after]
    if len(after) > 4 and (spans.event[after] == 1).all() and lengths.max() < 1.5 * lengths.min():
        raise SpilloverError(
            f"Field '{name}' stays 1 after a unit's first event, so it is a state and not an "
            "event. Keep each unit's rows up to its first 1, or use the transition model.",
            "event",
        )


def _require_own_times(study: Study, spans: Spans) -> None:
    """A spell's dates, repeated on each of its years, would count it once for each."""
    rows = pd.DataFrame({"unit": _keys(study)[1], **spans._asdict()}).dropna()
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


def read_spans(study: Study, options: CoxOptions, notes: list[str]) -> tuple[Spans, str | None]:
    """On all the panel's rows; and what the times count, if they are dates."""
    spans, step = _spans(study, options, notes)
    if options.start and not options.spell:
        _require_own_times(study, spans)
    if study.panel.step:
        _require_periods(study, spans)
    _require_events(study, spans, options.event)
    return spans, step
