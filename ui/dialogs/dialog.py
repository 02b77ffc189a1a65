"""A toolbar dialog: its pages, the trial run, and Run with progress and Cancel."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from html import escape
from pathlib import Path
from typing import Any

from qgis.core import QgsProject, QgsSettings
from qgis.gui import QgsFileWidget
from qgis.PyQt.QtCore import QEvent, Qt, QTimer, pyqtSignal
from qgis.PyQt.QtWidgets import (
    QApplication,
    QComboBox,
    QDialog,
    QDialogButtonBox,
    QLabel,
    QProgressBar,
    QVBoxLayout,
    QWidget,
)

from ...algorithms.models.base import fit_names
from ...algorithms.plumbing.base import Outcome
from ...algorithms.plumbing.translation import tr
from ...algorithms.prepare.convertcodes import ConvertCodes
from ...core.errors import Offer, SpilloverError
from ...core.progress import Ready
from ...core.report.result import Result
from ..manual import show_manual
from ..project.history import Entry
from ..project.opening import nodes_in
from ..project.runs import FOLDER_SETTING, Run, new_run_folder
from ..widgets import WheelGuard, legible, notice_label, set_tone
from .page import Page, for_dialog
from .scrolling import FormScroll
from .trial import Trials

_PAUSE_MS = 350
_KEPT = ("DATA", "ID", "TIME", "Y", "X", "TERMS", "FILTER", "NETWORKS", "UNITS", "UNITS_ID")


def _conversion(page: Page, offer: Offer) -> Run:
    """A run that converts the ids of a page's data."""
    folder, own = new_run_folder(ConvertCodes.NAME), page.parameters()
    output = "OUTPUT" if page.columns("DATA").spatial else "TABLE"
    parameters = {
        **{name: own[name] for name in ("DATA", "ID", "TIME", "DATE_ORDER") if name in own},
        **{name.upper(): value for name, value in offer.arguments.items()},
        output: str(folder / "with codes.gpkg"),
    }
    return Run(ConvertCodes(), parameters, folder)


def _folder_picker() -> QgsFileWidget:
    folder = legible(QgsFileWidget())
    folder.setStorageMode(QgsFileWidget.StorageMode.GetDirectory)
    folder.setToolTip(tr("Each run gets a folder here. An unsaved project uses the QGIS profile."))
    folder.lineEdit().setPlaceholderText(tr("Beside the project"))
    folder.fileChanged.connect(lambda path: QgsSettings().setValue(FOLDER_SETTING, path))
    return folder


class ToolDialog(QDialog):
    succeeded = pyqtSignal(object)
    """With the `Run`."""
    ASKS_FOR_FOLDER = True
    """Whether Advanced offers to choose where runs keep their results."""

    def __init__(self, iface: Any, title: str, pages: Sequence[type[Page]]) -> None:
        super().__init__(iface.mainWindow())
        self.setWindowTitle(f"Spillover: {title}")
        self.run: Run | None = None
        self.basis: tuple[Entry, Result] | None = None
        """The run that the panel shows."""
        self._started: dict[Page, tuple[Path, bool | None]] = {}
        self.pages = [page(iface) for page in pages]
        self.chooser = QComboBox()
        self.chooser.addItems([tr(page.TITLE) for page in self.pages])
        self.chooser.currentIndexChanged.connect(self._turn)
        heading = (
            self.chooser if len(pages) > 1 else QLabel(f"<b>{tr(self.page.TITLE)}</b>", indent=9)
        )

        body = QWidget()
        stack = QVBoxLayout(body)
        stack.setContentsMargins(0, 0, 0, 0)
        for page in self.pages:
            stack.addWidget(page)
            page.changed.connect(self._edited)
            page.converting.connect(self._convert)
            page.folding.connect(self._say_origin)
            page.advanced.collapsedStateChanged.connect(self._fit_later)
        self.scroll = FormScroll(body)
        self._folder_label, self.folder = QLabel(tr("Save results in")), _folder_picker()

        self.status, self.bar = notice_label("finding"), legible(QProgressBar())
        roles, standard = QDialogButtonBox.ButtonRole, QDialogButtonBox.StandardButton
        buttons = QDialogButtonBox(standard.Close | standard.Help)
        self.run_button = buttons.addButton(tr("Run"), roles.ActionRole)
        self.cancel_button = buttons.addButton(tr("Cancel"), roles.ActionRole)
        for button in buttons.buttons():
            button.setAutoDefault(False)
        self.run_button.setDefault(True)
        self.run_button.clicked.connect(self.start)
        self.cancel_button.clicked.connect(self.cancel)
        buttons.rejected.connect(self.reject)
        buttons.helpRequested.connect(lambda: show_manual(self.page.ALGORITHM.PAGE, self))
        layout = QVBoxLayout(self)
        self.origin = QLabel(wordWrap=True, indent=9, textFormat=Qt.TextFormat.RichText)
        self.origin.linkActivated.connect(lambda _: self.page.fold_model(False))
        self.origin.hide()
        if self.page.ALGORITHM.NAME in fit_names():
            layout.addWidget(QLabel(f"<b>{tr('What is your outcome?')}</b>"))
        for widget in (heading, self.origin, self.scroll, self.status, self.bar, buttons):
            layout.addWidget(widget, widget is self.scroll)

        WheelGuard(self.scroll)
        self.trials = Trials(self)
        self.trials.done.connect(self._trial_ended)
        self._pause = QTimer(self, singleShot=True, interval=_PAUSE_MS, timeout=self._paused)
        self._rethink = QTimer(self, singleShot=True, interval=0, timeout=self._guess_again)
        QgsProject.instance().layersAdded.connect(self._rethink.start)
        self._fitting = QTimer(self, singleShot=True, interval=0, timeout=self._fit)
        self.resize(self.fontMetrics().averageCharWidth() * 80, 300)
        self._show_running(False)
        self._turn()

    @property
    def page(self) -> Page:
        return self.pages[self.chooser.currentIndex()]

    def turn_to(self, wanted: str | type[Page]) -> Page:
        """By its class, or by the name of its algorithm."""
        self.chooser.setCurrentIndex(
            next(at for at, p in enumerate(self.pages) if wanted in (type(p), p.ALGORITHM.NAME))
        )
        return self.page

    def stand_by(self, canvas: QWidget) -> None:
        """At the map's right edge: clear of the results, and hiding least of the map."""
        edge, window = canvas.mapToGlobal(canvas.rect().topRight()), self.parent().geometry()
        self.move(max(edge.x() - self.width() - 12, window.left()), window.top() + 90)
        self._keep_above(self.parent().screen().availableGeometry().bottom())

    def showEvent(self, event: QEvent) -> None:
        super().showEvent(event)
        if not event.spontaneous():
            self.folder.setFilePath(QgsSettings().value(FOLDER_SETTING, ""))
            self._turn()

    def hideEvent(self, event: QEvent) -> None:
        super().hideEvent(event)
        self._stop_trial()
        self.page.preview(None)

    def start(self) -> None:
        self.page.leave_map()
        self._stop_trial()
        problem = self.page.unanswered()
        self._complain(problem)
        if problem or self.run:
            return
        self.page.remember()
        self.page.preview(None)
        folder = new_run_folder(self.page.ALGORITHM.NAME)
        parameters = self.parameters_for(folder)
        if parameters is not None:
            self._watch(Run(self.page.algorithm, parameters, folder))

    def parameters_for(self, folder: Path) -> dict[str, Any] | None:
        """Of a run that keeps its results there. None if the user thinks better of it."""
        return self.page.parameters(folder)

    def _watch(self, run: Run) -> None:
        """Start a run, and follow it with the progress bar."""
        self.run = run
        run.feedback.progressChanged.connect(self._advance)
        run.feedback.told.connect(self._tell)
        run.ended.connect(self._ended)
        self._show_running(True)
        run.start()

    def _convert(self, offer: Offer) -> None:
        if offer.words:
            self._move_to(offer.algorithm)
        elif not self.run:
            self._stop_trial()
            self.run = _conversion(self.page, offer)
            self.run.ended.connect(partial(self._converted, self.page, offer.arguments["to_codes"]))
            self._show_running(True)
            self.run.start()

    def _move_to(self, algorithm: str) -> None:
        """To the page of another model, with the table and its fields as they are chosen."""
        kept = {name: self.page[name] for name in _KEPT if name in self.page.rows}
        if "MODEL" in self.page.rows:
            self.page.fill({"MODEL": fit_names()[algorithm].choice})
        elif any(algorithm == page.ALGORITHM.NAME for page in self.pages):
            self.turn_to(algorithm).fill(kept)

    def _converted(self, page: Page, id_field: str) -> None:
        """Go on with the converted table, and with the other choices as they were."""
        run, self.run = self.run, None
        chosen = {name: page[name] for name in page.rows}
        self._show_running(False)
        self._complain(run.problem if run else None)
        if run and run.succeeded:
            self.succeeded.emit(run)
            for node in nodes_in(run.folder):
                page.fill({**chosen, "DATA": node.layerId(), "ID": id_field})

    def cancel(self) -> None:
        if self.run:
            self.cancel_button.setEnabled(False)
            self.run.cancel()

    def shut_down(self) -> None:
        """Stop all work and wait for it, so that no thread outlives the plugin."""
        self.page.leave_map()
        self._stop_trial()
        run, self.run = self.run, None
        if run:
            run.ended.disconnect()
            run.cancel()
            run.wait()
        self.trials.wait()
        self.close()

    def _turn(self) -> None:
        for page in self.pages:
            page.setVisible(page is self.page)
            page.preview(None)
        row = self.page.folded.rowCount()
        self.page.folded.addWidget(self._folder_label, row, 0)
        self.page.folded.addWidget(self.folder, row, 1)
        if not self.run:
            self._say(tr("Checking…"))
        self._fit_later()
        if self.isVisible():
            self.catch_up()
            self._edited()

    def catch_up(self) -> None:
        """With the project's layers, and once with each run, so that the user's changes stay."""
        page = self.page
        before = [page[name] for name in page.rows]
        page.choose_layers()
        if before != [page[name] for name in page.rows] or not self.basis:
            self._started.pop(page, None)
        if not self.basis:
            page.fold_model(False)
        elif (path := self.basis[0].path) not in self._started.get(page, ()):
            whole = page.start_from(self.basis[1])
            self._started[page] = path, whole
            page.fold_model(bool(whole))
        self._say_origin()

    def _say_origin(self) -> None:
        """One line on the run that the page starts from, with a link to its model if folded."""
        whole = self._started[self.page][1] if self.page in self._started else None
        title = self.basis[0].title if self.basis else ""
        partly = tr(
            "Run {} used a layer that is gone, or perhaps only a selection. Check the inputs."
        )
        text = escape((tr("Starts from run {}") if whole else partly).format(title), quote=False)
        if self.page.hidden_model:
            text += f' · <a href="model">{tr("Change the model")}</a>'
        self.origin.setText(text)
        self.origin.setVisible(whole is not None)
        self._fit_later()

    def _guess_again(self) -> None:
        if self.isVisible() and not self.run:
            self.catch_up()

    def _fit_later(self) -> None:
        for widget in (self._folder_label, self.folder):
            widget.setVisible(self.ASKS_FOR_FOLDER and not self.page.advanced.isCollapsed())
        self._fitting.start()

    def _fit(self) -> None:
        """Grow to show the whole page, as far as the screen allows."""
        self.layout().activate()
        lacking = self.page.minimumSizeHint().width() - self.scroll.viewport().width()
        if lacking > 0 and self.isVisible():
            # To the left, since the results lie to the right.
            room = max(self.x() - self.parent().geometry().left(), 0)
            self.move(self.x() - min(lacking, room), self.y())
            self.resize(self.width() + lacking, self.height())
            self.layout().activate()
        needed = self.page.layout().totalHeightForWidth(self.scroll.viewport().width())
        screen = (self.screen() or QApplication.primaryScreen()).availableGeometry()
        height = min(self.height() + needed + 4 - self.scroll.height(), screen.height() - 70)
        if height > self.height() or self.height() - height > 120:
            self.resize(self.width(), height)
            self._keep_above(screen.bottom())

    def _keep_above(self, bottom: int) -> None:
        self.move(self.x(), self.y() - max(self.frameGeometry().bottom() - bottom, 0))

    def _edited(self) -> None:
        if self.isVisible() and not self.run:
            self.trials.cancel()
            self._pause.start()
            self._fit_later()

    def _stop_trial(self) -> None:
        self._pause.stop()
        self.trials.cancel()

    def _paused(self) -> None:
        with self.scroll.holding_focus():
            self._try()

    def _try(self) -> None:
        if self.page.unanswered():
            self._tried(None)
            self._say(str(self.page.unanswered()))
            return
        self._say(tr("Checking…"))
        self._start_trial()

    def _start_trial(self) -> None:
        wanted = dict.fromkeys(self.page.files(), "trial")
        parameters = {**self.page.parameters(), **wanted, **self.page.trial_changes()}
        self.trials.start(self.page.algorithm, parameters, self.page.TRIAL_ROWS)

    def _trial_ended(self, found: Outcome | SpilloverError | Ready | None) -> None:
        with self.scroll.holding_focus():
            self._tried(found)

    def _tried(self, found: Outcome | SpilloverError | Ready | None) -> None:
        line = self.page.preview(found if isinstance(found, Outcome) else None)
        line = found if isinstance(found, Ready) else line
        self._complain(found if isinstance(found, SpilloverError) else None)
        if isinstance(line, Ready) and line.doubt:
            self._say(for_dialog(f"Ready to {line.what}. Note: {line.doubt}"), "warning")
        elif isinstance(line, Ready):
            self._say(for_dialog(f"Ready to {line.what}."))
        elif line:
            self._say(for_dialog(line))
        elif found is None:
            self._say(tr("The data is too large to check or preview before the run."))

    def _complain(self, problem: SpilloverError | None) -> None:
        """Beside its field, and under the form where that cannot be seen."""
        beside = self.page.show_problem(problem)
        self._say("", "problem")
        if problem and not (beside and self.scroll.reveal(beside)):
            self._say(for_dialog(problem), "problem")

    def _say(self, text: str, tone: str = "finding") -> None:
        self.status.setText(text)
        self.status.setVisible(bool(text))
        set_tone(self.status, tone)
        self._fit_later()

    def _advance(self, percent: float) -> None:
        self.bar.setValue(int(percent))

    def _tell(self, stage: str, left: str) -> None:
        self.bar.setFormat(f"{stage}: %p%, {left}" if left else f"{stage}: %p%")

    def _show_running(self, running: bool) -> None:
        self.bar.setValue(0)
        self.bar.setFormat(tr("Starting"))
        self.bar.setVisible(running)
        if running:
            # From Run, the focus would pass to Cancel.
            self.setFocus()
        # Cancel is always there. Appearing, it would push in under the second of two clicks on Run.
        self.cancel_button.setEnabled(running)
        for widget in (self.run_button, self.chooser, self.origin, self.scroll):
            widget.setEnabled(not running)
        self._fit_later()

    def _ended(self) -> None:
        run, self.run = self.run, None
        self._show_running(False)
        if run and run.succeeded:
            self.hide()
            self.succeeded.emit(run)
            if not run.project_closed:
                self.page.finished(run.folder)
        elif run and run.problem:
            self.show()
            self._stop_trial()
            self._complain(run.problem)
        else:
            self._say(tr("Cancelled. Nothing was written."))
