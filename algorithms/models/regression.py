from __future__ import annotations

from typing import TYPE_CHECKING, Any

from ...core.errors import SpilloverError
from ...core.models.catalogue import MODELS
from ...core.progress import Progress
from ..plumbing import parameters as p
from ..plumbing import shared
from ..plumbing.base import Outcome
from ..plumbing.values import Values, unless
from . import settings
from .base import ModelAlgorithm

if TYPE_CHECKING:
    from ...core.report.result import Result
    from ...layers.painting.valuemap import ValueMap
    from ..plumbing.inputs import Inputs

_FAMILIES = {
    "linear": "Linear: any number, or yes and no",
    "logit": "Logit: yes or no",
    "probit": "Probit: yes or no",
    "poisson": "Poisson: a count, or any amount from 0",
}
_REPEATED = {
    "keep": "Keep them, if no network or lag is used",
    "stop": "Stop and list them",
    "drop": "Leave them out",
}


class Regression(ModelAlgorithm):
    """What does the specification of your own paper show?

    Fits a linear, logit, probit or Poisson regression with any fixed effects, with instruments,
    and with robust, clustered or Conley errors. Terms may hold the neighbours' values, as in
    lag(W(war)). A network is needed only for those.
    """

    NAME = "regression"
    TITLE = "Regression"
    PAGE = "regression.md"
    MODEL = MODELS["regression"]
    READING = 0.3, 0.4
    FITTED_MAP = "FITTED_MAP"

    def parameters(self) -> list[p.Parameter]:
        return [
            p.layer("DATA", "Data", "A table or layer."),
            p.field("ID", "Unit id", "DATA", "Needed for a network, lags and a map to paint on."),
            shared.time(),
            p.required_field("Y", "Outcome", "DATA", "A field, or a term such as log(gdp)."),
            p.choice("FAMILY", "Kind of regression", _FAMILIES, "By what the outcome is."),
            p.field(
                "EXPOSURE", "Exposure", "DATA", "What a count is in proportion to, not its log."
            ),
            shared.covariates(),
            shared.terms(),
            *shared.explained_periods(),
            shared.networks(
                "For terms such as W(x), and to test whether the residuals cluster.", True
            ),
            p.text(
                "ABSORB",
                "Fixed effects",
                "Fields whose every value gets a level of its own, as in cell; country*year.",
            ),
            p.text(
                "ENDOGENOUS", "Endogenous terms", "Those to instrument, with semicolons between."
            ),
            p.text(
                "INSTRUMENTS", "Instruments", "Fields or terms that are not in the model itself."
            ),
            *settings.errors("robust"),
            *shared.map_to_paint(),
            *p.advanced(
                p.text(
                    "FOCUS",
                    "Term for the answer",
                    "If empty, a neighbours' term, or else an endogenous one, or else the first.",
                ),
                shared.check(),
                shared.event_value(),
                shared.plain_islands(),
                shared.categorical(),
                shared.level(),
                shared.seed(),
                shared.uncovered(),
            ),
            *shared.data_cleaning(_REPEATED),
            settings.spread_map("Without periods or ids, the map of fitted values."),
            p.map_sink("FITTED_MAP", "Map of fitted values", "For data with periods."),
            p.map_sink("RESIDUAL_MAP", "Map of residuals", "Observed minus fitted."),
            p.map_sink(
                "LEVELS_MAP",
                "Map of the fixed effects",
                "Each place's level, without the effects that go by the period alone.",
            ),
            *shared.model_outputs("Fitted values", "observed, fitted, residual and absorbed."),
        ]

    def unused(self, values: Values) -> set[str]:
        family, linked = values["FAMILY"], values["NETWORKS"]
        return (
            settings.unused_errors(values)
            | unless(family == "poisson", "EXPOSURE")
            | unless(family == "linear", "ENDOGENOUS")
            | unless(family == "linear" and values["ENDOGENOUS"], "INSTRUMENTS")
            | unless(family in ("logit", "probit"), "EVENT_VALUE")
            | unless(values["TIME"], "FIRST", "LAST")
            | unless(values["TIME"] and linked, "CHECK", "UNCOVERED")
            | unless(linked, "ISLANDS", "UNMATCHED")
            | unless(values["ID"], "REPEATED")
        )

    def can_be_asked(self, parameters: Any) -> bool:
        return False

    def compute(self, inputs: Inputs, progress: Progress) -> Outcome:
        if inputs.source("UNITS") and not inputs["ID"]:
            raise SpilloverError("A map needs the field of the units' ids.", "id")
        return super().compute(inputs, progress)

    def maps(self, result: Result, inputs: Inputs) -> dict[str, ValueMap]:
        from ...layers.painting.regression_maps import regression_maps

        return regression_maps(result)

    def spread(self, result: Result, inputs: Inputs, fitted: ValueMap) -> ValueMap | None:
        from ...layers.painting.regression_maps import outcome_map

        return outcome_map(result, fitted) if result.step and inputs["ID"] else None
