"""Turning a grid of cells into a table with named fields."""

from __future__ import annotations

import itertools

import numpy as np
import pandas as pd

from ..words import counted, quoted
from .columns import as_text


def _unique_names(cells: list[object]) -> list[str]:
    names: list[str] = []
    for at, cell in enumerate(cells, 1):
        base = as_text(cell) or f"field_{at}"
        variants = itertools.chain([base], (f"{base}_{repeat}" for repeat in itertools.count(2)))
        names.append(next(name for name in variants if name not in names))
    return names


def under_header(cells: pd.DataFrame, header: int, notes: list[str]) -> pd.DataFrame:
    """The rows below row `header`, without the blank ones. An empty cell is ''."""
    written = list(cells.iloc[header])
    names = _unique_names(written)
    renamed = [name for name, cell in zip(names, written) if as_text(cell) not in ("", name)]
    if renamed:
        notes.append(f"The header repeats a name. Later columns are called {quoted(renamed)}.")
    keep = np.arange(len(cells)) > header
    suspects = np.flatnonzero(cells.iloc[:, 0].to_numpy() == "")
    keep[suspects] &= (cells.iloc[suspects].to_numpy() != "").any(axis=1)
    # Without blank rows, a slice spares a large table from being copied.
    table = (cells.iloc[header + 1 :] if keep[header + 1 :].all() else cells[keep]).copy(deep=False)
    table.columns, table.index = pd.Index(names), pd.RangeIndex(len(table))
    return table


def is_header(filled: int, fullest: int) -> bool:
    """A title fills a cell or two. A header fills most of them, though R leaves the first empty."""
    return filled >= max(min(2, fullest), (fullest + 1) // 2)


def with_found_header(cells: pd.DataFrame, name: str, notes: list[str]) -> pd.DataFrame:
    """For a spreadsheet that may have a title above its header."""
    cells = cells.astype(object).where(cells.notna(), "")
    filled = (cells.iloc[:200].to_numpy() != "").sum(axis=1)
    if not len(filled):
        return cells
    header = next(at for at, n in enumerate(filled) if is_header(n, filled.max()))
    if filled[:header].any():
        titles = counted(int((filled[:header] > 0).sum()), "line")
        notes.append(f"Skipped {titles} above the header of {name}.")
    return under_header(cells, header, notes)
