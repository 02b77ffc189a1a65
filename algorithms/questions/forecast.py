from __future__ import annotations

from typing import TYPE_CHECKING

from ... import core
from ...core.progress import Progress
from ..models import settings
from ..models.autologistic import Autologistic
from ..models.count import CountModel
from ..plumbing import parameters as p
from ..plumbing import shared
from ..plumbing.base import Algorithm, Outcome, painted
from ..plumbing.values import Values, unless
from .any_model import event_parameters, model_choice, parameter_names, simulate_events

if TYPE_CHECKING:
    from ..plumbing.inputs import Inputs

_FUTURES = {"held": "Stay as they were at the origin", "given": "Are in the table's later rows"}
_FORECASTERS = {
    "model": "The model",
    "history": "History: each place's past, and its neighbours'",
    "blend": "A blend (usually the best)",
}
_OF_COUNTS = ("EXPOSURE", "FORM", "NORMALISE", "DISTRIBUTION", "CLUSTER")
MODELS = ("autologistic", "count")


class Forecast(Algorithm):
    """Where will the next events be?

    Forecasts events, or counts of them, from the periods up to an origin, by a model with or
    without frailties, by history, or by a blend. A backtest from earlier origins gives the skill
    against the best of three simple rivals.
    """

    NAME = "forecast"
    TITLE = "Forecast events"
    GROUP = "simulate"
    PAGE = "forecasting.md"

    def parameters(self) -> list[p.Parameter]:
        return [
            *event_parameters(
                model_choice(MODELS),
                p.choice(
                    "FORECASTER",
                    "Forecast by",
                    _FORECASTERS,
                    "The blend is weighted by how its parts did from earlier origins.",
                ),
                *(one for one in CountModel().parameters() if one.name() in _OF_COUNTS),
                p.text(
                    "ORIGIN",
                    "Forecast from",
                    f"The last period used. {shared.PERIOD_FORMS} If empty, the last with an "
                    "outcome.",
                ),
                p.number(
                    "HORIZON", "Periods ahead", 6, "How many periods after the origin.", 1, 1000
                ),
                p.number(
                    "BACKTEST",
                    "Earlier origins to test",
                    12,
                    "Each uses only what was known then. 0 for no backtest.",
                    0,
                    1000,
                ),
                p.switch(
                    "COMPARE",
                    "Show what happened after the origin",
                    "If the table has it. The forecast stays the same.",
                ),
                *p.advanced(
                    p.choice(
                        "FUTURE",
                        "After the origin, covariates",
                        _FUTURES,
                        "Later rows may leave the outcome empty.",
                    )
                ),
                without=["CORRECT_BIAS", "FIXED_EFFECTS"],
            ),
            p.map_sink("OUTPUT", "Animated map", "The risk in each period."),
            *shared.model_outputs(
                "Forecast",
                "probability, and by_then for any event so far, by id and period; for counts also "
                "expected, lower and upper.",
            ),
        ]

    def unused(self, values: Values) -> set[str]:
        model, forecaster = values["MODEL"], values["FORECASTER"]
        others = {name for one in MODELS for name in parameter_names(one)} - parameter_names(model)
        alone = (model, forecaster) == ("autologistic", "model")
        simulated = forecaster != "history"
        pooled = simulated and values["FRAILTY"] == "none"
        clustered = model == "count" and values["CLUSTER"]
        return (
            others
            | Autologistic.unused_without_effects(values)
            | unless(simulated, "FORM", "NORMALISE", "DISTRIBUTION", "PATHS", "FRAILTY")
            | unless(pooled, "CLUSTER")
            | unless(alone, "PRECISION")
            | unless(alone or (simulated and values["ERRORS"] not in ("auto", "plain")), "METHOD")
            | settings.unused_errors(values, pooled and not clustered)
            | unless(values["ORIGIN"] or values["COMPARE"], "COMPARE")
            | unless((values["X"] or values["TERMS"]) and alone, "FUTURE")
        )

    def compute(self, inputs: Inputs, progress: Progress) -> Outcome:
        from ...layers.painting.count_maps import count_forecast_map
        from ...layers.painting.maps import risk_map

        result, units = simulate_events(core.forecast, inputs, progress, inputs["MODEL"])
        if units and units.dated:
            units = units.held_from(result.parameters["origin"])
        painter = count_forecast_map if inputs["MODEL"] == "count" else risk_map
        return painted(result, painter(result, inputs.event()), units, inputs.notes)
