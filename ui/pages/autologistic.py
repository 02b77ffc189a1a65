"""The pages of the autologistic model: its fit, its predictions and its forecast."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from ...algorithms.autologistic import Autologistic
from ...algorithms.base import Algorithm, Outcome
from ...algorithms.forecast import Forecast
from ...algorithms.predict import Predict
from ..columns import Columns
from .analysis import AnalysisPage, rows_in_words
from .modelling import ModelPage

_MODEL = ("DATA", "ID", "TIME", "Y", "X", "NETWORKS", "LAGS")


class AutologisticPage(ModelPage):
    MODEL = "autologistic"
    ALGORITHM: type[Algorithm] = Autologistic
    TITLE = "Events that spread: the space-time autologistic model"
    INTRODUCTION = (
        "Is an event more likely when neighbours have one, allowing for a unit's own past?"
    )
    FIRST: Sequence[str] = (*_MODEL, "METHOD", "UNITS", "UNITS_ID")
    TRIAL = {"METHOD": "pseudo"}

    def guess(self, name: str, columns: Columns) -> dict[str, Any]:
        outcome = {"Y": columns.likely_binary()} if name == "DATA" else {}
        return {**super().guess(name, columns), **outcome}

    def files(self) -> dict[str, str]:
        return {"OUTPUT": "observed and fitted", "TABLE": "fitted values"}

    def preview(self, outcome: Outcome | None) -> str:
        if outcome is None:
            return ""
        events = outcome.result.statistics["events"]
        return f"Ready to fit {rows_in_words(outcome.result)}, {events:,} of them with an event."


class SimulationPage(AutologisticPage):
    """Its trial stops before the fit."""

    TRIAL: dict[str, Any] = {}
    HINTS = {**AnalysisPage.HINTS, "PATHS": "By the size of the data"}


class PredictPage(SimulationPage):
    ALGORITHM = Predict
    TITLE = "Hits, misses and false alarms"
    INTRODUCTION = "How well does the autologistic model predict the events that it is fitted to?"
    FIRST = (*_MODEL, "KIND", "CUTOFF", "UNITS", "UNITS_ID")

    def files(self) -> dict[str, str]:
        return {"OUTPUT": "hits and misses", "TABLE": "predictions"}


class ForecastPage(SimulationPage):
    ALGORITHM = Forecast
    TITLE = "Forecast events"
    INTRODUCTION = (
        "Simulates the periods after an origin, and tests the same forecast from earlier origins."
    )
    FIRST = (*_MODEL, "ORIGIN", "COMPARE", "HORIZON", "BACKTEST", "UNITS", "UNITS_ID")
    HINTS = {**SimulationPage.HINTS, "ORIGIN": "The last period"}

    def needed(self) -> set[str]:
        return {"TIME"}

    def files(self) -> dict[str, str]:
        return {"OUTPUT": "risk", "TABLE": "forecast"}
