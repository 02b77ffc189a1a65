"""Lines of text that a button helps to write: a model's terms, or a category."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial

from qgis.PyQt.QtCore import QSignalBlocker
from qgis.PyQt.QtWidgets import QComboBox, QHBoxLayout, QMenu, QToolButton, QWidget

from ...algorithms.plumbing.translation import tr
from ...core.data.formulas import as_typed
from ...core.data.numbers import is_numeric
from ..widgets import narrowable
from .columns import Columns
from .controls import Control, OfTable, TextControl


class HelpedControl(TextControl, OfTable):
    columns = Columns(None)

    def build(self) -> QWidget:
        holder, self.button = QWidget(), QToolButton()
        line = QHBoxLayout(holder)
        line.setContentsMargins(0, 0, 0, 0)
        line.addWidget(super().build())
        line.addWidget(self.button)
        return holder

    def offer(self, columns: Columns) -> None:
        self.columns = columns


class TermsControl(HelpedControl):
    def build(self) -> QWidget:
        holder = super().build()
        self.hint(tr("Such as lag(log(gdp)); a*b; age^2"))
        self.menu = QMenu(holder)
        self.menu.aboutToShow.connect(self._fill_menu)
        self.button.setText(tr("Add a term"))
        self.button.setMenu(self.menu)
        self.button.setPopupMode(QToolButton.ToolButtonPopupMode.InstantPopup)
        return holder

    def _fill_menu(self) -> None:
        head = self.columns.head
        fields = [
            name for name in head.columns if name not in ("fid", "id") and is_numeric(head, name)
        ]
        kinds = {
            tr("Logarithm"): "log({})",
            tr("Logarithm of 1 more, for zeros"): "log(1+{})",
            tr("Last period's value"): "lag({})",
            tr("Last period's logarithm"): "lag(log({}))",
            tr("Change since last period"): "diff({})",
            tr("Square"): "{}^2",
        }
        self.menu.clear()
        for words, pattern in kinds.items():
            self._list(self.menu.addMenu(words), fields, pattern)
        products = self.menu.addMenu(tr("Interaction"))
        for field in fields:
            menu = products.addMenu(field.replace("&", "&&"))
            others = [other for other in fields if other != field]
            menu.aboutToShow.connect(partial(self._list, menu, others, as_typed(field) + "*{}"))

    def _list(self, menu: QMenu, fields: Sequence[str], pattern: str) -> None:
        menu.clear()
        for field in fields:
            term = as_typed(field).join(pattern.rsplit("{}", 1))
            menu.addAction(field.replace("&", "&&"), partial(self.add, term))

    def add(self, term: str) -> None:
        self.set_value("; ".join(filter(None, [(self.value() or "").rstrip(";"), term])))


class CategoryControl(Control):
    """A list that also takes typing, since of a long table only the first rows are listed."""

    def build(self) -> QWidget:
        self.box = narrowable(QComboBox())
        self.box.setEditable(True)
        self.box.setInsertPolicy(QComboBox.InsertPolicy.NoInsert)
        self.box.currentTextChanged.connect(self.notify)
        return self.box

    def offer(self, categories: Sequence[str]) -> None:
        kept = self.value()
        with QSignalBlocker(self.box):
            self.box.clear()
            self.box.addItems(categories)
            self.set_value(kept if kept in categories else None)

    def value(self) -> str | None:
        return self.box.currentText().strip() or None

    def set_value(self, value: str | None) -> None:
        self.box.setCurrentIndex(self.box.findText(value or ""))
        self.box.setEditText(value or "")

    def hint(self, words: str) -> None:
        self.box.lineEdit().setPlaceholderText(words)
