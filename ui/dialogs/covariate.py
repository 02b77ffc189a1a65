"""What kind of change suits a field, by its values."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...core.data.variables import MOST_CATEGORIES, read_variable
from ...core.errors import SpilloverError
from .columns import Columns


class Covariate(NamedTuple):
    """A field's categories, if it has any; or else a change that it can have."""

    categories: Sequence[str] = ()
    how: str = "add"
    value: float = 1


def look_at(columns: Columns, field: str | None, categorical: bool, most_rows: int) -> Covariate:
    if field is None or field not in columns.names:
        return Covariate()
    try:
        # The first rows of a panel may be of one unit or one year, so a small table is read whole.
        variable = read_variable(columns.table_with(field, most_rows), field, categorical)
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
