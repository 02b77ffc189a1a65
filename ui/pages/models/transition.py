"""The page of the transition model."""

from __future__ import annotations

from typing import Any

from ....algorithms.models.transition import TransitionModel
from ...dialogs.columns import TIME_NAMES, Columns
from ..modelling import ModelPage


class TransitionPage(ModelPage):
    MODEL = "transition"
    ALGORITHM = TransitionModel
    TITLE = "States that spread: the transition model"
    INTRODUCTION = (
        "Are units more likely to enter a state, or to leave it, when neighbours are in it?"
    )
    FIRST = (
        *("DATA", "ID", "TIME", "Y", "EVENT_VALUE", "ONCE"),
        *("X", "TERMS", "NETWORKS", "FIXED_EFFECTS", "UNITS", "UNITS_ID"),
    )
    LABELS = {"EVENT_VALUE": "Value that is the state"}

    @staticmethod
    def recognise(columns: Columns) -> dict[str, Any]:
        state = columns.named(TIME_NAMES) and columns.likely_binary()
        return {"Y": state} if state else {}

    def guess(self, name: str, columns: Columns) -> dict[str, Any]:
        state = {"Y": columns.likely_binary()} if name == "DATA" else {}
        return {**super().guess(name, columns), **state}

    def files(self) -> dict[str, str]:
        files = {"OUTPUT": "transitions", "TABLE": "fitted values"}
        return {**files, **self.spread_files(), **self.check_files()}
