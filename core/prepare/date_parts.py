"""A date that is kept in several fields: the year, the month and the day."""

from __future__ import annotations

import re
from collections.abc import Mapping

import numpy as np
import pandas as pd

from ..data.columns import by_text, column, is_missing
from ..data.dates import month_number
from ..data.ids import spelling
from ..errors import SpilloverError, blame

_UNKNOWN_PART = re.compile(r"0+|-[0-9]+|77|88|99|9999")


def _part(cells: pd.Series, form: str) -> np.ndarray:
    """A year, month or day as it stands in a date; '' if it is unknown."""

    def spelt(text: str) -> str:
        text = spelling(text)
        if is_missing(text) or _UNKNOWN_PART.fullmatch(text):
            return ""
        number = int(text) if text.isascii() and text.isdigit() else month_number(text.lower())
        return form.format(number) if number else f"-({text})"

    return by_text(cells, spelt)


def joined_date(table: pd.DataFrame, fields: Mapping[str, str | None]) -> pd.Series:
    """One date from three fields. It ends before the first part that is unknown."""
    if fields["day"] and not fields["month"]:
        raise SpilloverError("A field of days needs the field of months too.", "month")
    dates, known = np.full(len(table), "", dtype=object), np.ones(len(table), bool)
    for part, form in (("year", "{:04d}"), ("month", "-{:02d}"), ("day", "-{:02d}")):
        if fields[part]:
            with blame(part):
                texts = _part(column(table, str(fields[part])), form)
                if part == "year" and any(texts) and max(texts).startswith("00"):
                    raise SpilloverError(
                        f"Field '{fields[part]}' has years of two digits, which do not give the "
                        "century. Write all four."
                    )
            known &= texts != ""
            dates[known] += texts[known]
    return pd.Series(dates, dtype=object)
