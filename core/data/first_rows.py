"""What a table's first rows hold: names, data, a second row of labels, or tags.

Each test compares a row with those below it. Rows are lists of text, all of one length.
"""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence

from .columns import is_missing
from .dates import looks_like_date
from .numbers import looks_numeric

Rows = Sequence[Sequence[str]]

_TAG = re.compile(r"#[a-z]\w*(?: *\+ *[a-z]\w*)*", re.IGNORECASE)
_PERIOD = re.compile(r"(?:1[5-9]|20)[0-9]{2}(?:(?:0[1-9]|1[0-2])(?:[0-3][0-9])?)?(?:\.0)?")
_KEY_NAME = re.compile(
    r"(?:.*[ _.])?(?:id|c?code|name|country|state|unit|region|district|geo|iso[23]?c?|year|date)",
    re.IGNORECASE,
)


def _is_value(text: str) -> bool:
    return looks_numeric(text) or looks_like_date(text)


def _is_period(text: str) -> bool:
    return bool(_PERIOD.fullmatch(text)) if looks_numeric(text) else looks_like_date(text)


def filled_columns(rows: Rows) -> list[list[str]]:
    return [[text for text in cells if not is_missing(text)] for cells in zip(*rows)]


def mostly(test: Callable[[str], bool], cells: Sequence[str]) -> bool:
    return sum(map(test, cells)) > len(cells) / 2


def _is_word(text: str, below: list[str]) -> bool:
    """Whether a cell above numbers or dates is a name. One that recurs stands for a gap."""
    return bool(re.search(r"\w", text)) and not (
        is_missing(text) or _is_value(text) or text in below
    )


def _above_values(row: Sequence[str], columns: list[list[str]]) -> list[tuple[str, list[str]]]:
    """The cells that stand above numbers or dates, each with those."""
    return [(cell, below) for cell, below in zip(row, columns) if mostly(_is_value, below)]


def _is_like(text: str, below: list[str]) -> bool:
    """Whether a cell recurs, or is a code in capitals and digits like all those below it."""
    shapes = {re.sub("[0-9]", "0", re.sub("[A-Z]", "A", cell)) for cell in [text, *below]}
    return text in below or (len(below) > 1 and len(shapes) == 1 and text.isupper())


def _count_evenly(texts: list[str]) -> bool:
    """As in 1, 2, 3 or 10, 20, 30."""
    if len(texts) < 3 or not all(re.fullmatch("[0-9]{1,9}", text) for text in texts):
        return False
    steps = {int(later) - int(earlier) for earlier, later in zip(texts, texts[1:])}
    return len(steps) == 1 and steps != {0}


def opens_with_data(rows: Rows) -> bool:
    """Whether the first row is like the others. Years or numbers may still be the names."""
    if len(rows) < 2:
        return False
    values, texts = [], []
    for cell, below in zip(rows[0], filled_columns(rows[1:])):
        if _is_value(cell) and (not below or mostly(_is_value, below)):
            values.append((cell, below))
        elif mostly(_is_value, below) and _is_word(cell, below):
            return False
        elif not is_missing(cell) and not mostly(_is_value, below):
            texts.append((cell, below))
    # R and pandas leave the corner above the rows' names empty.
    if not rows[0][0] and all(row[0] for row in rows[1:]):
        return False
    if any(_KEY_NAME.fullmatch(cell) and cell not in below for cell, below in texts):
        return False
    if not values:
        # Pairs of names. A header recurs only as a whole, where files were put end to end.
        recurs = any(rows[0][0] in row and row != rows[0] for row in rows[1:])
        return recurs and len(texts) == len(rows[0]) > 1
    if any(_is_like(cell, below) and not _KEY_NAME.fullmatch(cell) for cell, below in texts):
        return True
    numbers = [cell for cell, _ in values]
    if _count_evenly(numbers) and (texts or numbers[:2] == ["0", "1"]):
        return False
    across = sum(_is_period(cell) and not mostly(_is_period, below) for cell, below in values)
    return across <= len(values) / 2


def opens_with_tags(rows: Rows) -> bool:
    """Whether the first row has the HXL tags of humanitarian data, such as #date+year.

    R and pandas give that row a number, and may write NA where it has no tag.
    """
    if len(rows) < 2:
        return False
    places = [
        at for at, text in enumerate(rows[0]) if not is_missing(text) and text not in ("0", "1")
    ]
    if not all(_TAG.fullmatch(rows[0][at]) for at in places):
        return False
    if len(places) < 2 and not any("+" in rows[0][at] for at in places):
        return False
    return not all(any(_TAG.fullmatch(row[at]) for row in rows[1:]) for at in places)


def opens_with_groups(rows: Rows) -> bool:
    """Whether the first row only groups the fields, and the second names each of them."""
    if len(rows) < 3 or all(rows[0][1:]) or opens_with_tags(rows[1:]):
        return False
    names = rows[1]
    if not all(names) or len(set(names)) < len(names) or any(map(_is_value, names)):
        return False
    above_values = [_is_word(*pair) for pair in _above_values(names, filled_columns(rows[2:]))]
    return len(above_values) > 1 and all(above_values)


def opens_with_labels(rows: Rows, names: Sequence[str]) -> bool:
    """Whether the first row below the header names the fields again, or gives their units."""
    if len(rows) < 2 or any(map(_is_value, rows[0])):
        return False
    first, columns = rows[0], filled_columns(rows[1:])
    echoes = [bool(cell) and cell.lower() == name.lower() for cell, name in zip(first, names)]
    if all(echoes) and len(echoes) > 1:
        return True
    # A rule, or dashes for fields without a unit.
    if any(first) and all(re.fullmatch("[-=_]*", cell) for cell in first):
        return True
    if any(cell in below for cell, below in zip(first, columns)):
        return False
    named = [pair for pair in _above_values(first, columns) if _is_word(*pair)]
    if not named:
        return False
    if any(echoes) or (not first[0] and all(row[0] for row in rows[1:])):
        return True
    # Otherwise it may be a unit's row with words for its gaps, which are seldom all different.
    words = {cell for cell, _ in named}
    no_unit = mostly(_is_value, columns[0]) or bool(_KEY_NAME.fullmatch(first[0]))
    no_period = any(all(map(_is_period, below)) for _, below in named)
    return len(words) == len(named) > 1 and (no_unit or no_period or len(words) > 2)
