"""A result as one self-contained HTML page."""

from __future__ import annotations

import base64
import re
from collections.abc import Sequence
from html import escape

import pandas as pd

from ..progress import Progress, silent
from .opening import cautions, check_rows, other_notes
from .plots import render
from .record import Record
from .tables import Sheet, aligned, numeric_columns, sheets, shown_rows

_LONG_TABLE = 25
_FOLDERS = re.compile(r"^(?:file:|[A-Za-z]:)?[/\\][^|?]*[/\\]")
_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #1c1c1c; background: #fff;
       max-width: 76rem; margin: 2rem auto; padding: 0 1rem; }
h1 { font-size: 1.6rem; } h2 { font-size: 1.15rem; margin-top: 2rem; }
.verdict, .provisos { padding: .75rem 1rem; border-left: 4px solid #0072b2; background: #eef6fb; }
.verdict { font-size: 1.15rem; }
.unreliable { border-color: #b00020; background: #fdecee; }
.provisos { border-color: #e69f00; background: #fff8e6; list-style: none; }
.checks { list-style: none; padding-left: 7rem; } .checks li { margin: .4rem 0; }
.checks span { float: left; margin-left: -5.75rem; font-weight: 600; }
.checks small { display: inline-block; color: #555; }
.passed { color: #00694d; } .failed { color: #b00020; }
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


def _list(texts: Sequence[str], kind: str) -> str:
    items = "".join(f"<li>{escape(text)}</li>" for text in texts)
    return f'<ul class="{kind}">{items}</ul>' if texts else ""


def _checks(result: Record) -> str:
    items = "".join(
        f'<li><span class="{escape(row.outcome)}">{escape(row.outcome.capitalize())}:</span> '
        f"{escape(row.check)}<br><small>{escape(row.evidence)}</small></li>"
        for row in check_rows(result)
    )
    return f'<ul class="checks">{items}</ul>' if items else ""


def _opening(result: Record) -> str:
    """The answer, its provisos and its checks."""
    tone = "verdict" if result.reliable else "verdict unreliable"
    provisos = _list(cautions(result), "provisos")
    return f'<p class="{tone}">{answer_html(result)}</p>{provisos}{_checks(result)}'


def _paper_and_notes(result: Record, heading: str) -> str:
    """The verdict and the notes, each under a `heading` such as h2."""
    paper = f"<p>{escape(result.verdict)}</p>" if result.answer else ""
    parts = {"For a paper": paper, "Notes": _list(other_notes(result), "warnings")}
    return "".join(f"<{heading}>{title}</{heading}>{body}" for title, body in parts.items() if body)


def summary_html(result: Record) -> str:
    """For a notebook: the answer and its checks, the first table, the verdict and the notes."""
    tables = "".join(_table(sheet.table.head(2 * _LONG_TABLE)) for sheet in sheets(result)[:1])
    title = f"<h4>{escape(result.title)}</h4>"
    return f"{title}{_opening(result)}{tables}{_paper_and_notes(result, 'h5')}"


def to_html(result: Record, progress: Progress = silent, map: bytes = b"") -> str:
    """The answer and its checks, the `map` as a PNG, the verdict and notes; then all the rest."""
    parts = [f"<h1>{escape(result.title)}</h1>", _opening(result)]
    if map:
        parts.append(_image("Map of the result", map))
    parts.append(_paper_and_notes(result, "h2"))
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
    parts += ["<h2>Citation</h2>", _list(citations(result), "citations")]
    parts += (_section(sheet) for sheet in tables if sheet.detail)
    return (
        '<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8">\n'
        '<meta name="viewport" content="width=device-width, initial-scale=1">\n'
        f"<title>{escape(result.title)}</title><style>{_STYLE}</style></head>\n<body>\n"
        + "\n".join(parts)
        + "\n</body></html>\n"
    )
