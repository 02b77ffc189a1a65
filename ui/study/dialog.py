"""The dialog of Start a study. One press makes its runs, one after another."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from qgis.core import QgsProcessingFeatureSourceDefinition
from qgis.PyQt.QtCore import pyqtSignal

from ...algorithms.plumbing.base import Algorithm, Outcome
from ...algorithms.plumbing.translation import tr
from ...core.data.periods import plain_step
from ...core.errors import SpilloverError
from ...core.prepare.survey import EventSurvey, PanelSurvey
from ...core.samples.conflict import Conflict
from ..dialogs.dialog import ToolDialog
from ..dialogs.page import Page
from ..pages.modelling import ModelPage
from ..project.borders import show_borders
from ..project.opening import nodes_in
from ..project.runs import Run, new_run_folder
from ..samples.conflict import add_truth, conflict_in
from .form import Survey
from .page import StudyPage
from .steps import Step, Steps, steps_of


class StudyDialog(ToolDialog):
    completed = pyqtSignal(object)
    """With the fit's `Run`, after it has `succeeded`."""
    page: StudyPage

    def __init__(self, iface: Any) -> None:
        self._survey: Survey | None = None
        """Of the choices as they are now."""
        self._pressed = False
        """Whether Run is waiting for that survey, so that no study starts from a first guess."""
        self._steps: Steps | None = None
        self._step: Step | None = None
        self._has_results = False
        self._own_pages: dict[type[Page], Page] = {}
        """Those of its runs, which are filled in and never shown."""
        super().__init__(iface, tr("Start a study"), [StudyPage])

    def _edited(self) -> None:
        self._survey, self._pressed = None, False
        super()._edited()

    def _try(self) -> None:
        """What the chosen data lack is a problem at once, beside the control that mends it."""
        problem = self.page.unanswered()
        if problem and self.page["DATA"]:
            self._complain(problem)
        else:
            super()._try()

    def _start_trial(self) -> None:
        form, rows = self.page.algorithm, self.page.TRIAL_ROWS
        self.trials.start(form, self.page.survey_parameters(), rows, form.survey)

    def _tried(self, found: Any) -> None:
        """After a survey of events, a trial of their counting tells how many will count."""
        pressed, self._pressed = self._pressed, False
        if isinstance(found, (EventSurvey, PanelSurvey)):
            self._survey = found
            self.page.take(found)
        if self._survey and pressed:
            self.start()
        elif isinstance(found, EventSurvey):
            self._fit_later()
            self._step = step = next(steps_of(self.page, self.page["STEP"]))
            self.trials.start(*self._prepared(step), step.page.TRIAL_ROWS)
        elif isinstance(found, PanelSurvey):
            self._ready(found.in_words())
        elif isinstance(found, Outcome):
            self._ready(self.page.counting_in_words(found.result))
        elif found is None and self._survey:
            self._ready(tr("the events are too many to count before the run."))
        else:
            if isinstance(found, SpilloverError) and self._survey and self._step:
                self._make_own(found, self._step)
            super()._tried(found)

    def _ready(self, words: str) -> None:
        self._complain(None)
        self._say(tr("Ready: {}").format(words))

    def start(self) -> None:
        problem = self.page.unanswered()
        self._complain(problem)
        if problem or self.run:
            return
        self._stop_trial()
        if self._survey is None:
            self._pressed = True
            self._try()
            return
        self.page.remember()
        step = self.page["STEP"] if isinstance(self._survey, EventSurvey) else self._survey.step
        self._steps, self._has_results = steps_of(self.page, plain_step(step)), False
        self._begin(next(self._steps))

    def _prepared(self, step: Step, folder: Path | None = None) -> tuple[Algorithm, dict[str, Any]]:
        """As the step's own page would run it: for a trial, or with files in a `folder`."""
        if step.page not in self._own_pages:
            # With a parent, since Qt crashes on a widget that Python has collected.
            self._own_pages[step.page] = hidden = step.page(self.page.iface)
            hidden.setParent(self)
            hidden.hide()
        page = self._own_pages[step.page]
        page.set_up(step.choices)
        if folder:
            page.remember()
        selections = {
            name: value
            for name, value in step.choices.items()
            if isinstance(value, QgsProcessingFeatureSourceDefinition)
        }
        return page.algorithm, {**page.parameters(folder), **selections}

    def _begin(self, step: Step) -> None:
        self._step, folder = step, new_run_folder(step.page.ALGORITHM.NAME)
        self._watch(Run(*self._prepared(step, folder), folder))

    def _tell(self, stage: str, left: str) -> None:
        super()._tell(f"{self._step.words} · {stage}" if self._step else stage, left)

    def _ended(self) -> None:
        run, step = self.run, self._step
        if run is None or step is None or self._steps is None:
            return
        if run.problem:
            self._make_own(run.problem, step)
        goes_on = run.succeeded and not run.project_closed
        if goes_on and not issubclass(step.page, ModelPage):
            self._go_on(run, self._steps)
            return
        if goes_on and (conflict := self._simulated()):
            add_truth(conflict, run.folder)
        super()._ended()
        if goes_on:
            if self.page.gridded and not self.page["UNITS"]:
                show_borders(self._own_pages[step.page].columns("UNITS").layer)
            self.completed.emit(run)
        elif self._has_results and not run.succeeded and not run.problem:
            self._say(tr("Cancelled. The runs that had finished are kept."))

    def _go_on(self, run: Run, steps: Steps) -> None:
        """Cancel may have been pressed just as the run finished."""
        self._has_results = True
        self.succeeded.emit(run)
        if self.cancel_button.isEnabled():
            self._begin(steps.send([node.layer() for node in nodes_in(run.folder)]))
        else:
            self.run = None
            self._show_running(False)
            self._say(tr("Cancelled. The runs that had finished are kept."))

    def _make_own(self, problem: SpilloverError, step: Step) -> None:
        """Point a run's problem at this dialog's control, and offer only what it can do."""
        problem.parameter = step.controls.get(problem.parameter or "", problem.parameter)
        offer, rows = problem.offer, self.page.rows
        if offer and not offer.algorithm and any(n.upper() not in rows for n in offer.arguments):
            problem.offer = None
        if problem.drop and problem.drop.upper() not in rows:
            problem.drop = None

    def _simulated(self) -> Conflict | None:
        """The simulation behind the study, if it is of the sample and of its own network."""
        page = self.page
        if not (page.lists_events and page["UNITS"] and page["LINKS"] == "queen"):
            return None
        return conflict_in(page.columns("DATA").layer, page.columns("UNITS").layer)
