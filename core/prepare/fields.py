"""Carrying a user's own fields into a table of results."""

from __future__ import annotations

import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from ..data.columns import distinct_texts
from ..data.numbers import DECIMAL_MARK, is_numeric, read_numbers
from ..errors import SpilloverError


def _typed(table: pd.DataFrame, field: str) -> Any:
    """A CSV's numbers become numbers, since the new table may use another decimal mark.

    Codes stay text: those with leading zeros, and those too long for a float to hold.
    """
    cells = table[field]
    if DECIMAL_MARK not in table.attrs or not is_numeric(table, field):
        return cells.array
    if any(re.match(r"0[0-9]|[0-9]{16}", text) for text in distinct_texts(cells)[1]):
        return cells.array
    try:
        numbers = read_numbers(table, field)
    except SpilloverError:
        return cells.array
    whole = (np.nan_to_num(numbers) % 1 == 0).all() and not (np.abs(numbers) > 2**53).any()
    return pd.array(numbers, dtype="Int64") if whole else numbers


def add_own_fields(
    values: pd.DataFrame,
    table: pd.DataFrame,
    rows: np.ndarray,
    keys: Mapping[str, str | None],
    prefix: str,
    notes: list[str],
) -> None:
    """Append the `rows` of each field of `table`, prefixing a name that is taken.

    `keys` maps columns of `values` to the fields that they came from, which need no copy if
    they have the same name.
    """
    # A GeoPackage ignores case, and takes a field called fid for its own key.
    taken = {"fid", *map(str.lower, values.columns)}
    theirs = {str(f).lower() for f in table.columns}
    for field in table.columns:
        name = str(field)
        if name.lower() == (keys.get(name.lower()) or "").lower():
            continue
        while name.lower() in taken or (name != field and name.lower() in theirs):
            name = f"{prefix}_{name}"
        if name != field:
            notes.append(f"The field '{field}' is called '{name}' in the new table.")
        values[name] = _typed(table, field).take(rows)
        taken.add(name.lower())
