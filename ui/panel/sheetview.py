"""A result's tables, to read, copy and save."""

from __future__ import annotations

import textwrap
from typing import Any

import pandas as pd
from qgis.PyQt.QtCore import QAbstractTableModel, QModelIndex, Qt
from qgis.PyQt.QtWidgets import QApplication, QTableView

from ...core.data.delimited_writing import delimited_text
from ...core.report.latex import to_latex
from ...core.report.result import Result
from ...core.report.tables import Sheet, aligned, numeric_columns, sheets, shown, shown_rows
from .exhibits import Exhibits

_TOP = QModelIndex()
_ALIGNED_ROWS = 300


class _Model(QAbstractTableModel):
    def __init__(self, table: pd.DataFrame) -> None:
        super().__init__()
        self._table, self._numeric = table, numeric_columns(table)
        self._first = aligned(shown_rows(table[:_ALIGNED_ROWS]), self._numeric)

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
            sides = Qt.AlignmentFlag
            side = sides.AlignRight if self._numeric[column] else sides.AlignLeft
            return int(side | sides.AlignVCenter)
        return None

    def headerData(
        self, section: int, orientation: Any, role: int = Qt.ItemDataRole.DisplayRole
    ) -> Any:
        if role != Qt.ItemDataRole.DisplayRole or orientation != Qt.Orientation.Horizontal:
            return None
        # Wrapped, so that an estimate and its interval fit a narrow panel.
        heading = str(self._table.columns[section])
        return textwrap.fill(heading, 8, break_long_words=False, break_on_hyphens=False)


class SheetView(Exhibits):
    FORMATS = {"csv": "CSV", "tex": "LaTeX"}

    def __init__(self) -> None:
        self.view = QTableView(alternatingRowColors=True, showGrid=False, wordWrap=True)
        font = self.view.font()
        font.setPointSizeF(font.pointSizeF() * 0.88)
        self.view.setFont(font)
        self.view.horizontalHeader().setFont(font)
        self.view.verticalHeader().hide()
        self.view.verticalHeader().setDefaultSectionSize(self.view.fontMetrics().height() + 6)
        self.view.horizontalHeader().setResizeContentsPrecision(50)
        self.view.setHorizontalScrollMode(QTableView.ScrollMode.ScrollPerPixel)
        self._sheets: list[Sheet] = []
        super().__init__(self.view)

    def titles(self, result: Result) -> list[str]:
        self._sheets = sheets(result)
        return [sheet.title for sheet in self._sheets]

    def exhibit(self, at: int) -> None:
        self._model = _Model(self._sheets[at].table)
        self.view.setModel(self._model)
        self.view.resizeColumnsToContents()
        # Terms in words wrap, and leave room for the numbers.
        widest = self.view.fontMetrics().averageCharWidth() * 22
        if self.view.columnWidth(0) > widest and self._model.rowCount() <= _ALIGNED_ROWS:
            self.view.setColumnWidth(0, widest)
            self.view.resizeRowsToContents()

    def copy(self, at: int) -> None:
        QApplication.clipboard().setText(delimited_text(self._sheets[at].table, "\t"))

    def content(self, at: int, kind: str) -> bytes:
        table = self._sheets[at].table
        # Excel reads a CSV as UTF-8 only if it starts with a byte-order mark.
        return (
            to_latex(table).encode() if kind == "tex" else delimited_text(table).encode("utf-8-sig")
        )
