from __future__ import annotations

from typing import Any

from ...algorithms.autologistic import Autologistic
from ...algorithms.base import Outcome
from ..columns import Columns
from .analysis import AnalysisPage, rows_in_words


class AutologisticPage(AnalysisPage):
    ALGORITHM = Autologistic
    TITLE = "Events that spread: the space-time autologistic model"
    INTRODUCTION = (
        "Is an event more likely when neighbours have one, allowing for a unit's own past?"
    )
    FIRST = ("DATA", "ID", "TIME", "Y", "X", "NETWORKS", "LAGS", "METHOD", "UNITS", "UNITS_ID")
    TRIAL = {"METHOD": "pseudo"}

    def guess(self, name: str, columns: Columns) -> dict[str, Any]:
        outcome = {"Y": columns.likely_binary()} if name == "DATA" else {}
        return {**super().guess(name, columns), **outcome}

    def irrelevant(self) -> set[str]:
        hidden = super().irrelevant()
        if not self["TIME"]:
            hidden |= {"NEIGHBOURS"}
        return hidden | ({"PRECISION", "SEED"} if self["METHOD"] == "pseudo" else set())

    def files(self) -> dict[str, str]:
        return {"OUTPUT": "observed and fitted", "TABLE": "fitted values"}

    def preview(self, outcome: Outcome | None) -> str:
        if outcome is None:
            return ""
        events = outcome.result.statistics["events"]
        return f"Ready to fit {rows_in_words(outcome.result)}, {events:,} of them with an event."
