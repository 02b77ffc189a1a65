"""A result's tables, to read, copy and save."""

from __future__ import annotations

import textwrap
from collections.abc import Sequence
from functools import partial
from typing import Any

from qgis.PyQt.QtCore import QAbstractTableModel, QEvent, QMimeData, QModelIndex, Qt
from qgis.PyQt.QtWidgets import QApplication, QFrame, QStackedWidget, QTableView

from ...core.data.delimited_writing import delimited_text
from ...core.report.journal import Journal
from ...core.report.latex import to_latex
from ...core.report.page import table_html
from ...core.report.result import Result
from ...core.report.tables import Sheet, aligned, numeric_columns, sheets, shown, shown_rows
from ..widgets import make_smaller
from .exhibits import Exhibits
from .journalview import JournalView

_TOP = QModelIndex()
_ALIGNED_ROWS = 300
_LEAST_LETTERS = 18
_FIRST_COLUMNS = 6
"""A term, its estimate and error, the two ends of its interval, and p."""


def _folded(heading: str) -> str:
    """As narrow as two lines allow, or three for a long one."""
    lines = 2 if len(heading) <= 24 else 3
    fill = partial(textwrap.fill, heading, break_long_words=False, break_on_hyphens=False)
    ways = map(fill, range(8, len(heading) + 9))
    return next(text for text in ways if text.count("\n") < lines)


class _Model(QAbstractTableModel):
    def __init__(self, sheet: Sheet) -> None:
        super().__init__()
        self._table = sheet.table.iloc[:, list(sheet.narrow)]
        self._headings = list(map(_folded, sheet.narrow.values()))
        self.numeric = numeric_columns(self._table)
        self._first = aligned(shown_rows(self._table[:_ALIGNED_ROWS]), self.numeric)

    def rowCount(self, parent: QModelIndex = _TOP) -> int:
        return len(self._table)

    def columnCount(self, parent: QModelIndex = _TOP) -> int:
        return self._table.shape[1]

    def data(self, index: QModelIndex, role: int = Qt.ItemDataRole.DisplayRole) -> Any:
        row, column = index.row(), index.column()
        if role == Qt.ItemDataRole.DisplayRole and row < len(self._first):
            return self._first[row][column]
        if role == Qt.ItemDataRole.DisplayRole:
            return shown(self._table.iat[row, column])
        if role == Qt.ItemDataRole.TextAlignmentRole:
            return self._alignment(column, Qt.AlignmentFlag.AlignRight)
        return None

    def headerData(
        self, section: int, orientation: Any, role: int = Qt.ItemDataRole.DisplayRole
    ) -> Any:
        if orientation != Qt.Orientation.Horizontal:
            return None
        if role == Qt.ItemDataRole.TextAlignmentRole:
            return self._alignment(section, Qt.AlignmentFlag.AlignHCenter)
        return self._headings[section] if role == Qt.ItemDataRole.DisplayRole else None

    def _alignment(self, column: int, of_numbers: Qt.AlignmentFlag) -> int:
        side = of_numbers if self.numeric[column] else Qt.AlignmentFlag.AlignLeft
        return int(side | Qt.AlignmentFlag.AlignVCenter)


def _width_of_words(widths: Sequence[int], words: int, room: int, letter: int) -> int:
    """The width for the column `words` that leaves no number cut in two at the view's edge.

    It gives up all it can to the first columns, and to later ones only what two lines can spare.
    """
    least = min(widths[words], _LEAST_LETTERS * letter)
    two_lines = min(widths[words], max(least, widths[words] // 2 + 4 * letter))
    left = room - sum(widths[:words])
    for at in range(words + 1, len(widths)):
        if left - widths[at] < (least if at < _FIRST_COLUMNS else two_lines):
            return max(left, least)
        left -= widths[at]
    return max(min(left, widths[words]), least)


class _Grid(QTableView):
    def __init__(self) -> None:
        super().__init__(alternatingRowColors=True, showGrid=False, wordWrap=True)
        make_smaller(self)
        self.horizontalHeader().setFont(self.font())
        self.horizontalHeader().setResizeContentsPrecision(50)
        self.horizontalHeader().setMinimumSectionSize(10)
        self.verticalHeader().hide()
        self.verticalHeader().setMinimumSectionSize(10)
        self.setHorizontalScrollMode(QTableView.ScrollMode.ScrollPerPixel)
        self.setVerticalScrollMode(QTableView.ScrollMode.ScrollPerPixel)


class _Names(_Grid):
    """A table's first column, which lies over it while it is scrolled sideways."""

    def __init__(self, table: QTableView) -> None:
        super().__init__()
        self.setParent(table)
        self.setFont(table.font())
        self.setFrameShape(QFrame.Shape.NoFrame)
        self.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.setVerticalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        table.verticalScrollBar().valueChanged.connect(self.verticalScrollBar().setValue)
        self.setAttribute(Qt.WidgetAttribute.WA_TransparentForMouseEvents)
        self.hide()

    def cover(self, table: QTableView) -> None:
        self.setModel(table.model())
        self.verticalHeader().setDefaultSectionSize(table.verticalHeader().defaultSectionSize())
        for row in range(min(table.model().rowCount(), _ALIGNED_ROWS)):
            self.setRowHeight(row, table.rowHeight(row))
        header, width = table.horizontalHeader(), table.columnWidth(0)
        self.setColumnWidth(0, width)
        self.horizontalHeader().setFixedHeight(header.height())
        height = header.height() + table.viewport().height()
        self.setGeometry(header.x(), header.y(), width, height)
        self.show()
        self.updateGeometries()
        self.verticalScrollBar().setValue(table.verticalScrollBar().value())


class _Table(_Grid):
    """Its widest column of words wraps, as far as that leaves room for the numbers."""

    def __init__(self) -> None:
        super().__init__()
        self.names = _Names(self)
        self.horizontalScrollBar().valueChanged.connect(self._keep_names)
        self._model: _Model | None = None
        self._widths: list[int] = []

    def present(self, sheet: Sheet) -> None:
        model = _Model(sheet)
        self._widths = []
        for bar in (self.horizontalScrollBar(), self.verticalScrollBar()):
            bar.setValue(0)
        self.setModel(model)
        self._model = model
        self.verticalHeader().setDefaultSectionSize(self.fontMetrics().height() + 4)
        self.resizeColumnsToContents()
        self._widths = list(map(self.columnWidth, range(model.columnCount())))
        self._fit()

    def resizeEvent(self, event: QEvent) -> None:
        super().resizeEvent(event)
        self._fit()
        self._keep_names()

    def _keep_names(self) -> None:
        """Unless they would leave no room for what is scrolled to."""
        has_names = self._model is not None and not self._model.numeric[0]
        has_room = self.columnWidth(0) < 0.7 * self.viewport().width()
        if self.horizontalScrollBar().value() and has_names and has_room:
            self.names.cover(self)
        else:
            self.names.hide()

    def _fit(self) -> None:
        model, widths = self._model, self._widths
        if model is None or not widths or all(model.numeric):
            return
        words = max((at for at, n in enumerate(model.numeric) if not n), key=widths.__getitem__)
        letter = self.fontMetrics().averageCharWidth()
        # Which columns fit must not hang on the scroll bar, which comes and goes with the wrapping.
        room = self.maximumViewportSize().width() - self.verticalScrollBar().sizeHint().width()
        spare = max(self.viewport().width() - room, 0)
        self.setColumnWidth(words, _width_of_words(widths, words, room, letter) + spare)
        for row in range(min(model.rowCount(), _ALIGNED_ROWS)):
            self.setRowHeight(row, max(self.sizeHintForRow(row), self.fontMetrics().height() + 4))


def _as_page(table: Any) -> str:
    return f'<!DOCTYPE html>\n<meta charset="utf-8"><title>Table</title>\n{table_html(table)}\n'


class SheetView(Exhibits):
    FORMATS = {"csv": "CSV", "tex": "LaTeX", "html": "HTML"}

    def __init__(self) -> None:
        self.view, self.journal, self._views = _Table(), JournalView(), QStackedWidget()
        self._views.addWidget(self.view)
        self._views.addWidget(self.journal)
        self._sheets: list[Sheet] = []
        super().__init__(self._views)

    def titles(self, result: Result) -> list[str]:
        self._sheets = sheets(result)
        return [sheet.title for sheet in self._sheets]

    def _journal(self, at: int) -> Journal | None:
        sheet = self._sheets[at]
        return Journal(sheet.table, sheet.note) if sheet.note else None

    def exhibit(self, at: int) -> None:
        journal = self._journal(at)
        self._views.setCurrentWidget(self.journal if journal else self.view)
        if journal:
            self.journal.present(journal)
        else:
            self.view.present(self._sheets[at])

    def copy(self, at: int) -> None:
        """A regression table also goes as HTML, which Word and Excel take with its rules."""
        copied = QMimeData()
        if journal := self._journal(at):
            copied.setText(journal.as_delimited("\t"))
            copied.setHtml(journal.as_page())
        else:
            copied.setText(delimited_text(self._sheets[at].table, "\t"))
        QApplication.clipboard().setMimeData(copied)

    def content(self, at: int, kind: str) -> bytes:
        writers = {"csv": delimited_text, "tex": to_latex, "html": _as_page}
        journal = self._journal(at)
        text = journal.as_file(f".{kind}") if journal else writers[kind](self._sheets[at].table)
        # Excel reads a CSV as UTF-8 only if it starts with a byte-order mark.
        return text.encode("utf-8-sig" if kind == "csv" else "utf-8")
