"""A list of conflicts, episodes or adoptions, as the spans of periods that it gives to units."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ...arrays import distinct, expand_ranges, pair_keys
from ...data.codes.agreement import steady_names
from ...data.columns import by_text, column, distinct_texts
from ...data.ids import code_ids
from ...data.names import Names
from ...data.periods import EVER
from ...errors import SpilloverError, blame
from ...progress import Progress, portion
from ...words import Proviso, counted, listing, quoted
from ..cells import units_in_cells
from .dating import NOT_APPLICABLE
from .spans import SpanOptions, read_record_spans


@dataclass(frozen=True)
class Records:
    """One entry for each span and each unit that its record names."""

    ids: np.ndarray
    unit: np.ndarray
    first: np.ndarray
    last: np.ndarray
    """`EVER` if it has not ended."""
    group: np.ndarray
    groups: np.ndarray
    days: np.ndarray
    """The distinct days that are written, in order, if they are finer than the periods."""
    options: SpanOptions
    names: Names
    """Beside the ids, if one field has those."""

    def extent(self) -> tuple[np.ndarray, np.ndarray]:
        """By group: the first and the last period that is written."""
        first = pd.Series(self.first).groupby(self.group)
        last = pd.Series(np.where(self.last < EVER, self.last, self.first)).groupby(self.group)
        return first.min().to_numpy(), last.max().to_numpy()


def _units(
    table: pd.DataFrame, fields: Sequence[str], whole: set[str], system: str, notes: list[str]
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """(row, unit, ids): each unit that a row names, once, in the order of the rows."""
    with blame("record_id"):
        cells = pd.concat([column(table, field).astype(object) for field in fields])
    at, texts = distinct_texts(cells)
    named = [
        [name for name in names if name != NOT_APPLICABLE or name in whole]
        for names in units_in_cells(texts, whole, system)
    ]
    count = np.array([len(names) for names in named], np.int64)
    unit, ids = code_ids(np.array([name for names in named for name in names], object))
    cell, place = expand_ranges((np.cumsum(count) - count)[at], count[at])
    keys = pair_keys(cell % len(table), unit[place], len(ids))[unit[place] >= 0]
    if not len(keys):
        raise SpilloverError(f"No record names a unit in {quoted(fields)}.", "record_id")
    if (count > 1).any():
        notes.append(
            f"Split {counted(int((count[at] > 1).sum()), 'cell')} naming several units, such as "
            f"'{min(text for text, size in zip(texts, count) if size > 1)}'."
        )
    row, unit = np.divmod(distinct(keys), len(ids))
    nameless = np.flatnonzero(np.bincount(row, minlength=len(table)) == 0)
    if len(nameless):
        notes.append(
            f"Left out {counted(len(nameless), 'record')} naming no unit: row "
            f"{listing(nameless + 1, 5)}."
        )
    return row, unit, ids


def _note_interveners(table: pd.DataFrame, notes: list[str]) -> None:
    """The Correlates of War's intra-state list gives them rows with one side left as -8."""
    if {"Intnl", "SideA", "SideB"} <= set(table.columns):
        sides = [by_text(table[side], str) for side in ("SideA", "SideB")]
        if count := int(((sides[0] == NOT_APPLICABLE) | (sides[1] == NOT_APPLICABLE)).sum()):
            note = (
                f"Outside states that intervened have {counted(count, 'record')}, and count as in "
                "the war."
            )
            advice = (
                "For wars at home alone, keep the records where SideA <> '-8' AND SideB <> '-8'."
            )
            notes.append(
                Proviso.of("Outside states that intervened count as in the war.", note, advice)
            )


def read_records(
    table: pd.DataFrame,
    ids: Sequence[str],
    group: str | None,
    known: set[str],
    system: str,
    options: SpanOptions,
    notes: list[str],
    progress: Progress,
) -> Records:
    """`known` are the units' ids, which are never split."""
    if not len(table):
        raise SpilloverError("The list of records is empty. Check its filter.", "records")
    if not options.starts:
        raise SpilloverError("Choose the field with each record's year or date.", "start")
    row, unit, names = _units(table, ids, known, system, notes)
    progress(0.3, "Reading dates")
    spans, days = read_record_spans(table, options, notes, portion(progress, 0.4, 0.9))
    progress(0.9, "Reading the records")
    _note_interveners(table, notes)
    member, groups = np.zeros(len(table), np.int64), np.array([""], object)
    if group:
        with blame("group"):
            member, groups = code_ids(column(table, group))
        if (member < 0).any():
            rows = listing(np.flatnonzero(member < 0) + 1, 5)
            raise SpilloverError(
                f"'{group}' is empty in row {rows}. Fill it, or filter them.", "group"
            )
    begin = np.searchsorted(row, spans[:, 0])
    span, place = expand_ranges(begin, np.searchsorted(row, spans[:, 0], "right") - begin)
    if not len(span):
        raise SpilloverError("No record has both a unit and a start.", "start")
    used, member = np.unique(member[spans[span, 0]], return_inverse=True)
    return Records(
        ids=names,
        unit=unit[place],
        first=spans[span, 1],
        last=spans[span, 2],
        group=member,
        groups=groups[used],
        days=days,
        options=options,
        names=steady_names(table, ids[0]) if len(ids) == 1 else {},
    )
