from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from ...core.models.catalogue import MODELS
from ..plumbing import parameters as p
from ..plumbing import shared
from ..plumbing.values import Values, unless
from . import settings
from .base import ModelAlgorithm

if TYPE_CHECKING:
    from ...core.report.result import Result
    from ...layers.painting.valuemap import ValueMap
    from ..plumbing.inputs import Inputs


class LagModel(ModelAlgorithm):
    """Does a unit's outcome move with its neighbours', and how far do effects spill over?

    Fits the spatial lag model to a number, for one map or a panel, on one network or several at
    once. The report has direct, indirect and total impacts, and least squares with its tests.
    """

    NAME = "lagmodel"
    TITLE = "Spatial lag model"
    PAGE = "lag-model.md"
    MODEL = MODELS["lag"]
    READING = 0.2, 0.5
    CHANGES = ("add", "set")
    PLANS = True
    FITTED_MAP = "FITTED_MAP"
    FIT_ONLY = ("DEPENDENCE", "METHOD")

    def parameters(self) -> list[p.Parameter]:
        kinds = {
            "lag": "The outcomes (lag model)",
            "error": "The errors: shared causes (error model)",
            "none": "Neither (least squares, or SLX)",
        }
        methods = {"ml": "Maximum likelihood", "iv": "Two-stage least squares"}
        return [
            *shared.panel(),
            p.required_field("Y", "Outcome", "DATA", "A number."),
            shared.covariates(),
            shared.terms(),
            *shared.explained_periods(),
            shared.networks("Each has its own rho."),
            p.switch(
                "DURBIN",
                "Add the neighbours' covariates (Durbin)",
                "A spatial lag of each covariate.",
            ),
            p.switch(
                "LAGGED_OUTCOME", "Add last period's outcome", "The unit's own, by the calendar."
            ),
            shared.fixed_effects("A level for each unit, or period."),
            p.choice(
                "DEPENDENCE",
                "Dependence is in",
                kinds,
                "With Durbin terms, the neighbours' covariates matter as well.",
            ),
            p.choice(
                "METHOD",
                "Method",
                methods,
                "Two stages use the neighbours' covariates as instruments, with robust errors.",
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
                *settings.errors("auto"),
                shared.check(),
                *shared.weight_handling(),
                shared.tie_share(),
                shared.categorical(),
                shared.term_networks(),
                shared.level(),
                shared.seed(),
                shared.uncovered(),
            ),
            *shared.data_cleaning(),
            settings.spread_map("Without periods, the map of fitted values."),
            p.map_sink(
                "FITTED_MAP",
                "Map of fitted values",
                "With periods: given the neighbours' outcomes.",
            ),
            p.map_sink("RESIDUAL_MAP", "Map of residuals", "Observed minus fitted."),
            shared.neighbours_map("rho times their outcome."),
            p.map_sink(
                "SPILLOVER_MAP", "Map of spillovers", "What a shock of 1 to each unit adds in all."
            ),
            shared.lasting_map(),
            *shared.model_outputs("Fitted values", "observed, fitted, residual and spillover."),
        ]

    def unused(self, values: Values) -> set[str]:
        lag = values["DEPENDENCE"] == "lag"
        likelihood = values["METHOD"] == "ml" if lag else values["DEPENDENCE"] == "error"
        return (
            self._unused_by_data(values)
            | settings.unused_errors(values, not likelihood)
            | unless(lag, "METHOD")
            | unless(likelihood, "CORRECT_BIAS", "CORRECT_VARIANCE")
        )

    def unused_in_questions(self, values: Values) -> set[str]:
        return self._unused_by_data(values) | set(settings.ERRORS)

    def _unused_by_data(self, values: Values) -> set[str]:
        of_panels = ("LAGGED_OUTCOME", "FIXED_EFFECTS", "UNCOVERED", "CHECK", "FIRST", "LAST")
        effects = values["TIME"] and values["FIXED_EFFECTS"] != "none"
        return (
            unless(values["TIME"], *of_panels)
            | unless(effects, "CORRECT_BIAS")
            | unless(effects and not values["CORRECT_BIAS"], "CORRECT_VARIANCE")
        )

    def can_be_asked(self, parameters: Mapping[str, Any]) -> bool:
        return parameters.get("DEPENDENCE") in (None, "lag") and parameters.get("METHOD") != "iv"

    def can_vary(self, values: Values) -> bool:
        return bool(
            values["TIME"] and (values["LAGGED_OUTCOME"] or values["FIXED_EFFECTS"] != "none")
        )

    def maps(self, result: Result, inputs: Inputs) -> dict[str, ValueMap]:
        from ...layers.painting.model_maps import lag_maps

        return lag_maps(result, inputs["Y"])

    def spread(self, result: Result, inputs: Inputs, fitted: ValueMap) -> ValueMap | None:
        from ...layers.painting.spread import spread_of_numbers

        return spread_of_numbers(result, inputs["Y"], fitted) if result.step else None
