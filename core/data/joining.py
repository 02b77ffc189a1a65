"""A result's values joined to a notebook user's map."""

from __future__ import annotations

from typing import Any

import pandas as pd

from ..errors import SpilloverError, blame
from ..words import quoted
from .columns import column
from .ids import match_column
from .panel import read_panel


def on_map(values: pd.DataFrame, step: str | None, units: Any, id: str, period: object) -> Any:
    """Ids are matched as everywhere else. A field of the map gives way to one of the same name."""
    panel = read_panel(values, "id", "period" if step else None, "auto", [])
    rows = panel.take(panel.period == panel.read_period(period))
    with blame("id"):
        unit = match_column(column(units, id), panel.ids)
    if (unit < 0).all():
        raise SpilloverError(
            f"No id in '{id}' is in the result, which has {quoted(panel.ids, 5)}.", "id"
        )
    own = values.iloc[rows.row].drop(columns="id").set_axis(rows.unit).reindex(unit)
    return units.assign(**own.set_axis(units.index))
