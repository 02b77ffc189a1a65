"""Keys that are equal in the rows of two tables that belong together."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pandas as pd

from ..arrays import pair_keys
from ..data.columns import by_text, is_missing
from ..data.panel import Panel
from ..data.periods import STEPS, first_day, last_day, period_of
from .matching import Matching


def is_filled(cells: pd.Series) -> np.ndarray:
    if cells.dtype.kind in "iufb":
        return cells.notna().to_numpy()
    return ~by_text(cells, is_missing, bool)


def _in_steps(rows: Panel, step: str | None) -> np.ndarray:
    """A week belongs to the month or year that has most of it."""
    if not step or step == rows.step:
        return rows.period if step else np.zeros_like(rows.period)
    first, last = (day(rows.period, str(rows.step)) for day in (first_day, last_day))
    return period_of(first + (last - first) // 2, step)


def row_keys(matching: Matching, notes: list[str]) -> tuple[np.ndarray, np.ndarray]:
    """For each table: keys of the unit and the longer period, and -1 for an unknown unit."""
    own, other = matching.own, matching.other
    step = max(own.step, other.step, key=STEPS.index) if own.step and other.step else None
    if step and step != own.step:
        notes.append(f"Each {own.step} got the value of its {step}, which is not divided up.")
    periods = _in_steps(own, step), _in_steps(other, step)
    start = min(period.min() for period in periods)
    keys, others = (
        np.where(place < 0, -1, pair_keys(period - start, place, matching.size))
        for period, place in zip(periods, (matching.place, matching.other_place))
    )
    return keys, others


def giving_way(
    matching: Matching, table: pd.DataFrame, fields: Sequence[str]
) -> list[tuple[np.ndarray, list[str]]]:
    """Rows of the other table that give way, and the fields in which they do.

    Where a state is there under two ids in one period, an id without a value gives way to one that
    has it. If neither has, one stays, so that two empty cells are no repeat.
    """
    other, place = matching.other, matching.other_place
    key = pair_keys(other.period - other.period.min(), place + 1, matching.size + 1)
    several = pd.Series(other.unit).groupby(key).transform("nunique").to_numpy() > 1
    rows = np.flatnonzero(several & (place >= 0))
    if not len(rows):
        return [(rows, list(fields))]
    key, unit = key[rows], pd.Series(other.unit[rows])
    later = (unit != unit.groupby(key).transform("min")).to_numpy()
    by_rows: dict[tuple[int, ...], list[str]] = {}
    for field in fields:
        filled = pd.Series(is_filled(table[field].iloc[other.row[rows]]))
        own = filled.groupby([key, unit]).transform("any").to_numpy()
        any_id = filled.groupby(key).transform("any").to_numpy()
        by_rows.setdefault(tuple(rows[np.where(any_id, ~own, later)]), []).append(field)
    return [(np.array(empty, np.int64), alike) for empty, alike in by_rows.items()]


def closest(
    matching: Matching, keys: np.ndarray, others: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Finer keys. A table may have a state under two codes: in the year in which it was renumbered,
    or both as it was and within today's borders. The code most like the data's is taken."""
    own, theirs = (np.where(one.current, 0, 2) + one.doubtful for one in matching.readings or ())
    if matching.other.step and not matching.own.step:
        # All periods count, each under the code that suits it best.
        best = pd.Series(theirs).groupby([others, matching.other.period]).transform("min")
        own, theirs = np.zeros_like(own), (theirs > best.to_numpy()).astype(int)
    # Two more bits: whether the code is outdated, and whether it is doubtful. If a key finds no
    # partner, flip the lesser bit, then the greater, then both.
    keys = np.where(keys < 0, -1, 4 * keys + own)
    others = np.where(others < 0, -1, 4 * others + theirs)
    found = keys
    for unlike in (1, 2, 3):
        found = np.where((keys < 0) | np.isin(found, others), found, keys ^ unlike)
    return found, others
