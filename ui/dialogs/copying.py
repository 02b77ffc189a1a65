"""Adding a Stata, SPSS or R file to the project, with a choice of fields if it has too many."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path

import qgis.utils
from qgis.core import QgsProject, QgsVectorLayer
from qgis.gui import QgsFilterLineEdit
from qgis.PyQt.QtCore import Qt
from qgis.PyQt.QtGui import QKeyEvent
from qgis.PyQt.QtWidgets import (
    QApplication,
    QDialog,
    QDialogButtonBox,
    QHBoxLayout,
    QLabel,
    QProgressDialog,
    QPushButton,
    QTreeWidget,
    QTreeWidgetItem,
    QVBoxLayout,
    QWidget,
)

from ...algorithms.plumbing.translation import tr
from ...core.data.stored import open_stored
from ...core.errors import Cancelled
from ...core.limits import LAYER_FIELDS
from ...core.progress import Progress
from ...layers.locations import file_of, option_of
from ..project.stored import copy_of
from ..widgets import legible
from .keys import ID_NAMES, TIME_NAMES

_KEY = re.compile("|".join([*ID_NAMES, *TIME_NAMES, "country(_?name)?"]), re.IGNORECASE)
_KEYS_COME_WITHIN = 30


class FieldChoice(QDialog):
    """A list to search and tick. The likely ids and periods are ticked to begin with."""

    def __init__(
        self, file: str, names: Sequence[str], labels: Mapping[str, str], parent: QWidget
    ) -> None:
        super().__init__(parent)
        self.setWindowTitle(tr("Choose the fields"))
        self.search = legible(QgsFilterLineEdit())
        self.search.setShowSearchIcon(True)
        self.search.setPlaceholderText(tr("Search the names and labels"))
        self.list = QTreeWidget(rootIsDecorated=False, uniformRowHeights=True)
        self.list.setHeaderLabels([tr("Field"), tr("Label")])
        self.list.setColumnWidth(0, self.fontMetrics().averageCharWidth() * 30)
        self.items = [QTreeWidgetItem(self.list, [name, labels.get(name) or ""]) for name in names]
        self.count = QLabel()
        self.tick = QPushButton(tr("Tick those shown"), autoDefault=False)
        self.untick = QPushButton(tr("Untick those shown"), autoDefault=False)
        standard = QDialogButtonBox.StandardButton
        buttons = QDialogButtonBox(standard.Ok | standard.Cancel)
        self.ok = buttons.button(standard.Ok)

        words = tr("{} has {:,} fields, and a layer can have {:,}. Tick those that you need.")
        layout, row = QVBoxLayout(self), QHBoxLayout()
        layout.addWidget(QLabel(words.format(file, len(names), LAYER_FIELDS), wordWrap=True))
        layout.addWidget(self.search)
        layout.addWidget(self.list)
        row.addWidget(self.tick)
        row.addWidget(self.untick)
        row.addStretch()
        row.addWidget(self.count)
        layout.addLayout(row)
        layout.addWidget(buttons)
        self.resize(640, 520)

        self._set(self.items, Qt.CheckState.Unchecked)
        keys = [item for item in self.items[:_KEYS_COME_WITHIN] if _KEY.fullmatch(item.text(0))]
        self._set(keys, Qt.CheckState.Checked)
        self.search.textChanged.connect(self._narrow)
        self.list.itemChanged.connect(self._recount)
        self.tick.clicked.connect(lambda: self._set(self.shown(), Qt.CheckState.Checked))
        self.untick.clicked.connect(lambda: self._set(self.shown(), Qt.CheckState.Unchecked))
        buttons.accepted.connect(self.accept)
        buttons.rejected.connect(self.reject)

    def chosen(self) -> list[str]:
        return [item.text(0) for item in self.items if item.checkState(0) == Qt.CheckState.Checked]

    def shown(self) -> list[QTreeWidgetItem]:
        return [item for item in self.items if not item.isHidden()]

    def keyPressEvent(self, event: QKeyEvent) -> None:
        """Enter after a search must not close the list."""
        if not (self.search.hasFocus() and event.key() in (Qt.Key.Key_Return, Qt.Key.Key_Enter)):
            super().keyPressEvent(event)

    def _narrow(self, search: str) -> None:
        words = search.casefold().split()
        for item in self.items:
            text = f"{item.text(0)} {item.text(1)}".casefold()
            item.setHidden(not all(word in text for word in words))

    def _set(self, items: list[QTreeWidgetItem], state: Qt.CheckState) -> None:
        self.list.blockSignals(True)
        for item in items:
            item.setCheckState(0, state)
        self.list.blockSignals(False)
        self._recount()

    def _recount(self) -> None:
        count = len(self.chosen())
        words = tr("{:,} ticked: too many") if count > LAYER_FIELDS else tr("{:,} ticked")
        self.count.setText(words.format(count))
        self.ok.setEnabled(0 < count <= LAYER_FIELDS)


@contextmanager
def _progress_window(words: str, parent: QWidget) -> Iterator[Progress]:
    """A callback for work on the main thread. Its window opens only if the work is long."""
    window = QProgressDialog(words, tr("Cancel"), 0, 100, parent)
    window.setWindowTitle("Spillover")
    window.setWindowModality(Qt.WindowModality.ApplicationModal)
    window.setMinimumDuration(700)
    window.setValue(0)

    def report(share: float, stage: str) -> None:
        window.setValue(min(int(100 * share), 99))
        # Qt does this only when the value has changed.
        if window.isVisible():
            QApplication.processEvents()
        if window.wasCanceled():
            raise Cancelled

    try:
        yield report
    finally:
        window.reset()
        window.deleteLater()


def add_copy(source: str) -> QgsVectorLayer:
    """The copy, once it is in the project. Raises Cancelled if the user cancels."""
    file, name = Path(str(file_of(source))), option_of(source, "layername")
    parent, words = qgis.utils.iface.mainWindow(), tr("Reading {}").format(file.name)
    with _progress_window(words, parent) as progress:
        table = open_stored(file, name, progress)
    fields, notes = None, list[str]()
    if len(table.names) > LAYER_FIELDS:
        choice = FieldChoice(file.name, table.names, table.field_labels, parent)
        accepted, fields = choice.exec(), choice.chosen()
        choice.deleteLater()
        if not accepted:
            raise Cancelled
    with _progress_window(words, parent) as progress:
        layer = copy_of(table, name or file.stem, fields, notes, progress)
    qgis.utils.iface.messageBar().pushInfo("Spillover", " ".join(notes))
    return QgsProject.instance().addMapLayer(layer)
