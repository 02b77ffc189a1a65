from __future__ import annotations

from typing import Any

from ....algorithms.models.cox import CoxModel
from ....algorithms.plumbing.values import unless
from ...dialogs.columns import EVENT_NAMES, Columns
from ...dialogs.keys import TIME_NAMES
from ..modelling import ModelPage


class CoxPage(ModelPage):
    MODEL = "cox"
    ALGORITHM = CoxModel
    TITLE = "A time until an event: the Cox model"
    INTRODUCTION = "Does the event come sooner once neighbours have had it, whatever the trend?"
    FIRST = (
        *("DATA", "ID", "START", "END", "EVENT", "X", "TERMS", "NETWORKS"),
        *("STRATA", "FRAILTY", "UNITS", "UNITS_ID"),
    )

    def guess_data(self, columns: Columns) -> dict[str, Any]:
        spells, time = columns.likely_spells(), columns.likely_time()
        return {
            **spells,
            "END": spells["END"] or time,
            "EVENT": columns.named([*EVENT_NAMES, "adopt.*", "onset"]) or columns.likely_binary(),
            # A field of times may be each unit's duration, and no calendar.
            "TIME": time if spells["START"] or columns.named(TIME_NAMES[:6]) else "",
        }

    def needed(self) -> set[str]:
        return unless(self["FRAILTY"] != "car", "NETWORKS")

    def files(self) -> dict[str, str]:
        linked = self["NETWORKS"] and self["NEIGHBOUR_TERM"] != "none"
        more = {"NEIGHBOURS_MAP": "from neighbours", **self.check_files()} if linked else {}
        files = {"OUTPUT": "map", "HAZARD_MAP": "hazards", "TABLE": "values by unit"}
        return {**files, **more, **self.frailty_files()}
