"""A result's tables for reading and for LaTeX. Names always stay text."""

from __future__ import annotations

import numbers
import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..result import Result
from ..words import figure

_ONLY_DRAWN = ("scatter", "traces", "densities", "criteria", "steps")
_LEADING = ("truth", "backtest", "picks", "candidates")
_FIT = ("log_likelihood", "aic", "bic", "cv_score", "cv_lower", "cv_upper", "cv_wins")
_LATEX = str.maketrans(
    {
        **{character: "\\" + character for character in "&%$#_{}"},
        "\\": r"\textbackslash{}",
        "~": r"\textasciitilde{}",
        "^": r"\textasciicircum{}",
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "|": r"\textbar{}",
        "[": "{[}",
        "*": "{*}",
    }
)


class Sheet(NamedTuple):
    """A table whose columns are named in words."""

    title: str
    table: pd.DataFrame


def _titled_tables(result: Result) -> Iterator[tuple[str, str, pd.DataFrame]]:
    """Name, title and table. The table of candidate networks is too wide for a page in one."""
    points = {plot.table for plot in result.plots if plot.kind in _ONLY_DRAWN}
    for name, table in result.tables.items():
        title = result.label(f"table:{name}")
        if (result.algorithm, name) == ("choosenetwork", "networks"):
            fit = table.filter(["network", *_FIT])
            yield "candidates", title, table.drop(columns=fit.columns[1:])
            yield "fit", "Fit under each network", fit
        elif len(table) and name not in points:
            yield name, title, table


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
    return [*(rest.pop(name) for name in _LEADING if name in rest), *found, *rest.values()]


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


def _typeset(number: str) -> str:
    power = re.fullmatch(r"(-?[0-9.]+)e([+-][0-9]+)", number)
    return rf"${power[1]} \times 10^{{{int(power[2])}}}$" if power else re.sub("^-", "$-$", number)


def to_latex(table: pd.DataFrame) -> str:
    """A `tabular` that needs no package."""
    numeric = numeric_columns(table)

    def line(cells: list[str], numbers: bool) -> str:
        escaped = [cell.translate(_LATEX) for cell in cells]
        signed = [
            _typeset(cell) if numbers and is_numeric else cell
            for cell, is_numeric in zip(escaped, numeric)
        ]
        return " & ".join(signed) + r" \\"

    alignment = "".join("r" if is_numeric else "l" for is_numeric in numeric)
    heading = line([str(name) for name in table.columns], False)
    body = [line(row, True) for row in shown_rows(table)]
    lines = [rf"\begin{{tabular}}{{{alignment}}}", r"\hline", heading, r"\hline", *body, r"\hline"]
    return "\n".join([*lines, r"\end{tabular}", ""])


def as_plain_text(sheet: Sheet) -> str:
    return pd.DataFrame(shown_rows(sheet.table), columns=sheet.table.columns).to_string(
        index=False, max_rows=60
    )
