"""Carrying a user's own fields into a table of results."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from ..data.carrying import typed
from ..data.labels import LABELS, labels_of
from ..data.panel import Panel


def free_name(field: str, prefix: str, taken: Iterable[object], notes: list[str]) -> str:
    """A GeoPackage ignores case, and takes a field called fid for its own key."""
    name, used = str(field), {"fid", *(str(other).lower() for other in taken)}
    while name.lower() in used:
        name = f"{prefix}_{name}"
    if name != str(field):
        notes.append(f"The field '{field}' is called '{name}' in the new table.")
    return name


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
    names = {}
    for field in table.columns:
        if str(field).lower() != (keys.get(str(field).lower()) or "").lower():
            clashes = str(field).lower() in ("fid", *map(str.lower, values.columns))
            names[field] = free_name(field, prefix, [*values, *(table if clashes else ())], notes)
            values[names[field]] = typed(table, field, notes).take(rows)
    values.attrs[LABELS] = labels_of(table).renamed(names)


def with_keys(table: pd.DataFrame, rows: Panel, notes: list[str]) -> pd.DataFrame:
    """The whole table in its own order, after the keys `id` and `period` unless it has them."""
    own, keys = {str(field).lower() for field in table.columns}, dict[str, np.ndarray]()
    for name, cells in rows.keys().items():
        if name not in own:
            keys[name] = np.full(len(table), None, object)
            keys[name][rows.row] = cells
    values = pd.DataFrame(keys, pd.RangeIndex(len(table)))
    add_own_fields(values, table, np.arange(len(table)), {}, "source", notes)
    return values


def add_field(values: pd.DataFrame, name: str, cells: Any, notes: list[str]) -> None:
    """A field that has this name already gives way."""
    taken = list(values.columns)
    values.columns = [
        free_name(f, "source", taken, notes) if f.lower() == name.lower() else f for f in taken
    ]
    values[name] = cells
