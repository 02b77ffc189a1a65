"""Carrying a user's own fields into a table of results."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
import pandas as pd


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
    taken, theirs = (
        {"fid", *map(str.lower, values.columns)},
        {str(f).lower() for f in table.columns},
    )
    for field in table.columns:
        name = str(field)
        if name.lower() == (keys.get(name.lower()) or "").lower():
            continue
        while name.lower() in taken or (name != field and name.lower() in theirs):
            name = f"{prefix}_{name}"
        if name != field:
            notes.append(f"The field '{field}' is called '{name}' in the new table.")
        values[name] = table[field].array.take(rows)
        taken.add(name.lower())
    values.attrs.update(table.attrs)
