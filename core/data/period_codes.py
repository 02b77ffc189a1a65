"""Periods written as one number, such as 201852 for a week, which is not one before 201901."""

from __future__ import annotations

import datetime
import re

import numpy as np
import pandas as pd

from ..errors import SpilloverError
from .columns import distinct_texts, is_missing
from .ids import spelling

_CODE = re.compile(r"(1[6-9][0-9]{2}|2[01][0-9]{2})([0-9]{1,3})")
_NAMED = {
    "week": re.compile(r"week|woche|semaine|semana|(wk|(?<![a-z])[ky]w)(?![a-z])"),
    "quarter": re.compile(r"quart|qtr|trimest|yq(?![a-z])"),
}


def _named_kind(field: str) -> str:
    return next((kind for kind, words in _NAMED.items() if words.search(field.lower())), "")


def _kind(field: str, parts: set[str]) -> str:
    """What the digits after the year count; '' for months, and for plain numbers."""
    widths, numbers = set(map(len, parts)), set(map(int, parts))
    named = _named_kind(field)
    if not named and (parts == {"1", "2"} or (widths == {1, 2} and max(numbers) <= 53)):
        raise SpilloverError(
            f"Field '{field}' looks like years with a count of periods within each, but does not "
            "say of what length. Write them as 2018-03 or 2018-W03, or number the periods 1, 2, 3."
        )
    if numbers <= {1, 2, 3, 4} and (widths == {1} or named == "quarter"):
        return "quarter"
    if widths <= {1, 2} and max(numbers) <= 53 and named == "week":
        return "week"
    # A lone 13 or 21 is more likely a mistyped month.
    beyond_months = max(numbers) > 31 or sum(number > 12 for number in numbers) > 1
    if widths == {2} and max(numbers) <= 53 and beyond_months:
        return "week"
    return "day" if widths == {3} and min(numbers) >= 1 and max(numbers) <= 366 else ""


def _spelt(year: int, number: int, kind: str, field: str) -> str:
    if kind == "quarter":
        return f"{year}-Q{number}"
    if kind == "day":
        return str(datetime.date(year, 1, 1) + datetime.timedelta(number - 1))
    if not 1 <= number <= datetime.date(year, 12, 28).isocalendar()[1]:
        raise SpilloverError(
            f"Field '{field}' looks like years and weeks, but the ISO calendar has no week "
            f"{number} in {year}. Give a date in each week, or number the periods 1, 2, 3."
        )
    return f"{year}-W{number:02d}"


def spelt_out(values: pd.Series, field: str, notes: list[str]) -> pd.Series:
    """A column of such codes as 2018-W52, 2018-Q4 or 2018-12-31. Any other comes back as it is."""
    place, texts = distinct_texts(values)
    found = {text: _CODE.fullmatch(spelling(text)) for text in texts if not is_missing(text)}
    codes = {text: code for text, code in found.items() if code}
    # Within one year, the codes count on as plain numbers do. But six digits would pass for months.
    plain = len({code[1] for code in codes.values()}) < 2 and not _named_kind(field)
    plain &= all(len(code[2]) != 2 for code in codes.values())
    if not codes or len(codes) < len(found) or plain:
        return values
    kind = _kind(field, {code[2] for code in codes.values()})
    if not kind:
        return values
    spelt = {text: _spelt(int(code[1]), int(code[2]), kind, field) for text, code in codes.items()}
    first, parts = min(spelt), "ISO weeks" if kind == "week" else f"{kind}s"
    notes.append(f"Field '{field}' was read as years and {parts}: {first} is {spelt[first]}.")
    return pd.Series(np.array([spelt.get(text, "") for text in texts], dtype=object)[place])
