"""The page of the censored lag model of durations."""

from __future__ import annotations

from typing import Any

from qgis.core import QgsVectorLayer

from ....algorithms.models.lagduration import LagDuration
from ...dialogs.columns import DURATION_NAMES, EVENT_NAMES, Columns
from ..analysis import AnalysisPage
from ..modelling import ModelPage

DATE_HINTS = {"FIRST": "Such as 1914-07-28", "LAST": "Such as 1918-11-11"}


def timing_guess(columns: Columns) -> dict[str, str]:
    return {"DURATION": columns.named(DURATION_NAMES), "EVENT": columns.named(EVENT_NAMES)}


class LagDurationPage(ModelPage):
    MODEL = "duration"
    ALGORITHM = LagDuration
    TITLE = "Durations that depend on each other: the censored lag model"
    INTRODUCTION = "Does the event come sooner for a unit when it comes sooner for its neighbours?"
    FIRST = (
        *("DATA", "ID", "DURATION", "END", "START", "FIRST", "LAST", "EVENT"),
        *("X", "TERMS", "NETWORK", "ISLANDS", "UNITS", "UNITS_ID"),
    )
    HINTS = {**AnalysisPage.HINTS, **DATE_HINTS}

    def suits(self, name: str, layer: QgsVectorLayer) -> float:
        likely = super().suits(name, layer)
        if name != "DATA" or not likely:
            return likely
        columns = Columns(layer)
        one_row_each = (
            not columns.lists_pairs()
            and not columns.repeats(columns.likely_id())
            and not columns.likely_time()
        )
        return likely + 4 * (one_row_each and bool(columns.named(DURATION_NAMES[:-2])))

    @staticmethod
    def recognise(columns: Columns) -> dict[str, Any]:
        timing = timing_guess(columns)
        return timing if all(timing.values()) else {}

    def guess(self, name: str, columns: Columns) -> dict[str, Any]:
        return {**super().guess(name, columns), **(timing_guess(columns) if name == "DATA" else {})}

    def files(self) -> dict[str, str]:
        return {"OUTPUT": "durations", "TABLE": "values by unit"}
