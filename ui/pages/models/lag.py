from __future__ import annotations

from ....algorithms.models.lag import LagModel
from ..modelling import ModelPage


class LagModelPage(ModelPage):
    MODEL = "lag"
    ALGORITHM = LagModel
    TITLE = "Any other number, such as spending: the spatial lag model"
    INTRODUCTION = "Does an outcome move with the neighbours', and how far do effects spill over?"
    FIRST = (
        *("DATA", "ID", "TIME", "Y", "X", "TERMS", "NETWORKS"),
        *("DEPENDENCE", "METHOD", "FIXED_EFFECTS", "LAGGED_OUTCOME", "DURBIN", "UNITS", "UNITS_ID"),
    )

    def files(self) -> dict[str, str]:
        return {
            **(
                {"OUTPUT": "spread", "FITTED_MAP": "fitted"}
                if self["TIME"]
                else {"OUTPUT": "fitted"}
            ),
            "RESIDUAL_MAP": "residuals",
            "NEIGHBOURS_MAP": "from neighbours",
            "SPILLOVER_MAP": "spillovers",
            "TABLE": "fitted values",
            **self.check_files(),
        }
