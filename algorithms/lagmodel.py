from __future__ import annotations

from typing import TYPE_CHECKING

from .. import core
from ..core.progress import Progress, portion
from . import parameters as p
from . import shared
from .base import Algorithm, Outcome, painted
from .values import Values, unless

if TYPE_CHECKING:
    from .inputs import Inputs


class LagModel(Algorithm):
    """Does a unit's outcome move with its neighbours', and how far do effects spill over?

    Fits the spatial lag model to a number, for one map or a panel, on one network or several at
    once. The report has direct, indirect and total impacts, and least squares with its tests.
    """

    NAME = "lagmodel"
    TITLE = "Spatial lag model"
    GROUP = "fit"
    PAGE = "lag-model.md"

    def parameters(self) -> list[p.Parameter]:
        effects = {
            "none": "None",
            "unit": "For units",
            "period": "For periods",
            "both": "For units and periods",
        }
        return [
            *shared.panel(),
            p.field("Y", "Outcome", "DATA", "A number."),
            shared.covariates(),
            shared.networks("Each has its own rho."),
            p.switch(
                "DURBIN",
                "Add the neighbours' covariates (Durbin)",
                "A spatial lag of each covariate.",
            ),
            p.switch(
                "LAGGED_OUTCOME", "Add last period's outcome", "The unit's own, by the calendar."
            ),
            p.choice(
                "FIXED_EFFECTS", "Fixed effects", effects, "A level for each unit, or period."
            ),
            *shared.map_to_paint(),
            *p.advanced(
                p.switch(
                    "CORRECT_BIAS",
                    "Correct the estimates for the fixed effects",
                    "They bias rho and a lagged outcome's coefficient downwards. This corrects the "
                    "errors too.",
                ),
                p.switch(
                    "CORRECT_VARIANCE",
                    "Allow for the fixed effects in the errors",
                    "Maximum likelihood alone gives errors that are too small in short panels.",
                ),
                *shared.weight_handling(),
                shared.tie_share(),
                shared.categorical(),
                shared.level(),
                shared.seed(),
                shared.uncovered(),
            ),
            *shared.data_cleaning(),
            p.sink("OUTPUT", "Map of fitted values", "Given the neighbours' outcomes.", p.ANY_MAP),
            p.sink("RESIDUAL_MAP", "Map of residuals", "Observed minus fitted.", p.ANY_MAP),
            p.sink(
                "SPILLOVER_MAP",
                "Map of spillovers",
                "What a shock of 1 to each unit adds in all.",
                p.ANY_MAP,
            ),
            *shared.model_outputs("Fitted values", "observed, fitted, residual and spillover."),
        ]

    def unused(self, values: Values) -> set[str]:
        if not values["TIME"]:
            return {
                "LAGGED_OUTCOME",
                "FIXED_EFFECTS",
                "CORRECT_BIAS",
                "CORRECT_VARIANCE",
                "UNCOVERED",
            }
        effects = values["FIXED_EFFECTS"] != "none"
        return unless(effects, "CORRECT_BIAS") | unless(
            effects and not values["CORRECT_BIAS"], "CORRECT_VARIANCE"
        )

    def compute(self, inputs: Inputs, progress: Progress) -> Outcome:
        from ..layers.model_maps import lag_maps

        data, units = inputs.study(portion(progress, 0, 0.2))
        result = core.lag_model(
            data,
            inputs.networks("NETWORKS", portion(progress, 0.2, 0.5)),
            **inputs.options_for(core.lag_model),
            progress=portion(progress, 0.5, 1),
        )
        maps = lag_maps(result, inputs["Y"])
        return painted(result, maps.pop("OUTPUT"), units, inputs.notes, **maps)
