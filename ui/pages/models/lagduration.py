from __future__ import annotations

from typing import Any

from qgis.core import QgsVectorLayer

from ....algorithms.models.lagduration import LagDuration
from ...dialogs.columns import DURATION_NAMES, EVENT_NAMES, LENGTH_NAMES, Columns
from ..analysis import AnalysisPage
from ..modelling import ModelPage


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
    HINTS = {**AnalysisPage.HINTS, "FIRST": "Such as 1914-07-28", "LAST": "Such as 1918-11-11"}
    FILES = {"OUTPUT": "map", "DURATION_MAP": "durations", "TABLE": "values by unit"}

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
        return likely + 4 if one_row_each and columns.named(LENGTH_NAMES) else likely

    @staticmethod
    def recognise(columns: Columns) -> dict[str, Any]:
        timing = timing_guess(columns)
        return timing if all(timing.values()) else {}

    def guess_data(self, columns: Columns) -> dict[str, Any]:
        return timing_guess(columns)
