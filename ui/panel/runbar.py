"""The panel's first line: the project's runs, and what can be done with the one that is chosen."""

from __future__ import annotations

from functools import partial
from pathlib import Path
from typing import Callable

import qgis.utils
from qgis.core import QgsApplication, QgsProcessingUtils
from qgis.PyQt.QtCore import QUrl, pyqtSignal
from qgis.PyQt.QtGui import QDesktopServices
from qgis.PyQt.QtWidgets import (
    QApplication,
    QFileDialog,
    QHBoxLayout,
    QInputDialog,
    QMessageBox,
    QToolButton,
    QWidget,
)

from ...algorithms.plumbing.translation import tr
from ...core.errors import SpilloverError
from ...core.report.result import Result
from ...core.report.storage import read_result
from ...layers.writing.files import write_file
from ..dialogs.calls import TEMPORARY, python_call, shell_command, temporary_inputs
from ..pages.comparemodels import CompareModelsPage
from ..pages.exporting import AnimationPage, FigurePage
from ..pages.studyreport import StudyReportPage
from ..project.history import History
from ..project.opening import remove_results, rename_results
from ..project.runs import REPORT_FILE, RESULT_FILE
from ..widgets import ElidingBox, menu_button, narrowable
from .steps import page_for


class RunBar(QWidget):
    """It reads runs from their JSON, so earlier ones come back with the project."""

    chosen = pyqtSignal()
    wanted = pyqtSignal(object)
    """With a page."""
    map_wanted = pyqtSignal(object)
    """With the folder of a run."""
    opened = pyqtSignal(object)
    """With the path of a result file that can be read."""

    def __init__(self, history: History) -> None:
        super().__init__()
        self._history = history
        self.result: Result | None = None
        self.problem = ""
        """Why the chosen run has no result."""
        # Runs differ at the end of their titles, as in 'with frailties'.
        self.runs = narrowable(ElidingBox(last_words=2))
        self.runs.setToolTip(tr("This project's runs"))
        self.runs.currentIndexChanged.connect(self._read)
        self.runs.activated.connect(lambda: self.map_wanted.emit(self.folder))
        self.report = QToolButton(
            text=tr("Report"), toolTip=tr("Open the full report in the browser")
        )
        self.report.clicked.connect(self._open_report)
        self.export, self.more = menu_button(tr("Export")), menu_button(tr("More"))
        self._fill_menus()
        layout = QHBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        for widget in (self.runs, self.report, self.export, self.more):
            layout.addWidget(widget, widget is self.runs)

    def _fill_menus(self) -> None:
        export, more = self.export.menu(), self.more.menu()
        for words, page in (
            (tr("The map as a figure…"), FigurePage),
            (tr("The map as an animation…"), AnimationPage),
            (tr("The study as a web page…"), StudyReportPage),
            (tr("Fits as a regression table…"), CompareModelsPage),
        ):
            export.addAction(words, partial(self.wanted.emit, page))
        self.edit = more.addAction(tr("Edit and run again…"))
        self._need_run = [
            more.addAction(tr("Rename…"), self._ask_name),
            more.addAction(tr("Delete…"), self._ask_to_delete),
        ]
        more.addSeparator()
        self._need_result = [
            more.addAction(tr("Copy as a Python call"), lambda: self.copy_call(python_call)),
            more.addAction(
                tr("Copy as a qgis_process command"), lambda: self.copy_call(shell_command)
            ),
            more.addAction(tr("Open the run's folder"), lambda: _open(self.folder)),
        ]
        more.addAction(tr("Open a result file…"), self._ask)

    def reload(self, at: int = 0) -> None:
        """List the runs that the project remembers, the newest first, and show one."""
        self.runs.blockSignals(True)
        self.runs.clear()
        self.runs.addItems([entry.title for entry in self._history.entries])
        self.runs.setCurrentIndex(min(at, self.runs.count() - 1))
        self.runs.blockSignals(False)
        self._read()

    def copy_call(self, spell: Callable[..., str]) -> None:
        """The run's inputs, with its outputs going to the working folder."""
        if self.result:
            algorithm = QgsApplication.processingRegistry().algorithmById(
                f"spillover:{self.result.algorithm}"
            )
            outputs = {
                output.name(): f"{output.name().lower()}.{output.defaultFileExtension()}"
                for output in algorithm.destinationParameterDefinitions()
                if output.type() != "folderDestination"
            }
            QApplication.clipboard().setText(
                spell(self.result.algorithm, {**self.result.parameters, **outputs})
            )
            names = ", ".join(temporary_inputs(self.result.parameters))
            if names:
                qgis.utils.iface.messageBar().pushWarning("Spillover", TEMPORARY.format(names))

    @property
    def path(self) -> Path:
        return self._history.entries[self.runs.currentIndex()].path

    @property
    def folder(self) -> Path:
        return self.path.parent

    def _read(self) -> None:
        self.result, self.problem = None, ""
        try:
            self.result = read_result(self.path) if self.runs.count() else None
        except SpilloverError as error:
            self.problem = str(error)
        for part in (self.report, *self._need_result):
            part.setEnabled(self.result is not None)
        for action in self._need_run:
            action.setEnabled(bool(self.runs.count()))
        self.edit.setEnabled(bool(self.result and page_for(self.result.algorithm)))
        self.chosen.emit()

    def rename(self, words: str) -> None:
        at, words = self.runs.currentIndex(), " ".join(words.split())
        self._history.rename(at, words)
        if folder := self._own_folder():
            rename_results(folder, words)
        self.reload(at)

    def delete(self) -> None:
        """From the project. Its files stay."""
        at = self.runs.currentIndex()
        try:
            if folder := self._own_folder():
                remove_results(folder)
        except SpilloverError as error:
            qgis.utils.iface.messageBar().pushWarning("Spillover", str(error))
            return
        self._history.remove(at)
        self.reload(at)
        if self.result:
            self.map_wanted.emit(self.folder)
        qgis.utils.iface.mapCanvas().refresh()

    def _own_folder(self) -> Path | None:
        """A result that the toolbox wrote may share its folder with anything."""
        return self.folder if self.path.name == RESULT_FILE else None

    def _ask_name(self) -> None:
        old = self._history.entries[self.runs.currentIndex()].name
        words, chosen = QInputDialog.getText(self, tr("Rename the run"), tr("Name"), text=old)
        if chosen and words.strip():
            self.rename(words)

    def _ask_to_delete(self) -> None:
        question = tr("Take run {} and its layers out of the project? Its files stay in {}.")
        question = question.format(self.runs.currentText(), self.folder)
        if QMessageBox.question(self, "Spillover", question) == QMessageBox.StandardButton.Yes:
            self.delete()

    def _open_report(self) -> None:
        page = self.path.with_name(REPORT_FILE)
        if self.result and (self.path.name != RESULT_FILE or not page.exists()):
            page = Path(QgsProcessingUtils.generateTempFilename(REPORT_FILE))
            write_file(page, self.result.to_html())
        _open(page)

    def _ask(self) -> None:
        path = QFileDialog.getOpenFileName(
            self, tr("Open a result"), "", tr("Spillover results (*.json)")
        )[0]
        if path:
            try:
                read_result(Path(path))
            except SpilloverError as error:
                QMessageBox.warning(self, "Spillover", str(error))
            else:
                self.opened.emit(Path(path))


def _open(path: Path) -> None:
    QDesktopServices.openUrl(QUrl.fromLocalFile(str(path)))
