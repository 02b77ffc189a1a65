"""The frame that tables and plots share: choose one, copy it, save it."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path

from qgis.PyQt.QtWidgets import (
    QFileDialog,
    QHBoxLayout,
    QMessageBox,
    QToolButton,
    QVBoxLayout,
    QWidget,
)

from ...algorithms.plumbing.translation import tr
from ...core.errors import SpilloverError
from ...core.report.result import Result
from ...layers.writing.files import file_stem, write_file
from ..widgets import ElidingBox, menu_button, narrowable


class Exhibits(QWidget):
    FORMATS: Mapping[str, str]
    """File endings and their names."""

    def __init__(self, viewer: QWidget) -> None:
        super().__init__()
        self.chooser = narrowable(ElidingBox())
        self.chooser.currentIndexChanged.connect(lambda at: self.exhibit(at) if at >= 0 else None)
        self.chooser.currentTextChanged.connect(self.chooser.setToolTip)
        self.copy_button, save = QToolButton(text=tr("Copy")), menu_button(tr("Save as"))
        self.copy_button.clicked.connect(lambda: self.copy(self.chooser.currentIndex()))
        for kind, name in self.FORMATS.items():
            save.menu().addAction(f"{name}…", lambda kind=kind: self._ask(kind))
        top = QHBoxLayout()
        for widget in (self.chooser, self.copy_button, save):
            top.addWidget(widget, widget is self.chooser)
        layout = QVBoxLayout(self)
        layout.setContentsMargins(3, 3, 3, 3)
        layout.setSpacing(3)
        layout.addLayout(top)
        layout.addWidget(viewer, 1)
        layout.addStretch()
        self._viewer = viewer

    def titles(self, result: Result) -> list[str]:
        """Take in a result, and name what there is to see."""
        raise NotImplementedError

    def exhibit(self, at: int) -> None:
        raise NotImplementedError

    def copy(self, at: int) -> None:
        raise NotImplementedError

    def content(self, at: int, kind: str) -> bytes:
        raise NotImplementedError

    def present(self, result: Result) -> None:
        self.chooser.clear()
        self.chooser.addItems(self.titles(result))
        self.setEnabled(self.chooser.count() > 0)
        self._viewer.setVisible(self.chooser.count() > 0)

    def save(self, path: Path) -> None:
        write_file(path, self.content(self.chooser.currentIndex(), path.suffix[1:].lower()))

    def _ask(self, kind: str) -> None:
        name = file_stem(self.chooser.currentText())
        chooser = QFileDialog(self, tr("Save as"), name, f"{self.FORMATS[kind]} (*.{kind})")
        chooser.setAcceptMode(QFileDialog.AcceptMode.AcceptSave)
        chooser.setDefaultSuffix(kind)
        if chooser.exec():
            path = chooser.selectedFiles()[0]
            try:
                self.save(Path(path if path.lower().endswith(f".{kind}") else f"{path}.{kind}"))
            except SpilloverError as error:
                QMessageBox.warning(self, "Spillover", str(error))
