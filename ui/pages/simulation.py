"""The pages for predictions and forecasts of events."""

from __future__ import annotations

from typing import Any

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


class PredictPage(SimulationPage):
    ALGORITHM = Predict
    TITLE = "Hits, misses and false alarms"
    INTRODUCTION = "How well does the autologistic model predict the events that it is fitted to?"
    FIRST = (*EVENTS, "KIND", "CUTOFF", "UNITS", "UNITS_ID")
    QUESTION = ("KIND", "CUTOFF")
    FILES = {"OUTPUT": "hits and misses", "TABLE": "predictions"}


class ForecastPage(SimulationPage):
    ALGORITHM = Forecast
    MODEL, CHOSEN_FROM = "", MODELS
    TITLE = "Forecast events"
    INTRODUCTION = "Forecasts the coming periods, and tests the same forecast on the past."
    FIRST = (
        *("DATA", "MODEL", "ID", "TIME", "Y", "EXPOSURE", "X", "TERMS", "NETWORKS", "FORECASTER"),
        *("LAGS", "ORIGIN", "COMPARE", "HORIZON", "BACKTEST", "UNITS", "UNITS_ID"),
    )
    QUESTION = ("FORECASTER", "ORIGIN", "COMPARE", "HORIZON", "BACKTEST")
    PRESELECTED = {"FORECASTER": "blend"}
    HINTS = {**SimulationPage.HINTS, "ORIGIN": "The last period"}
    NEEDED = {"TIME"}
    FILES = {"OUTPUT": "risk", "TABLE": "forecast"}

    def __init__(self, iface: Any) -> None:
        super().__init__(iface)
        self.rows["MODEL"].control.changed.connect(self._follow_model)

    @classmethod
    def can_follow(cls, run: Result) -> bool:
        return super().can_follow(run) and bool(run.step)

    def _follow_model(self) -> None:
        """A guessed outcome gives way to the guess for the other kind."""
        columns = self.columns("DATA")
        guesses = columns.likely_binary(), columns.likely_count()
        if not self._filling and all(guesses) and self["Y"] in guesses:
            self.fill({"Y": guesses[self["MODEL"] == "count"]})
