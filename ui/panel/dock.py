"""The results dock. It reads runs from their JSON, so earlier ones come back with the project."""

from __future__ import annotations

from html import escape
from pathlib import Path
from typing import Callable

import qgis.utils
from qgis.core import QgsApplication, QgsProcessingUtils
from qgis.gui import QgsDockWidget
from qgis.PyQt.QtCore import Qt, QUrl, pyqtSignal
from qgis.PyQt.QtGui import QDesktopServices
from qgis.PyQt.QtWidgets import (
    QApplication,
    QComboBox,
    QFileDialog,
    QHBoxLayout,
    QLabel,
    QMessageBox,
    QTabWidget,
    QTextBrowser,
    QToolButton,
    QVBoxLayout,
    QWidget,
)

from ...algorithms.plumbing.translation import tr
from ...core.errors import SpilloverError
from ...core.report.page import verdict_html
from ...core.report.result import Result
from ...core.words import counted
from ...layers.writing.files import write_file
from ..dialogs.calls import TEMPORARY, python_call, shell_command, temporary_inputs
from ..dialogs.page import for_dialog
from ..project.backdrop import BackdropOffer
from ..project.history import History
from ..project.opening import show_maps_in
from ..project.runs import REPORT_FILE, RESULT_FILE
from ..widgets import menu_button, narrowable, notice_label, set_tone
from .plotview import PlotView
from .sheetview import SheetView


def read_result(path: Path) -> Result:
    try:
        return Result.from_json(path.read_text("utf-8", errors="replace"))
    except OSError as error:
        raise SpilloverError(f"{path} cannot be read ({error.strerror}).") from None


class ResultsDock(QgsDockWidget):
    refit = pyqtSignal(str, dict)
    """With an algorithm and its parameters."""

    def __init__(self, parent: QWidget, history: History) -> None:
        super().__init__(tr("Spillover results"), parent)
        self._history = history
        self.setObjectName("SpilloverResults")
        self.result: Result | None = None
        self.runs = narrowable(QComboBox(toolTip=tr("This project's runs")))
        self.runs.currentIndexChanged.connect(self._present)
        self.runs.activated.connect(lambda: show_maps_in(self._path().parent))
        self.report = QToolButton(
            text=tr("Report"), toolTip=tr("Open the full report in the browser")
        )
        self.report.clicked.connect(self._open_report)
        more = menu_button(tr("More"))
        self._need_result = [
            more.menu().addAction(tr("Copy as a Python call"), lambda: self.copy_call(python_call)),
            more.menu().addAction(
                tr("Copy as a qgis_process command"), lambda: self.copy_call(shell_command)
            ),
            more.menu().addAction(tr("Open the run's folder"), lambda: _open(self._path().parent)),
        ]
        more.menu().addAction(tr("Open a result file…"), self._ask)
        self.verdict = notice_label("finding")
        self.warning = notice_label("warning")
        for label in (self.verdict, self.warning):
            label.setTextFormat(Qt.TextFormat.RichText)
        self.remedies = QLabel(wordWrap=True, indent=4, textFormat=Qt.TextFormat.RichText)
        self.remedies.linkActivated.connect(self._remedy)
        self.backdrop = BackdropOffer(self)
        self.tables, self.plots, self.notes = SheetView(), PlotView(), QTextBrowser()
        self.tabs = QTabWidget()
        self.warning.linkActivated.connect(lambda: self.tabs.setCurrentWidget(self.notes))
        for widget, name in (
            (self.tables, tr("Tables")),
            (self.plots, tr("Plots")),
            (self.notes, tr("Notes")),
        ):
            self.tabs.addTab(widget, name)
        top = QHBoxLayout()
        for widget in (self.runs, self.report, more):
            top.addWidget(widget, widget is self.runs)
        self.setWidget(QWidget())
        layout = QVBoxLayout(self.widget())
        layout.setContentsMargins(4, 4, 4, 4)
        layout.addLayout(top)
        for widget in (self.verdict, self.remedies, self.warning, self.backdrop.label, self.tabs):
            layout.addWidget(widget, widget is self.tabs)
        self.reload()

    def reload(self) -> None:
        """List the runs that the project remembers, and show the newest."""
        self.runs.blockSignals(True)
        self.runs.clear()
        self.runs.addItems([entry.title for entry in self._history.entries])
        self.runs.blockSignals(False)
        self._present()

    def add(self, path: Path) -> Result:
        result = read_result(path)
        self._history.add(result.title, path)
        self.reload()
        self.tabs.setCurrentWidget(
            self.tables if len(result.estimates) or not result.plots else self.plots
        )
        self.setUserVisible(True)
        return result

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

    def _path(self) -> Path:
        return self._history.entries[self.runs.currentIndex()].path

    def _present(self) -> None:
        self.result = None
        verdict = tr("Results appear here. Start with Networks, or with Load sample.")
        try:
            self.result = read_result(self._path()) if self.runs.count() else None
        except SpilloverError as error:
            verdict = str(error)
        result = self.result
        for part in (self.report, self.tabs, *self._need_result):
            part.setEnabled(result is not None)
        self.verdict.setText(verdict_html(result) if result else escape(verdict))
        set_tone(
            self.verdict,
            "finding" if not self.runs.count() or (result and result.reliable) else "problem",
        )
        warnings = [for_dialog(text) for text in result.warnings] if result else []
        self.warning.setVisible(bool(warnings))
        self.warning.setText(
            f'<a href="notes">{counted(len(warnings), "note")}</a> on the data and this run.'
        )
        result = result or Result("", "", "", 0)
        links = (f'<a href="{at}">{escape(words)}</a>' for at, words in enumerate(result.remedies))
        self.remedies.setText(f"{tr('Fit again')} {' · '.join(links)}")
        self.remedies.setVisible(bool(result.remedies))
        self.tables.present(result)
        self.plots.present(result)
        notes = "".join(f"<p>• {escape(text)}</p>" for text in warnings)
        method = f"<h4>{tr('Method')}</h4><p>{escape(result.method)}</p>"
        self.notes.setHtml(notes + method * bool(result.method))

    def _remedy(self, number: str) -> None:
        if self.result:
            changes = list(self.result.remedies.values())[int(number)]
            given = {**self.result.parameters, **changes}
            self.refit.emit(
                self.result.algorithm, {name.upper(): one for name, one in given.items()}
            )

    def _open_report(self) -> None:
        page = self._path().with_name(REPORT_FILE)
        if self.result and (self._path().name != RESULT_FILE or not page.exists()):
            page = Path(QgsProcessingUtils.generateTempFilename(REPORT_FILE))
            write_file(page, self.result.to_html())
        _open(page)

    def _ask(self) -> None:
        path = QFileDialog.getOpenFileName(
            self, tr("Open a result"), "", tr("Spillover results (*.json)")
        )[0]
        if path:
            try:
                self.add(Path(path))
            except SpilloverError as error:
                QMessageBox.warning(self, "Spillover", str(error))


def _open(path: Path) -> None:
    QDesktopServices.openUrl(QUrl.fromLocalFile(str(path)))
