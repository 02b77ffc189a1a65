"""The parts of a result as HTML, for the web page, the panel and a notebook alike."""

from __future__ import annotations

from collections.abc import Sequence
from html import escape

import pandas as pd

from .journal import Journal
from .opening import cautions, check_rows, other_notes
from .record import Record
from .tables import Sheet, aligned, numeric_columns, sheets, shown_rows

LONG_TABLE = 25


def table_html(table: pd.DataFrame) -> str:
    numeric = numeric_columns(table)
    kinds = [' class="number"' if is_numeric else "" for is_numeric in numeric]

    def row(tag: str, cells: list[str]) -> str:
        inner = (f"<{tag}{kind}>{escape(cell)}</{tag}>" for cell, kind in zip(cells, kinds))
        return f"<tr>{''.join(inner)}</tr>"

    rows = [
        row("th", list(map(str, table.columns))),
        *(row("td", cells) for cells in aligned(shown_rows(table), numeric)),
    ]
    return '<div class="scroll"><table>\n' + "\n".join(rows) + "\n</table></div>"


def sheet_html(sheet: Sheet) -> str:
    if not sheet.note:
        return table_html(sheet.table)
    return f'<div class="journal scroll">{Journal(sheet.table, sheet.note).as_html()}</div>'


def _with_strong(text: str, part: str) -> str:
    text, part = escape(text), escape(part)
    return text.replace(part, f"<strong>{part}</strong>", 1) if part else text


def answer_html(result: Record) -> str:
    """The answer with its gist in bold, or the verdict of a result that was stored without one."""
    if not result.answer:
        return _with_strong(result.verdict, result.headline)
    size = result.answer.removeprefix(result.gist).strip()
    gist = f"<strong>{escape(result.gist)}</strong>" if result.gist else ""
    return "<br>".join(filter(None, [gist, escape(size)]))


def citations(result: Record) -> list[str]:
    software = f"Spillover {result.version}, a QGIS plugin; algorithm spillover:{result.algorithm}."
    return [*result.references, software]


def list_html(texts: Sequence[str], kind: str) -> str:
    items = "".join(f"<li>{escape(text)}</li>" for text in texts)
    return f'<ul class="{kind}">{items}</ul>' if texts else ""


def _checks(result: Record) -> str:
    items = "".join(
        f'<li><span class="{escape(row.outcome)}">{escape(row.outcome.capitalize())}:</span> '
        f"{escape(row.check)}<br><small>{escape(row.evidence)}</small></li>"
        for row in check_rows(result)
    )
    return f'<ul class="checks">{items}</ul>' if items else ""


def opening_html(result: Record) -> str:
    """The answer, its provisos and its checks."""
    tone = "verdict" if result.reliable else "verdict unreliable"
    provisos = list_html(cautions(result), "provisos")
    return f'<p class="{tone}">{answer_html(result)}</p>{provisos}{_checks(result)}'


def paper_and_notes(result: Record) -> dict[str, str]:
    """The verdict and the notes, by their headings. Either may be empty."""
    paper = f"<p>{escape(result.verdict)}</p>" if result.answer else ""
    return {"For a paper": paper, "Notes": list_html(other_notes(result), "warnings")}


def summary_html(result: Record) -> str:
    """For a notebook: the answer and its checks, the first table, the verdict and the notes."""
    tables = "".join(
        sheet_html(one) if one.note else table_html(one.table.head(2 * LONG_TABLE))
        for one in sheets(result)[:1]
    )
    rest = (f"<h5>{title}</h5>{body}" for title, body in paper_and_notes(result).items() if body)
    return f"<h4>{escape(result.title)}</h4>{opening_html(result)}{tables}{''.join(rest)}"
