from __future__ import annotations

from typing import Any

from ....algorithms.models.count import CountModel
from ...dialogs.columns import Columns
from ..modelling import ModelPage


class CountPage(ModelPage):
    MODEL = "count"
    ALGORITHM = CountModel
    TITLE = "A count of events: the count model"
    INTRODUCTION = "Do more events follow where a unit, or its neighbours, have just had more?"
    FIRST = (
        *("DATA", "ID", "TIME", "Y", "EXPOSURE", "X", "TERMS", "NETWORKS"),
        *("FORM", "FRAILTY", "FIXED_EFFECTS", "UNITS", "UNITS_ID"),
    )

    def guess_data(self, columns: Columns) -> dict[str, Any]:
        return {"Y": columns.likely_count()}

    def files(self) -> dict[str, str]:
        files = {"OUTPUT": "spread", "EXPECTED_MAP": "expected counts", "TABLE": "fitted values"}
        if self["FORM"] == "additive":
            files["SOURCES_MAP"] = "sources"
        return {**files, **self.spread_files(), **self.check_files(), **self.frailty_files()}
