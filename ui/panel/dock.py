"""The results dock: a run's answer, what to do next, and its tables, plots, verdict and notes."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from html import escape
from pathlib import Path
from typing import Any

from qgis.core import QgsProject
from qgis.gui import QgsDockWidget
from qgis.PyQt.QtCore import pyqtSignal
from qgis.PyQt.QtWidgets import QLabel, QTabWidget, QVBoxLayout, QWidget

from ...algorithms.plumbing.translation import tr
from ...core.report.result import Result
from ...core.report.storage import read_result
from ..canvas.showing import Showing
from ..project.backdrop import BackdropOffer
from ..project.history import History
from ..widgets import link, make_smaller, rich_label
from .answerview import AnswerView
from .capped import Capped
from .handover import hand_over
from .linking import go_to_period, select_units
from .mapswitch import MapSwitch
from .plotview import PlotView
from .remedies import Rerun, check_remedies, other_remedies, rerun_of
from .runbar import RunBar
from .sheetview import SheetView
from .steps import next_steps
from .tablepress import TablePress, table_inputs
from .textviews import NotesView, PaperView

_NO_RESULT = Result("", "", "", 0)
_TABLE, _CANCEL = "table", "cancel"
"""The targets of links. Those of the other next steps are numbers."""


class ResultsDock(QgsDockWidget):
    refit = pyqtSignal(object, object, bool)
    """With a page, a run's parameters, and whether to start at once."""
    wanted = pyqtSignal(object)
    """With a page."""
    followed = pyqtSignal(object)
    """With the `Handover` to a next step."""

    def __init__(self, parent: QWidget, history: History, showing: Showing) -> None:
        super().__init__(tr("Spillover results"), parent)
        self._history, self._showing = history, showing
        self.setObjectName("SpilloverResults")
        self.bar, self.answer, self.backdrop = RunBar(history), AnswerView(), BackdropOffer(self)
        self.runs = self.bar.runs
        self.switch = MapSwitch(showing, lambda: self.bar.folder if history.entries else None)
        self.remedies, self.steps = rich_label(), rich_label()
        self.tables, self.plots = SheetView(), PlotView()
        self.paper, self.notes = PaperView(), NotesView()
        self.tabs, self.press = QTabWidget(), TablePress(self)
        self._for_checks: Mapping[str, Rerun] = {}
        self._lay_out()
        self._connect()
        self.bar.reload()

    def _lay_out(self) -> None:
        self.tabs.addTab(self.tables, tr("Tables"))
        self.tabs.addTab(self.plots, tr("Plots"))
        self.tabs.addTab(self.paper, tr("For a paper"))
        self.tabs.addTab(self.notes, tr("Notes"))
        self.setWidget(QWidget())
        self._capped = Capped(self.answer, self.widget())
        layout = QVBoxLayout(self.widget())
        layout.setContentsMargins(4, 0, 4, 0)
        layout.setSpacing(2)
        layout.addWidget(self.bar)
        for widget in (self.switch, self._capped, self.remedies, self.steps, self.backdrop.label):
            layout.addWidget(widget)
        layout.addWidget(self.tabs, 1)
        for label in (self.remedies, self.steps):
            label.setIndent(7)
            make_smaller(label)

    def _connect(self) -> None:
        self.bar.chosen.connect(self._present)
        self.bar.map_wanted.connect(self._showing.show)
        self.bar.wanted.connect(self.wanted)
        self.bar.opened.connect(self.add)
        self.bar.edit.triggered.connect(lambda: self._again({}, False))
        self.answer.note_wanted.connect(self._show_note)
        self.answer.remedy_wanted.connect(self._mend_check)
        self.remedies.linkActivated.connect(self._remedy)
        self.steps.linkActivated.connect(self._step)
        self.press.changed.connect(self._offer_steps)
        self.paper.table_button.clicked.connect(self.build_table)
        self.plots.brushed.connect(lambda ids: select_units(self.bar.folder, ids))
        self.plots.dated.connect(lambda period: go_to_period(self.bar.folder, period))
        project = QgsProject.instance()
        for signal in (project.layersAdded, project.layersRemoved):
            signal.connect(self._offer_steps)

    @property
    def result(self) -> Result | None:
        return self.bar.result

    def add(self, path: Path) -> Result:
        result = read_result(path)
        self._showing.player.pause()
        self._history.add(result.title, path)
        self.bar.reload()
        leading = any(len(result.tables.get(name, ())) for name in result.leading)
        tabular = leading or len(result.estimates) or not result.plots
        self.tabs.setCurrentWidget(self.tables if tabular else self.plots)
        self.setUserVisible(True)
        return result

    def _present(self) -> None:
        result = self.result or _NO_RESULT
        self._for_checks = check_remedies(result, self._history.entries)
        if self.result:
            links = {name: rerun.words for name, rerun in self._for_checks.items()}
            self.answer.present(result, _saved_files(result, self.bar.folder), links)
        elif self.bar.problem:
            self.answer.say(self.bar.problem, "problem")
        else:
            words = tr("Results appear here. Press Start a study, or Load sample.")
            self.answer.say(words, "finding")
        self.switch.refresh()
        self._capped.fit()
        again = tr("Fit again") if len(result.estimates) else tr("Run again")
        others = other_remedies(result, self._for_checks)
        _offer(self.remedies, again, (link(at, words) for at, words in others.items()))
        self._offer_steps()
        self.tabs.setEnabled(self.result is not None)
        self.tabs.setTabEnabled(self.tabs.indexOf(self.plots), bool(result.plots))
        self.tabs.setTabText(0, tr("Estimates") if len(result.estimates) else tr("Tables"))
        notes = tr("Notes ({})").format(len(result.warnings)) if result.warnings else tr("Notes")
        self.tabs.setTabText(self.tabs.indexOf(self.notes), notes)
        for view in (self.tables, self.plots, self.paper, self.notes):
            view.present(result)

    def _offer_steps(self) -> None:
        result = self.result or _NO_RESULT
        has_table = table_inputs(result) is not None
        self.paper.table_button.setVisible(has_table)
        self.paper.table_button.setEnabled(not self.press.run)
        if self.press.run:
            words = escape(tr("Building the table. {}…").format(self.press.stage))
            _offer(self.steps, words, [link(_CANCEL, tr("Cancel"))])
            return
        table = [link(_TABLE, tr("Paper's table"))] if has_table else []
        steps = (link(at, words) for at, words in enumerate(next_steps(result)))
        _offer(self.steps, tr("Next:"), [*table, *steps])

    def build_table(self) -> None:
        if self.result:
            self.press.start(self.result, self.bar.path)

    def _show_note(self, proviso: int) -> None:
        self.tabs.setCurrentWidget(self.notes)
        self.notes.go_to(proviso)

    def _mend_check(self, name: str) -> None:
        rerun = self._for_checks[name]
        self.refit.emit(rerun.page, rerun.parameters, rerun.at_once)

    def _remedy(self, number: str) -> None:
        if self.result:
            self._again(list(self.result.remedies.values())[int(number)], True)

    def _again(self, changes: Mapping[str, Any], at_once: bool) -> None:
        if self.result:
            rerun = rerun_of(self.result, changes)
            self.refit.emit(rerun.page, rerun.parameters, at_once)

    def _step(self, target: str) -> None:
        if target == _TABLE:
            self.build_table()
        elif target == _CANCEL:
            self.press.cancel()
        elif self.result:
            page = list(next_steps(self.result).values())[int(target)]
            self.followed.emit(hand_over(self.result, self.bar.folder, page))


def _saved_files(result: Result, folder: Path) -> list[Path]:
    """Those that are still there. One in the run's `folder` may have moved with the project."""
    places = ([Path(file), folder / Path(file).name] for file in result.files)
    found = (next(filter(Path.exists, both), None) for both in places)
    return [file for file in found if file]


def _offer(label: QLabel, opening: str, links: Iterable[str]) -> None:
    choices = "&nbsp;· ".join(links)
    label.setText(f"{opening} {choices}")
    label.setVisible(bool(choices))
