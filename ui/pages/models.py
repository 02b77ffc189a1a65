"""The pages for the lag and transition models."""

from __future__ import annotations

from typing import Any

from ...algorithms.lagmodel import LagModel
from ...algorithms.transitionmodel import TransitionModel
from ..columns import Columns
from .modelling import ModelPage


class LagModelPage(ModelPage):
    MODEL = "lag"
    ALGORITHM = LagModel
    TITLE = "Numbers that move together: the spatial lag model"
    INTRODUCTION = "Does an outcome move with the neighbours', and how far do effects spill over?"
    FIRST = (
        *("DATA", "ID", "TIME", "Y", "X", "NETWORKS"),
        *("FIXED_EFFECTS", "LAGGED_OUTCOME", "DURBIN", "UNITS", "UNITS_ID"),
    )

    def files(self) -> dict[str, str]:
        return {
            "OUTPUT": "fitted",
            "RESIDUAL_MAP": "residuals",
            "SPILLOVER_MAP": "spillovers",
            "TABLE": "fitted values",
        }


class TransitionPage(ModelPage):
    MODEL = "transition"
    ALGORITHM = TransitionModel
    TITLE = "States that spread: the transition model"
    INTRODUCTION = (
        "Are units more likely to enter a state, or to leave it, when neighbours are in it?"
    )
    FIRST = (
        *("DATA", "ID", "TIME", "Y", "EVENT_VALUE", "ONCE"),
        *("X", "NETWORKS", "UNITS", "UNITS_ID"),
    )
    LABELS = {"EVENT_VALUE": "Value that is the state"}

    def guess(self, name: str, columns: Columns) -> dict[str, Any]:
        state = {"Y": columns.likely_binary()} if name == "DATA" else {}
        return {**super().guess(name, columns), **state}

    def files(self) -> dict[str, str]:
        return {"OUTPUT": "transitions", "TABLE": "fitted values"}
