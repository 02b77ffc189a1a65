from __future__ import annotations

from typing import TYPE_CHECKING

from ... import core
from ...core.progress import Progress
from ..models.autologistic import Autologistic
from ..plumbing import parameters as p
from ..plumbing import shared
from ..plumbing.base import Algorithm, Outcome, painted
from ..plumbing.values import Values, unless
from .any_model import event_parameters, simulate_events

if TYPE_CHECKING:
    from ..plumbing.inputs import Inputs

_FUTURES = {"held": "Stay as they were at the origin", "given": "Are in the table's later rows"}


class Forecast(Algorithm):
    """Where will the next events be?

    Fits the autologistic model to the periods up to an origin, and simulates those after it. A
    backtest from earlier origins scores the forecast beside two simpler ones.
    """

    NAME = "forecast"
    TITLE = "Forecast events"
    GROUP = "simulate"
    PAGE = "forecasting.md"

    def parameters(self) -> list[p.Parameter]:
        return [
            *event_parameters(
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
                    "The model is refitted at each. 0 for no backtest.",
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
            ),
            p.sink("OUTPUT", "Animated map", "The risk in each period.", p.ANY_MAP),
            *shared.model_outputs(
                "Forecast", "probability, and by_then for any event so far, by id and period."
            ),
        ]

    def unused(self, values: Values) -> set[str]:
        return (
            Autologistic.unused_without_effects(values)
            | unless(values["ORIGIN"] or values["COMPARE"], "COMPARE")
            | unless(values["X"], "FUTURE")
        )

    def compute(self, inputs: Inputs, progress: Progress) -> Outcome:
        from ...layers.painting.maps import risk_map

        result, units = simulate_events(core.forecast, inputs, progress)
        if units and units.dated:
            units = units.held_from(result.parameters["origin"])
        return painted(result, risk_map(result, inputs.event()), units, inputs.notes)
