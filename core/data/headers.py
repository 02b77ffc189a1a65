"""Turning a grid of cells into a table with named fields."""

from __future__ import annotations

import itertools

import numpy as np
import pandas as pd

from .columns import as_text


def _unique_names(cells: list[object]) -> list[str]:
    names: list[str] = []
    for at, cell in enumerate(cells, 1):
        base = as_text(cell) or f"field_{at}"
        variants = itertools.chain([base], (f"{base}_{repeat}" for repeat in itertools.count(2)))
        names.append(next(name for name in variants if name not in names))
    return names


def under_header(cells: pd.DataFrame, header: int) -> pd.DataFrame:
    """The rows below row `header`, without the blank ones. An empty cell is ''."""
    keep = np.arange(len(cells)) > header
    suspects = np.flatnonzero(cells.iloc[:, 0].to_numpy() == "")
    keep[suspects] &= (cells.iloc[suspects].to_numpy() != "").any(axis=1)
    return (
        cells[keep].set_axis(_unique_names(list(cells.iloc[header])), axis=1).reset_index(drop=True)
    )


def is_header(filled: int, fullest: int) -> bool:
    """A title fills a cell or two. A header fills most of them, though R leaves the first empty."""
    return filled >= max(min(2, fullest), (fullest + 1) // 2)


def with_found_header(cells: pd.DataFrame) -> pd.DataFrame:
    """For a spreadsheet that may have a title above its header."""
    cells = cells.astype(object).where(cells.notna(), "")
    filled = (cells.iloc[:200].to_numpy() != "").sum(axis=1)
    if not len(filled):
        return cells
    return under_header(
        cells, next(at for at, n in enumerate(filled) if is_header(n, filled.max()))
    )
