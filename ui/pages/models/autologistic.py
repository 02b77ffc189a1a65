from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

from ....algorithms.models.autologistic import Autologistic
from ....algorithms.plumbing.base import Algorithm, Outcome
from ...dialogs.columns import Columns
from ..analysis import rows_in_words
from ..modelling import ModelPage

EVENTS = ("DATA", "ID", "TIME", "Y", "X", "TERMS", "NETWORKS", "LAGS")


class AutologisticPage(ModelPage):
    MODEL = "autologistic"
    ALGORITHM: type[Algorithm] = Autologistic
    TITLE = "An event that comes and goes: the autologistic model"
    INTRODUCTION = (
        "Is an event more likely when neighbours have one, allowing for a unit's own past?"
    )
    FIRST: Sequence[str] = (*EVENTS, "FIXED_EFFECTS", "FRAILTY", "METHOD", "UNITS", "UNITS_ID")
    TRIAL = {"METHOD": "pseudo", "CHECK": False}

    def __init__(self, iface: Any) -> None:
        super().__init__(iface)
        self._method_set_aside: str | None = None
        if "FRAILTY" in self.rows:
            self.rows["FRAILTY"].control.changed.connect(self._suit_method)

    def _suit_method(self) -> None:
        """Frailties cannot be simulated. The method that they displace returns when they go."""
        method = self["METHOD"]
        if self["FRAILTY"] != "none" and method != "pseudo":
            self.fill({"METHOD": "pseudo"})
            self._method_set_aside = method
        elif self["FRAILTY"] == "none" and self._method_set_aside:
            self.fill({"METHOD": self._method_set_aside})

    def fill(self, values: Mapping[str, Any]) -> None:
        if "METHOD" in values:
            self._method_set_aside = None
        super().fill(values)

    def trial_changes(self) -> dict[str, Any]:
        """Errors that the chosen method cannot have are refused before the run."""
        changes = super().trial_changes()
        if self["ERRORS"] not in ("auto", "plain") and "ERRORS" not in self.irrelevant():
            changes.pop("METHOD", None)
        return changes

    @staticmethod
    def recognise(columns: Columns) -> dict[str, Any]:
        counted = columns.likely_time() and columns.likely_binary() == "occurred"
        return {"Y": "occurred"} if counted else {}

    def guess_data(self, columns: Columns) -> dict[str, Any]:
        return {"Y": columns.likely_binary()}

    def files(self) -> dict[str, str]:
        maps = {"OUTPUT": "spread", "RISK_MAP": "risk"} if self["TIME"] else {"OUTPUT": "risk"}
        files = {**maps, "TABLE": "fitted values"}
        return {**files, **self.spread_files(), **self.check_files(), **self.frailty_files()}

    def preview(self, outcome: Outcome | None) -> str:
        if outcome is None:
            return ""
        events = outcome.result.statistics["events"]
        return f"Ready to fit {rows_in_words(outcome.result)}, {events:,} of them with an event."
