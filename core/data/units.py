"""The places of a study: an id and a shape each, or several shapes as borders change."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ..arrays import opens_group
from ..errors import SpilloverError, blame, blame_instead
from ..geometry import compat
from ..geometry.space import Space
from ..progress import Progress, in_batches
from ..words import counted, listing
from .columns import column, find_field
from .features import Features
from .ids import code_ids
from .names import Names, called, names_by_id, names_on, naming_field
from .panel import Panel
from .periods import (
    EVER,
    end_of,
    first_day,
    last_day,
    plain_step,
    read_window,
    spans_in,
    strict_dates,
    stride_numbers,
)


@dataclass(frozen=True)
class Units:
    """One entry for each shape, sorted by id and then by date."""

    ids: np.ndarray
    unit: np.ndarray
    """Each shape's place in `ids`."""
    start: np.ndarray
    end: np.ndarray
    """The first and last day of each shape, counted from 1970; -EVER and EVER if open."""
    row: np.ndarray
    source: Features
    name_field: str | None = None
    """If None, the likeliest."""

    @property
    def space(self) -> Space:
        return self.source.space

    @property
    def dated(self) -> bool:
        return bool((self.start > -EVER).any() or (self.end < EVER).any())

    @property
    def geometry(self) -> np.ndarray:
        if self.source.geometry is None:
            raise SpilloverError("The layer of units has no geometry. Choose a map layer.", "units")
        return self.source.geometry[self.row]

    @property
    def names(self) -> np.ndarray | None:
        """Of each shape, if a field has text that tells most units apart."""
        table = self.source.table
        field = naming_field(table, self.row, self.unit, len(self.ids), self.name_field)
        return None if field is None else names_on(table, field, self.row)

    @property
    def names_by_id(self) -> Names:
        return names_by_id(self.source.table, self.row, self.unit, self.ids, self.name_field)

    def take(self, keep: np.ndarray) -> Units:
        """Some of the shapes, and only the ids that they have."""
        used, unit = np.unique(self.unit[keep], return_inverse=True)
        start, end = self.start[keep], self.end[keep]
        return Units(self.ids[used], unit, start, end, self.row[keep], self.source, self.name_field)

    def at(self, period: object) -> Units:
        """The units of a period such as 2009 or '1914-07-28', each with its last shape in it."""
        with blame_instead("first", "period"):
            first, last = read_window(period, period, "day", "auto", [])
        alive = np.flatnonzero((self.start <= last) & (self.end >= first))
        if not len(alive):
            raise SpilloverError(f"The map has no borders in {period}.", "period")
        return self.take(alive[np.diff(self.unit[alive], append=-1) != 0])

    def held_from(self, period: object) -> Units:
        """The borders of one period, for all time."""
        return self.at(period).last()

    def last(self) -> Units:
        """Each unit's last borders, for all time."""
        own = self.take(np.diff(self.unit, append=-1) != 0)
        return replace(own, start=np.full(len(own.row), -EVER), end=np.full(len(own.row), EVER))

    def reigns(self, step: str) -> tuple[np.ndarray, np.ndarray]:
        """The first and last period in which each shape stands for its unit.

        A period uses a unit's last borders in it, so a shape that is replaced within the period
        in which it began has none (first > last).
        """
        first, last = spans_in(self.start, self.end, "day", plain_step(step))
        replaced = np.flatnonzero(self.unit[:-1] == self.unit[1:])
        last[replaced] = np.minimum(last[replaced], first[replaced + 1] - 1)
        # A stride's period is dated by its start, so a shape that begins later waits for the next.
        return stride_numbers(first - 1, step) + 1, stride_numbers(last, step)


def _validity(
    table: pd.DataFrame, field: str | None, side: int, date_order: str, notes: list[str]
) -> np.ndarray:
    if not field:
        return np.full(len(table), side * EVER)
    with blame("valid_from" if side < 0 else "valid_to"):
        dates = strict_dates(column(table, field), field, date_order, notes)
    days = dates.days if side < 0 else end_of(dates)
    # Databases write 9999-12-31 for 'still valid'.
    is_open = np.isnat(days) | (days >= np.datetime64("9999-01-01"))
    return np.where(is_open, side * EVER, days.astype(np.int64))


def read_units(
    features: Features,
    id: str,
    notes: list[str],
    valid_from: str | None = None,
    valid_to: str | None = None,
    date_order: str = "auto",
    name_field: str | None = None,
) -> Units:
    """Key a layer's shapes. On any one day an id may have only one."""
    table = features.table
    if not len(table):
        raise SpilloverError("The layer of units is empty. Check its filter or selection.", "units")
    with blame("id"):
        unit, ids = code_ids(column(table, id))
        if (unit < 0).any():
            raise SpilloverError(
                f"Field '{id}' is empty for {counted((unit < 0).sum(), 'feature')} (row "
                f"{listing(np.flatnonzero(unit < 0) + 1, 10)}). Give each an id, or filter it out."
            )
    with blame("name_field"):
        name_field = find_field(list(table.columns), name_field) if name_field else None
    start = _validity(table, valid_from, -1, date_order, notes)
    end = _validity(table, valid_to, 1, date_order, notes)
    if (end < start).any():
        raise SpilloverError(
            f"'{valid_to}' is before '{valid_from}' for id "
            f"{listing(ids[np.unique(unit[end < start])])}. Correct the dates.",
            "valid_to",
        )
    row = np.lexsort((start, unit))
    unit, start, end = unit[row], start[row], end[row]
    clash = np.unique(unit[1:][(unit[1:] == unit[:-1]) & (start[1:] <= end[:-1])])
    if len(clash):
        remedy = (
            "Their dates overlap, and both ends of a range count. Correct the dates."
            if valid_from or valid_to
            else "Choose a field that is unique, dissolve the layer by this one, or, if borders "
            "change over time, give the fields that date them (valid_from, valid_to)."
        )
        raise SpilloverError(
            f"Field '{id}' has {counted(len(clash), 'id')} repeated: {listing(ids[clash])}. "
            f"{remedy}",
            "id",
        )
    return Units(ids, unit, start, end, row, features, name_field)


def numbered_units(map: Features) -> Units:
    """Of a map whose shapes need no ids of their own."""
    numbered = Features(pd.DataFrame({"id": range(len(map.table))}), map.geometry, map.space)
    return read_units(numbered, "id", [])


def units_of_panel(features: Features, panel: Panel) -> Units:
    """The shapes of a layer with a row per unit and period, each kept once."""
    order = np.lexsort((panel.period, panel.unit))
    unit, period, row = panel.unit[order], panel.period[order], panel.row[order]
    geometry = np.full(len(row), None) if features.geometry is None else features.geometry[row]
    opens = np.flatnonzero(opens_group(unit, geometry))
    unit, step = unit[opens], panel.step or "year"
    start = np.where(opens_group(unit), -EVER, first_day(period[opens], step).astype(np.int64))
    end = np.full(len(opens), EVER)
    replaced = np.flatnonzero(unit[:-1] == unit[1:])
    end[replaced] = last_day(period[opens][replaced + 1] - 1, step).astype(np.int64)
    return Units(panel.ids, unit, start, end, row[opens], features)


def working_shapes(units: Units, notes: list[str], progress: Progress) -> np.ndarray:
    """The units' shapes, repaired where they are invalid and None where they are empty."""
    geometry = units.geometry
    shapes, invalid = np.full(len(geometry), None), np.zeros(len(geometry), bool)
    for block in in_batches(len(geometry), 2000, progress, "Checking shapes"):
        shapes[block], invalid[block] = compat.checked(geometry[block])
    for broken in np.flatnonzero(invalid):
        progress(1, "Repairing shapes")
        shapes[broken] = compat.repaired(shapes[broken])
    empty = ~compat.present(shapes)
    if empty.all():
        raise SpilloverError("No feature of the layer of units has a shape.", "units")
    mended = invalid & ~empty
    for rows, noun, message in (
        (mended, "invalid shape", "Repaired {} in a working copy; the layer is unchanged"),
        (empty, "unit", "Found {} without any extent (empty geometry)"),
    ):
        if rows.any():
            ids = listing(called(units.ids[np.unique(units.unit[rows])], units.names_by_id))
            notes.append(f"{message.format(counted(rows.sum(), noun))}: id {ids}.")
    return shapes


def require_polygons(shapes: np.ndarray, purpose: str) -> None:
    if (compat.dimensions(shapes[compat.present(shapes)]) < 2).any():
        raise SpilloverError(
            f"{purpose} needs polygons, and this layer has points or lines.", "units"
        )
