from __future__ import annotations

from typing import TYPE_CHECKING

from ... import core
from ...core.progress import Progress
from ..models.autologistic import Autologistic
from ..plumbing import parameters as p
from ..plumbing import shared
from ..plumbing.base import Algorithm, Outcome, painted
from ..plumbing.values import Values
from .any_model import event_parameters, simulate_events

if TYPE_CHECKING:
    from ..plumbing.inputs import Inputs

_KINDS = {
    "neighbours": "Simulated neighbours, observed history",
    "observed": "Observed neighbours and history",
    "both": "Simulated neighbours and history",
}
_RULES = {
    "average": "Last, to the mean of the simulations",
    "paper": "At every update, as Weidmann and Ward do",
}


class Predict(Algorithm):
    """How well does the autologistic model predict the events that it was fitted to?

    Gives truth tables for Weidmann and Ward's three kinds of prediction, overall and by period, and
    animates the hits, misses and false alarms of one.
    """

    NAME = "predict"
    TITLE = "Hits, misses and false alarms"
    GROUP = "simulate"
    PAGE = "forecasting.md"

    def parameters(self) -> list[p.Parameter]:
        return [
            *event_parameters(
                p.choice("KIND", "Map predictions from", _KINDS, "All three are scored."),
                p.number(
                    "CUTOFF",
                    "Cut-off",
                    0.2,
                    "An event is predicted above this probability.",
                    0.0001,
                    0.9999,
                ),
                *p.advanced(
                    p.choice(
                        "RULE",
                        "Apply the cut-off",
                        _RULES,
                        "At every update, errors feed on themselves.",
                    )
                ),
            ),
            p.map_sink("OUTPUT", "Animated map", "Hits, misses and false alarms."),
            *shared.model_outputs(
                "Predictions", "observed, probability, predicted and result, by id and period."
            ),
        ]

    def unused(self, values: Values) -> set[str]:
        return Autologistic().unused(values)

    def compute(self, inputs: Inputs, progress: Progress) -> Outcome:
        from ...layers.painting.maps import result_map

        result, units = simulate_events(core.predict, inputs, progress)
        return painted(result, result_map(result, inputs.event()), units, inputs.notes)
