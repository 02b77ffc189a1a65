"""A square matrix in any table, with ids along the top, down the side, both or neither."""

from __future__ import annotations

import re
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..data.columns import as_text, is_missing
from ..data.files import STORED
from ..data.ids import code_ids, match_ids
from ..data.numbers import DECIMAL_MARK, IN_CELLS, looks_numeric, read_numbers
from ..data.sparse_cells import SparseCells, read_sparse_cells, require_few_values
from ..data.stored import open_stored
from ..errors import SpilloverError
from ..progress import Progress, portion, staged
from ..words import quoted
from .rules import Pairs
from .stacked import REMEDY

_MOST_LABELS = 3
"""Columns before the values, such as a row's number, its unit and its period."""


class MatrixSheet(NamedTuple):
    """All the cells of a spreadsheet, which only QGIS can read."""

    path: Path
    cells: pd.DataFrame


class Matrix(NamedTuple):
    size: int
    listed: Pairs
    """By row and column. An empty cell is NaN."""
    others: float
    """The value of every cell that is not listed: 0 or NaN."""
    top: np.ndarray | None
    sides: Sequence[np.ndarray]
    """The columns of labels before the values."""

    @property
    def has_zeros(self) -> bool:
        """Between different rows."""
        apart = self.listed.d[self.listed.i != self.listed.j]
        unlisted = len(apart) < self.size * (self.size - 1)
        return bool((apart == 0).any() or (unlisted and self.others == 0))

    def pairs(self, with_zeros: bool) -> Pairs:
        """The cells that have a value."""
        if not with_zeros:
            return self.listed.take(np.abs(self.listed.d) > 0)
        known = self.listed.take(~np.isnan(self.listed.d))
        if self.others != 0:
            return known
        require_few_values(self.size**2)
        unlisted = np.ones((self.size, self.size), bool)
        unlisted[self.listed.i, self.listed.j] = False
        i, j = np.nonzero(unlisted)
        return Pairs(*map(np.concatenate, zip(known, (i, j, np.zeros(len(i))))))


def numbered(size: int) -> np.ndarray:
    return np.arange(1, size + 1).astype(str).astype(object)


def count_up(names: Sequence[str] | np.ndarray) -> bool:
    """Whether they are such as V1, V2, V3, which programs give to columns without names."""
    stem = names[0][:-1]
    is_word = bool(stem) and not stem[-1].isdigit()
    return is_word and all(name == f"{stem}{at}" for at, name in enumerate(names, 1))


def _not_square(name: str, height: int, width: int) -> SpilloverError:
    return SpilloverError(
        f"{name} is not a square matrix: it has {height} rows and {width} columns."
    )


def _looks_labelled(cells: SparseCells) -> bool:
    """The same distinct whole numbers along two edges, around values from 0 to 1."""
    top, side = ([cell.strip() for cell in edge[1:]] for edge in (cells.across(0), cells.down(0)))
    distinct = len(set(top)) == len(top) and set(top) == set(side) and all(map(str.isdigit, top))
    return distinct and all(
        re.fullmatch(r"\s*(0?([.,][0-9]*)?|1([.,]0*)?)\s*", cell)
        for cell in cells.part(1, 1).texts()
    )


def _could_be_ids(cells: np.ndarray) -> bool:
    """Whether they are distinct and filled, and none is a fraction such as 0.5."""
    texts = [cell.strip() for cell in cells]
    fractions = any(re.fullmatch(r"0?[.,][0-9]*[1-9][0-9]*", text) for text in texts)
    return len(set(texts)) == len(texts) and all(texts) and not fractions


def _has_both_edges(cells: SparseCells) -> bool:
    """Whether a square has ids along the top and the side, and not just an unknown diagonal."""
    corner, top, side = cells.down(0)[0].strip(), cells.across(0)[1:], cells.down(0)[1:]
    if looks_numeric(corner) or (top == cells.usual).sum() > max(len(top) / 2, 1):
        return False
    unknown = is_missing(corner) and all(cell.strip() == corner for cell in cells.diagonal())
    if not unknown or not all(looks_numeric(cell) or is_missing(cell) for cell in top):
        return True
    return not corner and _could_be_ids(top) and _could_be_ids(side)


def _without_last_separator(cells: SparseCells) -> SparseCells:
    """A separator at the end of each line adds a column, unless empty cells stand for no link."""
    if cells.width < 2 or (cells.down(cells.width - 1) != "").any():
        return cells
    header, rest = cells.across(0), cells.part(right=1)
    bare_square = cells.height == cells.width and not _could_be_ids(header[:-1])
    return rest if not bare_square and (header[0] == "" or "" not in rest.texts()) else cells


def _edges(cells: SparseCells, name: str) -> tuple[int, int]:
    """How many rows at the top, and columns at the side, hold labels."""
    height, width, header = cells.height, cells.width, cells.across(0)
    both = height == width and _has_both_edges(cells)
    if height == width > 3 and not both and _looks_labelled(cells):
        raise SpilloverError(
            f"The first row and column of {name} look like ids, but its corner holds "
            f"{header[0].strip()}. Empty the corner if they are ids. If they are values, add a "
            "row and a column of ids."
        )
    named = not any(looks_numeric(cell) or is_missing(cell) for cell in header[1:2])
    if named and 0 < width - height < _MOST_LABELS and height > _MOST_LABELS:
        return 1, width - height + 1
    top, side = int(both or height == width + 1), int(both or width == height + 1)
    if height == top:
        raise SpilloverError(f"{name} has no links: there is nothing below its first row.")
    if height - top != width - side:
        raise _not_square(name, height, width)
    return top, side


def _first_unreadable(values: SparseCells, name: str) -> SpilloverError | None:
    for row, column, text in zip(values.row, values.column, values.text):
        if not (looks_numeric(text.strip()) or is_missing(text.strip())):
            return SpilloverError(
                f"{name} has '{text[:40]}' among its values, in row {row + 1} and column "
                f"{column + 1} of them. Write it as a plain number, or empty the cell."
            )
    return None


def _of_cells(cells: SparseCells, name: str) -> Matrix:
    if not cells.height:
        raise SpilloverError(f"{name} is empty.")
    cells = _without_last_separator(cells)
    top, side = _edges(cells, name)
    inner = cells.part(top, side)
    texts = pd.DataFrame({name: np.append(inner.text, inner.usual)}, dtype=object)
    texts.attrs[DECIMAL_MARK] = cells.decimal_mark
    try:
        values = read_numbers(texts, name)
    except SpilloverError as error:
        raise _first_unreadable(inner, name) or error from None
    return Matrix(
        size=inner.height,
        listed=Pairs(inner.row, inner.column, values[:-1]),
        others=values[-1],
        top=cells.across(0)[side:] if top else None,
        sides=[cells.down(at)[top:] for at in range(side)],
    )


def _texts(cells: np.ndarray) -> np.ndarray:
    codes, distinct = pd.factorize(np.asarray(cells, object).ravel())
    return np.array([*map(as_text, distinct), ""], object)[codes].reshape(np.shape(cells))


def _of_stored(path: Path, notes: list[str], progress: Progress) -> Matrix:
    """A column at a time. A field's name cannot be a number, so it is an id only at best."""
    progress = staged(progress, f"Reading {path.name}")
    table = open_stored(path, "", portion(progress, 0, 0.1))
    # An SPSS file may not tell its length.
    size = table.length or len(table.read(table.names[:1], []))
    side = len(table.names) - size
    if not size or not 0 <= side <= _MOST_LABELS:
        raise _not_square(path.name, size, len(table.names))
    sides, parts, count = [], [], 0
    for at, field in enumerate(
        table.columns(table.names, None, notes, portion(progress, 0.1, 0.8))
    ):
        progress(0.8 + 0.2 * at / len(table.names), "")
        if at < side:
            sides.append(_texts(field.cells))
            continue
        values = read_numbers(pd.DataFrame({table.names[at]: field.cells}), table.names[at])
        rows = np.flatnonzero(values != 0)
        parts.append((rows, np.full(len(rows), at - side), values[rows]))
        require_few_values(count := count + len(rows))
    top = _ids_in_names(table.names[side:], sides)
    return Matrix(size, Pairs(*map(np.concatenate, zip(*parts))), 0.0, top, sides)


def _ids_in_names(names: list[str], sides: Sequence[np.ndarray]) -> np.ndarray | None:
    """The fields' names without what was put before each id, as in _20 or X20; None if no ids."""
    if not sides:
        if count_up(names) or names == list(map(str, range(len(names)))):
            return None
        escaped = all(re.fullmatch("[_X][0-9]+", name) for name in names)
        return np.array([name[1:] for name in names] if escaped else names, object)
    for start in range(len(names[0])):
        if {name[start:] for name in names} == set(sides[0]):
            return np.array([name[start:] for name in names], object)
    return None


def read_matrix(file: Path | MatrixSheet, notes: list[str], progress: Progress) -> Matrix:
    if isinstance(file, MatrixSheet):
        cells = SparseCells.of([_texts(file.cells.to_numpy(object))], IN_CELLS)
        return _of_cells(cells, file.path.name)
    if file.suffix.lower() in STORED:
        return _of_stored(file, notes, progress)
    return _of_cells(read_sparse_cells(file, notes, progress), file.name)


def ids_of(matrix: Matrix, name: str, notes: list[str]) -> tuple[np.ndarray, np.ndarray]:
    """Each row's id, and for each column the row that has the same id."""
    edges = [edge for edge in (*matrix.sides[:1], matrix.top) if edge is not None]
    rows, columns = (edges[0], edges[-1]) if edges else (numbered(matrix.size),) * 2
    # R puts an X before a column name that starts with a digit, and calls unnamed columns V1, V2.
    unnamed = count_up(columns) and set(columns) != set(rows)
    if unnamed or [str(name)[1:] for name in columns] == list(rows):
        columns = rows
    (row, row_ids), (column, column_ids) = code_ids(rows), code_ids(columns)
    met = match_ids(column_ids, row_ids, notes)
    if len(row_ids) < len(rows) or sorted(met) != list(range(len(rows))):
        odd = sorted({*np.delete(row_ids, met[met >= 0]), *column_ids[met < 0]})
        found = f"Only one side has {quoted(odd)}." if odd else "Some are repeated or empty."
        if 2 * len(row_ids) <= len(rows):
            found += f" It may have a row for each unit in each period. {REMEDY}"
        raise SpilloverError(
            f"In {name}, rows and columns must have the same ids, each once. {found}"
        )
    return row_ids[row], np.argsort(row)[met[column]]
