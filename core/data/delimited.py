"""Delimited text files as spreadsheets, Windows and statistics packages save them.

Every cell is read as text, so that ids keep their zeros; numbers and dates are read on use.
"""

from __future__ import annotations

import codecs
import csv
import gzip
import io
import itertools
import re
import zlib
from collections import Counter
from pathlib import Path

import pandas as pd

from ..errors import SpilloverError
from ..words import counted
from .columns import is_missing
from .headers import is_header, under_header
from .numbers import DECIMAL_MARK, looks_numeric, proven_marks

_SEPARATORS = ",;\t|"
_SAMPLE_CHARACTERS = 200_000
_SAMPLE_ROWS = 200
_GUARD = re.compile("'(?=[-=+@])")


def decode(raw: bytes, name: str, notes: list[str]) -> str:
    """Text by its byte-order mark; else UTF-16 or UTF-8 if it is that; else Windows-1252."""
    marks = [
        (codecs.BOM_UTF32_LE, "utf-32"),
        (codecs.BOM_UTF32_BE, "utf-32"),
        (codecs.BOM_UTF16_LE, "utf-16"),
        (codecs.BOM_UTF16_BE, "utf-16"),
    ]
    encoding = next((encoding for mark, encoding in marks if raw.startswith(mark)), "utf-8-sig")
    if encoding == "utf-8-sig" and b"\0" in raw[:200]:
        encoding = "utf-16-le" if raw[1:200:2].count(0) > raw[:200:2].count(0) else "utf-16-be"
    try:
        text = raw.decode(encoding)
    except UnicodeDecodeError:
        if encoding != "utf-8-sig":
            raise SpilloverError(f"{name} is not a text file, or is cut short.") from None
        notes.append(
            f"{name} is not UTF-8, so it was read as Windows-1252. If accented letters look "
            "wrong, save it as UTF-8."
        )
        text = raw.decode("cp1252", errors="replace")
    if "\0" in text:
        raise SpilloverError(f"{name} is not a text file.")
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")


def read_text(path: str | Path, notes: list[str]) -> str:
    path = Path(path)
    try:
        raw = path.read_bytes()
        if raw.startswith(b"\x1f\x8b"):
            raw = gzip.decompress(raw)
    except (OSError, EOFError, zlib.error) as error:
        raise SpilloverError(f"{path} cannot be read: {error}") from None
    return decode(raw, path.name, notes)


def _filled(row: list[str]) -> int:
    return sum(bool(cell.strip()) for cell in row)


def _sample(text: str, separator: str) -> list[tuple[int, list[str]]]:
    """The first rows that are not blank, each with the number of lines before it."""
    reader = csv.reader(
        io.StringIO(text[:_SAMPLE_CHARACTERS]), delimiter=separator, skipinitialspace=True
    )
    rows, before = [], 0
    try:
        for row in itertools.islice(reader, _SAMPLE_ROWS):
            if _filled(row):
                rows.append((before, row))
            before = reader.line_num
    except csv.Error:
        return rows
    return rows


def _layout(text: str, separator: str) -> tuple[tuple[bool, float, int], int]:
    """How well `separator` explains the file, and the number of lines above the header."""
    rows = _sample(text, separator)
    if not rows:
        return (False, 0.0, 0), 0
    widths = Counter(len(row) for _, row in rows)
    width = max(widths, key=lambda w: (widths[w] * (2 if w > 1 else 1), w))
    fullest = max(_filled(row) for _, row in rows if len(row) == width)
    top = next(
        at
        for at, (_, row) in enumerate(rows)
        if is_header(_filled(row), fullest)
        and (len(row) >= width - 1)
        and not (row[0].startswith("#") and len(row) != width)
    )
    body = [row for _, row in rows[top:]]
    # With decimal commas, a comma also splits every row evenly; but it does not split the header.
    named = not any(looks_numeric(cell.strip()) for cell in body[0][:1])
    even = sum(len(row) == width for row in body) / len(body)
    return (width > 1, round(even, 1) + named - top / 100, width), rows[top][0]


def _decimal_mark(table: pd.DataFrame) -> str | None:
    """The mark that the file's plainly numeric columns prove, if they agree."""
    proven: set[str] = set()
    for name in table.columns:
        cells = [text.strip() for text in table[name].iloc[:2000].unique()]
        cells = [text for text in cells if not is_missing(text)]
        if all(looks_numeric(text) for text in cells):
            proven |= proven_marks(cells)
    if len(proven) == 1:
        return proven.pop()
    return None


def read_cells(path: str | Path, notes: list[str], rows: int | None = None) -> pd.DataFrame:
    """The file's grid of text from its header down, with the header as a row like any other."""
    name = Path(path).name
    text = read_text(path, notes)
    separators = _SEPARATORS
    if text[:4].lower() == "sep=" and text[5:6] == "\n":
        separators, text = text[4], text[5:]
    layouts = {separator: _layout(text, separator) for separator in separators}
    separator = max(layouts, key=lambda s: layouts[s][0])
    above = layouts[separator][1]
    *titles, body = text.split("\n", above)
    if any(title.strip(separator + ' "\t') for title in titles):
        notes.append(f"Skipped {counted(above, 'line')} above the header of {name}.")
    widths = [len(row) for _, row in _sample(body, separator)]
    short_header = len(set(widths[1:])) == 1 and widths[1] == widths[0] + 1
    if short_header:
        body = body.replace("\n", separator + "\n", 1)
    try:
        table = pd.read_csv(
            io.BytesIO(("\n" * above + body).encode()),
            sep=separator,
            header=None,
            dtype=object,
            na_filter=False,
            skipinitialspace=True,
            nrows=None if rows is None else rows + 1,
        )
    except pd.errors.EmptyDataError:
        raise SpilloverError(f"{name} is empty.") from None
    except pd.errors.ParserError as error:
        detail = str(error).split("C error: ")[-1].strip()
        raise SpilloverError(
            f"{name} is not a regular table ({detail}). Look for a stray separator or quote."
        ) from None
    if short_header and (table.iloc[:, -1] != "").any():
        notes.append(
            f"The header of {name} is one cell short, so the first column was taken as row names."
        )
        table.iloc[0] = ["", *table.iloc[0, :-1]]
    elif short_header:
        table = table.iloc[:, :-1]
    return table.replace(f"^{_GUARD.pattern}", "", regex=True) if _GUARD.search(body) else table


def read_delimited(path: str | Path, notes: list[str], rows: int | None = None) -> pd.DataFrame:
    """Read a CSV or similar file, or its first `rows` rows."""
    table = under_header(read_cells(path, notes, rows), 0)
    table.attrs[DECIMAL_MARK] = _decimal_mark(table)
    return table


def _guarded(value: object) -> object:
    is_formula = isinstance(value, str) and _GUARD.match("'" + value) and not looks_numeric(value)
    return f"'{value}" if is_formula else value


def delimited_text(table: pd.DataFrame, separator: str = ",") -> str:
    """A table as CSV, numbers in full.

    Text that a spreadsheet would run as a formula gets a leading apostrophe, which
    `read_delimited` takes off again.
    """
    safe = table.copy(deep=False)
    for at, (_, cells) in enumerate(table.items()):
        texts = () if pd.api.types.is_numeric_dtype(cells) else cells.unique()
        if any(_guarded(value) is not value for value in texts):
            safe.isetitem(at, cells.map(_guarded))
    header = [_guarded(name) for name in table.columns]
    return safe.to_csv(sep=separator, index=False, header=header, lineterminator="\n")
