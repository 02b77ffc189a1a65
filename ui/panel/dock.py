"""The results dock. It reads runs from their JSON, so earlier ones come back with the project."""

from __future__ import annotations

from collections.abc import Mapping
from functools import partial
from html import escape
from pathlib import Path
from typing import Any, Callable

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
    QInputDialog,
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
from ...core.report.storage import read_result
from ...core.words import counted
from ...layers.writing.files import write_file
from ..dialogs.calls import TEMPORARY, python_call, shell_command, temporary_inputs
from ..dialogs.page import for_dialog
from ..pages.comparemodels import CompareModelsPage
from ..pages.exporting import AnimationPage, FigurePage
from ..project.backdrop import BackdropOffer
from ..project.history import History
from ..project.opening import remove_results, rename_results, show_maps_in
from ..project.runs import REPORT_FILE, RESULT_FILE
from ..widgets import menu_button, narrowable, notice_label, set_tone
from .capped import Capped
from .linking import go_to_period, select_units
from .plotview import PlotView
from .sheetview import SheetView
from .steps import next_steps, page_for


class ResultsDock(QgsDockWidget):
    refit = pyqtSignal(object, object, bool)
    """With a page, a run's parameters, and whether to start at once."""
    wanted = pyqtSignal(object)
    """With a page."""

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
        self.export, self.more = menu_button(tr("Export")), menu_button(tr("More"))
        self._fill_menus()
        self.verdict = notice_label("finding", rich=True)
        self.warning = notice_label("warning", rich=True)
        self.remedies = QLabel(wordWrap=True, indent=4, textFormat=Qt.TextFormat.RichText)
        self.remedies.linkActivated.connect(self._remedy)
        self.steps = QLabel(wordWrap=True, indent=4, textFormat=Qt.TextFormat.RichText)
        self.steps.linkActivated.connect(self._step)
        self.backdrop = BackdropOffer(self)
        self.tables, self.plots, self.notes = SheetView(), PlotView(), QTextBrowser()
        self.plots.brushed.connect(lambda ids: select_units(self._path().parent, ids))
        self.plots.dated.connect(lambda period: go_to_period(self._path().parent, period))
        self.tabs = QTabWidget()
        self.warning.linkActivated.connect(lambda: self.tabs.setCurrentWidget(self.notes))
        self.tabs.addTab(self.tables, tr("Tables"))
        self.tabs.addTab(self.plots, tr("Plots"))
        self.tabs.addTab(self.notes, tr("Notes"))
        top = QHBoxLayout()
        for widget in (self.runs, self.report, self.export, self.more):
            top.addWidget(widget, widget is self.runs)
        self.setWidget(QWidget())
        layout = QVBoxLayout(self.widget())
        layout.setContentsMargins(4, 4, 4, 4)
        layout.addLayout(top)
        self._capped = Capped(self.verdict, self.widget())
        for widget in (self._capped, self.remedies, self.steps, self.warning, self.backdrop.label):
            layout.addWidget(widget)
        layout.addWidget(self.tabs, 1)
        self.reload()

    def _fill_menus(self) -> None:
        export, more = self.export.menu(), self.more.menu()
        for words, page in (
            (tr("The map as a figure…"), FigurePage),
            (tr("The map as an animation…"), AnimationPage),
            (tr("Fits as a regression table…"), CompareModelsPage),
        ):
            export.addAction(words, partial(self.wanted.emit, page))
        self.edit = more.addAction(tr("Edit and run again…"), lambda: self._again({}, False))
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
            more.addAction(tr("Open the run's folder"), lambda: _open(self._path().parent)),
        ]
        more.addAction(tr("Open a result file…"), self._ask)

    def reload(self, at: int = 0) -> None:
        """List the runs that the project remembers, the newest first, and show one."""
        self.runs.blockSignals(True)
        self.runs.clear()
        self.runs.addItems([entry.title for entry in self._history.entries])
        self.runs.setCurrentIndex(min(at, self.runs.count() - 1))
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
        for action in self._need_run:
            action.setEnabled(bool(self.runs.count()))
        self.edit.setEnabled(bool(result and page_for(result.algorithm)))
        self.verdict.setText(verdict_html(result) if result else escape(verdict))
        self._capped.fit()
        sound = result.reliable if result else not self.runs.count()
        set_tone(self.verdict, "finding" if sound else "problem")
        warnings = [for_dialog(text) for text in result.warnings] if result else []
        self.warning.setVisible(bool(warnings))
        self.warning.setText(
            f'<a href="notes">{counted(len(warnings), "note")}</a> on the data and this run.'
        )
        result = result or Result("", "", "", 0)
        _offer(self.remedies, tr("Fit again"), result.remedies)
        _offer(self.steps, tr("Next:"), next_steps(result))
        self.tables.present(result)
        self.plots.present(result)
        notes = "".join(f"<p>• {escape(text)}</p>" for text in warnings)
        method = f"<h4>{tr('Method')}</h4><p>{escape(result.method)}</p>"
        self.notes.setHtml(notes + method if result.method else notes)

    def _remedy(self, number: str) -> None:
        if self.result:
            self._again(list(self.result.remedies.values())[int(number)], True)

    def _again(self, changes: Mapping[str, Any], at_once: bool) -> None:
        if self.result:
            given = {n.upper(): one for n, one in {**self.result.parameters, **changes}.items()}
            self.refit.emit(page_for(self.result.algorithm), given, at_once)

    def _step(self, number: str) -> None:
        if self.result:
            self.wanted.emit(list(next_steps(self.result).values())[int(number)])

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
            show_maps_in(self._path().parent)
        qgis.utils.iface.mapCanvas().refresh()

    def _own_folder(self) -> Path | None:
        """A result that the toolbox wrote may share its folder with anything."""
        return self._path().parent if self._path().name == RESULT_FILE else None

    def _ask_name(self) -> None:
        old = self._history.entries[self.runs.currentIndex()].name
        words, chosen = QInputDialog.getText(self, tr("Rename the run"), tr("Name"), text=old)
        if chosen and words.strip():
            self.rename(words)

    def _ask_to_delete(self) -> None:
        question = tr("Take run {} and its layers out of the project? Its files stay in {}.")
        question = question.format(self.runs.currentText(), self._path().parent)
        if QMessageBox.question(self, "Spillover", question) == QMessageBox.StandardButton.Yes:
            self.delete()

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


def _offer(label: QLabel, opening: str, choices: Mapping[str, object]) -> None:
    links = (f'<a href="{at}">{escape(words)}</a>' for at, words in enumerate(choices))
    label.setText(f"{opening} {' · '.join(links)}")
    label.setVisible(bool(choices))


def _open(path: Path) -> None:
    QDesktopServices.openUrl(QUrl.fromLocalFile(str(path)))
