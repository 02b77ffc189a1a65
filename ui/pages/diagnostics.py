"""The pages that look at one variable on one network."""

from __future__ import annotations

from typing import Any

from ...algorithms.diagnostics.autocorrelation import Autocorrelation
from ...algorithms.diagnostics.localclusters import LocalClusters
from ...algorithms.plumbing.base import Outcome
from ...algorithms.prepare.spatiallag import SpatialLag
from ...core.progress import Ready
from ...core.words import Proviso
from ..dialogs.columns import Columns
from .analysis import AnalysisPage, rows_in_words

_VARIABLE = ("DATA", "ID", "TIME", "Y", "NETWORK")


class _TestPage(AnalysisPage):
    TRIAL = {"PERMUTATIONS": 19}

    def guess_data(self, columns: Columns) -> dict[str, Any]:
        return {"Y": columns.likely_binary() if columns.likely_time() else ""}

    def preview(self, outcome: Outcome | None) -> str:
        return Ready(f"test {rows_in_words(outcome.result)}") if outcome else ""


class AutocorrelationPage(_TestPage):
    ALGORITHM = Autocorrelation
    TITLE = "Is it clustered? Moran's I and join counts"
    INTRODUCTION = "Tests whether neighbours resemble each other, overall and period by period."
    FIRST = (*_VARIABLE, "UNITS", "UNITS_ID")


class LocalClustersPage(_TestPage):
    ALGORITHM = LocalClusters
    TITLE = "Where are the clusters? Local Moran"
    INTRODUCTION = "Maps hot spots, cold spots, and units that differ from their neighbours."
    FIRST = (*_VARIABLE, "CORRECTION", "PERMUTATIONS", "UNITS", "UNITS_ID")


class SpatialLagPage(AnalysisPage):
    ALGORITHM = SpatialLag
    TITLE = "Add what the neighbours have (spatial lag)"
    INTRODUCTION = "Makes a copy of the table with a new field for each one chosen."
    FIRST = (*_VARIABLE, "STATISTIC", "LAG", "ONCE", "UNITS", "UNITS_ID")
    NEEDED = {"Y"}

    def irrelevant(self) -> set[str]:
        return super().irrelevant() | {"X"}

    def preview(self, outcome: Outcome | None) -> str:
        if outcome is None:
            return ""
        doubts = [note for note in outcome.result.warnings if isinstance(note, Proviso)]
        return Ready(f"add lags to {rows_in_words(outcome.result)}", *doubts[:1])
