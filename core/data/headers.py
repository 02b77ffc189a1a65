"""Turning a grid of cells into a table with named fields."""

from __future__ import annotations

import itertools
import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from ..words import counted, quoted
from .columns import as_text, is_missing
from .features import Features
from .numbers import looks_numeric

HEAD = 30
"""The rows below a header that show what its columns hold."""
_TAG = re.compile(r"#[a-z]\w*(?: *\+[a-z]\w*)*", re.IGNORECASE)
_YEAR = re.compile(r"(?:1[5-9]|20)[0-9]{2}")


def _opens_with_tags(rows: Sequence[Sequence[object]]) -> bool:
    """Humanitarian data has a row of HXL tags, such as #date+year, below its header."""
    filled = [[as_text(c) for c in row if not pd.isna(c) and as_text(c)] for row in rows]
    tagged = [len(row) > 1 and all(map(_TAG.fullmatch, row)) for row in filled]
    return tagged == [True, False]


def without_tags(features: Features, notes: list[str]) -> Features:
    if not _opens_with_tags(features.table.iloc[:2].to_numpy().tolist()):
        return features
    notes.append("Skipped the row of # tags below the header.")
    geometry = None if features.geometry is None else features.geometry[1:]
    return replace(
        features, table=features.table.iloc[1:].reset_index(drop=True), geometry=geometry
    )


def two_row_names(rows: Sequence[Sequence[object]]) -> list[str] | None:
    """Such as 'Estimate 2000', if it takes the first two rows to name the columns.

    One row then groups the columns, as a spreadsheet's merged or repeated cells do.
    """
    texts = [[as_text(cell) for cell in row] for row in rows[:HEAD]]
    if len(texts) < 3 or len(texts[0]) != len(texts[1]):
        return None
    upper, lower, *body = texts
    columns = [
        [t for t in cells if not is_missing(t)] for cells in zip(*(r for r in body if any(r)))
    ]
    filled = [text for text in upper if text]
    if len(filled) < 2 or len(columns) < len(upper):
        return None
    start = upper.index(filled[0])
    spread = [next(filter(None, upper[at::-1]), "") for at in range(len(upper))]
    groups = [group for group, below in zip(spread, lower) if group and below]
    numeric = [
        at
        for at, cells in enumerate(columns[: len(upper)])
        if cells and at >= start and 2 * sum(map(looks_numeric, cells)) > len(cells)
    ]

    def names_it(at: int) -> bool:
        own = lower[at]
        is_word = re.search(r"[^\W\d]", own) and not looks_numeric(own) and not is_missing(own)
        is_year = _YEAR.fullmatch(own) and (not lower[0] or (lower.count(own) > 1 and start))
        return bool(is_word or is_year) and own not in columns[at]

    named = sum(map(names_it, numeric))
    if (
        len(set(groups)) == len(groups)
        or named < 2
        or any(lower[at] for at in numeric if not names_it(at))
    ):
        return None
    if all(lower) and len(set(lower)) == len(lower):
        return lower if is_header(len(filled), len(lower)) and not upper[0] else None
    # The key is named in one row only. Otherwise the lower row is a unit's, with words for gaps.
    if upper[0] and lower[0] not in ("", upper[0]) and spread[1] != upper[0]:
        return None
    pairs = ((above if below else own, below) for above, own, below in zip(spread, upper, lower))
    names = [
        " ".join(filter(None, pair[::-1] if looks_numeric(pair[0]) else pair)) for pair in pairs
    ]
    return names if len(set(filter(None, names))) == sum(map(bool, names)) else None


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
    merged = two_row_names(cells.iloc[header : header + HEAD].to_numpy().tolist())
    if merged:
        written, header = list(merged), header + 1
        notes.append(f"The header has two rows, which give names such as '{merged[-1]}'.")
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
    return without_tags(Features(table), notes).table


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
    if header and two_row_names(cells.iloc[header - 1 : header + HEAD].to_numpy().tolist()):
        header -= 1
    if filled[:header].any():
        titles = counted(int((filled[:header] > 0).sum()), "line")
        notes.append(f"Skipped {titles} above the header of {name}.")
    return under_header(cells, header, notes)
