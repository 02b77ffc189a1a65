"""A regression table as journals print it, and as files for LaTeX, spreadsheets and Word."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterator, Mapping
from html import escape

import pandas as pd

from ...data.delimited_writing import delimited_text
from ...errors import SpilloverError
from ...report.latex import in_latex
from ...report.result import Result
from ...words import figure
from .settings import setting_rows

STARS = (
    "Standard errors, or posterior SDs, are in brackets. * p < 0.05, ** p < 0.01, *** p < 0.001. "
    "Posterior means, averages over networks and scales have no stars."
)
FORMATS = (".csv", ".tex", ".html")
_FITS = {"log_likelihood": "Log-likelihood", "aic": "AIC", "bic": "BIC", "waic": "WAIC"}
_SHARES = {"auc": "AUC", "r_squared": "R²"}


class Figure(str):
    """A cell that holds a number, which a journal sets with a true minus and raised stars."""

    sign: str
    digits: str
    stars: str

    @classmethod
    def of(cls, value: float, digits: str, stars: str = "") -> Figure:
        """`digits` are those of the value's size."""
        sign = "-" if value < 0 else ""
        cell = cls(sign + digits + stars)
        cell.sign, cell.digits, cell.stars = sign, digits, stars
        return cell


def _cells(estimate: float, se: float, p: float) -> tuple[str, str]:
    """An estimate and its error, to three decimals or enough for two figures of the error."""
    decimals = max(3, 1 - math.floor(math.log10(se))) if 0 < se < math.inf else 3

    def digits(size: float) -> str:
        return f"{size:,.{decimals}f}" if decimals <= 7 else figure(size, 3)

    stars = "".join("*" for level in (0.05, 0.01, 0.001) if p < level)
    return Figure.of(estimate, digits(abs(estimate)), stars), f"({digits(se)})"


def _measures(result: Result) -> Iterator[tuple[str, str]]:
    yield "Observations", f"{result.n:,}"
    for name, words in {**_FITS, **_SHARES}.items():
        value = result.statistics.get(name)
        if value is None or not math.isfinite(value):
            yield words, ""
        else:
            yield words, Figure.of(value, f"{abs(value):,.{1 if name in _FITS else 3}f}")
    yield "Finding", result.statistics.get("finding", "").replace("_", " ")


def journal_table(
    fits: Mapping[str, Result], coefficients: pd.DataFrame, intercepts: Collection[str]
) -> pd.DataFrame:
    """Two lines for each term, with the `intercepts` last; then what describes each fit."""
    by_term: dict[str, dict[str, tuple[str, str]]] = {}
    for row in coefficients.itertuples():
        by_term.setdefault(row.term, {})[row.model] = _cells(row.estimate, row.se, row.p)
    lines = []
    for term in sorted(by_term, key=lambda term: term in intercepts):
        estimates, errors = zip(*(by_term[term].get(name, ("", "")) for name in fits))
        lines += [[term, *estimates], ["", *errors]]
    lines += [[heading, *row] for heading, row in setting_rows(list(fits.values()))]
    for pairs in zip(*map(_measures, fits.values())):
        if any(cell for _, cell in pairs):
            lines.append([pairs[0][0], *(cell for _, cell in pairs)])
    return pd.DataFrame(lines, columns=["term", *fits], dtype=object)


def _latex(head: list[str], parts: list[list[list[str]]]) -> str:
    def cell(text: str) -> str:
        if not isinstance(text, Figure):
            return in_latex(text)
        sign = "$-$" if text.sign else ""
        stars = f"$^{{{text.stars}}}$" if text.stars else ""
        return sign + text.digits + stars

    long = max(len(row[0]) for rows in parts for row in rows) > 40
    first = r"p{0.45\linewidth}" if long else "l"
    lines = [rf"\begin{{tabular}}{{{first}{'c' * (len(head) - 1)}}}", r"\hline\hline"]
    for rows in ([head], *parts):
        lines += [" & ".join(map(cell, row)) + r" \\" for row in rows]
        lines.append(r"\hline")
    note = rf"\multicolumn{{{len(head)}}}{{p{{0.8\linewidth}}}}{{\footnotesize {in_latex(STARS)}}}"
    return "\n".join([*lines, note, r"\end{tabular}", ""])


def _html(head: list[str], parts: list[list[list[str]]]) -> str:
    """A page for Word, which keeps only the styles that stand on each cell."""

    def cell(text: str) -> str:
        if isinstance(text, Figure) and text.sign:
            return f"−{text.digits}{text.stars}"
        return escape(text)

    lines = []
    for rows in ([head], *parts):
        for row in rows:
            rules = "border-top:1pt solid black;" if row is head else ""
            if row is rows[-1]:
                rules += "border-bottom:1pt solid black;"
            cells = (
                f'<td style="{rules}padding:1pt 8pt;text-align:{"center" if at else "left"}">'
                f"{cell(text)}</td>"
                for at, text in enumerate(row)
            )
            lines.append(f"<tr>{''.join(cells)}</tr>")
    font = "font-family:'Times New Roman',serif"
    return (
        '<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8"><title>Regression table'
        f'</title></head><body>\n<table style="border-collapse:collapse;{font};font-size:11pt">\n'
        + "\n".join(lines)
        + f'\n</table>\n<p style="{font};font-size:9pt">{escape(STARS)}</p>\n</body></html>\n'
    )


def journal_text(table: pd.DataFrame, ending: str) -> str:
    """A `journal_table` as the content of a file with this ending."""
    if ending.lower() not in FORMATS:
        raise SpilloverError("The table's file must end in .csv, .tex or .html.", "file")
    if ending.lower() == ".csv":
        return delimited_text(table)
    head = ["", *table.columns[1:]]
    rows = table.to_numpy().tolist()
    # Only a line of errors has no heading, so the terms end with the last of those.
    cut = 1 + max(at for at, row in enumerate(rows) if not row[0])
    return (_latex if ending.lower() == ".tex" else _html)(head, [rows[:cut], rows[cut:]])
