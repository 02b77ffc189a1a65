from __future__ import annotations

from typing import TYPE_CHECKING

from ...core.models.catalogue import MODELS
from ..plumbing import parameters as p
from ..plumbing import shared
from ..plumbing.values import Values
from .base import ModelAlgorithm

if TYPE_CHECKING:
    from ...core.report.result import Result
    from ...layers.painting.valuemap import ValueMap
    from ..plumbing.inputs import Inputs


def separation(default: str) -> p.Parameter:
    return p.choice(
        "SEPARATION",
        "If a term has no finite estimate",
        {"stop": "Stop and name it", "shrink": "Shrink by a weak prior"},
        "This happens when a term predicts a transition perfectly.",
        default,
    )


class TransitionModel(ModelAlgorithm):
    """Are units more likely to enter a state, or to leave it, when their neighbours are in it?

    Fits a probit for each of the two transitions, as in studies of the spread of democracy. The
    map animates each unit's probability of changing its state.
    """

    NAME = "transitionmodel"
    TITLE = "Transition model"
    PAGE = "transition-model.md"
    MODEL = MODELS["transition"]
    READING = 0.2, 0.5

    def parameters(self) -> list[p.Parameter]:
        timings = {
            "same": "In the same period",
            "previous": "In the period before",
            "none": "Leave this term out",
        }
        return [
            *shared.panel(timed=True),
            p.field("Y", "State", "DATA", "0/1, yes/no or true/false, such as being a democracy."),
            shared.once(),
            shared.covariates(),
            shared.terms(),
            *shared.explained_periods(),
            shared.networks("Each has its own neighbour terms."),
            shared.fixed_effects(
                "A level for each unit, or period. Those without any variation leave the fit."
            ),
            *shared.map_to_paint(),
            *p.advanced(
                p.choice(
                    "NEIGHBOUR_ONSET",
                    "A neighbour's onset counts",
                    timings,
                    "A neighbour that went from 0 to 1. In the same period, a shared shock looks "
                    "alike.",
                ),
                p.switch(
                    "CLUSTER", "Cluster the errors by unit", "For rows of a unit that are alike."
                ),
                shared.check(),
                separation("stop"),
                shared.plain_islands(),
                shared.event_value(),
                shared.categorical(),
                shared.level(),
                shared.seed(),
                shared.uncovered(),
            ),
            *shared.data_cleaning(),
            p.sink("OUTPUT", "Animated map", "The probability of a transition.", p.ANY_MAP),
            *shared.spread_maps(),
            shared.lasting_map(),
            *shared.model_outputs(
                "Fitted values",
                "state, transition, probability and from_neighbours, by id and period.",
            ),
        ]

    def scenario_settings(self, values: Values) -> set[str]:
        return {"FRESH"}

    def maps(self, result: Result, inputs: Inputs) -> dict[str, ValueMap]:
        from ...layers.painting.model_maps import transition_map
        from ...layers.painting.spread import neighbours_map

        return {
            "OUTPUT": transition_map(result, inputs.event()),
            "NEIGHBOURS_MAP": neighbours_map(result, inputs.event()),
        }
