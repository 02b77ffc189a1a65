"""A list of conflicts, episodes or adoptions, as the spans of periods that it gives to units."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ...arrays import expand_ranges
from ...data.codes.register import by_code, key_of
from ...data.columns import column, distinct_texts, find_field, is_missing
from ...data.ids import code_ids, spelling
from ...data.periods import EVER, STEPS, spans_in
from ...errors import SpilloverError, blame
from ...networks.frames import read_spans
from ...words import Proviso, counted, listing, quoted

_GOING_ON, _NOT_APPLICABLE = "-7", "-8"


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

    def extent(self) -> tuple[np.ndarray, np.ndarray]:
        """By group: the first and the last period that is written."""
        ends = pd.DataFrame(
            {"a": self.first, "b": np.where(self.last < EVER, self.last, self.first)}
        )
        found = ends.groupby(self.group).agg({"a": "min", "b": "max"})
        return found["a"].to_numpy(), found["b"].to_numpy()


def _named(text: str, whole: set[str], system: str) -> list[str]:
    """The units in one cell. A comma may also be part of a name, as in 'Korea, Rep.'."""

    def known(name: str) -> bool:
        return spelling(name) in whole or key_of(name, system) in by_code().get(system, ())

    if known(text) or re.fullmatch(r"[0-9]+[.,]0+", text):
        return [text]
    between = r"[,;/|\s]+" if re.fullmatch(r"[-0-9,;/|\s]+", text) else r"[,;|]"
    parts, names = [part.strip() for part in re.split(between, text)], []
    while parts:
        size = next(
            (
                n
                for n in (3, 2)
                if n <= len(parts) and "," in between and known(", ".join(parts[:n]))
            ),
            1,
        )
        names.append(", ".join(parts[:size]))
        del parts[:size]
    return [name for name in names if not is_missing(name) or known(name)]


def _units(
    table: pd.DataFrame, fields: Sequence[str], whole: set[str], system: str, notes: list[str]
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """(row, unit, ids): each unit that a row names, once, in the order of the rows."""
    with blame("record_id"):
        cells = pd.concat([column(table, field).astype(object) for field in fields])
    at, texts = distinct_texts(cells)
    named = [
        [n for n in _named(t, whole, system) if n and (n != _NOT_APPLICABLE or n in whole)]
        for t in texts
    ]
    count = np.array([len(names) for names in named], np.int64)
    unit, ids = code_ids(np.array([name for names in named for name in names], object))
    cell, place = expand_ranges((np.cumsum(count) - count)[at], count[at])
    pairs = np.unique(np.column_stack([cell % len(table), unit[place]]), axis=0)
    pairs = pairs[pairs[:, 1] >= 0]
    if not len(pairs):
        raise SpilloverError(f"No record names a unit in {quoted(fields)}.", "record_id")
    if (count > 1).any():
        notes.append(
            f"Split {counted(int((count[at] > 1).sum()), 'cell')} naming several units, such as "
            f"'{min(text for text, size in zip(texts, count) if size > 1)}'."
        )
    nameless = np.setdiff1d(np.arange(len(table)), pairs[:, 0])
    if len(nameless):
        notes.append(
            f"Left out {counted(len(nameless), 'record')} naming no unit: row "
            f"{listing(nameless + 1, 5)}."
        )
    return pairs[:, 0], pairs[:, 1], ids


def _without_war_codes(
    table: pd.DataFrame, starts: Sequence[str], ends: Sequence[str], notes: list[str]
) -> tuple[pd.DataFrame, dict[str, np.ndarray]]:
    """Among years, as the Correlates of War write them. Also where each end says 'going on'."""
    read = {field: distinct_texts(table[field]) for field in (*starts, *ends)}
    spelt = {
        f: np.array([spelling(t) for t in texts], object)[at] for f, (at, texts) in read.items()
    }
    if not any(re.match("[12][0-9]{3}", text) for _, texts in read.values() for text in texts):
        return table, {}
    coded = {
        f: (cells == _NOT_APPLICABLE) | ((cells == _GOING_ON) & (f in ends))
        for f, cells in spelt.items()
    }
    if any(rows.any() for rows in coded.values()):
        notes.append("Among the years, -8 was read as 'does not apply' and -7 as 'still going on'.")
        table = pd.DataFrame({f: np.where(coded[f], "", cells) for f, cells in spelt.items()})
    return table, {field: spelt[field] == _GOING_ON for field in ends}


def _spans(
    table: pd.DataFrame,
    starts: Sequence[str],
    ends: Sequence[str],
    open_end: str,
    step: str,
    order: str,
    notes: list[str],
) -> np.ndarray:
    """Rows of (row, first, last), for each pair of fields."""
    if len(ends) not in (0, len(starts)):
        raise SpilloverError("Choose an end field for each start field, in order, or none.", "end")
    with blame("start"):
        starts = [find_field(list(table.columns), field) for field in starts]
    with blame("end"):
        ends = [find_field(list(table.columns), field) for field in ends]
    (table, going_on), parts, unended = _without_war_codes(table, starts, ends, notes), [], 0
    for start, end in zip(starts, ends or starts):
        with blame("start"):
            first, last, own = read_spans(table, start, end, notes, order, ("start", "end"))
        begun, vague = (
            first > -EVER,
            (first > -EVER) & (last == EVER) & ~going_on.get(end, np.False_),
        )
        if (~begun & (last < EVER)).any():
            rows = listing(np.flatnonzero(~begun & (last < EVER)) + 1, 5)
            notes.append(f"Left out the spans that have '{end}' but no '{start}': row {rows}.")
        last, unended = (
            np.where(vague & (open_end == "ends"), first, last),
            unended + int(vague.sum()),
        )
        if own and STEPS.index(own) > STEPS.index(step):
            notes.append(f"'{start}' gives {own}s, so a record fills every {step} of its {own}s.")
        parts.append(
            np.column_stack([np.arange(len(table)), *spans_in(first, last, own or step, step)])[
                begun
            ]
        )
    spans = np.vstack(parts)
    if not len(spans):
        raise SpilloverError(f"{quoted(starts)} is empty in every record.", "start")
    if unended:
        fate = (
            "end in the period of their start" if open_end == "ends" else "go on to the last period"
        )
        notes.append(f"Spans without an end ({unended:,}) were taken to {fate}.")
    undated = np.setdiff1d(np.arange(len(table)), spans[:, 0])
    if len(undated):
        notes.append(
            f"Left out {counted(len(undated), 'record')} with no start: row "
            f"{listing(undated + 1, 5)}."
        )
    return spans


def _note_interveners(table: pd.DataFrame, notes: list[str]) -> None:
    """The Correlates of War's intra-state list gives them rows with one side left as -8."""
    if {"Intnl", "SideA", "SideB"} <= set(table.columns):
        sides = (distinct_texts(table[side]) for side in ("SideA", "SideB"))
        count = np.any(
            [(np.array(texts, object) == _NOT_APPLICABLE)[at] for at, texts in sides], axis=0
        ).sum()
        note = (
            f"Outside states that intervened have {counted(int(count), 'record')}, and count as "
            "in the war. For wars at home alone, keep the records where SideA <> '-8' AND "
            "SideB <> '-8'."
        )
        notes += [Proviso(note)] * bool(count)


def read_records(
    table: pd.DataFrame,
    ids: Sequence[str],
    starts: Sequence[str],
    ends: Sequence[str],
    group: str | None,
    *,
    known: set[str],
    system: str,
    open_end: str,
    step: str,
    date_order: str,
    notes: list[str],
) -> Records:
    """`known` are the units' ids, which are never split."""
    if not len(table):
        raise SpilloverError("The list of records is empty. Check its filter.", "records")
    if not starts:
        raise SpilloverError("Choose the field with each record's year or date.", "start")
    row, unit, names = _units(table, ids, known, system, notes)
    spans = _spans(table, starts, ends, open_end, step, date_order, notes)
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
    return Records(names, unit[place], spans[span, 1], spans[span, 2], member, groups[used])
