"""Dates from text, whatever the locale. Day-month order is settled by column, never by cell."""

from __future__ import annotations

import datetime
import re
import unicodedata
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..errors import SpilloverError, require_choice
from ..words import quoted
from .columns import distinct_texts, is_missing

DATE_ORDERS = ("auto", "dmy", "mdy")
PRECISIONS = ("day", "week", "month", "quarter", "year")
SERIAL_ADVICE = (
    "If they are Excel's serial dates, which count the days since 1900, format them as dates in "
    "the spreadsheet and save again."
)

# English, German, French, Spanish, Italian, Portuguese and Dutch, without accents.
_MONTH_NAMES = (
    "january januar janner janvier enero gennaio janeiro januari",
    "february februar fevrier febrero febbraio fevereiro februari",
    "march marz mrz mars marzo marco maart mrt",
    "april avril abril aprile",
    "may mai mayo maggio maio mei",
    "june juni juin junio giugno junho",
    "july juli juillet julio luglio julho",
    "august aout agosto augustus",
    "september septembre septiembre settembre setembro",
    "october oktober octobre octubre ottobre outubro",
    "november novembre noviembre novembro",
    "december dezember decembre diciembre dicembre dezembro",
)
_WEEKDAYS = (
    "monday tuesday wednesday thursday friday saturday sunday "
    "montag dienstag mittwoch donnerstag freitag samstag sonnabend sonntag "
    "lundi mardi mercredi jeudi vendredi samedi dimanche "
    "lunes martes miercoles jueves viernes sabado domingo "
    "lunedi martedi mercoledi giovedi venerdi sabato domenica segunda terca quarta quinta sexta "
    "maandag dinsdag woensdag donderdag vrijdag zaterdag zondag"
)
_CLOCK = re.compile(
    r"(?:T|,?\s+)\d{1,2}:\d\d(?::\d\d(?:[.,]\d+)?)?\s*(?:[ap]m)?\s*(?:Z|UTC|GMT|[+-]\d\d(?::?\d\d)?)?$",
    re.IGNORECASE,
)
_QUARTER = re.compile(r"([0-9]{4})[- /]?q([1-4])|q([1-4])[- /]?([0-9]{4})")
_WEEK = re.compile(r"([0-9]{4})[- /]?wk?[- ]?([0-9]{1,2})(?:-([1-7]))?")
_FILLERS = frozenset(
    ["st", "nd", "rd", "th", "the", "of", "de", "del", "den", "er", "o", "feira", "m", *"年月日"]
)
# From 1908 to 2064, perhaps with a time of day. Earlier ones look like years.
_SERIAL = re.compile(r"(?!9999$)(?:[3-9]|[1-5][0-9][,. ]?)[0-9]{3}(?:[.,][0-9]+)?")
_COMPACT = re.compile(r"([0-9]{4}|[0-9]{6}|[0-9]{8})[.,]0+")


class _Parts(NamedTuple):
    year: str
    month: int
    day: int
    precision: str = "day"
    order_unknown: bool = False


@dataclass(frozen=True)
class Dates:
    """Row by row. A week, month, quarter or year stands as its first day."""

    days: np.ndarray
    precision: np.ndarray
    """Index into `PRECISIONS`."""
    unreadable: list[str]
    """The distinct cells that are neither dates nor empty. Their days are NaT."""

    def advice(self, otherwise: str) -> str:
        """What to do about the unreadable cells."""
        serials = [text for text in self.unreadable if _SERIAL.fullmatch(text)]
        if len(serials) == len(self.unreadable) > 0:
            return SERIAL_ADVICE
        return f"{otherwise} {_serial_cause(serials)}" if serials else otherwise


def _serial_cause(serials: list[str]) -> str:
    return f"Numbers such as {serials[0]} are not read as dates. {SERIAL_ADVICE}"


def month_number(word: str) -> int:
    found = {
        number
        for number, names in enumerate(_MONTH_NAMES, 1)
        if len(word) >= 3 and any(name.startswith(word) for name in names.split())
    }
    return found.pop() if len(found) == 1 else 0


def _with_month_name(month: int, numbers: list[str]) -> _Parts | None:
    if len(numbers) == 1 and len(numbers[0]) in (2, 4):
        return _Parts(numbers[0], month, 1, "month")
    if len(numbers) == 2:
        day, year = numbers[::-1] if len(numbers[0]) == 4 else numbers
        return _Parts(year, month, int(day))
    return None


def _from_digits(numbers: list[str]) -> _Parts | None:
    widths = [len(number) for number in numbers]
    if widths == [4]:
        return _Parts(numbers[0], 1, 1, "year")
    # 920517 is not a month of the year 9205.
    if widths in ([6], [8]) and not numbers[0].startswith(("1", "2", "9999")):
        return None
    if widths == [6]:
        return _Parts(numbers[0][:4], int(numbers[0][4:]), 1, "month")
    if widths == [8]:
        return _Parts(numbers[0][:4], int(numbers[0][4:6]), int(numbers[0][6:]))
    if len(numbers) == 2 and max(widths) == 4 and min(widths) <= 2:
        year, month = numbers if widths[0] == 4 else numbers[::-1]
        return _Parts(year, int(month), 1, "month")
    if len(numbers) == 3 and widths[0] == 4:
        return _Parts(numbers[0], int(numbers[1]), int(numbers[2]))
    if len(numbers) == 3:
        return _Parts(numbers[2], int(numbers[1]), int(numbers[0]), order_unknown=True)
    return None


def _iso_week(year: int, week: int, weekday: str | None) -> _Parts | None:
    try:
        day = datetime.date.fromisocalendar(year, week, int(weekday or 1))
    except ValueError:
        return None
    return _Parts(f"{day.year:04d}", day.month, day.day, "day" if weekday else "week")


def _split(text: str) -> _Parts | None:
    """The parts of one cell, read day first where the order is unknown."""
    if not text.isascii():
        letters = unicodedata.normalize("NFKD", text.replace("\u2212", "-"))
        text = "".join(c for c in letters if unicodedata.category(c) not in ("Mn", "Cf"))
    # A column with empty cells is often saved as floats: 19920517.0.
    compact = _COMPACT.fullmatch(text)
    text = compact[1] if compact else text.lower()
    week, quarter = _WEEK.fullmatch(text), _QUARTER.fullmatch(text)
    if week:
        return _iso_week(int(week[1]), int(week[2]), week[3])
    if quarter:
        number = int(quarter[2] or quarter[3])
        return _Parts(quarter[1] or quarter[4], 3 * number - 2, 1, "quarter")
    numbers = re.findall(r"[0-9]+", text)
    # 1992.1 could be January, October, a quarter or a fraction of a year.
    if re.fullmatch(r"-.*|[0-9]{4}[.,][0-9]", text) or any(len(number) > 8 for number in numbers):
        return None
    words = [word for word in re.findall(r"[^\W0-9_]+", text) if word not in _FILLERS]
    if not words:
        return _from_digits(numbers)
    # A weekday may come first, but 'before 3 May 1992' and 'Mar-Apr 1992' are not dates.
    weekday = len(numbers) == 2 and len(words[0]) > 1 and f" {words[0]}" in f" {_WEEKDAYS}"
    if len(words) > (2 if weekday else 1):
        return None
    return _with_month_name(month_number(words[-1]), numbers)


def looks_like_date(text: str) -> bool:
    """Whether a cell could be a date or period, with the day or the month first."""
    parts = _split(_CLOCK.sub("", text)) if re.search("[0-9]", text) else None
    if parts is None or (parts.precision == "year" and not text.isdigit()):
        return False
    return not (np.isnat(_day(parts, False)) and np.isnat(_day(parts, True)))


def _without_yearless(parts: list[_Parts | None]) -> list[_Parts | None]:
    """'Mar-05' is a month of 2005 only beside one such as 'Mar-99', which cannot be a day."""
    short = {p for p in parts if p and p.precision == "month" and len(p.year) == 2}
    if any(not 1 <= int(p.year) <= 31 for p in short):
        return parts
    return [None if p in short else p for p in parts]


def _without_serials(parts: list[_Parts | None]) -> list[_Parts | None]:
    """7305 is a mistyped year beside other years. Alone, it is a spreadsheet's 31 December 1919."""
    years = {p for p in parts if p and p.precision == "year" and p.year != "9999"}
    if not all(_SERIAL.fullmatch(p.year) for p in years):
        return parts
    return [None if p in years else p for p in parts]


def _month_comes_first(cells: dict[str, _Parts], field: str) -> bool:
    day_first = sorted(text for text, parts in cells.items() if parts.day > 12 >= parts.month)
    month_first = sorted(text for text, parts in cells.items() if parts.month > 12 >= parts.day)
    if day_first and month_first:
        raise SpilloverError(
            f"Field '{field}' has the day first in '{day_first[0]}' and the month first in "
            f"'{month_first[0]}'. Write all its dates one way."
        )
    open_cases = sorted(text for text, parts in cells.items() if parts.day != parts.month)
    if open_cases and not day_first and not month_first:
        raise SpilloverError(
            f"In field '{field}', {quoted(open_cases[:3])} could have the day or the month first. "
            "Say which under 'Order of day and month' (date_order: dmy or mdy).",
            "date_order",
        )
    return bool(month_first)


def _day(parts: _Parts | None, month_first: bool) -> np.datetime64:
    if parts is None or len(parts.year) not in (2, 4):
        return np.datetime64("NaT", "D")
    year, month, day = int(parts.year), parts.month, parts.day
    if len(parts.year) == 2:
        year += 2000 if year + 2000 <= datetime.date.today().year else 1900
    if parts.order_unknown and month_first:
        month, day = day, month
    try:
        return np.datetime64(datetime.date(year, month, day), "D")
    except ValueError:
        return np.datetime64("NaT", "D")


def read_dates(values: pd.Series, field: str, order: str, notes: list[str]) -> Dates:
    """Read a column of dates. A time of day is ignored: the date stands as it is written."""
    require_choice(order, DATE_ORDERS, "date_order")
    codes, stamps = distinct_texts(values)
    recode, texts = pd.factorize(np.array([_CLOCK.sub("", text) for text in stamps], dtype=object))
    codes = recode[codes]
    parts = _without_serials(_without_yearless([_split(text) for text in texts]))
    unordered = {text: p for text, p in zip(texts, parts) if p and p.order_unknown}
    month_first = _month_comes_first(unordered, field) if order == "auto" else order == "mdy"
    days = np.array([_day(p, month_first) for p in parts], dtype="datetime64[D]")
    read = ~np.isnat(days)
    short = days[read & np.array([p is not None and len(p.year) == 2 for p in parts], dtype=bool)]
    if len(short):
        notes.append(
            f"Field '{field}' has two-digit years. They were read as the latest year that is not "
            f"in the future, which gives {short.min()} to {short.max()}."
        )
    precision = np.array([PRECISIONS.index(p.precision) if p else 0 for p in parts], dtype=np.int8)
    unreadable = sorted(text for text in texts[~read] if not is_missing(text) and text != "NaT")
    serials = [text for text in unreadable if _SERIAL.fullmatch(text)]
    if serials and read.any():
        notes.append(f"Field '{field}' has more than dates. {_serial_cause(serials)}")
    return Dates(days[codes], precision[codes], unreadable)
