"""A button that shows what an export will look like."""

from __future__ import annotations

from pathlib import Path
from typing import Any, Callable

from qgis.core import QgsProcessingUtils
from qgis.PyQt.QtCore import Qt
from qgis.PyQt.QtGui import QPixmap
from qgis.PyQt.QtWidgets import QAction, QLabel, QPushButton

from ...algorithms.plumbing.translation import tr
from ..project.runs import Run
from .page import Page, for_dialog


class Proof(QPushButton):
    def __init__(self, page: Page, parameters: Callable[[Path], dict[str, Any]]) -> None:
        super().__init__(tr("Preview"), page, autoDefault=False)
        self._page, self._parameters = page, parameters
        self.picture = QLabel(self, wordWrap=True, textFormat=Qt.TextFormat.PlainText)
        self.picture.setWindowFlags(Qt.WindowType.Dialog)
        self.picture.setWindowTitle(tr("Preview"))
        self.picture.addAction(QAction(self, shortcut="Esc", triggered=self.picture.close))
        self.clicked.connect(self._draw)

    def _draw(self) -> None:
        if not self._page.show_problem(self._page.unanswered()):
            folder = Path(QgsProcessingUtils.generateTempFilename("preview")).parent
            self._run = Run(self._page.algorithm, self._parameters(folder), folder)
            self._run.ended.connect(self._show)
            self.setEnabled(False)
            self._run.start()

    def _show(self) -> None:
        self.setEnabled(True)
        file = max(self._run.folder.glob("*.png"), default=None)
        if file:
            ratio, room = self.devicePixelRatioF(), self.screen().availableSize() * 0.8
            image = QPixmap(str(file)).scaled(
                room * ratio,
                Qt.AspectRatioMode.KeepAspectRatio,
                Qt.TransformationMode.SmoothTransformation,
            )
            image.setDevicePixelRatio(ratio)
            self.picture.setPixmap(image)
        else:
            self.picture.setText(for_dialog(self._run.problem or tr("Cancelled.")))
        self.picture.resize(self.picture.sizeHint())
        self.picture.show()
