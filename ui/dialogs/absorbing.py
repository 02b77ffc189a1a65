"""The line that lists a regression's fixed effects, with a menu of the fields."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial

from qgis.PyQt.QtWidgets import QMenu, QWidget

from ...algorithms.plumbing.translation import tr
from ...core.data.formulas import as_typed
from .typed import ListControl


class KeysControl(ListControl):
    def build(self) -> QWidget:
        return self.with_menu(tr("Add a field"), tr("Such as cell; country*year"))

    def fill_menu(self) -> None:
        """The id and the period come first, and fields of fractions not at all."""
        keys = self.columns.keys
        fields = list(dict.fromkeys(filter(None, [keys.id, keys.time, *keys.groupings])))
        self._list(self.menu, fields, "")
        self.menu.addSeparator()
        pairs = self.menu.addMenu(tr("Each pair of two fields"))
        for field in fields:
            menu = pairs.addMenu(field.replace("&", "&&"))
            others = [other for other in fields if other != field]
            menu.aboutToShow.connect(partial(self._list, menu, others, f"{as_typed(field)}*"))

    def _list(self, menu: QMenu, fields: Sequence[str], before: str) -> None:
        menu.clear()
        for field in fields:
            menu.addAction(field.replace("&", "&&"), partial(self.add, before + as_typed(field)))
