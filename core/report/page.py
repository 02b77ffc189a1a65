"""A result as one self-contained HTML page."""

from __future__ import annotations

import base64
import re
from html import escape

import pandas as pd

from ..progress import Progress, silent
from .plots import render
from .record import Record
from .tables import Sheet, aligned, numeric_columns, sheets, shown_rows

_LONG_TABLE = 25
_FOLDERS = re.compile(r"^(?:file:|[A-Za-z]:)?[/\\][^|?]*[/\\]")
_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #1c1c1c; background: #fff;
       max-width: 76rem; margin: 2rem auto; padding: 0 1rem; }
h1 { font-size: 1.6rem; } h2 { font-size: 1.15rem; margin-top: 2rem; }
.verdict, .warnings { padding: .75rem 1rem; border-left: 4px solid #0072b2; background: #eef6fb; }
.unreliable { border-color: #b00020; background: #fdecee; }
.warnings { border-color: #e69f00; background: #fff8e6; padding-left: 2rem; }
.scroll { overflow-x: auto; }
table { border-collapse: collapse; font-size: .92rem; font-variant-numeric: tabular-nums;
        border-top: 2px solid; border-bottom: 2px solid; }
th { border-bottom: 1px solid; } th, td { padding: .2rem .7rem; text-align: left; }
td.number { white-space: nowrap; }
tr:nth-child(even) { background: #f6f6f6; } .number { text-align: right; }
img { width: 100%; max-width: 44rem; display: block; margin: 1.5rem 0; }
summary { cursor: pointer; color: #0072b2; }
"""


def _table(table: pd.DataFrame) -> str:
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


def _section(sheet: Sheet) -> str:
    body = _table(sheet.table)
    if len(sheet.table) > _LONG_TABLE:
        body = f"<details><summary>Show {len(sheet.table):,} rows</summary>{body}</details>"
    return f"<h2>{escape(sheet.title)}</h2>\n{body}"


def _without_folders(value: object) -> str:
    """A setting as text. A report is passed on, so its author's folders are left out."""
    items = value if isinstance(value, (list, tuple)) else [value]
    return ", ".join(_FOLDERS.sub("", str(item)) for item in items)


def _image(words: str, picture: bytes) -> str:
    data = base64.b64encode(picture).decode()
    return f'<img alt="{escape(words)}" src="data:image/png;base64,{data}">'


def _settings(result: Record) -> Sheet:
    rows = [
        (name, _without_folders(value))
        for name, value in result.parameters.items()
        if value not in (None, "", [], ())
    ]
    return Sheet("Settings", pd.DataFrame(rows, columns=["Parameter", "Value"]))


def verdict_html(result: Record) -> str:
    verdict, headline = escape(result.verdict), escape(result.headline)
    return verdict.replace(headline, f"<strong>{headline}</strong>", 1) if headline else verdict


def _notes(result: Record) -> str:
    """List items for the warnings that the verdict does not repeat."""
    unsaid = (text for text in result.warnings if text not in result.verdict)
    return "".join(f"<li>{escape(text)}</li>" for text in unsaid)


def summary_html(result: Record) -> str:
    """For a notebook: the verdict, the notes and the first table."""
    notes = _notes(result)
    tables = "".join(_table(sheet.table.head(2 * _LONG_TABLE)) for sheet in sheets(result)[:1])
    return f"<h4>{escape(result.title)}</h4><p>{verdict_html(result)}</p><ul>{notes}</ul>{tables}"


def to_html(result: Record, progress: Progress = silent, map: bytes = b"") -> str:
    """The verdict, the `map` as a PNG and the warnings; then tables, plots, method and citation."""
    tone = "verdict" if result.reliable else "verdict unreliable"
    parts = [f"<h1>{escape(result.title)}</h1>", f'<p class="{tone}">{verdict_html(result)}</p>']
    if map:
        parts.append(_image("Map of the result", map))
    if notes := _notes(result):
        parts.append(f'<ul class="warnings">{notes}</ul>')
    tables = sheets(result)
    parts += (_section(sheet) for sheet in tables if not sheet.detail)
    if result.plots:
        parts.append("<h2>Plots</h2>")
    for at, plot in enumerate(result.plots):
        progress(at / len(result.plots), "Drawing plots")
        parts.append(_image(plot.title, render(result, plot, "png")))
    parts += ["<h2>Method</h2>", f"<p>{escape(result.method)}</p>"]
    if result.parameters:
        parts.append(_section(_settings(result)))
    software = f"Spillover {result.version}, a QGIS plugin; algorithm spillover:{result.algorithm}."
    cited = "".join(f"<li>{escape(text)}</li>" for text in (*result.references, software))
    parts += ["<h2>Citation</h2>", f"<ul>{cited}</ul>"]
    parts += (_section(sheet) for sheet in tables if sheet.detail)
    return (
        '<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8">\n'
        '<meta name="viewport" content="width=device-width, initial-scale=1">\n'
        f"<title>{escape(result.title)}</title><style>{_STYLE}</style></head>\n<body>\n"
        + "\n".join(parts)
        + "\n</body></html>\n"
    )
