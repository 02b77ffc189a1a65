"""Tables that a spreadsheet can open safely.

Text that it would run as a formula gets an apostrophe, which Spillover takes off when it reads.
"""

from __future__ import annotations

import re
from typing import Callable

import pandas as pd

from .numbers import looks_numeric

# Where its lists have semicolons, Excel cuts a cell at those and at line breaks, quoted or not.
_START = r"(?:^|(?<=[;\t\r\n]))"
_FORMULA = r"""[ "]*[-=+@]"""
_PIECE = re.compile(rf"{_START}{_FORMULA}[^;\t\r\n]*")
_GUARD = re.compile(rf"{_START}'(?={_FORMULA})|^'(?=[\t\r]|of:=)")
MAYBE_GUARDED = re.compile(rf"'(?:{_FORMULA}|[\t\r\n]|of:=)")


def _for_csv(text: str) -> str:
    safe = _PIECE.sub(lambda cut: cut[0] if looks_numeric(cut[0].strip()) else f"'{cut[0]}", text)
    return f"'{safe}" if safe.startswith(("\t", "\r")) else safe


def _rewritten(table: pd.DataFrame, change: Callable[[str], str]) -> pd.DataFrame:
    def changed(value: object) -> object:
        return change(value) if isinstance(value, str) else value

    found = table.copy(deep=False)
    for at, (_, cells) in enumerate(table.items()):
        texts = () if pd.api.types.is_numeric_dtype(cells) else cells.unique()
        if any(isinstance(value, str) and change(value) != value for value in texts):
            found.isetitem(at, cells.astype(object).map(changed).astype(object))
    found.columns = pd.Index(list(map(changed, table.columns)), dtype=table.columns.dtype)
    return found


def guarded_for_ods(table: pd.DataFrame) -> pd.DataFrame:
    """With an apostrophe before the text that GDAL would write as a formula."""
    return _rewritten(table, lambda text: f"'{text}" if text.startswith("of:=") else text)


def without_guards(table: pd.DataFrame) -> pd.DataFrame:
    return _rewritten(table, lambda text: _GUARD.sub("", text) if "'" in text else text)


def delimited_text(
    table: pd.DataFrame,
    separator: str = ",",
    header: bool = True,
    harmless: re.Pattern[str] | None = None,
) -> str:
    """A table as CSV, numbers in full. Text that is wholly `harmless` needs no guard."""

    def guard(text: str) -> str:
        return text if harmless and harmless.fullmatch(text) else _for_csv(text)

    guarded = _rewritten(table, guard)
    return guarded.to_csv(sep=separator, index=False, header=header, lineterminator="\n")
