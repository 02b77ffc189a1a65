"""A run's detail, folded: its verdict, notes, tables, plots, method, settings and citations."""

from __future__ import annotations

import base64
import re
from html import escape

import pandas as pd

from ...progress import Progress, in_turn
from ..page import LONG_TABLE, citations, list_html, paper_and_notes, sheet_html, table_html
from ..plots import render
from ..record import Record
from ..tables import Sheet, sheets

_FOLDERS = re.compile(r"^(?:file:|[A-Za-z]:|~|\.\.?)?[/\\][^|?]*[/\\]")


def fold(title: str, body: str, is_open: bool = False) -> str:
    """Nothing, for an empty body."""
    opening = "<details open>" if is_open else "<details>"
    return f"{opening}<summary>{escape(title)}</summary>\n{body}</details>\n" if body else ""


def _sheet(sheet: Sheet) -> str:
    rows, table = len(sheet.table), sheet_html(sheet)
    body = fold(f"Show {rows:,} rows", table) if rows > LONG_TABLE else table
    return f"<h3>{escape(sheet.title)}</h3>\n{body}"


def _settings(result: Record) -> str:
    """A page is passed on, so its author's folders and servers are left out."""
    inputs: dict[str, list[str]] = {}
    for one in result.provenance.sources:
        table = f"|layername={one.table}" if one.table else ""
        inputs.setdefault(one.parameter, []).append(one.file + table if one.file else one.name)
    rows = []
    for name, value in result.parameters.items():
        if value not in (None, "", [], ()):
            items = value if isinstance(value, (list, tuple)) else [value]
            texts = inputs.get(name) or [_FOLDERS.sub("", str(item)) for item in items]
            rows.append((name, ", ".join(texts)))
    return table_html(pd.DataFrame(rows, columns=["Parameter", "Value"])) if rows else ""


def plots_html(result: Record, dpi: int, progress: Progress) -> str:
    images = []
    for plot, share in in_turn(result.plots, progress):
        share(0, "Drawing plots")
        data = base64.b64encode(render(result, plot, "png", dpi=dpi)).decode()
        images.append(f'<img alt="{escape(plot.title)}" src="data:image/png;base64,{data}">')
    return f'<div class="plots">{"".join(images)}</div>' if images else ""


def _is_short(sheet: Sheet) -> bool:
    """A regression table has two lines for each term."""
    return len(sheet.table) <= (4 if sheet.note else 2) * LONG_TABLE


def folds_of(result: Record, alone: bool, dpi: int, progress: Progress) -> str:
    """A run that is `alone` on its page has its first table unfolded."""
    tables = sheets(result)
    findings = [sheet for sheet in tables if not sheet.detail]
    first = (
        fold(sheet.title, sheet_html(sheet), alone and _is_short(sheet)) for sheet in findings[:1]
    )
    method = f"<p>{escape(result.method)}</p>" if result.method else ""
    parts = [
        *first,
        *(fold(title, body) for title, body in paper_and_notes(result).items()),
        fold("More tables", "".join(map(_sheet, findings[1:]))),
        fold("Plots", plots_html(result, dpi, progress)),
        fold("Method and citation", method + list_html(citations(result), "citations")),
        fold("Settings", _settings(result)),
        fold("Technical detail", "".join(_sheet(sheet) for sheet in tables if sheet.detail)),
    ]
    return f'<div class="folds">\n{"".join(parts)}</div>'
