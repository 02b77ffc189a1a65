from __future__ import annotations

from typing import Any

from ....algorithms.models.transition import TransitionModel
from ....algorithms.plumbing.values import unless
from ...dialogs.columns import Columns
from ..modelling import ModelPage


class TransitionPage(ModelPage):
    MODEL = "transition"
    ALGORITHM = TransitionModel
    TITLE = "A state that lasts, or an adoption: the transition model"
    INTRODUCTION = (
        "Are units more likely to enter a state, or to leave it, when neighbours are in it?"
    )
    FIRST = (
        *("DATA", "ID", "TIME", "Y", "EVENT_VALUE", "ONCE", "HALVES", "GROUP"),
        *("X", "TERMS", "NETWORKS", "TIME_TERMS", "FIXED_EFFECTS", "FRAILTY", "UNITS", "UNITS_ID"),
    )
    LABELS = {"EVENT_VALUE": "Value that is the state"}

    @staticmethod
    def recognise(columns: Columns) -> dict[str, Any]:
        state = columns.likely_time() and columns.likely_binary()
        return {"Y": state} if state else {}

    def guess_data(self, columns: Columns) -> dict[str, Any]:
        return {"Y": columns.likely_binary(), "GROUP": columns.named(["policy"])}

    def tucked_away(self) -> set[str]:
        """Those of an event history, until the event is said to be one; and both halves."""
        chosen = {"GROUP": self["GROUP"], "TIME_TERMS": self["TIME_TERMS"] != "none"}
        tucked = {name for name, own in chosen.items() if not (own or self["ONCE"])}
        return tucked | unless(self["HALVES"] != "both", "HALVES")

    def files(self) -> dict[str, str]:
        halves = "onset" if self["ONCE"] else self["HALVES"]
        files = {"OUTPUT": "spread", "RISK_MAP": "risk of onset", "TABLE": "fitted values"}
        if halves == "exit":
            del files["RISK_MAP"]
        if halves != "onset":
            files["EXIT_RISK_MAP"] = "risk of exit"
        frailties = self.frailty_files()
        if frailties and halves == "both":
            frailties["EXIT_FRAILTY_MAP"] = "frailties for exits"
        spread = self.spread_files() if self["NEIGHBOUR_TERM"] != "none" else {}
        if halves == "exit":
            spread.pop("PATHWAYS", None)
        return {**frailties, **files, **spread, **self.check_files()}
