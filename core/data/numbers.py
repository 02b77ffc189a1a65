"""Numbers from text, whatever the locale. The decimal mark is settled by column, never by cell."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd

from ..errors import SpilloverError
from ..words import quoted
from .columns import as_text, column, distinct_texts, factorised, find_field, is_missing

DECIMAL_MARK = "decimal_mark"
"""The key in `DataFrame.attrs` under which a file reader leaves the mark that the file uses."""
OWN_MARKS = "own_marks"
"""The key under which a filter leaves the marks that only the rows it removed had proved."""
DOUBTFUL = "?"
"""The mark of a file that proves none, and whose semicolons suggest decimal commas."""
IN_CELLS = "cells"
"""The mark of a spreadsheet, whose numbers come with points, beside text that may have commas."""


def _grammar(decimal: str, thousands: str) -> re.Pattern[str]:
    mark = re.escape(decimal)
    grouped = rf"[1-9][0-9]{{0,2}}(?:[{thousands} '’][0-9]{{3}})+"
    return re.compile(
        rf"[+-]?(?:(?:[0-9]+|{grouped})(?:{mark}[0-9]*)?|{mark}[0-9]+)(?:[eE][+-]?[0-9]+)?"
    )


_GRAMMARS = {".": _grammar(".", ","), ",": _grammar(",", ".")}
_PLAIN = re.compile("[-+.0-9eE]*")
_GROUPED = re.compile(r"[+-]?[1-9][0-9]{0,2}\.[0-9]{3}")
# As spreadsheets format numbers: (5), 5-, 5%, $5, and a dash for the minus sign.
_DECORATED = re.compile(r"[-+–—(<>~$€£¥ ]*[.,]?[0-9][0-9., '’]*[-)%$€£¥ ]*")
_NO_VALUE = re.compile(r"[\W_]+|\.[a-z]|#[A-Z/0]+[!?]")
_TYPOGRAPHY = str.maketrans({"\u2212": "-", "\u00a0": " ", "\u202f": " ", "\u2009": " "})
_TO_PYTHON = {".": str.maketrans("", "", ", '’"), ",": str.maketrans(",", ".", ". '’")}


def _marks(text: str) -> list[str]:
    """The decimal marks under which `text` is a number."""
    return [mark for mark, grammar in _GRAMMARS.items() if grammar.fullmatch(text)]


def looks_numeric(text: str) -> bool:
    typed = text if text.isascii() else text.translate(_TYPOGRAPHY)
    return bool(_GRAMMARS["."].fullmatch(typed) or _GRAMMARS[","].fullmatch(typed))


def reads_two_ways(text: str) -> bool:
    """Whether the number depends on the decimal mark, as '1.200' and '1,200' do."""
    if "." not in text and "," not in text:
        return False
    return len(_marks(text.translate(_TYPOGRAPHY))) == 2


def proven_marks(texts: Iterable[str]) -> set[str]:
    """The marks that some cell can only be read with: '1,5' proves a comma, '1,500' nothing."""
    readings = (_marks(text.translate(_TYPOGRAPHY)) for text in texts)
    return {marks[0] for marks in readings if len(marks) == 1}


def open_points(texts: list[str]) -> list[str]:
    """The cells such as '1.234', if no other cell shows what their point means."""
    found = [text for text in texts if _GROUPED.fullmatch(text.translate(_TYPOGRAPHY))]
    return [] if not found or proven_marks(texts) else found


def _mixed_marks(field: str, examples: list[str]) -> SpilloverError:
    return SpilloverError(
        f"Field '{field}' mixes decimal points and decimal commas: {quoted(examples)}. "
        "Write all its numbers one way."
    )


def _settle_mark(texts: list[str], field: str, hint: str | None) -> str:
    if hint == DOUBTFUL:
        hint, doubtful = None, open_points(texts)
        if doubtful:
            raise SpilloverError(
                f"In field '{field}', the point in {quoted(doubtful[:3])} could mark decimals or "
                "thousands, since the file has semicolons. Save the table without thousands "
                "separators or, if they are decimals, with commas between the fields."
            )
    if hint == IN_CELLS and proven_marks(texts) == {","}:
        pointed = [text for text in texts if _GROUPED.fullmatch(text)]
        if pointed:
            raise _mixed_marks(field, [pointed[0], next(t for t in texts if _marks(t) == [","])])
    hint = None if hint == IN_CELLS else hint
    if hint != "," and all("," not in text and text.count(".") < 2 for text in texts):
        return "."
    proven = proven_marks(texts)
    if len(proven) == 2:
        raise _mixed_marks(field, [next(t for t in texts if _marks(t) == [m]) for m in ".,"])
    if proven or hint:
        return proven.pop() if proven else str(hint)
    raise SpilloverError(
        f"In field '{field}', the comma in {quoted([t for t in texts if ',' in t][:3])} could "
        "mark decimals or thousands. Save the table without thousands separators and with "
        "decimal points."
    )


def _hint(table: pd.DataFrame, field: str) -> str | None:
    own = table.attrs.get(OWN_MARKS, {}).get(find_field(list(table.columns), field))
    return own or table.attrs.get(DECIMAL_MARK)


def _plain_numbers(table: pd.DataFrame, field: str) -> np.ndarray | None:
    """The usual column of text, with decimal points and nothing to settle, read in one go."""
    values = column(table, field)
    if isinstance(values.dtype, pd.CategoricalDtype) or values.dtype.kind != "O":
        return None
    cells = values.to_numpy(dtype=object)
    if not _mostly_repeats(cells):
        return _plain_cells(cells, table, field)
    codes, distinct = factorised(cells)
    numbers = None if (codes < 0).any() else _plain_cells(distinct, table, field)
    return None if numbers is None else numbers[codes]


def _mostly_repeats(cells: np.ndarray) -> bool:
    """Whether a long column, such as one of counts, is quicker to read by its distinct cells."""
    sample = cells[:: max(len(cells) // 1000, 1)]
    return len(sample) >= 1000 and 2 * len(pd.unique(sample)) < len(sample)


def _plain_cells(cells: np.ndarray, table: pd.DataFrame, field: str) -> np.ndarray | None:
    if pd.api.types.infer_dtype(cells, skipna=False) != "string":
        return None
    filled, numbers = (cells != "") & (cells != "NA"), np.full(len(cells), np.nan)
    joined, suspect = "".join(cells[filled]), _hint(table, field) in (",", DOUBTFUL)
    if not _PLAIN.fullmatch(joined) or (suspect and "." in joined):
        return None
    try:
        numbers[filled] = cells[filled].astype(float)
    except ValueError:
        return None
    return np.where(np.isfinite(numbers), numbers, np.nan)


def _vote(text: str, loosely: bool) -> int:
    if is_missing(text):
        return 0
    if looks_numeric(text) or (loosely and _DECORATED.fullmatch(text.translate(_TYPOGRAPHY))):
        return 1
    return 0 if loosely and _NO_VALUE.fullmatch(text) else -1


def is_numeric(table: pd.DataFrame, field: str, loosely: bool = False) -> bool:
    """Whether most of a field's cells are numbers. A few typos do not make it a category.

    Nor, `loosely`, do any number of cells such as '5%', '(5)' or '--', which cannot be read.
    """
    values = column(table, field)
    if pd.api.types.is_numeric_dtype(values) or _plain_numbers(table, field) is not None:
        return True
    codes, texts = distinct_texts(values)
    rows = np.bincount(codes, minlength=len(texts))
    votes = [_vote(text, loosely) for text in texts]
    if loosely and 1 not in votes:
        return all(map(is_missing, texts))
    return bool(np.dot(rows, votes) >= 0)


def plain_spelling(text: str) -> str:
    """A lone number as Python spells it, unless its marks leave it in doubt."""
    typed = text.translate(_TYPOGRAPHY)
    marks = _marks(typed)
    if not marks or (len(marks) > 1 and "," in typed):
        return text
    return as_text(float(typed.translate(_TO_PYTHON[marks[0]]))) or text


def read_numbers(table: pd.DataFrame, field: str) -> np.ndarray:
    """A field as floats, with NaN for every kind of missing value."""
    values = column(table, field)
    if pd.api.types.is_numeric_dtype(values):
        numbers = values.to_numpy(dtype=float, na_value=np.nan)
        return np.where(np.isfinite(numbers), numbers, np.nan)
    plain = _plain_numbers(table, field)
    if plain is not None:
        return plain
    codes, texts = distinct_texts(values)
    unreadable = [text for text in texts if not (looks_numeric(text) or is_missing(text))]
    if unreadable:
        raise not_numbers(field, unreadable)
    return numbers_among(texts, table, field)[codes]


def numbers_among(texts: Sequence[str], table: pd.DataFrame, field: str) -> np.ndarray:
    """The number that each of a field's distinct cells spells, and NaN for any other cell."""
    numeric = [at for at, text in enumerate(texts) if looks_numeric(text)]
    cells = [texts[at].translate(_TYPOGRAPHY) for at in numeric]
    to_python = _TO_PYTHON[_settle_mark(cells, field, _hint(table, field))]
    numbers = np.full(len(texts), np.nan)
    numbers[numeric] = [float(text.translate(to_python)) for text in cells]
    return np.where(np.isfinite(numbers), numbers, np.nan)


def not_numbers(field: str, cells: Sequence[str]) -> SpilloverError:
    """The error for these cells. Placeholders such as '--' can be listed as missing-value codes."""
    cells = sorted(cells)
    problem = f"Field '{field}' should hold numbers, but has {quoted(cells)}."
    placeholders = [
        text for text in cells if _NO_VALUE.fullmatch(text) or not re.search("[0-9]", text)
    ]
    if placeholders != cells or len(cells) > 8 or re.search("[,;\n]", "".join(cells)):
        return SpilloverError(f"{problem} Write those cells as plain numbers, or empty them.")
    return SpilloverError(
        f"{problem} If that stands for 'unknown', give the missing-value codes "
        f"'{field}: {', '.join(cells)}'."
    )
