"""A column on its way into another table, where it must mean what it meant in its own.

What '1.200' is can rest on the file's other columns, or on rows that do not come along.
"""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from ..errors import SpilloverError
from ..words import quoted
from .columns import as_text, distinct_texts, is_missing
from .numbers import (
    DECIMAL_MARK,
    OWN_MARKS,
    is_numeric,
    looks_numeric,
    numbers_among,
    proven_marks,
    reads_two_ways,
)

_CODE = re.compile(r"0[0-9]+|[0-9]{16,}")
"""Digits that a float would change: by dropping the zeros in front, or the last of them."""
_MOST_PLACEHOLDERS = 10


def typed(table: pd.DataFrame, field: str, notes: list[str] | None = None) -> Any:
    """A field's cells, in a form that any later step reads as this table would be read.

    A text file's numbers become numbers. Codes, and numbers beside placeholders such as '--', stay
    text, and are spelt with a decimal point and no thousands separator.
    """
    cells = table[field]
    if pd.api.types.is_numeric_dtype(cells):
        return cells.array
    codes, texts = distinct_texts(cells)
    words = [text for text in texts if not (looks_numeric(text) or is_missing(text))]
    if len(words) > _MOST_PLACEHOLDERS and not is_numeric(table, field):
        return cells.array
    two_ways = [text for text in texts if reads_two_ways(text)]
    # Beside '2,3,4', the cell '1,2' is a list as well.
    if not two_ways and any(re.search("[0-9]", word) for word in words):
        return cells.array
    try:
        numbers = numbers_among(texts, table, field)
    except SpilloverError:
        # Later steps would take a point for a decimal one. At a comma they stop, if they need it.
        if any("." in text for text in two_ways):
            raise
        if two_ways and notes is not None:
            notes.append(
                f"'{field}' stays text, since the comma in {quoted(two_ways[:2])} could mark "
                "decimals or thousands."
            )
        return cells.array
    if DECIMAL_MARK in table.attrs and not words and not _are_codes(texts, numbers):
        return _as_numbers(numbers[codes])
    # A layer's text field may hold ids such as '123 456', which read the same anywhere.
    marks = r"[.,\s'’]" if DECIMAL_MARK in table.attrs else "[.,]"
    spelt = [_respelt(text, number, marks) for text, number in zip(texts, numbers)]
    if spelt == texts:
        return cells.array
    return pd.array(np.where(cells.isna(), cells, np.array(spelt, object)[codes]), object)


def _are_codes(texts: Sequence[str], numbers: np.ndarray) -> bool:
    """Whether cells would be lost as floats: '007', 17 digits, or '1.1' beside '1.10'."""
    if any(map(_CODE.fullmatch, texts)):
        return True
    sections = [
        number for text, number in zip(texts, numbers) if re.fullmatch(r"[0-9]+\.[1-9]0?", text)
    ]
    return len(set(sections)) < len(sections) == np.isfinite(numbers).sum()


def _as_numbers(numbers: np.ndarray) -> Any:
    known = numbers[~np.isnan(numbers)]
    if (known % 1 == 0).all() and (np.abs(known) <= 2**53).all():
        return pd.array(numbers, dtype="Int64")
    return pd.Series(numbers).array


def _respelt(text: str, number: float, marks: str) -> str:
    """The cell itself, if it has none of these marks or Python reads it as that number."""
    if np.isnan(number) or not re.search(marks, text):
        return text
    if re.fullmatch(r"[-+]?[0-9]*\.[0-9]*", text) and float(text) == number:
        return text
    return as_text(number)


def rows_of(table: pd.DataFrame, kept: np.ndarray) -> pd.DataFrame:
    """The `kept` rows, whose numbers are read as in the whole table."""
    part, marks = table[kept].reset_index(drop=True), {}
    for field, cells in part.items():
        if pd.api.types.is_numeric_dtype(cells):
            continue
        if any(map(reads_two_ways, distinct_texts(cells)[1])):
            proven = proven_marks(distinct_texts(table[field])[1])
            if len(proven) == 1:
                marks[field] = proven.pop()
    part.attrs = {**table.attrs, OWN_MARKS: marks}
    return part
