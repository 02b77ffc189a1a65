from __future__ import annotations

from typing import Any

from qgis.core import QgsVectorLayer

from ....algorithms.models.splitpopulation import SplitPopulation, frailties
from ...dialogs.columns import Columns
from ..analysis import AnalysisPage


class SplitPopulationPage(AnalysisPage):
    ALGORITHM = SplitPopulation
    TITLE = "Durations where some are immune: the split-population model"
    INTRODUCTION = "Who is immune, how long do the others last, and does either cluster in space?"
    FIRST = (
        *("DATA", "ID", "SPELL", "START", "END", "EVENT", "X", "TERMS", "Z"),
        *("FRAILTY", "NETWORK", "COMPARE", "UNITS", "UNITS_ID"),
    )
    NEEDED = {"NETWORK"}

    def suits(self, name: str, layer: QgsVectorLayer) -> float:
        likely = super().suits(name, layer)
        spells = name == "DATA" and likely and Columns(layer).named(["spell", "t0"])
        return likely + 4 if spells else likely

    def guess_data(self, columns: Columns) -> dict[str, Any]:
        small = columns.layer is None or columns.layer.featureCount() < 10_000
        return {**columns.likely_spells(), "UNIT_DRAWS": small}

    def files(self) -> dict[str, str]:
        survival, immune = (kind != "none" for kind in frailties(self))
        files = {"OUTPUT": "map", "TABLE": "values by unit", "DRAWS": "draws"}
        # Without periods, `OUTPUT` is the first of these that the model has.
        if survival and self["TIME"]:
            files["FRAILTY_MAP"] = "frailty"
        if immune and (survival or self["TIME"]):
            files["IMMUNE_FRAILTY_MAP"] = "immune frailty"
        if self["SPLIT"] and (survival or immune or self["TIME"]):
            files["IMMUNE_MAP"] = "immune probability"
        return files
