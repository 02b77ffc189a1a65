"""Periods as whole numbers on a calendar, so that a lag is a subtraction.

A year is its own number, and any other whole numbers count as years. Weeks run Monday to Sunday.
"""

from __future__ import annotations

import re
from dataclasses import dataclass
from typing import Optional, TypeVar

import numpy as np
import pandas as pd

from ..errors import SpilloverError
from ..words import quoted
from .columns import as_text, distinct_texts, is_missing
from .dates import PRECISIONS, SERIAL_ADVICE, Dates, read_dates
from .ids import spelling
from .period_codes import spelt_out

STEPS = PRECISIONS
EVER = 2**40
"""Stands for no end, and negated for no beginning."""
Window = tuple[Optional[int], Optional[int]]
"""The first and last period that a user chose; None where one is not given."""

_FORMS = "Write periods as 1992, 1992-Q2, 1992-05, 1992-W20 or 1992-05-17."
_MONTHS_IN = {"month": 1, "quarter": 3, "year": 12}
_WHOLE = re.compile(r"-?[0-9]{1,11}(?:\.0+|,0{1,2})?")
_COMPACT_DATE = re.compile(r"[12][0-9]{3}(?:0[1-9]|1[0-2])(?:[0-3][0-9])?(?:[.,]0+)?")
_Numbers = TypeVar("_Numbers", int, np.ndarray)


class Stride(str):
    """One of `STEPS`, of which only every `length`th is a period, as in a five-year panel.

    Its periods are numbered without gaps, so a lag is still a subtraction. Period n is written and
    dated as period `n * length + phase` of the plain step, whose name is its text.
    """

    length: int
    phase: int

    def __new__(cls, step: str, length: int = 1, phase: int = 0) -> Stride:
        stride = super().__new__(cls, step)
        stride.length, stride.phase = length, phase
        return stride


def plain_step(step: str) -> str:
    """The step of the calendar, without any stride."""
    return str(step)


def stride_length(step: str | None) -> int:
    return step.length if isinstance(step, Stride) else 1


def plain_numbers(numbers: _Numbers, step: str | None) -> _Numbers:
    """The periods of `step` as periods of its plain step."""
    return numbers * step.length + step.phase if isinstance(step, Stride) else numbers


def stride_numbers(numbers: _Numbers, step: str | None) -> _Numbers:
    """For periods of its plain step, the latest period of `step` that is not after each."""
    return (numbers - step.phase) // step.length if isinstance(step, Stride) else numbers


@dataclass(frozen=True)
class Periods:
    """A column of periods. `numbers` means nothing where `known` is false."""

    step: str
    numbers: np.ndarray
    known: np.ndarray


def period_of(days: np.ndarray, step: str) -> np.ndarray:
    if isinstance(step, Stride):
        return stride_numbers(period_of(days, plain_step(step)), step)
    if step in _MONTHS_IN:
        return (days.astype("datetime64[M]").astype(np.int64) + 1970 * 12) // _MONTHS_IN[step]
    since_1970 = days.astype("datetime64[D]").astype(np.int64)
    return since_1970 if step == "day" else (since_1970 + 3) // 7


def first_day(numbers: np.ndarray | int, step: str) -> np.ndarray:
    numbers = plain_numbers(np.asarray(numbers, dtype=np.int64), step)
    if step in _MONTHS_IN:
        return (numbers * _MONTHS_IN[step] - 1970 * 12).astype("datetime64[M]").astype("M8[D]")
    return (numbers if step == "day" else numbers * 7 - 3).astype("datetime64[D]")


def last_day(numbers: np.ndarray | int, step: str) -> np.ndarray:
    following = plain_numbers(np.asarray(numbers), step) + 1
    return first_day(following, plain_step(step)) - np.timedelta64(1, "D")


def spans_in(
    first: np.ndarray, last: np.ndarray, step: str, new_step: str
) -> tuple[np.ndarray, np.ndarray]:
    """The periods of `new_step` that each span reaches into. Open ends stay open."""
    start = period_of(first_day(first, step), new_step)
    end = period_of(last_day(last, step), new_step)
    return np.where(np.abs(first) < EVER, start, first), np.where(np.abs(last) < EVER, end, last)


def label(number: int, step: str) -> str:
    """'1992', '1992-Q2', '1992-05' or '1992-05-17'; '' for an open end."""
    if abs(number) >= EVER:
        return ""
    number, step = plain_numbers(number, step), plain_step(step)
    if step == "year":
        return str(number)
    if step == "quarter":
        return f"{number // 4:04d}-Q{number % 4 + 1}"
    if step == "month":
        return f"{number // 12:04d}-{number % 12 + 1:02d}"
    return str(first_day(number, step))


def labels(numbers: np.ndarray, step: str) -> np.ndarray:
    codes, uniques = pd.factorize(numbers)
    return np.array([label(int(number), step) for number in uniques], dtype=object)[codes]


def end_of(dates: Dates) -> np.ndarray:
    """The last day that each cell covers: 31 December for a bare year."""
    days = dates.days.copy()
    for at, step in enumerate(PRECISIONS):
        rows = (dates.precision == at) & ~np.isnat(days)
        days[rows] = last_day(period_of(days[rows], step), step)
    return days


def whole_numbers(values: pd.Series) -> Periods | None:
    """The column as plain numbers, unless it holds anything else or spells YYYYMM(DD)."""
    codes, texts = distinct_texts(values)
    texts = ["" if text == "NaT" else spelling(text) for text in texts]
    filled = [text for text in texts if not is_missing(text)]
    if not all(_WHOLE.fullmatch(text) for text in filled):
        return None
    # One impossible date, such as 19900000, must not turn the others into plain numbers.
    if sum(bool(_COMPACT_DATE.fullmatch(text)) for text in filled) >= max(len(filled) / 2, 1):
        return None
    known = np.array([not is_missing(text) for text in texts], dtype=bool)
    numbers = [int(re.split("[.,]", text)[0]) if ok else 0 for text, ok in zip(texts, known)]
    return Periods("year", np.array(numbers, dtype=np.int64)[codes], known[codes])


def note_serial_dates(periods: Periods, field: str, notes: list[str]) -> None:
    numbers = periods.numbers[periods.known]
    if len(numbers) and numbers.min() > 10_000 and numbers.max() < 60_000:
        notes.append(
            f"Field '{field}' holds numbers such as {numbers.min()}, which were taken as numbered "
            f"periods. {SERIAL_ADVICE}"
        )


def strict_dates(values: pd.Series, field: str, order: str, notes: list[str]) -> Dates:
    """Dates, where a cell that is neither a date nor empty is an error."""
    dates = read_dates(values, field, order, notes)
    if dates.unreadable:
        raise SpilloverError(
            f"Field '{field}' has {quoted(dates.unreadable)}, which cannot be read as a date or "
            f"period. {dates.advice(_FORMS)}"
        )
    return dates


def _spacing(days: np.ndarray) -> str:
    """The step that full dates stand for: the first of every month means months."""
    days = np.unique(days)
    if len(days) < 2:
        return "day"
    months = days.astype("datetime64[M]")
    day_of_month = days - months.astype("datetime64[D]")
    month_ends = (days + np.timedelta64(1, "D")).astype("datetime64[M]") != months
    if (day_of_month == day_of_month[0]).all() or month_ends.all():
        apart = np.gcd.reduce(np.diff(months.astype(np.int64)))
        return "year" if apart % 12 == 0 else "quarter" if apart % 3 == 0 else "month"
    return "week" if np.gcd.reduce(np.diff(days.astype(np.int64))) % 7 == 0 else "day"


def read_periods(
    values: pd.Series, field: str, order: str, notes: list[str], as_written: bool = False
) -> Periods:
    """A time field with its step. Full dates stand for longer periods, unless `as_written`."""
    codes, texts = distinct_texts(values)
    distinct = _as_periods(pd.Series(texts, dtype=object), field, order, notes, as_written)
    return Periods(distinct.step, distinct.numbers[codes], distinct.known[codes])


def _as_periods(
    values: pd.Series, field: str, order: str, notes: list[str], as_written: bool
) -> Periods:
    values = spelt_out(values, field, notes)
    plain = whole_numbers(values)
    if plain is not None:
        note_serial_dates(plain, field, notes)
        return plain
    dates = strict_dates(values, field, order, notes)
    known = ~np.isnat(dates.days)
    kinds = [PRECISIONS[at] for at in np.unique(dates.precision[known])] or ["year"]
    if len(kinds) > 1:
        raise SpilloverError(
            f"Field '{field}' mixes {kinds[0]}s and {kinds[1]}s. Use one length of period."
        )
    step = _spacing(dates.days[known]) if kinds == ["day"] and not as_written else kinds[0]
    numbers = np.where(known, period_of(dates.days, step), 0)
    if step not in (kinds[0], "week"):
        notes.append(f"The dates in '{field}' are whole {step}s apart, so a period is a {step}.")
    elif step == "week" and (first_day(numbers, step) != dates.days)[known].any():
        notes.append(f"The dates in '{field}' are weeks apart. Each week is named by its Monday.")
    return Periods(step, numbers, known)


def read_window(first: object, last: object, step: str, order: str, notes: list[str]) -> Window:
    """The periods that a user's first and last choices fall in."""
    ends: list[int | None] = []
    for parameter, value in (("first", first), ("last", last)):
        if value is None or not str(value).strip():
            ends.append(None)
            continue
        dates = read_dates(pd.Series([value], dtype=object), parameter, order, notes)
        if np.isnat(dates.days[0]):
            raise SpilloverError(
                f"The {parameter} period, '{value}', cannot be read. Write it as 1992, 1992-Q2, "
                "1992-05 or 1992-05-17.",
                parameter,
            )
        days = dates.days if parameter == "first" else end_of(dates)
        ends.append(int(period_of(days, step)[0]))
    return _in_order(ends, first, last)


def read_ends(first: object, last: object, step: str, order: str, notes: list[str]) -> Window:
    """As `read_window`, for a table whose periods may also be numbered 1, 2, 3."""
    texts = [as_text("" if end is None else end) for end in (first, last)]
    if step != "year" or not all(re.fullmatch("(-?[0-9]{1,5})?", text) for text in texts):
        return read_window(first, last, step, order, notes)
    return _in_order([int(text) if text else None for text in texts], first, last)


def _in_order(ends: list[int | None], first: object, last: object) -> Window:
    start, end = ends
    if start is not None and end is not None and start > end:
        raise SpilloverError(f"The last period, {last}, comes before the first, {first}.", "last")
    return start, end


def bounds_of(window: Window) -> tuple[int, int]:
    first, last = window
    return -EVER if first is None else first, EVER if last is None else last
