"""The control that chooses the field of names, from the data's fields and the map's."""

from __future__ import annotations

from typing import Any

from qgis.PyQt.QtWidgets import QComboBox, QWidget

from ...algorithms.plumbing.translation import tr
from ..widgets import narrowable
from .controls import Control

_TABLES = ("DATA", "UNITS")


class NameFieldControl(Control):
    def build(self) -> QWidget:
        self.box, self._fields = narrowable(QComboBox()), list[str]()
        self.box.addItem(tr("The field that tells them apart"), None)
        self.box.currentIndexChanged.connect(self.notify)
        self.parent().changed.connect(self._offer)
        return self.box

    def _offer(self) -> None:
        """A choice that neither table has any longer is dropped."""
        page: Any = self.parent()
        tables = [name for name in _TABLES if name in page.rows and name not in page.irrelevant()]
        fields = list(dict.fromkeys(f for name in tables for f in page.columns(name).names))
        if fields == self._fields and self.value() in (None, *fields):
            return
        kept, self._fields = self.value(), fields
        self.box.blockSignals(True)
        while self.box.count() > 1:
            self.box.removeItem(self.box.count() - 1)
        for field in fields:
            self.box.addItem(field, field)
        self.set_value(kept if kept in fields else None)
        self.box.blockSignals(False)

    def value(self) -> str | None:
        return self.box.currentData() or None

    def set_value(self, value: str | None) -> None:
        """A field may be set before its layer's fields are on offer."""
        if value and self.box.findData(value) < 0:
            self.box.addItem(value, value)
        self.box.setCurrentIndex(self.box.findData(value) if value else 0)
