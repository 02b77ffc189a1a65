"""The dates of events, and the span of periods that they fill."""

from __future__ import annotations

import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...data.columns import column, distinct_texts
from ...data.dates import PRECISIONS, Dates, read_dates
from ...data.ids import spelling
from ...data.numbers import read_numbers
from ...data.period_codes import spelt_out
from ...data.periods import STEPS, end_of, first_day, label, last_day, period_of
from ...data.units import Units
from ...errors import SpilloverError, blame
from ...words import counted, listing, quoted
from ..date_parts import joined_date

_SUSPECT_GAP_YEARS = 50
_MOST_EMPTY_YEARS = 200
_UNKNOWN_DAY = re.compile(r"([0-9]{4})(?:[-/.]?00[-/.]?[0-9]{2}|[-/.]?([0-9]{2})[-/.]?00)")


@dataclass(frozen=True)
class EventTimes:
    """Row by row."""

    field: str
    written: pd.Series
    days: np.ndarray
    last_days: np.ndarray
    """The same as `days`, unless the date gives only a month, say."""
    too_coarse: np.ndarray
    contradicted: np.ndarray
    """By the event's own field of years."""

    @property
    def sound(self) -> np.ndarray:
        return ~(np.isnat(self.days) | self.too_coarse | self.contradicted)


class UnitPeriods(NamedTuple):
    """The rows of the table to come: each shape of the units, in each period that it stands."""

    units: Units
    step: str
    window: tuple[int, int]
    begins: np.ndarray
    spans: np.ndarray

    def has(self, shape: np.ndarray, period: np.ndarray) -> np.ndarray:
        return (period >= self.begins[shape]) & (period < (self.begins + self.spans)[shape])

    def number(self, shape: np.ndarray, period: np.ndarray) -> np.ndarray:
        return (np.cumsum(self.spans) - self.spans - self.begins)[shape] + period


def _without_zeros(cells: pd.Series) -> pd.Series:
    """2001-05-00 is some day of May."""
    place, texts = distinct_texts(cells)
    found = (_UNKNOWN_DAY.fullmatch(spelling(text)) for text in texts)
    short = ["-".join(filter(None, m.groups())) if m else t for t, m in zip(texts, found)]
    return cells if short == texts else pd.Series(np.array(short, dtype=object)[place])


def _too_coarse(dates: Dates, cells: pd.Series, field: str, step: str) -> np.ndarray:
    dated = ~np.isnat(dates.days)
    if not dated.any():
        found = f"It has {quoted(dates.unreadable, 3)}." if dates.unreadable else "It is empty."
        advice = dates.advice("Write dates as 1992-05-17.")
        raise SpilloverError(f"Field '{field}' holds no dates. {found} {advice}")
    coarse = dated & (dates.precision > STEPS.index(step))
    if (coarse == dated).all():
        finest = PRECISIONS[dates.precision[dated].min()]
        raise SpilloverError(
            f"Field '{field}' has dates that give only the {finest}, such as "
            f"'{cells.iloc[int(np.argmax(dated))]}', so events cannot be counted by {step}. Count "
            f"by {finest}, or choose a full date."
        )
    return coarse


def _contradicted(
    table: pd.DataFrame, dates: Dates, field: str, year: str | None, notes: list[str]
) -> np.ndarray:
    """A few such events are typos. Many mean that the field holds some other year, and a year
    that is out by one may be fiscal, ISO, or that in which the event began."""
    year = year or next((name for name in table if str(name).strip().lower() == "year"), None)
    out, checked = np.zeros(len(table)), np.zeros(len(table), bool)
    with suppress(SpilloverError):
        if year and year.lower() != field.lower():
            years = read_numbers(table, year)
            checked = ~np.isnat(dates.days) & (years >= 1000)
            gaps = (np.abs(years - period_of(day, "year")) for day in (dates.days, end_of(dates)))
            out = np.where(checked, np.minimum(*gaps), 0)
    few = (out > 1).sum() <= min(max(2, checked.sum() / 20), checked.sum() / 2)
    wrong = (out > 1) & few
    kept = (out > 0) & ~wrong
    if kept.any():
        notes.append(
            f"'{year}' is not the year of '{field}' for {counted(int(kept.sum()), 'event')} (row "
            f"{listing(np.flatnonzero(kept) + 1, 5)}). They were counted by '{field}'."
        )
    return wrong


def event_times(
    table: pd.DataFrame, fields: Mapping[str, str | None], step: str, order: str, notes: list[str]
) -> EventTimes:
    """From the field of `date`s, or else from those of the `year`, `month` and `day`."""
    field = fields["date"] or fields["year"]
    if not field:
        raise SpilloverError(
            "Choose the field that holds the events' dates, or those of the year, month and day.",
            "date",
        )
    if fields["date"] and (fields["month"] or fields["day"]):
        raise SpilloverError("Choose one date, or a year, month and day, not both.", "date")
    with blame("date" if fields["date"] else "year"):
        written = column(table, field) if fields["date"] else joined_date(table, fields)
        dates = read_dates(_without_zeros(spelt_out(written, field, notes)), field, order, notes)
        coarse = _too_coarse(dates, written, field, step)
    wrong = _contradicted(table, dates, field, fields["year"], notes)
    return EventTimes(field, written, dates.days, end_of(dates), coarse, wrong)


def event_window(
    days: np.ndarray, field: str, step: str, first: int | None, last: int | None
) -> tuple[int, int]:
    """The periods to fill. An end that the user left open is the events' own, unless a typo."""
    days = np.sort(days)
    periods = period_of(days, step)
    start = int(periods[0]) if first is None else first
    end = int(periods[-1]) if last is None else last
    days = days[(periods >= start) & (periods <= end)]
    if not len(days):
        raise SpilloverError(
            "No event falls in the chosen periods. The events run from "
            f"{label(int(periods[0]), step)} to {label(int(periods[-1]), step)}.",
            "first" if first is not None else "last",
        )
    empty = days[0] - first_day(start, step), last_day(end, step) - days[-1]
    for parameter, period, stretch in zip(("first", "last"), (start, end), empty):
        if stretch.astype(int) > 365 * _MOST_EMPTY_YEARS:
            raise SpilloverError(
                f"The {parameter} period, {label(period, step)}, is more than {_MOST_EMPTY_YEARS} "
                f"years from the events, which run from {days[0]} to {days[-1]}. Check its year.",
                parameter,
            )
    for gap in np.flatnonzero(np.diff(days).astype(int) > 365 * _SUSPECT_GAP_YEARS):
        early = gap + 1 <= len(days) / 2
        strays = days[: gap + 1] if early else days[gap + 1 :]
        if len(strays) <= max(1, len(days) // 20) and (first if early else last) is None:
            raise SpilloverError(
                f"Field '{field}' has {listing(np.unique(strays), 5)}, more than "
                f"{_SUSPECT_GAP_YEARS} years from the other events. Correct the year if it is "
                "mistyped, or set the first and last period.",
                "date",
            )
    return start, end
