from __future__ import annotations

from typing import Any

from ....algorithms.models.regression import Regression
from ...dialogs.columns import Columns
from ..analysis import AnalysisPage


class RegressionPage(AnalysisPage):
    ALGORITHM = Regression
    TITLE = "A specification of your own: regression"
    INTRODUCTION = "Your own terms, fixed effects, instruments and errors. A network is optional."
    FIRST = (
        *("DATA", "ID", "TIME", "Y", "FAMILY", "EXPOSURE", "X", "TERMS", "ABSORB"),
        *("ENDOGENOUS", "INSTRUMENTS", "ERRORS", "CLUSTER_BY", "CUTOFF_KM"),
        *("NETWORKS", "UNITS", "UNITS_ID"),
    )
    HINTS = {
        **AnalysisPage.HINTS,
        "CLUSTER_BY": "The unit",
        "ENDOGENOUS": "Optional. Such as W(y)",
        "INSTRUMENTS": "Such as W(x); rain",
    }

    def guess(self, name: str, columns: Columns) -> dict[str, Any]:
        """A unit's rows in a panel are hardly ever independent."""
        guesses = super().guess(name, columns)
        if guesses.get("ID") and guesses.get("TIME"):
            guesses["ERRORS"] = "cluster"
        return guesses

    def files(self) -> dict[str, str]:
        files = {"OUTPUT": "fitted", "RESIDUAL_MAP": "residuals", "TABLE": "fitted values"}
        if self["TIME"] and self["ID"]:
            files.update(OUTPUT="outcome", FITTED_MAP="fitted")
        return {**files, "LEVELS_MAP": "fixed effects"} if self["ABSORB"] else files
