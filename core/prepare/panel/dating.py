"""Which of the fields that date a record are dates, and which are their months and days."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ...data.columns import is_missing
from ...data.dates import month_number
from ...errors import SpilloverError
from ...words import quoted

GOING_ON, NOT_APPLICABLE = "-7", "-8"
"""As the Correlates of War write them."""
_NAMES = {
    "other": re.compile(r"quart|qtr|week"),
    "year": re.compile(r"year|yr|jahr|(^|_)y+[0-9]*$"),
    "day": re.compile(r"day|dy(?![a-z])|^dy|tag|jour|(^|_)(dia|d+)[0-9]*(_|$)"),
    "month": re.compile(r"month|mth|monat|mois|mon?(?![a-z])|^mo|(^|_)(mes|m+)[0-9]*(_|$)"),
}


class Dating(NamedTuple):
    """The fields of one start or end."""

    year: str
    """Without a month, this may hold whole dates."""
    month: str | None = None
    day: str | None = None

    def __str__(self) -> str:
        return " + ".join(str(field) for field in self if field)


def has_years(texts: Iterable[str]) -> bool:
    return any(re.match(r"(?!-).*?(?<![0-9])[12][0-9]{3}", text) for text in texts)


def _named_part(field: str) -> str:
    return next((part for part, words in _NAMES.items() if words.search(str(field).lower())), "")


def _part_in(field: str, texts: Sequence[str], among_years: bool) -> str:
    """'month', 'day', 'other' for a part that may be either or neither, and '' for a date."""
    dates = sum(has_years([text]) or bool(re.search("[0-9].*[-/.]", text)) for text in texts)
    small = sum(bool(re.fullmatch("0?[1-9]|[12][0-9]|3[01]", text)) for text in texts)
    if dates > small / 3:
        return ""
    named = _named_part(field)
    if named:
        return "" if named == "year" else named
    if any(month_number(text.lower()) for text in texts):
        return "month"
    return "other" if small and among_years else ""


def _in_order_of(years: list[str], parts: list[str]) -> list[str]:
    """StartMonth2 goes with StartYear2. Without such numbers, the first goes with the first."""
    numbers = [re.sub("[^0-9]", "", str(year)) for year in years]
    by_number = {re.sub("[^0-9]", "", str(part)): part for part in parts}
    if sorted(by_number) == sorted(numbers):
        return [by_number[number] for number in numbers]
    return parts


def datings(cells: Mapping[str, np.ndarray], fields: Sequence[str], parameter: str) -> list[Dating]:
    """The dates that the `fields` make. `cells` are the fields' distinct texts."""
    among_years = any(has_years(list(cells[field])) for field in fields)
    parts = {field: _part_in(field, list(cells[field]), among_years) for field in fields}
    years, months, days, others = (
        [field for field in fields if parts[field] == part]
        for part in ("", "month", "day", "other")
    )
    filled = (text for field in (*months, *days, *others) for text in cells[field])
    blank = all(is_missing(text) or text == NOT_APPLICABLE for text in filled) and not months
    # Periods that are merely numbered may have any name.
    if blank or not years or not (among_years or "year" in map(_named_part, years)):
        return [Dating(field) for field in fields]
    if others or len(months) not in (0, len(years)) or len(days) not in (0, len(months)):
        raise SpilloverError(
            f"{quoted([*others, *months, *days])} cannot be put together with {quoted(years)}. "
            "Choose whole dates, or for each year a field with 'month' in its name, and perhaps "
            "one with 'day'.",
            parameter,
        )
    paired = [_in_order_of(years, own) for own in (months, days) if own]
    return [Dating(*own) for own in zip(years, *paired)]
