"""A field's cells for a filter: numbers, dates and empty cells as every other step reads them."""

from __future__ import annotations

import re
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from ..errors import SpilloverError
from ..words import quoted
from .carrying import typed
from .columns import distinct_texts, is_missing
from .dates import PRECISIONS, read_dates
from .labels import labels_of
from .numbers import looks_numeric, not_numbers, numbers_among
from .rounding import same
from .variables import NO_AND_YES

_ISO_DAY = re.compile(r"[0-9]{4}-[0-9]{2}-[0-9]{2}")
_ISO_START = re.compile(r"[0-9]{4}(?:-[0-9]{2}){0,2}")
_TRUTH = {word: value for pair in NO_AND_YES for value, word in enumerate(pair) if word.isalpha()}


@dataclass
class Use:
    """What a filter does with one field."""

    ordered: bool = False
    """It is compared by size, or calculated with."""
    as_number: bool = False
    as_date: bool = False
    numbers: list[float] = field(default_factory=list)
    texts: set[str] = field(default_factory=set)
    """The constants that it is compared with."""


def compared_cells(
    table: pd.DataFrame, field: str, use: Use, date_order: str, notes: list[str]
) -> tuple[np.ndarray, list[Any]]:
    """(codes, values) such that values[codes[i]] is row i: a number, a text or None.

    A cell that the filter names, by its text or its label, is that text.
    """
    codes, texts = distinct_texts(table[field])
    labels = labels_of(table).values.get(field, {})
    named = {text: text for text in use.texts if not (use.ordered and looks_numeric(text))}
    named.update({code: label for code, label in labels.items() if label in use.texts})
    named.pop("", None)
    # Beside other codes of two letters, NA is Namibia.
    others = [text for text in texts if not is_missing(text)]
    if others and all(len(text) == 2 and text.isupper() for text in others):
        named["NA"] = "NA"
    values = _dates(texts, field, use, date_order, notes)
    if values is None:
        values = _numbers_or_texts(table, field, codes, texts, use, named)
    return codes, [named.get(text, value) for text, value in zip(texts, values)]


def _numbers_or_texts(
    table: pd.DataFrame,
    field: str,
    codes: np.ndarray,
    texts: list[str],
    use: Use,
    named: dict[str, str],
) -> list[Any]:
    filled = [text for text in texts if not is_missing(text) and text not in named]
    if use.as_number and {text.lower() for text in filled} <= set(_TRUTH):
        return [_TRUTH.get(text.lower()) for text in texts]
    words = [text for text in filled if not looks_numeric(text)]
    by_size = use.ordered and (use.as_number or (not use.texts and words != filled))
    if by_size and words and not any(map(str.isdigit, "".join(filled))):
        raise SpilloverError(
            f"The filter uses '{field}' as a number, but it holds text, such as '{words[0]}'."
        )
    if by_size and words:
        raise not_numbers(field, words)
    if not (use.as_number or by_size or pd.api.types.is_numeric_dtype(typed(table, field))):
        return [None if is_missing(text) else text for text in texts]
    if pd.api.types.is_numeric_dtype(table[field]):
        numbers = np.full(len(texts), np.nan)
        numbers[codes] = table[field].to_numpy(float, na_value=np.nan)
    else:
        numbers = numbers_among([t if t not in named else "" for t in texts], table, field)
    for constant in use.numbers:
        numbers[same(numbers, constant)] = constant
    return [_value(text, number) for text, number in zip(texts, numbers.tolist())]


def _value(text: str, number: float) -> Any:
    if not np.isfinite(number):
        return None if is_missing(text) else text
    return int(number) if number.is_integer() and abs(number) < 2**53 else number


def _dates(
    texts: list[str], field: str, use: Use, order: str, notes: list[str]
) -> list[Any] | None:
    """Days as ISO text, which sorts as they do; None if the field is not compared as dates."""
    wanted = use.as_date or any(map(_ISO_DAY.fullmatch, use.texts))
    if not wanted and (not use.ordered or any(map(looks_numeric, texts))):
        return None
    # A constant with a time of day needs that of the cells.
    if any(_ISO_DAY.match(text) and not _ISO_DAY.fullmatch(text) for text in use.texts):
        return None
    dates = read_dates(pd.Series(texts, dtype=object), field, order, notes)
    known = ~np.isnat(dates.days)
    if not known.any() or not (wanted or (dates.precision[known] == PRECISIONS.index("day")).all()):
        return None
    unreadable = [text for text in dates.unreadable if text not in use.texts]
    if unreadable:
        raise SpilloverError(
            f"Field '{field}' should hold dates, but has {quoted(unreadable)}. Correct those "
            "cells, or list them as missing-value codes."
        )
    strange = [t for t in use.texts if t not in dates.unreadable and not _ISO_START.fullmatch(t)]
    if use.ordered and strange:
        raise SpilloverError(f"Write {quoted(strange)} in the filter as year-month-day.")
    days = [str(day) if read else None for day, read in zip(dates.days, known)]
    if use.as_number and not wanted:
        if not all(0 <= number <= 9999 for number in use.numbers):
            raise SpilloverError(f"Compare '{field}' with a year, or a date such as '1992-04-27'.")
        return [day and int(day[:4]) for day in days]
    return days
