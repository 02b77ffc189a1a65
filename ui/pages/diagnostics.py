"""The pages that look at one variable on one network."""

from __future__ import annotations

from typing import Any

from ...algorithms.diagnostics.autocorrelation import Autocorrelation
from ...algorithms.diagnostics.localclusters import LocalClusters
from ...algorithms.plumbing.base import Outcome
from ...algorithms.prepare.spatiallag import SpatialLag
from ...core.progress import BUT
from ..dialogs.columns import Columns
from .analysis import AnalysisPage, rows_in_words


class _TestPage(AnalysisPage):
    TRIAL = {"PERMUTATIONS": 19}

    def guess(self, name: str, columns: Columns) -> dict[str, Any]:
        variable = {"Y": columns.likely_binary() if columns.likely_time() else ""}
        return {**super().guess(name, columns), **(variable if name == "DATA" else {})}

    def preview(self, outcome: Outcome | None) -> str:
        return f"Ready to test {rows_in_words(outcome.result)}." if outcome else ""


class AutocorrelationPage(_TestPage):
    ALGORITHM = Autocorrelation
    TITLE = "Is it clustered? Moran's I and join counts"
    INTRODUCTION = "Tests whether neighbours resemble each other, overall and period by period."
    FIRST = ("DATA", "ID", "TIME", "Y", "NETWORK", "UNITS", "UNITS_ID")


class LocalClustersPage(_TestPage):
    ALGORITHM = LocalClusters
    TITLE = "Where are the clusters? Local Moran"
    INTRODUCTION = "Maps hot spots, cold spots, and units that differ from their neighbours."
    FIRST = (
        "DATA",
        "ID",
        "TIME",
        "Y",
        "NETWORK",
        "CORRECTION",
        "PERMUTATIONS",
        "UNITS",
        "UNITS_ID",
    )


class SpatialLagPage(AnalysisPage):
    ALGORITHM = SpatialLag
    TITLE = "Add what the neighbours have (spatial lag)"
    INTRODUCTION = "Makes a copy of the table with a new field for each one chosen."
    FIRST = ("DATA", "ID", "TIME", "Y", "NETWORK", "STATISTIC", "LAG", "ONCE", "UNITS", "UNITS_ID")

    def needed(self) -> set[str]:
        return {"Y"}

    def irrelevant(self) -> set[str]:
        return super().irrelevant() | {"X"}

    def preview(self, outcome: Outcome | None) -> str:
        if outcome is None:
            return ""
        doubts = [note for note in outcome.result.warnings if note in outcome.result.verdict]
        ending = BUT + doubts[0] if doubts else "."
        return f"Ready to add lags to {rows_in_words(outcome.result)}{ending}"
