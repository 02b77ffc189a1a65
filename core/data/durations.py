"""Durations from a start and an end, which are dates or plain numbers such as years."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import pandas as pd

from ..errors import SpilloverError, blame
from ..words import counted
from .columns import as_text, column
from .dates import SERIAL_ADVICE
from .periods import read_periods


class Spans(NamedTuple):
    """For each row of the table. Times are period numbers of `step`."""

    start: np.ndarray
    length: np.ndarray
    ended: np.ndarray
    """False where there is no end, or it comes after the observation stopped."""
    step: str


def read_times(cells: pd.Series, name: str, order: str, notes: list[str]) -> tuple[np.ndarray, str]:
    """NaN where empty, and what they count: '' if all are empty."""
    periods = read_periods(cells, name, order, notes, as_written=True)
    times = np.where(periods.known, periods.numbers, np.nan)
    return times, periods.step if periods.known.any() else ""


def read_elapsed(
    table: pd.DataFrame,
    start: str | None,
    end: str,
    first: object,
    last: object,
    order: str,
    notes: list[str],
) -> Spans:
    """`first` is the start of rows that have none, and `last` is when the observation stopped."""
    first, last = ("" if day is None else as_text(day) for day in (first, last))
    if not start and not first:
        raise SpilloverError(
            "Durations from dates need a start: a field, or one date for all units.", "start"
        )
    times, steps = {}, {}
    for role, given in (("start", start), ("end", end), ("first", first), ("last", last)):
        times[role] = np.full(len(table), np.nan)
        if given:
            with blame(role):
                is_field = role in ("start", "end")
                cells = column(table, str(given)) if is_field else pd.Series([given], dtype=object)
                times[role][:], step = read_times(cells, str(given), order, notes)
            if step:
                steps[role] = step
    step = steps.get("end", "day")
    for role, other in steps.items():
        if other != step:
            numbers = times["end" if step == "year" else role]
            serial = {step, other} == {"year", "day"} and (np.nan_to_num(numbers) > 3000).any()
            raise SpilloverError(
                f"The end is given in {step}s, but this is in {other}s. Write both alike."
                + (f" The years reach {np.nanmax(numbers):.0f}. {SERIAL_ADVICE}" if serial else ""),
                role,
            )
    ended = ~np.isnan(times["end"]) & ~(times["end"] > times["last"])
    if not last and not ended.all():
        raise SpilloverError(
            f"'{end}' is empty in {counted((~ended).sum(), 'row')}. Give the date on which "
            "observation stopped, so that they count as censored then.",
            "last",
        )
    if late := (times["end"] > times["last"]).sum():
        notes.append(f"{counted(late, 'end comes', 'ends come')} after {last}: censored then.")
    begins = np.where(np.isnan(times["start"]), times["first"], times["start"])
    return Spans(begins, np.where(ended, times["end"], times["last"]) - begins, ended, step)
