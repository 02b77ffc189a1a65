"""Tables of ties read as dated pairs, or as dated memberships of groups."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Optional

import numpy as np
import pandas as pd
from scipy import sparse

from .. import limits
from ..arrays import find_sorted, opens_group, pair_keys, unordered_keys
from ..data.columns import column, find_field, is_missing
from ..data.ids import code_ids
from ..data.periods import EVER, STEPS, read_periods, spans_in
from ..data.rounding import same
from ..data.variables import as_quantity, read_variable
from ..errors import SpilloverError, blame
from ..words import counted, listing, quoted
from .link_table import read_pair_ids, read_spans
from .rules import Pairs
from .runs import epochs

COMBINATIONS = ("auto", "sum", "mean", "max", "min")
Timing = tuple[np.ndarray, np.ndarray, Optional[str]]
"""Each row's first and last period, and their step."""


@dataclass(frozen=True)
class Ties:
    """A row for each tie. `other` is a unit or, for memberships, a group."""

    ids: np.ndarray
    unit: np.ndarray
    other: np.ndarray
    value: np.ndarray
    first: np.ndarray
    last: np.ndarray
    step: str | None
    memberships: bool

    def take(self, rows: np.ndarray) -> Ties:
        parts = ("unit", "other", "value", "first", "last")
        return replace(self, **{name: getattr(self, name)[rows] for name in parts})

    def at(self, period: int) -> Ties:
        return self.take(np.flatnonzero((self.first <= period) & (period <= self.last)))


def read_timing(
    table: pd.DataFrame,
    time: str | None,
    start: str | None,
    end: str | None,
    date_order: str,
    notes: list[str],
) -> Timing:
    """A row without its period gets first > last, and so never holds."""
    if time and (start or end):
        raise SpilloverError("Date the ties by one period or by a start and end, not both.", "time")
    if not time:
        with blame("start"):
            start, end = (name and find_field(list(table.columns), name) for name in (start, end))
            return read_spans(table, start, end, notes, date_order, ("start", "end"))
    with blame("time"):
        periods = read_periods(column(table, time), time, date_order, notes)
    if not periods.known.all():
        notes.append(f"Left out {counted((~periods.known).sum(), 'row')} with no '{time}'.")
    return np.where(periods.known, periods.numbers, EVER), periods.numbers, periods.step


def _values(table: pd.DataFrame, fields: Sequence[str], notes: list[str]) -> np.ndarray:
    """The sum of the fields that a row has; NaN if it has none."""
    if not fields:
        return np.ones(len(table))
    variables = [read_variable(table, field, notes=notes) for field in fields]
    for variable in variables:
        if (as_quantity(variable) < 0).any():
            raise SpilloverError(
                f"Field '{variable.name}' has negative values, such as "
                f"{np.nanmin(variable.values):g}. If they stand for 'unknown', list them as "
                "missing-value codes (missing: field and codes)."
            )
    values = np.array([variable.values for variable in variables])
    known = (~np.isnan(values)).sum(axis=0)
    if empty := (known == 0).sum():
        notes.append(f"{counted(empty, 'row has', 'rows have')} no value, and so no tie.")
    if partly := ((known > 0) & (known < len(fields))).sum():
        notes.append(
            f"In {counted(partly, 'row')} only some of {quoted(fields)} are known; those were "
            "summed."
        )
    return np.where(known > 0, np.nansum(values, axis=0), np.nan)


def code_groups(cells: pd.Series, field: str, notes: list[str]) -> tuple[np.ndarray, np.ndarray]:
    """As `code_ids`, except that NA and the like are no group."""
    codes, names = code_ids(cells)
    blank = np.array([is_missing(name) for name in names], dtype=bool)
    if blank.any():
        notes.append(f"In '{field}', {quoted(names[blank])} was taken to mean no group.")
    return np.where(np.append(blank, True)[codes], -1, codes), names


def _require_shared_group(unit: np.ndarray, group: np.ndarray, field: str) -> None:
    known = (unit >= 0) & (group >= 0)
    members = pd.Series(unit[known]).groupby(group[known]).nunique()
    if members.max() == 1:
        raise SpilloverError(
            f"No two units share a value of '{field}', so it ties none. Choose a field that names "
            "groups of units, such as a region or an alliance.",
            "group",
        )


def read_ties(
    table: pd.DataFrame,
    from_: str,
    to: str | None,
    group: str | None,
    value: Sequence[str],
    timing: Timing,
    notes: list[str],
) -> Ties:
    """Rows that give no tie are kept with a NaN value, because they still name units."""
    with blame("from"):
        left = column(table, from_)
    with blame("group" if group else "to"):
        right = column(table, group or to or "")
    if group:
        (unit, ids), other = code_ids(left), code_groups(right, group, notes)[0]
        _require_shared_group(unit, other, group)
    else:
        unit, other, ids = read_pair_ids(left, right, notes)
    with blame("value"):
        values = _values(table, value, notes)
    if (unit < 0).any():
        notes.append(
            f"Left out row {listing(np.flatnonzero(unit < 0) + 1, 10)}, with no '{from_}'."
        )
    to_itself = (unit == other) & (unit >= 0) & (not group)
    if to_itself.any():
        notes.append(f"Ignored {counted(to_itself.sum(), 'row')} tying a unit to itself.")
    values = np.where((other < 0) | to_itself, np.nan, values)
    ties = Ties(ids, unit, other, values, *timing, memberships=bool(group))
    return ties.take((unit >= 0) & (ties.first <= ties.last))


def runs_both_ways(ties: Ties) -> bool:
    """Whether some pair is listed in both directions at one time, as flows are."""
    key = unordered_keys(ties.unit, ties.other, len(ties.ids))
    order = np.lexsort((ties.first, key))
    one, then = order[:-1], order[1:]
    reverse = (key[one] == key[then]) & (ties.unit[one] != ties.unit[then])
    return bool((reverse & (ties.first[then] <= ties.last[one])).any())


def in_periods(ties: Ties, step: str, latest: bool, mutual: bool, notes: list[str]) -> Ties:
    """Spans as periods of `step`. A tie counts in each period in which it held at any time.

    With `latest`, a row gives up the period in which a later row of the same pair takes over. If
    the ties are `mutual`, that row may name the pair either way round.
    """
    if not ties.step:
        return ties
    first, last = spans_in(ties.first, ties.last, ties.step, step)
    if STEPS.index(ties.step) < STEPS.index(step):
        notes.append(f"A tie counts in each {step} in which it held at any time.")
    valued = np.flatnonzero(~np.isnan(ties.value))
    if latest and len(valued) and STEPS.index(ties.step) <= STEPS.index(step):
        key = (unordered_keys if mutual else pair_keys)(ties.unit, ties.other, len(ties.ids))
        # Complex numbers sort by their real part and then by their imaginary part.
        begins = key + 1j * ties.first
        order = valued[np.argsort(begins[valued])]
        found = np.searchsorted(begins[order], key + 1j * np.maximum(ties.last, ties.first + 1))
        heir = order[np.minimum(found, len(order) - 1)]
        replaced = (found < len(order)) & (key[heir] == key) & (first[heir] == last)
        changed = replaced & ~np.isnan(ties.value) & ~same(ties.value, ties.value[heir])
        last = last - replaced
        if changed.any():
            notes.append(
                f"Where a pair's value changes within a {step}, its last value counts "
                f"({counted(changed.sum(), 'change')})."
            )
    return replace(ties, first=first, last=last, step=step).take(first <= last)


def _shared_groups(unit: np.ndarray, group: np.ndarray, size: int) -> Pairs:
    """How many groups each two units have in common. A membership listed twice counts once."""
    members = sparse.csr_matrix(
        (np.ones(len(unit)), (unit, group)), shape=(size, group.max(initial=0) + 1)
    )
    members.data[:] = 1
    most = min(int((np.bincount(members.indices) ** 2).sum()), size**2)
    remedy = "Leave out the largest groups."
    limits.require_within(most, limits.LINKS, "pairs of members", remedy, "group")
    shared = (members @ members.T).tocoo()
    pairs = Pairs(shared.row.astype(np.int64), shared.col.astype(np.int64), shared.data)
    return pairs.take(pairs.i != pairs.j)


def _unordered(pairs: Pairs) -> Pairs:
    return Pairs(np.minimum(pairs.i, pairs.j), np.maximum(pairs.i, pairs.j), pairs.d)


def _folded(pairs: Pairs, size: int, how: str) -> tuple[Pairs, np.ndarray]:
    """One value for each pair; and whether its rows differed."""
    pairs = pairs.take(np.lexsort((pairs.d, pair_keys(pairs.i, pairs.j, size))))
    starts = np.flatnonzero(opens_group(pairs.i, pairs.j))
    count = np.diff(starts, append=len(pairs.d))
    least, most = pairs.d[starts], pairs.d[starts + count - 1]
    total = np.bincount(np.repeat(np.arange(len(starts)), count), pairs.d, len(starts))
    value = {"sum": total, "mean": total / count, "min": least}.get(how, most)
    return pairs.take(starts)._replace(d=value), ~same(most, least)


def flows_or_mirrors(ties: Ties, notes: list[str]) -> str:
    """'sum' if a pair's two directions are flows to add up; 'max' if they mirror each other."""
    size = len(ties.ids)
    keys = np.sort(pair_keys(ties.unit, ties.other, size))
    two_way = ties.take(find_sorted(keys, pair_keys(ties.other, ties.unit, size)) >= 0)
    mirrored = False
    for period, _ in epochs(two_way.first, two_way.last):
        now = two_way.at(period)
        one_way = _folded(Pairs(now.unit, now.other, now.value), size, "max")[0]
        folded, differ = _folded(_unordered(one_way), size, "max")
        if differ.any():
            notes.append("Pairs are listed both ways with different values, which were added up.")
            return "sum"
        mirrored |= len(folded.d) < len(one_way.d)
    if mirrored:
        notes.append("Pairs are listed both ways with the same value, so each counts once.")
    return "max"


def _agreed(pairs: Pairs, ids: np.ndarray, how: str, remedy: str) -> Pairs:
    """One value for each pair. If `how` is 'auto', its rows must agree."""
    folded, differ = _folded(pairs, len(ids), how)
    if how == "auto" and differ.any():
        names = [f"{ids[i]} and {ids[j]}" for i, j, _ in zip(*folded.take(differ))]
        raise SpilloverError(
            f"The table gives different values for the same pair: {'; '.join(names[:8])}. "
            f"{remedy}, or say how to combine them (combine: sum or mean or max or min).",
            "combine",
        )
    return folded


def pair_values(ties: Ties, members: np.ndarray, combine: str, both_ways: str | None) -> Pairs:
    """One value for each pair of the `members` that one period's ties join, by their places in it.

    `both_ways` says how a pair's two directions are combined. If it is None, they stay apart.
    """
    place, ids = np.full(len(ties.ids), -1), ties.ids[members]
    place[members] = np.arange(len(members))
    other = ties.other if ties.memberships else place[ties.other]
    pairs = Pairs(place[ties.unit], other, ties.value)
    pairs = pairs.take((pairs.i >= 0) & (pairs.j >= 0))
    if ties.memberships:
        return _shared_groups(pairs.i, pairs.j, len(members))
    pairs = _agreed(pairs, ids, combine, "Choose the field that gives their period")
    if both_ways is None:
        return pairs
    pairs = _agreed(_unordered(pairs), ids, both_ways, "Treat the ties as directed")
    return Pairs(*map(np.concatenate, zip(pairs, pairs.mirrored())))
