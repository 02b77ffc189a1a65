"""Delimited text files as spreadsheets, Windows and statistics packages save them.

Every cell is read as text, so that ids keep their zeros; numbers and dates are read on use.
"""

from __future__ import annotations

import csv
import io
import itertools
import re
from collections import Counter
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..errors import SpilloverError
from ..words import counted, listing, quoted
from .columns import is_missing
from .decoding import WESTERN, read_text
from .delimited_writing import MAYBE_GUARDED, without_guards
from .headers import HEAD, is_header, two_row_names, under_header
from .numbers import DECIMAL_MARK, DOUBTFUL, looks_numeric, open_points, proven_marks

_SEPARATORS = ",;\t|"
_SAMPLE_CHARACTERS = 200_000
_SAMPLE_ROWS = 200
_SAMPLE_NUMBERS = 2000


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
    # The sample's end may have cut the last row short.
    return rows[:-1] if len(rows) > 2 and len(text) > _SAMPLE_CHARACTERS else rows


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
    # Nor does it split the real header, if a title with a comma has been taken for one.
    unsplit = any(len(row) == 1 and set(row[0]) & set(_SEPARATORS) for row in body[1:10])
    two_rows = top and two_row_names([row for _, row in rows[top - 1 :]])
    score = round(even, 1) + named - unsplit / 2 - top / 100
    return (width > 1, score, width), rows[top - bool(two_rows)][0]


def _numeric_cells(table: pd.DataFrame) -> dict[str, list[str]]:
    """The distinct cells of each plainly numeric column."""
    columns = {}
    for name in table.columns:
        cells = [text.strip() for text in table[name].unique()]
        cells = [text for text in cells if not is_missing(text)]
        if all(looks_numeric(text) for text in cells):
            columns[name] = cells
    return columns


def _decimal_mark(table: pd.DataFrame, body: _Body, notes: list[str]) -> str | None:
    """The mark that the file's numbers prove, if they agree. It decides what '1.234' is."""
    columns = _numeric_cells(table.iloc[:_SAMPLE_NUMBERS])
    proven = proven_marks(itertools.chain(*columns.values()))
    open_fields = [name for name, cells in columns.items() if open_points(cells)]
    if open_fields and not proven and body.separator != "," and len(table) > _SAMPLE_NUMBERS:
        columns = _numeric_cells(table[list(columns)])
        proven = proven_marks(itertools.chain(*columns.values()))
        open_fields = [name for name, cells in columns.items() if open_points(cells)]
    mark = proven.pop() if len(proven) == 1 else DOUBTFUL if body.separator == ";" else None
    if open_fields and mark == "," and body.separator != ";":
        notes.append(
            f"{body.name} has decimal commas, so a point in {quoted(open_fields)} marks thousands."
        )
    elif open_fields and mark is None and body.separator != ",":
        notes.append(
            f"In {body.name}, a point in {quoted(open_fields)} was taken to mark decimals. If it "
            "marks thousands, save the table without thousands separators."
        )
    return mark


class _Body(NamedTuple):
    """A file's text from its header down."""

    name: str
    text: str
    separator: str
    above: int
    """The number of lines before it."""


def _body(path: str | Path, notes: list[str], encoding: str = WESTERN) -> _Body:
    name, text = Path(path).name, read_text(path, notes, encoding)
    separators, declared = _SEPARATORS, re.match(r'(?i)"?sep=([\t !#-~])"?\n', text)
    if declared:
        separators, text = declared[1], text[declared.end() - 1 :]
    layouts = {separator: _layout(text, separator) for separator in separators}
    separator = max(layouts, key=lambda s: layouts[s][0])
    above = layouts[separator][1]
    *titles, body = text.split("\n", above)
    if any(title.strip(separator + ' "\t') for title in titles):
        notes.append(f"Skipped {counted(above, 'line')} above the header of {name}.")
    return _Body(name, body, separator, above)


def _quoting(raw: np.ndarray, separator: str) -> tuple[np.ndarray, np.ndarray]:
    """Which bytes are between quotes; and the places of quotes that are not at a cell's edge."""
    quote = raw == ord('"')
    enclosed, edge = np.logical_xor.accumulate(quote), quote.copy()
    for character in f"{separator}\n ":
        edge |= raw == ord(character)
    opening = np.flatnonzero((quote & enclosed)[1:] > edge[:-1]) + 1
    closing = np.flatnonzero((quote > enclosed)[:-1] > edge[1:])
    return enclosed, np.append(opening, closing)


def _looks_regular(text: bytes, separator: str, cells: pd.DataFrame) -> bool:
    """A quick proof of what pandas does not check: it pads short rows, and forgives quotes."""
    raw, (height, width) = np.frombuffer(text, np.uint8), cells.shape
    separators = raw == ord(separator)
    if b'"' in text:
        enclosed, misplaced = _quoting(raw, separator)
        if len(misplaced) or enclosed[-1]:
            return False
        separators = separators > enclosed
    return bool(np.count_nonzero(separators) == height * (width - 1))


def _check_rows(body: _Body, width: int, notes: list[str]) -> None:
    lines, start, short = body.text.split("\n"), 0, []
    reader = csv.reader(lines, delimiter=body.separator, skipinitialspace=True)
    try:
        for row in reader:
            if reader.line_num > start + 1:
                spanned = (re.sub('" +', '"', line) for line in lines[start : reader.line_num])
                list(
                    csv.reader(
                        spanned, delimiter=body.separator, skipinitialspace=True, strict=True
                    )
                )
            if len(row) < width and _filled(row):
                short.append(body.above + start + 1)
            start = reader.line_num
    except csv.Error:
        # A cell on one line can only have been too long for the csv module.
        if reader.line_num > start + 1:
            raise SpilloverError(
                f"{body.name}, line {body.above + start + 1}: a quote is not closed, so the rows "
                "after it would be lost. Close it or delete it."
            ) from None
    if short:
        notes.append(
            f"{body.name} has fewer than {width} cells in line {listing(short, 5)}. The last "
            "ones were taken as empty; check that no value has moved to the wrong field."
        )


def _cells(body: _Body, notes: list[str], rows: int | None) -> pd.DataFrame:
    name, text, separator, above = body
    widths = [len(row) for _, row in _sample(text, separator)]
    short_header = len(set(widths[1:])) == 1 and widths[1] == widths[0] + 1
    if short_header:
        text = text.replace("\n", separator + "\n", 1)
    raw = text.encode()
    try:
        table = pd.read_csv(
            io.BytesIO(b"\n" * above + raw),
            sep=separator,
            header=None,
            dtype=object,
            na_filter=False,
            skipinitialspace=True,
            nrows=None if rows is None else rows + HEAD,
        )
    except pd.errors.EmptyDataError:
        raise SpilloverError(f"{name} is empty.") from None
    except pd.errors.ParserError as error:
        detail = str(error).split("C error: ")[-1].strip()
        raise SpilloverError(
            f"{name} is not a regular table ({detail}). Look for a stray separator or quote."
        ) from None
    if rows is None and not _looks_regular(raw, separator, table):
        _check_rows(body._replace(text=text), table.shape[1], notes)
    if short_header and (table.iloc[:, -1] != "").any():
        first = table.iloc[1:, 0]
        if first[first != ""].duplicated().any():
            raise SpilloverError(
                f"The header of {name} is one cell short, so it is unclear which column has "
                "which name. Give every column a name."
            )
        notes.append(
            f"The header of {name} is one cell short, so the first column was taken as row names."
        )
        table.iloc[0] = ["", *table.iloc[0, :-1]]
    elif short_header:
        table = table.iloc[:, :-1]
    return without_guards(table) if b"'" in raw and MAYBE_GUARDED.search(text) else table


def read_cells(path: str | Path, notes: list[str]) -> pd.DataFrame:
    """The file's grid of text from its header down, with the header as a row like any other."""
    body = _body(path, notes)
    cells = _cells(body, notes, None)
    cells.attrs[DECIMAL_MARK] = DOUBTFUL if body.separator == ";" else None
    return cells


def read_delimited(
    path: str | Path, notes: list[str], rows: int | None = None, encoding: str = WESTERN
) -> pd.DataFrame:
    """Read a CSV or similar file, or its first `rows` rows. `encoding` serves if Unicode fails."""
    body = _body(path, notes, encoding)
    table = under_header(_cells(body, notes, rows), 0, notes)
    table = table if rows is None else table.iloc[:rows].copy()
    table.attrs[DECIMAL_MARK] = _decimal_mark(table, body, notes)
    return table


class Layout(NamedTuple):
    separator: str
    above: int
    """The number of lines before the header."""


def layout_of(path: str | Path) -> Layout:
    body = _body(path, [])
    return Layout(body.separator, body.above)


def lone_quote(path: str | Path) -> int | None:
    """The first line with a quote that is inside a cell or is never closed."""
    body = _body(path, [])
    raw = np.frombuffer(body.text.encode(), np.uint8)
    quotes, ends = np.flatnonzero(raw == ord('"')), np.flatnonzero(raw == ord("\n"))
    odd = np.flatnonzero(np.bincount(np.searchsorted(ends, quotes)) % 2)
    misplaced = np.searchsorted(ends, _quoting(raw, body.separator)[1])
    suspects = np.intersect1d(odd, misplaced) if len(odd) % 2 == 0 else odd[-1:]
    return body.above + int(suspects[0]) + 1 if len(suspects) else None
