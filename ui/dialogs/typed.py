"""Lines of text that a button helps to write: a model's terms or outcome, or a category."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from typing import Callable

from qgis.PyQt.QtCore import QSignalBlocker
from qgis.PyQt.QtWidgets import QComboBox, QHBoxLayout, QInputDialog, QMenu, QToolButton, QWidget

from ...algorithms.plumbing.translation import tr
from ...core.data.formulas import outcome_fields
from ...core.errors import SpilloverError
from ...layers.writing.layer_data import new_field
from ..widgets import narrowable
from .columns import Columns
from .controls import Control, OfTable, TextControl
from .pickers import FieldControl
from .term_menu import TermMenu, TermSetting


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


class ListControl(HelpedControl):
    """Items with semicolons between them, and a menu that adds one."""

    def with_menu(self, words: str, example: str) -> QWidget:
        holder = super().build()
        self.hint(example)
        self.menu = QMenu(holder)
        self.menu.aboutToShow.connect(self.fill_menu)
        self.button.setText(words)
        self.button.setMenu(self.menu)
        self.button.setPopupMode(QToolButton.ToolButtonPopupMode.InstantPopup)
        return holder

    def fill_menu(self) -> None:
        raise NotImplementedError

    def add(self, *items: str) -> None:
        """Those that the line does not have yet."""
        line = (self.value() or "").rstrip(";")
        listed = {item.strip() for item in line.split(";")}
        self.set_value("; ".join(filter(None, [line, *(i for i in items if i not in listed)])))


class TermsControl(ListControl):
    setting: Callable[[], TermSetting] = TermSetting
    """The page sets it."""

    def build(self) -> QWidget:
        return self.with_menu(tr("Add a term"), tr("Such as lag(log(gdp)); a*b; W(x)"))

    def fill_menu(self) -> None:
        self._offers = TermMenu(self.columns, self.setting(), self.add)
        self._offers.fill(self.menu)


class OutcomeControl(FieldControl):
    """A field, or a term that is typed behind its button and then listed among the fields."""

    columns = Columns(None)

    def build(self) -> QWidget:
        self.button = QToolButton(text="ƒ", toolTip=tr("Type a term as the outcome"))
        self.button.setAccessibleName(self.button.toolTip())
        self.button.clicked.connect(self._ask)
        return super().build()

    def _ask(self) -> None:
        question = tr("The outcome, such as log(gdp), deaths>=25 or cwar or iwar:")
        text, given = QInputDialog.getText(
            self.widget, self.definition.description(), question, text=self.value() or ""
        )
        if given:
            self.show_term(text.strip())

    def show_term(self, text: str) -> None:
        """Whatever is wrong with it, the trial run will say."""
        fields, before = self.columns.fields(), self.value()
        if text and text not in fields.names():
            fields.append(new_field(text))
        with QSignalBlocker(self.box):
            self.box.setFields(fields)
            self.box.setCurrentIndex(fields.names().index(text) + 1 if text else 0)
        if self.value() != before:
            self.notify()

    def offer(self, columns: Columns) -> None:
        self.columns = columns
        super().offer(columns)

    def set_value(self, value: str | None) -> None:
        with suppress(SpilloverError):
            if value and outcome_fields(value, self.columns.names) != [value]:
                self.show_term(value)
                return
        super().set_value(value)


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
