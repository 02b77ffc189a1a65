"""A result's tables for reading."""

from __future__ import annotations

import numbers
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..words import figure
from .result import Result

_ONLY_DRAWN = ("scatter", "traces", "densities", "criteria", "steps")


class Sheet(NamedTuple):
    """A table whose columns are named in words."""

    title: str
    table: pd.DataFrame


def _titled_tables(result: Result) -> Iterator[tuple[str, str, pd.DataFrame]]:
    points = {plot.table for plot in result.plots if plot.kind in _ONLY_DRAWN}
    for name, table in result.tables.items():
        apart = [column for column in result.overflow.get(name, ()) if column in table]
        if len(table) and name not in points:
            yield name, result.label(f"table:{name}"), table.drop(columns=apart)
        if apart:
            rest = f"overflow:{name}"
            yield rest, result.label(rest), table[[table.columns[0], *apart]]


def sheets(result: Result) -> list[Sheet]:
    """Everything tabular in a result, the most important first."""
    share = f"{result.level * 100:g}%"
    common = {
        "se": result.labels.get("se", "SE"),
        "lower": f"Lower {share}",
        "upper": f"Upper {share}",
    }

    def sheet(title: str, table: pd.DataFrame) -> Sheet:
        return Sheet(
            title, table.rename(columns=lambda name: common.get(name) or result.label(name))
        )

    found = (
        [sheet(result.label("table:estimates"), result.estimates.reset_index())]
        if len(result.estimates)
        else []
    )
    if result.statistics:
        names = [result.label(name) for name in result.statistics]
        values = pd.Series(list(result.statistics.values()), dtype=object)
        found.append(sheet("Statistics", pd.DataFrame({"statistic": names, "value": values})))
    rest = {name: sheet(title, table) for name, title, table in _titled_tables(result)}
    return [*(rest.pop(name) for name in result.leading if name in rest), *found, *rest.values()]


def _is_number(value: object) -> bool:
    return isinstance(value, numbers.Real) and not isinstance(value, (bool, np.bool_))


def shown(value: object, heading: str = "") -> str:
    """A cell for reading: four significant figures, and two decimals for hundreds and more."""
    if value is None or pd.isna(value):
        return ""
    if isinstance(value, (bool, np.bool_)):
        return "yes" if value else "no"
    if isinstance(value, numbers.Integral):
        return f"{value:,}"
    if not isinstance(value, (float, np.floating)):
        return str(value)
    return _decimal(float(value), heading)


def _decimal(value: float, heading: str) -> str:
    if heading in ("p", "Posterior probability") or heading.endswith(", p"):
        return "< 0.001" if value < 0.001 else f"{value:.3f}"
    if value.is_integer() and abs(value) < 1e12:
        return f"{value:,.0f}"
    return f"{value:,.2f}" if 100 <= abs(value) < 1e9 else figure(value)


def shown_row(row: Sequence[object], columns: Sequence[str]) -> list[str]:
    """In a table of statistics, the row's name says what its value is."""
    return [
        shown(cell, str(row[0]) if name == "Value" else name) for cell, name in zip(row, columns)
    ]


def shown_rows(table: pd.DataFrame) -> list[list[str]]:
    return [shown_row(row, list(table.columns)) for row in table.itertuples(index=False)]


def numeric_columns(table: pd.DataFrame) -> list[bool]:
    return [any(map(_is_number, table.iloc[:50, at])) for at in range(table.shape[1])]


def as_plain_text(sheet: Sheet) -> str:
    return pd.DataFrame(shown_rows(sheet.table), columns=sheet.table.columns).to_string(
        index=False, max_rows=60
    )
