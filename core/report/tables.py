"""A result's tables for reading."""

from __future__ import annotations

import numbers
import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import ndtr, stdtr, stdtridf

from ..words import figure
from .result import Result, normal_quantile

_DECIMALS = re.compile(r"[-< 0-9,]+(\.[0-9]+)?")
_ONLY_DRAWN = ("scatter", "traces", "densities", "criteria", "steps", "coefficients", "residuals")


class Sheet(NamedTuple):
    """A table whose columns are named in words."""

    title: str
    table: pd.DataFrame
    detail: bool = False
    """Whether it is about the computation, and not the findings."""


def _titled_tables(result: Result) -> Iterator[tuple[str, str, pd.DataFrame]]:
    points = {plot.table for plot in result.plots if plot.kind in _ONLY_DRAWN}
    for name, table in result.tables.items():
        apart = [column for column in result.overflow.get(name, ()) if column in table]
        # Estimates that are corrected themselves need not be shown twice.
        repeats = name == "corrected" and table.equals(result.estimates.reset_index())
        if len(table) and name not in points and not repeats:
            yield name, result.label(f"table:{name}"), table.drop(columns=apart)
        if apart:
            rest = f"overflow:{name}"
            yield rest, result.label(rest), table[[table.columns[0], *apart]]


def p_values(estimates: pd.DataFrame, level: float) -> pd.Series:
    """Two-sided, and in keeping with the intervals, which may be Student's.

    NaN where an interval is not Wald's: a posterior's, a mixture's, or one on the log scale.
    """
    middle, se, lower, upper = (
        estimates[name].astype(float) for name in ("estimate", "se", "lower", "upper")
    )
    half, size = (upper - lower) / 2, (middle / se).abs()
    wald = ((lower + half - middle).abs() <= 1e-6 * half) & ("rhat" not in estimates) & (se > 0)
    wide = wald & (half > normal_quantile(level) * se * (1 + 1e-6))
    p = pd.Series(2 * ndtr(-size), estimates.index)
    p[wide] = 2 * stdtr(stdtridf(0.5 + level / 2, (half / se)[wide]), -size[wide])
    return p.where(wald)


def _with_p(table: pd.DataFrame, level: float) -> pd.DataFrame:
    if not {"term", "estimate", "se", "lower", "upper"} <= set(table) or "between_share" in table:
        return table
    p = p_values(table, level)
    return table.assign(p=p) if p.notna().any() else table


def sheets(result: Result) -> list[Sheet]:
    """Everything tabular in a result: the most important first, and the computation's last."""
    share = f"{result.level * 100:g}%"
    common = {
        "se": result.labels.get("se", "SE"),
        "lower": f"Lower {share}",
        "upper": f"Upper {share}",
    }

    def sheet(title: str, table: pd.DataFrame) -> Sheet:
        worded = {
            name: table[name].map(result.term)
            for name in ("term", "effect")
            if name in table and len(table)
        }
        table = _with_p(table, result.level).assign(**worded)
        return Sheet(
            title, table.rename(columns=lambda name: common.get(name) or result.label(name))
        )

    def statistics(title: str, detailed: bool) -> list[Sheet]:
        own = {n: v for n, v in result.statistics.items() if (n in result.details) == detailed}
        worded = (v.replace("_", " ") if n == "finding" else v for n, v in own.items())
        values = pd.Series(list(worded), dtype=object)
        table = pd.DataFrame({"statistic": list(map(result.label, own)), "value": values})
        return [sheet(title, table)] if own else []

    estimates = [sheet(result.label("table:estimates"), result.estimates.reset_index())]
    rest = {name: sheet(title, table) for name, title, table in _titled_tables(result)}
    first, last = (
        [rest.pop(n) for n in names if n in rest] for names in (result.leading, result.details)
    )
    last = [one._replace(detail=True) for one in (*statistics("The computation", True), *last)]
    return [
        *first,
        *estimates * bool(len(result.estimates)),
        *statistics("Statistics", False),
        *rest.values(),
        *last,
    ]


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
    if heading in ("p", "Posterior probability") or heading.endswith((", p", " p")):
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


def aligned(rows: Sequence[Sequence[str]], numeric: Sequence[bool]) -> list[list[str]]:
    """With spaces as wide as digits after the shorter numbers, so that decimal points line up."""
    tails = [[_DECIMALS.fullmatch(cell) for cell in row] for row in rows]
    widths = [[len(found[1] or "") if found else -1 for found in row] for row in tails]
    most = [max(column) * is_numeric for column, is_numeric in zip(zip(*widths), numeric)]

    def padding(own: int, longest: int) -> str:
        if own < 0 or own >= longest:
            return ""
        return "\u2008" * (not own) + "\u2007" * (longest - max(own, 1))

    return [
        [cell + padding(*both) for cell, *both in zip(row, own, most)]
        for row, own in zip(rows, widths)
    ]


def numeric_columns(table: pd.DataFrame) -> list[bool]:
    return [any(map(_is_number, table.iloc[:50, at])) for at in range(table.shape[1])]


def as_plain_text(sheet: Sheet) -> str:
    return pd.DataFrame(shown_rows(sheet.table), columns=sheet.table.columns).to_string(
        index=False, max_rows=60
    )
