"""The page that builds spells."""

from __future__ import annotations

from typing import Any

from qgis.core import QgsVectorLayer

from ...algorithms.prepare.buildspells import BuildSpells
from ..dialogs.columns import Columns
from .analysis import AnalysisPage


class BuildSpellsPage(AnalysisPage):
    ALGORITHM = BuildSpells
    TITLE = "Build spells for a duration model"
    INTRODUCTION = "Count the time between events, from a table of units and periods."
    FIRST = ("DATA", "ID", "TIME", "Y", "COUNT", "ROWS", "ORIGIN", "UNITS", "UNITS_ID")

    def suits(self, name: str, layer: QgsVectorLayer) -> float:
        return super().suits(name, layer) * (0.1 if "spell" in layer.fields().names() else 1)

    def guess_data(self, columns: Columns) -> dict[str, Any]:
        return {"Y": columns.likely_binary()}

    def files(self) -> dict[str, str]:
        return {"TABLE": "spells", **({"OUTPUT": "time in spell"} if self["UNITS"] else {})}
