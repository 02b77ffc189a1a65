"""Turning a grid of cells into a table with named fields."""

from __future__ import annotations

import itertools
import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import pandas as pd

from ..words import counted, quoted
from .columns import as_text, is_missing
from .eurostat import is_eurostat, unpacked
from .features import Features
from .first_rows import (
    filled_columns,
    mostly,
    opens_with_data,
    opens_with_groups,
    opens_with_labels,
    opens_with_tags,
)
from .numbers import looks_numeric

HEAD = 30
"""The rows below a header that show what its columns hold."""
_YEAR = re.compile(r"(?:1[5-9]|20)[0-9]{2}")
_SKIPPED_TAGS = "Skipped the row of # tags below the header."


def _texts(rows: Sequence[Sequence[object]]) -> list[list[str]]:
    """The first rows that are not blank, as text."""
    texts = (["" if pd.isna(cell) else as_text(cell) for cell in row] for row in rows)
    return list(itertools.islice(filter(any, texts), HEAD))


def without_tags(features: Features, notes: list[str]) -> Features:
    """A layer's rows without the one of HXL tags, if they open with it."""
    top = features.table.iloc[:HEAD].to_numpy().tolist()
    if not _texts(top[:1]) or not opens_with_tags(_texts(top)):
        return features
    notes.append(_SKIPPED_TAGS)
    geometry = None if features.geometry is None else features.geometry[1:]
    table = features.table.iloc[1:].reset_index(drop=True)
    return replace(features, table=table, geometry=geometry)


def two_row_names(rows: Sequence[Sequence[object]]) -> list[str] | None:
    """Such as 'Estimate 2000', if it takes the first two rows to name the columns.

    One row then groups the columns, as a spreadsheet's merged or repeated cells do.
    """
    texts = [[as_text(cell) for cell in row] for row in rows[:HEAD]]
    if len(texts) < 3 or len(texts[0]) != len(texts[1]):
        return None
    upper, lower, *body = texts
    columns = filled_columns([row for row in body if any(row)])
    filled = [text for text in upper if text]
    if len(filled) < 2 or len(columns) < len(upper):
        return None
    start = upper.index(filled[0])
    spread = [next(filter(None, upper[at::-1]), "") for at in range(len(upper))]
    groups = [group for group, below in zip(spread, lower) if group and below]
    numeric = [at for at in range(start, len(upper)) if mostly(looks_numeric, columns[at])]

    def names_it(at: int) -> bool:
        own = lower[at]
        is_word = re.search(r"[^\W\d]", own) and not looks_numeric(own) and not is_missing(own)
        is_year = _YEAR.fullmatch(own) and (not lower[0] or (lower.count(own) > 1 and start))
        return bool(is_word or is_year) and own not in columns[at]

    named = list(filter(names_it, numeric))
    if len(set(groups)) == len(groups) or len(named) < 2:
        return None
    if any(lower[at] for at in numeric if at not in named):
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


def _unique_names(written: Sequence[str], notes: list[str]) -> list[str]:
    names: dict[str, str] = {}
    repeats: dict[str, Iterator[int]] = {}
    for at, cell in enumerate(written, 1):
        name = base = cell or f"field_{at}"
        while name in names:
            name = f"{base}_{next(repeats.setdefault(base, itertools.count(2)))}"
        names[name] = cell
    renamed = [name for name, cell in names.items() if cell not in ("", name)]
    if renamed:
        notes.append(f"The header repeats a name. Later columns are called {quoted(renamed)}.")
    return list(names)


class Heading(NamedTuple):
    names: list[str]
    rows: int
    """How many rows come before the data."""


def find_heading(
    top: Sequence[Sequence[object]], name: str, notes: list[str], header: bool | None = None
) -> Heading:
    """The names of a grid's fields, from its first rows, none of which is blank.

    `header` says whether the first holds names. If it is None, the rows decide.
    """
    rows = [[as_text(cell) for cell in row] for row in top[:HEAD]]
    merged = None if header is False else two_row_names(rows)
    if header is False or (header is None and not merged and opens_with_data(rows)):
        names = _unique_names([""] * len(rows[0]), notes)
        if header is None:
            notes.append(
                f"The first row of {name} looks like data, so its fields are called field_1 to "
                f"{names[-1]}. If it holds names, {how_to_overrule(True)}."
            )
        return Heading(names, 0)
    written, count = rows[0], 1
    if merged:
        written, count = merged, 2
        notes.append(f"The header has two rows, which give names such as '{merged[-1]}'.")
    elif header is None and opens_with_groups(rows):
        written, count = rows[1], 2
        notes.append(f"The header of {name} has two rows, and the second gives the names.")
    names = _unique_names(written, notes)
    while True:
        if opens_with_tags(rows[count:]):
            notes.append(_SKIPPED_TAGS)
        elif opens_with_labels(rows[count:], written):
            labels = quoted(filter(None, rows[count]), 3)
            notes.append(f"Skipped a second header in {name}, the row with {labels}.")
        else:
            return Heading(names, count)
        count += 1


def how_to_overrule(header: bool) -> str:
    """The ways to say that the first row holds names, or data: in a dialog, a path and Python."""
    return (
        f"say so under the arrow beside the layer, or end the path with "
        f"|option:HEADERS={'YES' if header else 'NO'} (in Python, header={header})"
    )


def is_header(filled: int, fullest: int) -> bool:
    """A title fills a cell or two. A header fills most of them, though R leaves the first empty."""
    return filled >= max(min(2, fullest), (fullest + 1) // 2)


def first_row(rows: Sequence[Sequence[object]], full: int) -> int:
    """Where the table starts, given its first row that is mostly filled.

    The sparse rows above may be the upper half of its header or, if it has none, its first data.
    """
    if full and two_row_names(rows[full - 1 :]):
        return full - 1

    def is_data(at: int) -> bool:
        texts = _texts([row for row in rows[at:] if len(row) == len(rows[full])])
        regular = len(rows[at]) == len(rows[full])
        return regular and sum(map(bool, texts[0])) > 1 and opens_with_data(texts)

    top = full
    if full and is_data(full):
        while top and is_data(top - 1):
            top -= 1
    return top


def with_found_header(
    cells: pd.DataFrame, name: str, notes: list[str], header: bool | None = None
) -> pd.DataFrame:
    """A spreadsheet's table, below any title and without blank rows. An empty cell is ''."""
    grid = cells.astype(object).where(cells.notna(), "").to_numpy(object)
    grid = grid[(grid != "").any(axis=1)]
    if not len(grid):
        return cells.iloc[:0]
    filled = (grid[:200] != "").sum(axis=1)
    full = next(at for at, n in enumerate(filled) if is_header(n, filled.max()))
    top = first_row(grid[: full + HEAD].tolist(), full)
    if top:
        notes.append(f"Skipped {counted(top, 'line')} above the header of {name}.")
    names, count = find_heading(grid[top : top + HEAD].tolist(), name, notes, header)
    table = pd.DataFrame(grid[top + count :], columns=names, dtype=object)
    return unpacked(table, notes) if is_eurostat(names[0]) else table
