"""What kind of change suits a field, by its values."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import closing
from typing import NamedTuple

import numpy as np
import pandas as pd
from qgis.core import QgsProject

from ...core.data.variables import MOST_CATEGORIES, read_variable
from ...core.errors import SpilloverError
from ...layers.reading.sources import source_of
from .columns import Columns


class Covariate(NamedTuple):
    """A field's categories, if it has any; or else a change that it can have."""

    categories: Sequence[str] = ()
    how: str = "add"
    value: float = 1


def _table(columns: Columns, field: str, most_rows: int) -> pd.DataFrame:
    """The first rows of a panel may be of one unit or one year, so a small table is read whole."""
    if columns.layer is None:
        return columns.head
    with closing(source_of(columns.layer, QgsProject.instance().transformContext())) as source:
        return source.read([field], []).table if source.size <= most_rows else columns.head


def look_at(columns: Columns, field: str | None, categorical: bool, most_rows: int) -> Covariate:
    if field is None or field not in columns.names:
        return Covariate()
    try:
        variable = read_variable(_table(columns, field, most_rows), field, categorical)
    except SpilloverError:
        return Covariate()
    if variable.levels:
        return Covariate([variable.words.get(n, n) for n in variable.levels[:MOST_CATEGORIES]])
    values = np.unique(variable.values[~np.isnan(variable.values)])
    if len(values) == 2:
        return Covariate(how="set", value=float(values[1]))
    if len(values) > 2 and values[0] >= 0 and values[-1] <= 1:
        return Covariate(value=0.1)
    return Covariate()
