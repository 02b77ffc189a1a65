"""The rows of a new panel: each unit in each period in which it exists."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import pandas as pd

from ... import limits
from ...arrays import expand_ranges, opens_group
from ...data.columns import find_field
from ...data.ids import note_strays
from ...data.names import Names
from ...data.panel import Panel, read_panel
from ...data.periods import EVER, label, spans_in
from ...errors import SpilloverError, blame, blame_instead
from ...networks.link_table import read_spans
from ...networks.runs import Runs, merged
from .records import Records

_LONGEST_GAP = 400


class Lives(NamedTuple):
    """When each unit exists."""

    ids: np.ndarray
    names: Names
    runs: Runs


class Frame(NamedTuple):
    rows: Panel
    """Sorted by group, period and id."""
    group: np.ndarray
    first: np.ndarray
    last: np.ndarray
    """These two are by group."""
    births: np.ndarray
    """By unit."""


def read_lives(
    table: pd.DataFrame, id: str, valid: list[str | None], step: str, order: str, notes: list[str]
) -> Lives:
    """A unit may have many rows, as in a list of state-years, and their spans may overlap."""
    with blame_instead("data", "units"):
        rows = read_panel(table, id, None, order, notes)
    note_strays(rows.ids, notes)
    with blame("valid_from"):
        start, end = (field and find_field(list(table.columns), field) for field in valid)
        first, last, own = read_spans(table, start, end, notes, order, ("valid_from", "valid_to"))
    first, last = spans_in(first[rows.row], last[rows.row], own or step, step)
    return Lives(rows.ids, rows.names, merged(Runs(rows.unit, first, last)))


def windows(
    lives: Lives, records: Records | None, window: tuple[int | None, int | None], step: str
) -> tuple[np.ndarray, np.ndarray]:
    """By group. An end that is not given is that of the units, and else that of the records."""
    count, ends = 1 if records is None else len(records.groups), []
    for side, (name, given, own) in enumerate(zip(("first", "last"), window, lives.runs[1:])):
        end = given if given is not None else (own.max() if side else own.min())
        if records is not None and given is None and (abs(end) >= EVER or count > 1):
            ends.append(records.extent()[side])
        elif abs(end) < EVER:
            ends.append(np.full(count, end))
        else:
            raise SpilloverError(f"Give the {name} period of the panel.", name)
    if window[0] is None or window[1] is None:
        periods = ends if records is None else [*ends, records.first]
        _require_no_stray(np.hstack(periods), ends, window, step)
    return ends[0], ends[1]


def _require_no_stray(
    periods: np.ndarray, ends: list[np.ndarray], window: tuple[int | None, int | None], step: str
) -> None:
    """A mistyped year such as 0025 must not build a panel of 2,000 years."""
    years = np.unique(spans_in(periods, periods, step, "year")[0])
    if len(years) > 1 and np.diff(years).max() > _LONGEST_GAP and years[-1] > 1000:
        side = int(np.argmax(np.diff(years)) >= len(years) / 2)
        if window[side] is None:
            end = label(int(ends[1].max() if side else ends[0].min()), step)
            raise SpilloverError(
                f"The panel would {'end' if side else 'begin'} in {end}, centuries from the other "
                "dates. Correct that date, or give the first and last period.",
                ("first", "last")[side],
            )


def lay_out(lives: Lives, first: np.ndarray, last: np.ndarray, step: str) -> Frame:
    key, born, gone = lives.runs
    remedy = "Use longer periods, or fewer periods or groups."
    limits.require_within(len(key) * len(first), limits.UNIT_PERIODS, "rows", remedy, "step")
    start, end = np.maximum(born, first[:, None]).ravel(), np.minimum(gone, last[:, None]).ravel()
    count = np.maximum(end - start + 1, 0)
    limits.require_within(int(count.sum()), limits.UNIT_PERIODS, "rows", remedy, "step")
    if not count.any():
        raise SpilloverError("No unit exists in the chosen periods.", "first")
    run, period = expand_ranges(start, count)
    group, unit = run // len(key), key[run % len(key)]
    order = np.lexsort((unit, period, group))
    rows = Panel(lives.ids, unit[order], period[order], step, np.arange(len(order)), lives.names)
    return Frame(rows, group[order], first, last, born[opens_group(key)])
