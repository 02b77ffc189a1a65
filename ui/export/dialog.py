"""The Export dialog: a tab for each kind of file, with a preview beside its choices."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from qgis.PyQt.QtCore import QEvent
from qgis.PyQt.QtWidgets import QHBoxLayout, QTabBar

from ...algorithms.plumbing.translation import tr
from ..dialogs.dialog import ToolDialog
from ..dialogs.page import Page
from ..pages.exporting import ExportingPage, map_on_show
from ..project.runs import Run
from .preview import Preview
from .saving import ask_where, open_file


class ExportDialog(ToolDialog):
    """Any page will do for a tab. The first of its `files` goes where the user says."""

    ASKS_FOR_FOLDER = False

    def __init__(self, iface: Any, title: str, pages: Sequence[type[Page]]) -> None:
        super().__init__(iface, title, pages)
        self.tabs, self.preview = QTabBar(expanding=False), Preview()
        self._shown, self._file = self.page, Path()
        for page in self.pages:
            self.tabs.addTab(tr(page.TITLE))
            page.changed.connect(self._redraw)
        self.tabs.currentChanged.connect(self._choose)
        self.chooser.currentIndexChanged.connect(self._turned)
        self.succeeded.connect(self._open)
        self.run_button.setText(tr("Save…"))

        layout, beside = self.layout(), QHBoxLayout()
        layout.replaceWidget(self.chooser, self.tabs)
        self.chooser.hide()
        layout.insertLayout(layout.indexOf(self.scroll), beside, 1)
        beside.addWidget(self.scroll, 1)
        beside.addWidget(self.preview, 1)
        self.resize(self.fontMetrics().averageCharWidth() * 140, self.sizeHint().height())

    def showEvent(self, event: QEvent) -> None:
        if not event.spontaneous() and not self.run and (layer := map_on_show()) is not None:
            for page in self.pages:
                if isinstance(page, ExportingPage):
                    page.fill({"LAYER": layer.id()})
        super().showEvent(event)
        self._redraw()

    def hideEvent(self, event: QEvent) -> None:
        super().hideEvent(event)
        self.preview.stop()

    def parameters_for(self, folder: Path) -> dict[str, Any] | None:
        page = self.page
        output, name = next(iter(page.files().items()))
        file = ask_where(self, name, page.algorithm.parameterDefinition(output).fileFilter())
        if file is None:
            self._edited()
            return None
        self._file = file
        self.preview.stop()
        beside = page.beside(file) if isinstance(page, ExportingPage) else {}
        return {**page.parameters(folder), **beside, output: str(file)}

    def shut_down(self) -> None:
        self.preview.stop()
        self.preview.trials.wait()
        super().shut_down()

    def _choose(self, at: int) -> None:
        """A page stays while it is being saved."""
        if self.run:
            self.tabs.setCurrentIndex(self.chooser.currentIndex())
        else:
            self.chooser.setCurrentIndex(at)

    def _turned(self, at: int) -> None:
        self.tabs.setCurrentIndex(at)
        if isinstance(self.page, ExportingPage):
            if isinstance(self._shown, ExportingPage):
                self.page.take_over(self._shown)
            self._shown = self.page
        self._redraw()

    def _redraw(self) -> None:
        page = self.page
        self.preview.setVisible(isinstance(page, ExportingPage))
        if isinstance(page, ExportingPage) and self.isVisible():
            self.preview.follow(page)
        else:
            self.preview.stop()

    def _open(self, run: Run) -> None:
        if not run.project_closed:
            open_file(self._file)
