"""A regression table in the panel, as a journal would set it."""

from __future__ import annotations

from collections.abc import Sequence
from html import escape

from qgis.PyQt.QtGui import QTextOption
from qgis.PyQt.QtWidgets import QApplication, QTextBrowser

from ...core.report.journal import Journal, heading_lines, spans_columns, with_true_minus
from ..widgets import make_smaller

_LETTERS_BESIDE_NUMBERS = 90
"""Shared among the columns. A term with more than its share has a line to itself."""


def _row(cells: str, tinted: bool = False) -> str:
    tint = QApplication.palette().alternateBase().color().name()
    return f'<tr bgcolor="{tint}">{cells}</tr>' if tinted else f"<tr>{cells}</tr>"


def _cells(heading: str, cells: Sequence[str], span: int = 1) -> str:
    """The `cells` are HTML."""
    inner = "".join(f'<td align="center" colspan="{span}">{cell}</td>' for cell in cells)
    return f"<td>{escape(heading)}</td>{inner}"


def _term_row(estimates: list[str], errors: list[str], tinted: bool) -> str:
    """One row for both lines, so that long words do not part an estimate from its error."""
    words, columns = estimates[0], len(estimates)
    cells = [
        f"<nobr>{escape(with_true_minus(estimate))}</nobr><br>{escape(error)}"
        for estimate, error in zip(estimates[1:], errors[1:])
    ]
    if len(words) <= _LETTERS_BESIDE_NUMBERS / (columns - 1):
        return _row(_cells(words, cells), tinted)
    above = f'<td colspan="{columns}">{escape(words)}</td>'
    return _row(above, tinted) + _row(_cells("", cells), tinted)


def _foot_row(row: list[str]) -> str:
    heading, *cells = row
    shown = [escape(with_true_minus(cell)) for cell in cells]
    if spans_columns(cells):
        return _row(_cells(heading, shown[:1], len(cells)))
    return _row(_cells(heading, shown))


class JournalView(QTextBrowser):
    def __init__(self) -> None:
        super().__init__()
        make_smaller(self)
        self.setWordWrapMode(QTextOption.WrapMode.WordWrap)
        self.document().setDocumentMargin(2)

    def present(self, journal: Journal) -> None:
        headings = ["<br>".join(map(escape, heading_lines(one))) for one in journal.head[1:]]
        pairs = enumerate(zip(journal.body[::2], journal.body[1::2]))
        rows = [
            _row(_cells("", headings)),
            *(_term_row(*pair, at % 2 == 0) for at, pair in pairs),
            f'<tr><td colspan="{len(journal.head)}" style="font-size: 1px"><hr></td></tr>',
            *map(_foot_row, journal.foot),
        ]
        table = f'<table width="100%" cellspacing="0" cellpadding="1">{"".join(rows)}</table>'
        self.setHtml(f'{table}<p style="margin-top: 4px">{escape(journal.note)}</p>')
