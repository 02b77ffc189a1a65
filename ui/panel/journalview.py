"""A regression table in the panel, as a journal would set it."""

from __future__ import annotations

from collections.abc import Sequence
from html import escape

from qgis.PyQt.QtGui import QTextOption
from qgis.PyQt.QtWidgets import QApplication, QTextBrowser

from ...core.report.journal import Journal, heading_lines, spans_columns, with_true_minus
from ..widgets import make_smaller


def _row(heading: str, cells: Sequence[str], tinted: bool, span: int = 1) -> str:
    """The `cells` are HTML."""
    inner = "".join(f'<td align="center" colspan="{span}">{cell}</td>' for cell in cells)
    palette = QApplication.palette()
    tint = f' bgcolor="{palette.alternateBase().color().name()}"' if tinted else ""
    return f"<tr{tint}><td width='36%'>{escape(heading)}</td>{inner}</tr>"


def _term_row(estimates: list[str], errors: list[str], tinted: bool) -> str:
    """One row for both lines, so that long words do not part an estimate from its error."""
    cells = [
        f"<nobr>{escape(with_true_minus(estimate))}</nobr><br>{escape(error)}"
        for estimate, error in zip(estimates[1:], errors[1:])
    ]
    return _row(estimates[0], cells, tinted)


def _foot_row(row: list[str]) -> str:
    heading, *cells = row
    shown = [escape(with_true_minus(cell)) for cell in cells]
    if spans_columns(cells):
        return _row(heading, shown[:1], False, len(cells))
    return _row(heading, shown, False)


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
            _row("", headings, False),
            *(_term_row(*pair, at % 2 == 0) for at, pair in pairs),
            f'<tr><td colspan="{len(journal.head)}" style="font-size: 1px"><hr></td></tr>',
            *map(_foot_row, journal.foot),
        ]
        table = f'<table width="100%" cellspacing="0" cellpadding="1">{"".join(rows)}</table>'
        self.setHtml(f'{table}<p style="margin-top: 4px">{escape(journal.note)}</p>')
