"""What units are called, where a table or a map says."""

from __future__ import annotations

from collections.abc import Iterable, Mapping

import numpy as np
import pandas as pd

from .columns import fields_called

NAME_FIELDS = (
    *("name", "name_en", "name_2", "name_1", "shapename", "adm2_en", "adm1_en"),
    *("cntry_name", "country_name", "state_name", "statename", "country name", "country"),
    *("countryname", "country.name", "country/territory", "statenme"),
)
"""Where maps keep their places' names, in lower case and the likeliest first."""

Names = Mapping[str, str]
"""By id."""


def name_cells(table: pd.DataFrame, rows: np.ndarray, units: int) -> np.ndarray | None:
    """On these rows, if a field has text that tells most of so many units apart."""
    for field in fields_called(table.columns, NAME_FIELDS):
        cells = table[field].iloc[rows].to_numpy(object)
        if len({name for name in cells if isinstance(name, str)}) > units / 2:
            return cells
    return None


def names_by_id(table: pd.DataFrame, row: np.ndarray, unit: np.ndarray, ids: np.ndarray) -> Names:
    """`unit` is each `row`'s place in `ids`. A unit's last row names it."""
    last = np.full(len(ids), -1)
    last[unit] = row
    cells = name_cells(table, last[last >= 0], len(ids))
    pairs = () if cells is None else zip(ids[last >= 0], cells)
    return {id: name.strip() for id, name in pairs if isinstance(name, str) and name.strip()}


def called(ids: Iterable[str], names: Names) -> list[str]:
    """'Nigeria (475)', for messages. The id stays, since it finds the row."""
    return [id if names.get(id, id) == id else f"{names[id]} ({id})" for id in ids]
