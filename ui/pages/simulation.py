"""The pages for predictions and forecasts of events."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from qgis.PyQt.QtWidgets import QLabel

from ...algorithms.plumbing.translation import tr
from ...algorithms.questions.forecast import MODELS, Forecast
from ...algorithms.questions.predict import Predict
from ...core.report.result import Result
from .analysis import AnalysisPage
from .models.autologistic import EVENTS, AutologisticPage


class SimulationPage(AutologisticPage):
    """Its trial stops before the fit."""

    ASKS = True
    TRIAL: dict[str, Any] = {}
    HINTS = {**AnalysisPage.HINTS, "PATHS": "By the size of the data"}

    def files(self) -> dict[str, str]:
        """None of the model's own maps."""
        return dict(self.FILES)

    def not_taken(self, run: Result) -> set[str]:
        """It takes the run's method too."""
        return set()

    def start_from(self, run: Result) -> bool | None:
        """A run from before a setting existed had its default."""
        unset = dict.fromkeys(("FRAILTY", "FIXED_EFFECTS", "CLUSTER"))
        return super().start_from(replace(run, parameters={**unset, **run.parameters}))


class PredictPage(SimulationPage):
    ALGORITHM = Predict
    TITLE = "Hits, misses and false alarms"
    INTRODUCTION = "How well does the autologistic model predict the events that it is fitted to?"
    FIRST = (*EVENTS, "FIXED_EFFECTS", "FRAILTY", "KIND", "CUTOFF", "UNITS", "UNITS_ID")
    QUESTION = ("KIND", "CUTOFF")
    FILES = {"OUTPUT": "hits and misses", "TABLE": "predictions"}


class ForecastPage(SimulationPage):
    ALGORITHM = Forecast
    MODEL, CHOSEN_FROM = "", MODELS
    TITLE = "Forecast events"
    INTRODUCTION = "Forecasts the coming periods, and tests the same forecast on the past."
    FIRST = (
        *("DATA", "MODEL", "ID", "TIME", "Y", "EXPOSURE", "X", "TERMS", "NETWORKS", "FORECASTER"),
        *("LAGS", "FRAILTY", "ORIGIN", "COMPARE", "HORIZON", "BACKTEST", "UNITS", "UNITS_ID"),
    )
    QUESTION = ("FORECASTER", "ORIGIN", "COMPARE", "HORIZON", "BACKTEST")
    PRESELECTED = {"FORECASTER": "blend"}
    HINTS = {**SimulationPage.HINTS, "ORIGIN": "The last period"}
    NEEDED = {"TIME"}
    FILES = {"OUTPUT": "risk", "TABLE": "forecast"}

    def __init__(self, iface: Any) -> None:
        super().__init__(iface)
        self.rows["MODEL"].control.changed.connect(self._follow_model)
        self.left_out = QLabel(wordWrap=True)
        """What the run that it starts from had, and a forecast cannot."""
        self.left_out.hide()
        self.left_out.linkActivated.connect(lambda kind: self.fill({"FRAILTY": kind}))
        self.extras.addWidget(self.left_out)
        self._run: Result | None = None
        self.rows["DATA"].control.changed.connect(lambda: self._say_left_out(None))
        self.rows["FRAILTY"].control.changed.connect(lambda: self._say_left_out(self._run))

    def start_from(self, run: Result) -> bool | None:
        whole = super().start_from(run)
        self._say_left_out(None if whole is None else run)
        return whole

    def _say_left_out(self, run: Result | None) -> None:
        self._run, given, said = run, run.parameters if run else {}, []
        effects = given.get("FIXED_EFFECTS")
        if effects in ("unit", "both") and self["FRAILTY"] != "none":
            said.append(tr("Frailties take the place of the run's unit effects."))
        elif effects in ("unit", "both"):
            offer = f'<a href="iid">{tr("Use frailties in their place")}</a>.'
            said += [tr("A forecast cannot have the run's unit effects."), offer]
        if effects in ("period", "both"):
            said.append(tr("The run's period effects are left out: periods to come have none."))
        if given.get("CORRECT_BIAS") is False and given.get("METHOD") == "pseudo":
            said.append(tr("Unlike the run, it corrects the errors of pseudo-likelihood."))
        self.left_out.setText(" ".join(said))
        self.left_out.setVisible(bool(said))

    @classmethod
    def can_follow(cls, run: Result) -> bool:
        return super().can_follow(run) and bool(run.step)

    def _follow_model(self) -> None:
        """A guessed outcome gives way to the guess for the other kind."""
        columns = self.columns("DATA")
        guesses = columns.likely_binary(), columns.likely_count()
        if not self._filling and all(guesses) and self["Y"] in guesses:
            self.fill({"Y": guesses[self["MODEL"] == "count"]})
