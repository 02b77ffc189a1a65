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
from .record import Record, normal_quantile

_DECIMALS = re.compile(r"[-< 0-9,]+(?:\.([0-9]+))?")
_INTERVAL = ["estimate", "se", "lower", "upper"]
_ONLY_DRAWN = ("scatter", "traces", "densities", "criteria", "steps", "coefficients", "residuals")
_P_VALUES = (
    *("p", "moran_p", "permutation_p", "mean_permutation_p", "placebo_p"),
    *("likelihood_ratio_p", "proportional_hazards_p", "heidelberger_welch_p"),
)
"""The keys of the columns and statistics that are p values."""


class Probability(float):
    """A p value or a posterior probability, which is shown to three decimals."""


class Sheet(NamedTuple):
    """A table whose columns are named in words."""

    title: str
    table: pd.DataFrame
    detail: bool = False
    """Whether it is about the computation, and not the findings."""


def _titled_tables(result: Record) -> Iterator[tuple[str, str, pd.DataFrame]]:
    """The name, title and content of each table that is worth reading."""
    points = {plot.table for plot in result.plots if plot.kind in _ONLY_DRAWN}
    for name, table in result.tables.items():
        apart = [column for column in result.overflow.get(name, ()) if column in table]
        # Estimates that are corrected themselves need not be shown twice.
        repeats = name == "corrected" and table.equals(result.estimates.reset_index())
        if len(table) and name not in points and not repeats:
            yield name, result.table_title(name), table.drop(columns=apart)
        if apart:
            rest = f"overflow:{name}"
            yield rest, result.label(rest), table[[table.columns[0], *apart]]


def p_values(estimates: pd.DataFrame, level: float) -> pd.Series:
    """Two-sided p values, from the distribution that gave the intervals: normal or Student's t.

    NaN where an interval is not Wald's: a posterior's, a mixture's, or one on the log scale.
    """
    if "rhat" in estimates or "between_share" in estimates:
        return pd.Series(np.nan, estimates.index)
    numbers = estimates[_INTERVAL].astype(float)
    estimate, se = numbers["estimate"], numbers["se"]
    half_width = (numbers["upper"] - numbers["lower"]) / 2
    statistic = (estimate / se).abs()
    is_wald = ((numbers["lower"] + half_width - estimate).abs() <= 1e-6 * half_width) & (se > 0)
    is_student = is_wald & (half_width > normal_quantile(level) * se * (1 + 1e-6))
    degrees_of_freedom = stdtridf(0.5 + level / 2, (half_width / se)[is_student])
    p = pd.Series(2 * ndtr(-statistic), estimates.index)
    p[is_student] = 2 * stdtr(degrees_of_freedom, -statistic[is_student])
    return p.where(is_wald)


def _as_probability(value: object) -> object:
    return Probability(value) if isinstance(value, float) and not np.isnan(value) else value


def _in_words(result: Record, table: pd.DataFrame, name: str = "") -> pd.DataFrame:
    """The table `name` with its terms and headings in words, and with p values."""
    table = table.copy(deep=False)
    if {"term", *_INTERVAL} <= set(table) and (p := p_values(table, result.level)).notna().any():
        table["p"] = p
    for column in table:
        if column in ("term", "effect"):
            table[column] = table[column].map(result.term)
        elif column in _P_VALUES or (name, column) == ("networks", "probability"):
            table[column] = pd.Series(map(_as_probability, table[column]), table.index, object)
    percent = f"{result.level * 100:g}%"
    se = result.labels.get("se", "SE")
    common = {"se": se, "lower": f"Lower {percent}", "upper": f"Upper {percent}"}
    return table.rename(columns=lambda column: common.get(column) or result.label(column))


def _statistics(result: Record, title: str, detail: bool) -> list[Sheet]:
    """The sheet of those about the computation, or of the others; none if it would be empty."""
    rows = []
    for name, value in result.statistics.items():
        if name == "finding":
            value = value.replace("_", " ")
        elif name in _P_VALUES:
            value = _as_probability(value)
        if (name in result.details) == detail:
            rows.append((result.label(name), value))
    table = pd.DataFrame(rows, columns=["statistic", "value"], dtype=object)
    return [Sheet(title, _in_words(result, table), detail)] if rows else []


def sheets(result: Record) -> list[Sheet]:
    """Everything tabular in a result: the most important first, and the computation's last."""
    rest = {
        name: Sheet(title, _in_words(result, table, name))
        for name, title, table in _titled_tables(result)
    }
    first = [rest.pop(name) for name in result.leading if name in rest]
    last = [rest.pop(name)._replace(detail=True) for name in result.details if name in rest]
    if len(result.estimates):
        estimates = _in_words(result, result.estimates.reset_index())
        first.append(Sheet(result.table_title("estimates"), estimates))
    return [
        *first,
        *_statistics(result, "Statistics", detail=False),
        *rest.values(),
        *_statistics(result, "The computation", detail=True),
        *last,
    ]


def _is_number(value: object) -> bool:
    return isinstance(value, numbers.Real) and not isinstance(value, (bool, np.bool_))


def shown(value: object) -> str:
    """A cell for reading: four significant figures, and two decimals for hundreds and more."""
    if value is None or pd.isna(value):
        return ""
    if isinstance(value, (bool, np.bool_)):
        return "yes" if value else "no"
    if isinstance(value, numbers.Integral):
        return f"{value:,}"
    if not isinstance(value, (float, np.floating)):
        return str(value)
    if isinstance(value, Probability):
        return "< 0.001" if value < 0.001 else f"{value:.3f}"
    value = float(value)
    if value.is_integer() and abs(value) < 1e12:
        return f"{value:,.0f}"
    return f"{value:,.2f}" if 100 <= abs(value) < 1e9 else figure(value)


def shown_rows(table: pd.DataFrame) -> list[list[str]]:
    return [list(map(shown, row)) for row in table.itertuples(index=False)]


def aligned(rows: Sequence[Sequence[str]], numeric: Sequence[bool]) -> list[list[str]]:
    """The cells, padded so that the decimal points of each `numeric` column line up."""
    padded = [list(row) for row in rows]
    for at in np.flatnonzero(numeric).tolist():
        matches = [_DECIMALS.fullmatch(row[at]) for row in rows]
        decimals = [len(match[1] or "") if match else None for match in matches]
        most = max(filter(None, decimals), default=0)
        for row, count in zip(padded, decimals):
            if count is not None and count < most:
                # Spaces as wide as a point, and as a digit.
                row[at] += ("" if count else "\u2008") + "\u2007" * (most - count)
    return padded


def numeric_columns(table: pd.DataFrame) -> list[bool]:
    return [any(map(_is_number, table.iloc[:50, at])) for at in range(table.shape[1])]


def as_plain_text(sheet: Sheet) -> str:
    table = pd.DataFrame(shown_rows(sheet.table), columns=sheet.table.columns)
    return table.to_string(index=False, max_rows=60)
