"""A filter of rows, to be typed, built, or ticked together from the values of a table's fields."""

from __future__ import annotations

from contextlib import suppress
from functools import partial

from qgis.core import QgsExpression, QgsVectorLayer
from qgis.gui import QgsExpressionBuilderDialog
from qgis.PyQt.QtWidgets import QMenu, QToolButton, QWidget

from ...algorithms.plumbing.translation import tr
from ...core.data.columns import distinct_texts, is_missing
from ...core.data.ids import sort_ids
from ...core.data.numbers import is_numeric
from ...core.errors import SpilloverError
from .columns import Columns
from .keys import named
from .typed import HelpedControl

_GROUP_NAMES = (r".*type.*", "country", "region")
_MOST_FIELDS, _MOST_WORDS, _MOST_CODES, _MOST_LISTED = 20, 60, 8, 300
_MOST_ROWS = 2_000_000
"""Of a longer table, only the first rows' values are listed."""


def _groups(columns: Columns) -> list[str]:
    """The fields that sort the rows into a few groups, the likeliest first."""

    def has_few_values(name: str) -> bool:
        most = _MOST_CODES if is_numeric(columns.head, name) else _MOST_WORDS
        return 1 < len(columns.values(name)) <= min(most, len(columns.head) / 2)

    found = [*named(columns.names, _GROUP_NAMES), *filter(has_few_values, columns.names[:200])]
    return list(dict.fromkeys(found))[:_MOST_FIELDS]


def _condition(field: str, values: list[str]) -> str:
    column, listed = QgsExpression.quotedColumnRef(field), map(QgsExpression.quotedString, values)
    return (
        f"{column} = {next(listed)}" if len(values) == 1 else f"{column} IN ({', '.join(listed)})"
    )


class FilterControl(HelpedControl):
    def build(self) -> QWidget:
        holder = super().build()
        self.hint(tr("All rows"))
        self.button.setText("ε")
        self.button.setToolTip(tr("Build the expression"))
        self.button.clicked.connect(self._build)
        self.menu = QMenu(holder)
        self.menu.aboutToShow.connect(self._list_fields)
        chooser = QToolButton(text=tr("Choose"))
        chooser.setMenu(self.menu)
        chooser.setPopupMode(QToolButton.ToolButtonPopupMode.InstantPopup)
        holder.layout().insertWidget(1, chooser)
        self._typed, self._ticked = "", dict[str, list[str]]()
        return holder

    def _text(self) -> str:
        """What was typed, and then what has been ticked."""
        ticked = [_condition(field, values) for field, values in self._ticked.items() if values]
        typed = f"({self._typed})" if self._typed and ticked else self._typed
        return " AND ".join(filter(None, [typed, *ticked]))

    def _list_fields(self) -> None:
        if self._text() != (self.value() or ""):
            self._typed, self._ticked = self.value() or "", {}
        self.menu.clear()
        self.menu.addAction(tr("All rows"), partial(self.set_value, None))
        for field in _groups(self.columns):
            menu = self.menu.addMenu(field.replace("&", "&&"))
            menu.aboutToShow.connect(partial(self._list_values, menu, field))

    def _list_values(self, menu: QMenu, field: str) -> None:
        if not menu.isEmpty():
            return
        table = self.columns.head
        with suppress(SpilloverError):
            table = self.columns.table_with(field, _MOST_ROWS)
        values = sort_ids(text for text in distinct_texts(table[field])[1] if not is_missing(text))
        for value in values[:_MOST_LISTED]:
            action = menu.addAction(value.replace("&", "&&"), partial(self._tick, field, value))
            action.setCheckable(True)
            action.setChecked(value in self._ticked.get(field, ()))

    def _tick(self, field: str, value: str) -> None:
        values = self._ticked.setdefault(field, [])
        if value in values:
            values.remove(value)
        else:
            values.append(value)
        self.set_value(self._text())

    def _build(self) -> None:
        """Where QGIS misreads a file's header, the builder gets the fields that a run will see."""
        layer = self.columns.layer
        if layer is None or not set(self.columns.names) <= set(layer.fields().names()):
            layer = QgsVectorLayer("None", "fields", "memory")
            layer.dataProvider().addAttributes(self.columns.fields())
            layer.updateFields()
        dialog = QgsExpressionBuilderDialog(layer, self.value() or "", self.widget)
        if dialog.exec():
            self.set_value(" ".join(dialog.expressionText().splitlines()))
        dialog.deleteLater()
