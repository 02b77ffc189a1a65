"""A table's rows by unit and period, in an order that does not depend on the table's."""

from __future__ import annotations

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..arrays import find_sorted, opens_group, pair_keys, ranked, shifted, sorting_order
from ..errors import SpilloverError, blame, require_choice
from ..words import counted, listing
from .columns import as_text, column
from .ids import code_ids, row_numbers
from .names import Names, better_names, called, names_by_id
from .periods import (
    label,
    labels,
    plain_numbers,
    plain_step,
    read_periods,
    read_window,
    stride_length,
)
from .rounding import same

POLICIES = ("stop", "drop")
SEVERAL_PERIODS = "If the table has several periods, choose its time field."


class Groups(NamedTuple):
    """Of a panel that pools several: see `groups.py`."""

    field: str
    names: np.ndarray
    origin: int
    span: int
    shown: int = 0
    """The one that maps and scenarios are of."""

    def __str__(self) -> str:
        return f"{self.field} = {self.names[self.shown]}"


@dataclass(frozen=True)
class Panel:
    """Rows sorted by period, then by id. A cross-section has no `step` and one period, 0."""

    ids: np.ndarray
    unit: np.ndarray
    """Each row's place in `ids`."""
    period: np.ndarray
    step: str | None
    """It may be a `Stride`, so periods are written with `label` and never as bare numbers."""
    row: np.ndarray
    """Each row's position in the user's table."""
    names: Names = field(default_factory=dict)
    groups: Groups | None = None

    def __len__(self) -> int:
        return len(self.row)

    def group_of(self, periods: np.ndarray) -> np.ndarray:
        if not self.groups:
            return np.zeros_like(periods)
        return (periods - self.groups.origin) // self.groups.span

    def on_calendar(self, periods: np.ndarray) -> np.ndarray:
        """As they were before the groups were stacked."""
        return periods - self.group_of(periods) * self.groups.span if self.groups else periods

    @property
    def group(self) -> np.ndarray:
        return self.group_of(self.period)

    @property
    def calendar(self) -> np.ndarray:
        return self.on_calendar(self.period)

    @property
    def series(self) -> np.ndarray:
        """Each row's unit, within its group."""
        return pair_keys(self.group, self.unit, len(self.ids)) if self.groups else self.unit

    def take(self, keep: np.ndarray | slice) -> Panel:
        if isinstance(keep, np.ndarray) and keep.dtype == bool and keep.all():
            return self
        return replace(self, unit=self.unit[keep], period=self.period[keep], row=self.row[keep])

    @cached_property
    def _is_complete(self) -> bool:
        """Whether no row is absent, so that every unit's earlier row is equally many rows back."""
        key = pair_keys(self.period, self.unit, len(self.ids))
        return bool(len(key) and (np.diff(key) == 1).all())

    def earlier(self, steps: int) -> np.ndarray:
        """Each row's own unit `steps` periods before, by the calendar; -1 if it is absent."""
        size = len(self.ids)
        if self._is_complete:
            return shifted(np.arange(len(self)), steps * size, -1)
        key = pair_keys(self.period, self.unit, size)
        return find_sorted(key, key - steps * size)

    def lagged(self, values: np.ndarray, steps: int = 1) -> np.ndarray:
        """x[i, t - steps] for each row (i, t); NaN where the unit has no row then."""
        if self._is_complete and values.dtype == float:
            return shifted(values, steps * len(self.ids), np.nan)
        return np.append(values, np.nan)[self.earlier(steps)]

    def rows_at(self, unit: np.ndarray, period: np.ndarray) -> np.ndarray:
        """-1 where there is none."""
        size = len(self.ids)
        return find_sorted(pair_keys(self.period, self.unit, size), pair_keys(period, unit, size))

    def rows_in(self, period: int) -> slice:
        return slice(*np.searchsorted(self.period, [period, period + 1]))

    def by_period(self) -> dict[int, slice]:
        starts = np.flatnonzero(opens_group(self.period))
        ends = np.append(starts[1:], len(self))
        return {int(self.period[a]): slice(a, b) for a, b in zip(starts, ends)}

    def with_history(
        self, rows: np.ndarray, complete: np.ndarray, depth: int, fate: str, notes: list[str]
    ) -> np.ndarray:
        """The `rows` whose history is `complete`. Those of the first `depth` periods cannot be."""
        if not (rows & complete).any():
            raise SpilloverError(
                f"No row has the earlier periods that its lags need. {self.lag_advice(rows)}",
                "time",
            )
        opening = self.period[np.searchsorted(self.group, self.group) if self.groups else 0]
        lacking = rows & ~complete & (self.period >= opening + depth)
        if lacking.any():
            notes.append(
                f"Beyond the opening periods, {counted(lacking.sum(), 'row')} had no complete "
                f"history (a new unit, or a gap): {self.name_rows(lacking, 5)}. {fate}"
            )
        return rows & complete

    def lag_advice(self, rows: np.ndarray) -> str:
        """Sentences on why the `rows`, a mask, may have no period just before them."""
        own, usual = self.take(rows), "Time goes by the calendar, and not by row."
        order = np.lexsort((own.period, own.series))
        gaps = np.diff(own.period[order])[~opens_group(own.series[order])[1:]]
        if not gaps.any() or (gaps == 1).any():
            return usual
        sizes, counts = np.unique(gaps[gaps > 0], return_counts=True)
        gap = int(sizes[counts.argmax()])
        phases, counts = np.unique(own.calendar % gap, return_counts=True)
        odd = own.calendar % gap != phases[counts.argmax()]
        found = f"{usual} A unit's rows with values are mostly {self.distance(gap)} apart"
        if not odd.any():
            return f"{found}. To make that one period, filter out the rows between them."
        return (
            f"{found}, but some are on another cycle: {own.name_rows(odd, 5)}. Number the rounds "
            "1, 2, 3 and use that as the time field, or filter those rows out."
        )

    def distance(self, periods: int) -> str:
        """So many periods on the calendar, as '5 years'; just '5' if they are only numbered."""
        length = periods * stride_length(self.step)
        return str(length) if self._numbered else counted(length, self.step or "period")

    def read_period(self, period: object) -> int:
        """The number of one of its periods, as a user writes it. The last, if none is given."""
        numbers, text = np.unique(self.period), "" if period is None else as_text(period)
        if self.groups:
            numbers = numbers[self.group_of(numbers) == self.groups.shown]
            if not len(numbers):
                raise SpilloverError(f"The model has no row for {self.groups}.", "shown")
        if not self.step or not text:
            return int(numbers[-1])
        written = labels(self.on_calendar(numbers), self.step)
        named = dict(zip(written, numbers.tolist()))
        with suppress(SpilloverError):
            if text not in named:
                step = plain_step(self.step)
                text = label(read_window(None, text, step, "auto", [])[1] or 0, step)
        if text not in named:
            raise SpilloverError(
                f"The model has no row in {period}. Its periods run from "
                f"{written[0]} to {written[-1]}.",
                "period",
            )
        return named[text]

    @property
    def _numbered(self) -> bool:
        """Periods numbered 1, 2, 3 count as years, but are not called so."""
        return self.step == "year" and not (
            len(self) and 1000 <= plain_numbers(self.on_calendar(self.period[0]), self.step) < 3000
        )

    @property
    def period_word(self) -> str:
        if not self.step or self._numbered or stride_length(self.step) > 1:
            return "period"
        return self.step

    @property
    def unit_count(self) -> int:
        """Of the ids that have rows."""
        return int(np.count_nonzero(np.bincount(self.unit)))

    def in_words(self) -> str:
        return counted(len(self), f"unit-{self.period_word}" if self.step else "unit")

    def keys(self) -> pd.DataFrame:
        """The columns `id` and, for a panel, `period`, which key every table of values."""
        # pandas converts each text that it is given, so it is given each once.
        table = pd.DataFrame({"id": self.ids}).take(self.unit).reset_index(drop=True)
        if self.step:
            codes, periods = pd.factorize(self.calendar)
            table["period"] = pd.Series(labels(periods, self.step)).take(codes).array
        if self.groups:
            table["group"] = self.groups.names[self.group]
        return table

    def name_units(self, units: np.ndarray, most: int = 20) -> str:
        """`units` picks from `ids`."""
        return listing(called(self.ids[units], self.names), most)

    def name_rows(self, rows: np.ndarray, most: int = 20) -> str:
        """'7 in 1992, 8 in 1992 and 12 more', for messages."""
        rows = np.flatnonzero(rows) if rows.dtype == bool else rows
        some = self.take(rows[:most])
        names = called(self.ids[some.unit], self.names)
        if self.step:
            names = [f"{name} in {at}" for name, at in zip(names, labels(some.calendar, self.step))]
        if self.groups:
            names = [f"{name} for {of}" for name, of in zip(names, self.groups.names[some.group])]
        return listing(names, most, total=len(rows))


def read_panel(
    table: pd.DataFrame,
    id: str | None,
    time: str | None,
    date_order: str,
    notes: list[str],
    names: Names | None = None,
    fate: str = "Left out",
    name_field: str | None = None,
) -> Panel:
    """Key the rows. A unit-period may still be there twice: see `without_repeats`.

    Without an `id`, each row is a unit, which goes by its number from 1.
    The units' names are those in `name_field`, or else the better of the table's and `names`.
    """
    if not len(table):
        raise SpilloverError("The table has no rows. Check its filter or selection.", "data")
    with blame("id"):
        unit, ids = code_ids(column(table, id)) if id else row_numbers(len(table))
    known, period, step = unit >= 0, np.zeros(len(table), np.int64), None
    if not known.any():
        raise SpilloverError(f"Field '{id}' is empty in every row.", "id")
    if time:
        with blame("time"):
            periods = read_periods(column(table, time), time, date_order, notes)
        known, period, step = known & periods.known, periods.numbers, periods.step
        if not known.any():
            raise SpilloverError(f"Field '{time}' is empty in every row.", "time")
    if not known.all():
        notes.append(
            f"{fate} {counted((~known).sum(), 'row')} with no "
            f"{'id or no period' if time else 'id'}: row {listing(np.flatnonzero(~known) + 1, 10)}."
        )
    rows = np.flatnonzero(known)
    rows = rows[sorting_order(pair_keys(ranked(period)[1], unit, len(ids))[rows])]
    own = names_by_id(table, rows, unit[rows], ids, name_field)
    names = own if name_field else better_names(own, names or {})
    return Panel(ids, unit[rows], period[rows], step, rows, names)


def without_repeats(
    panel: Panel,
    id: str,
    values: Iterable[np.ndarray],
    policy: str,
    notes: list[str],
    if_untimed: str = SEVERAL_PERIODS,
) -> Panel:
    """Stop at repeated keys; or keep one of copies that agree on `values` and none of the rest.

    `if_untimed` is the advice for a table that was read without a time field.
    """
    require_choice(policy, POLICIES, "repeated")
    opens = opens_group(panel.period, panel.unit)
    if opens.all():
        return panel
    group, firsts = np.cumsum(opens) - 1, np.flatnonzero(opens)
    repeated = firsts[np.bincount(group) > 1]
    what = counted(len(repeated), "unit-period" if panel.step else "id")
    if policy == "stop":
        hint = "" if panel.step else f" {if_untimed}"
        raise SpilloverError(
            f"Field '{id}' has {what} repeated: {panel.name_rows(repeated, 5)}.{hint} If another "
            "field tells them apart, filter on it with 'Only rows where'. Otherwise correct the "
            "table, or choose to leave repeated rows out (repeated: drop).",
            "id",
            drop="repeated",
        )
    disputed = np.zeros(len(firsts), bool)
    for cells in values:
        own, first = cells[panel.row], cells[panel.row[firsts]][group]
        disputed[group[~same(own, first) & ~(np.isnan(own) & np.isnan(first))]] = True
    notes.append(
        f"The table has {what} repeated: {panel.name_rows(repeated)}. One row was kept for the "
        f"{len(repeated) - disputed.sum():,} whose copies agree, and none for the "
        f"{disputed.sum():,} whose copies differ."
    )
    return panel.take(opens & ~disputed[group])
