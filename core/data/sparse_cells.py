"""A grid of text in which most cells are 0 or empty, held as the others alone."""

from __future__ import annotations

import re
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from .. import limits
from ..progress import Progress, portion
from .cells import grid_blocks
from .columns import is_missing
from .decoding import survey
from .delimited import note_row_names
from .layout import find_body
from .numbers import DOUBTFUL

_ZERO = re.compile(r"0([.,]0*)?([eE][+-]?0+)?")
_SAMPLE = 10_000


class SparseCells(NamedTuple):
    height: int
    width: int
    usual: str
    """What every cell holds that is not listed: a way to write 0, or nothing."""
    row: np.ndarray
    column: np.ndarray
    text: np.ndarray
    decimal_mark: str | None = None

    @classmethod
    def of(cls, blocks: Iterable[np.ndarray], decimal_mark: str | None) -> SparseCells:
        """From a grid's rows, some at a time."""
        none = np.empty(0, np.int32)
        parts, height, width, usual, count = [(none, none, np.empty(0, object))], 0, 0, "0", 0
        for block in filter(len, blocks):
            usual = usual if height else _usual(block)
            row, column = (at.astype(np.int32) for at in np.nonzero(block != usual))
            parts.append((row + height, column, block[row, column]))
            height, width, count = height + len(block), block.shape[1], count + len(row)
            require_few_values(count)
        row, column, text = map(np.concatenate, zip(*parts))
        return cls(height, width, usual, row, column, text, decimal_mark)

    def _line(self, size: int, listed: np.ndarray, places: np.ndarray) -> np.ndarray:
        line = np.full(size, self.usual, object)
        line[places[listed]] = self.text[listed]
        return line

    def across(self, row: int) -> np.ndarray:
        return self._line(self.width, self.row == row, self.column)

    def down(self, column: int) -> np.ndarray:
        return self._line(self.height, self.column == column, self.row)

    def diagonal(self) -> np.ndarray:
        return self._line(min(self.height, self.width), self.row == self.column, self.row)

    def part(self, top: int = 0, left: int = 0, right: int = 0) -> SparseCells:
        """Without so many rows at the top, and columns on either side."""
        kept = (self.row >= top) & (self.column >= left) & (self.column < self.width - right)
        return self._replace(
            height=self.height - top,
            width=self.width - left - right,
            row=self.row[kept] - top,
            column=self.column[kept] - left,
            text=self.text[kept],
        )

    def texts(self) -> set[str]:
        """All that its cells hold."""
        return {*self.text, *([self.usual] if len(self.text) < self.height * self.width else [])}


def require_few_values(count: int) -> None:
    most = 2 * limits.DENSE_CELLS
    limits.require_within(count, most, "values or more", "Use a sparser matrix.", "")


def _usual(block: np.ndarray) -> str:
    by_count = pd.Series(block.ravel()[-_SAMPLE:], dtype=object).value_counts().index
    return next((text for text in by_count if is_missing(text) or _ZERO.fullmatch(text)), "0")


def _below_names(cells: SparseCells, name: str, notes: list[str]) -> SparseCells:
    """Cells whose header was one short, with each name above its column."""
    if (cells.down(cells.width - 1) == "").all():
        return cells.part(right=1)
    note_row_names(name, notes)
    header, below = np.array(["", *cells.across(0)[:-1]], object), cells.row > 0
    return cells._replace(
        row=np.append(np.zeros(cells.width, np.int32), cells.row[below]),
        column=np.append(np.arange(cells.width, dtype=np.int32), cells.column[below]),
        text=np.append(header, cells.text[below]),
    )


def read_sparse_cells(path: Path, notes: list[str], progress: Progress) -> SparseCells:
    """A delimited file from its header down, with the header as a row like any other."""
    body = find_body(path, notes)
    body = body._replace(encoding=survey(path, notes, progress=portion(progress, 0, 0.1)).encoding)
    blocks = grid_blocks(body, notes, portion(progress, 0.1, 1))
    cells = SparseCells.of(blocks, DOUBTFUL if body.separator == ";" else None)
    return _below_names(cells, path.name, notes) if body.short_header else cells
