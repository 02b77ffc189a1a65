"""A result's tables for reading."""

from __future__ import annotations

import numbers
import re
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import ndtr, stdtr, stdtridf

from ..data.term import Role, Term
from ..words import figure
from .record import ID_COLUMNS, Record, normal_quantile

_DECIMALS = re.compile(r"[-< 0-9,]+(?:\.([0-9]+))?")
_INTERVAL = ["estimate", "se", "lower", "upper"]
_ONLY_DRAWN = ("scatter", "traces", "densities", "criteria", "steps", "coefficients", "residuals")
_P_VALUES = (
    *("p", "moran_p", "permutation_p", "mean_permutation_p", "placebo_p", "shuffled_p"),
    *("likelihood_ratio_p", "proportional_hazards_p", "heidelberger_welch_p"),
)
"""The keys of the columns and statistics that are p values."""
_CRITERIA = (
    *("aic", "aic_without_network", "ols_aic", "plain_aic", "bic", "dic", "waic"),
    *("log_likelihood", "log_marginal_likelihood", "log_pseudo_likelihood", "ols_log_likelihood"),
    *("non_spatial_log_likelihood", "null_log_likelihood", "plain_log_likelihood"),
)
_TERM_COLUMNS = ("term", "effect")
_UNIT_SIGNS = {"percent": "%", "points": "points"}


class Probability(float):
    """A p value or a posterior probability, which is shown to three decimals."""


class Criterion(float):
    """A measure of fit, of which only differences count. It keeps a decimal however large it is."""


class NearOne(float):
    """An R-hat, whose third decimal matters."""


_KINDS: dict[str, type[float]] = {
    **dict.fromkeys(_P_VALUES, Probability),
    **dict.fromkeys(_CRITERIA, Criterion),
    **dict.fromkeys(("rhat", "max_rhat"), NearOne),
}
"""By key, the numbers that are not shown to three significant digits."""


class Sheet(NamedTuple):
    """A table whose columns are named in words."""

    title: str
    table: pd.DataFrame
    detail: bool = False
    """Whether it is about the computation, and not the findings."""
    narrow: Mapping[int, str] = {}
    """For a narrow view: the columns' places in another order, with shorter headings."""
    note: str = ""
    """What stands under a regression table, which is a `Journal`. No other table has one."""


def _titled_tables(result: Record) -> Iterator[tuple[str, Sheet]]:
    """The key and sheet of each table that is worth reading.

    The checks stand under the answer instead.
    """
    points = {plot.table for plot in result.plots if plot.kind in _ONLY_DRAWN}
    for name, table in result.tables.items():
        apart = [column for column in result.overflow.get(name, ()) if column in table]
        # Estimates that are corrected themselves need not be shown twice.
        repeats = name == "corrected" and table.equals(result.estimates.reset_index())
        if note := result.labels.get(f"note:{name}"):
            yield name, Sheet(result.table_title(name), table, note=note)
        elif len(table) and name not in (*points, "checks") and not repeats:
            yield name, _sheet(result, result.table_title(name), table.drop(columns=apart), name)
        if apart:
            rest = f"overflow:{name}"
            columns = table[[table.columns[0], *apart]]
            yield rest, _sheet(result, result.label(rest), columns, name)


def p_values(estimates: pd.DataFrame, level: float, terms: Mapping[str, Term] = {}) -> pd.Series:
    """Two-sided p values, from the distribution that gave the intervals: normal or Student's t.

    NaN where an interval is not Wald's: a posterior's, a mixture's, or one on the log scale.
    Among the `terms`, a rate's is Wald's cut off at 0, and its test errs on the safe side. A scale
    parameter gets none, since Wald's test does not hold for it.
    """
    if "rhat" in estimates or "between_share" in estimates:
        return pd.Series(np.nan, estimates.index)
    numbers = estimates[_INTERVAL].astype(float)
    estimate, se = numbers["estimate"], numbers["se"]
    half_width = numbers["upper"] - estimate
    statistic = (estimate / se).abs()
    keys = estimates.get("term", estimates.index)
    is_scale = keys.isin([key for key, term in terms.items() if term.role is Role.SCALE])
    is_even = (numbers["lower"] + half_width - estimate).abs() <= 1e-6 * half_width
    is_cut = (numbers["lower"] == 0) & (estimate < half_width) & keys.isin(list(terms))
    is_wald = (is_even | is_cut) & (se > 0) & ~is_scale
    is_student = is_wald & (half_width > normal_quantile(level) * se * (1 + 1e-6))
    degrees_of_freedom = stdtridf(0.5 + level / 2, (half_width / se)[is_student])
    p = pd.Series(2 * ndtr(-statistic), estimates.index)
    p[is_student] = 2 * stdtr(degrees_of_freedom, -statistic[is_student])
    return p.where(is_wald)


def neighbours_first(result: Record, table: pd.DataFrame) -> pd.DataFrame:
    """The table with the rows of the neighbours' terms at its top."""
    spread = [term for term in result.terms.values() if term.is_dependence]
    keys = {one.key for term in spread for one in (term, term.within(""))}
    columns = [column for column in _TERM_COLUMNS if column in table]
    if not keys or not columns:
        return table
    is_spread = table[columns].isin(keys).any(axis=1).to_numpy()
    return table.iloc[np.argsort(~is_spread, kind="stable")].reset_index(drop=True)


def _with_p_values(result: Record, table: pd.DataFrame) -> pd.DataFrame:
    if not {"term", *_INTERVAL} <= set(table):
        return table
    p = p_values(table, result.level, result.terms)
    return table.assign(p=p) if p.notna().any() else table


def _as_kind(kind: type[float], value: object) -> object:
    return kind(value) if isinstance(value, float) and not np.isnan(value) else value


def _with_unit(words: str, unit: str) -> str:
    return f"{words} ({_UNIT_SIGNS[unit]})" if unit else words


def _heading(result: Record, name: str, column: str) -> str:
    level = f"{result.level * 100:g}%"
    se = result.labels.get("se", "SE")
    common = {"se": se, "lower": f"Lower {level}", "upper": f"Upper {level}"}
    return _with_unit(common.get(column) or result.label(column), result.unit(name, column))


def _with_names(result: Record, table: pd.DataFrame) -> pd.DataFrame:
    """The table with units' names where it had their ids. An `id` that differs comes last."""
    named = {c: table[c].map(result.place) for c in ID_COLUMNS if c in table}
    if {"id", "name"} <= set(table):
        shown = table.drop(columns="id")
    elif result.names and named:
        shown = table.assign(**named).rename(columns={"id": "name"})
    else:
        return table
    adds_something = "id" in table and list(table["id"]) != list(shown["name"])
    return shown.assign(id=table["id"]) if adds_something else shown


def _in_words(result: Record, table: pd.DataFrame, name: str) -> pd.DataFrame:
    """The table `name` with its terms in words, its units, and p values."""
    table = _with_p_values(result, neighbours_first(result, table)).copy(deep=False)
    table = _with_names(result, table)
    kinds = {**_KINDS, "probability": Probability} if name == "networks" else _KINDS
    for column in table:
        if result.unit(name, column):
            table[column] = 100 * table[column].astype(float)
        elif column in _TERM_COLUMNS:
            table[column] = table[column].map(result.term)
        elif column in kinds:
            cells = [_as_kind(kinds[column], value) for value in table[column]]
            table[column] = pd.Series(cells, table.index, object)
    return table


def _narrow(result: Record, name: str, columns: list[str]) -> dict[int, str]:
    """The error follows its estimate, and only the estimate's heading says their unit."""
    order = list(columns)
    if set(_INTERVAL) <= set(columns):
        order.remove("se")
        order.insert(order.index("estimate") + 1, "se")
    bare = _INTERVAL[1:] if "estimate" in columns else []
    return {columns.index(c): _heading(result, "" if c in bare else name, c) for c in order}


def _sheet(result: Record, title: str, table: pd.DataFrame, name: str = "") -> Sheet:
    table = _in_words(result, table, name)
    headed = table.rename(columns=lambda column: _heading(result, name, column))
    return Sheet(title, headed, narrow=_narrow(result, name, list(table)))


def _statistics(result: Record, title: str, detail: bool) -> list[Sheet]:
    """The sheet of those about the computation, or of the others; none if it would be empty.

    A statistic whose label is empty is only for scripts.
    """
    rows = []
    for name, value in result.statistics.items():
        unit = result.units.get(name, "")
        if name == "finding":
            value = value.replace("_", " ")
        elif unit and value is not None:
            value = 100.0 * value
        elif name in _KINDS:
            value = _as_kind(_KINDS[name], value)
        if (name in result.details) == detail and result.label(name):
            rows.append((_with_unit(result.label(name), unit), value))
    table = pd.DataFrame(rows, columns=["statistic", "value"], dtype=object)
    return [_sheet(result, title, table)._replace(detail=detail)] if rows else []


def sheets(result: Record) -> list[Sheet]:
    """Everything tabular in a result: the most important first, and the computation's last."""
    rest = dict(_titled_tables(result))
    first = [rest.pop(name) for name in result.leading if name in rest]
    last = [rest.pop(name)._replace(detail=True) for name in result.details if name in rest]
    if len(result.estimates):
        title = result.table_title("estimates")
        first.append(_sheet(result, title, result.estimates.reset_index(), "estimates"))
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
    """A cell for reading: three significant digits, or all those before the point."""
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
    if isinstance(value, (Criterion, NearOne)) and abs(value) < 1e12:
        return f"{value:,.1f}" if isinstance(value, Criterion) else f"{value:.3f}"
    value = float(value)
    if value.is_integer() and abs(value) < 1e12:
        return f"{value + 0:,.0f}"
    # Rounded first, or 9.996 would have four digits.
    return figure(float(f"{value:.3g}") if abs(value) < 100 else value, 3)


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
    return f"{table.to_string(index=False, max_rows=60)}\n{sheet.note}".rstrip("\n")
