from __future__ import annotations

from typing import TYPE_CHECKING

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

    Fits a model for each of the two transitions, as in studies of the spread of democracy. For an
    event that happens once, such as adopting a policy, it is an event history, and can pool many
    policies. The maps animate the state as it spreads, and each unit's risk of changing it.
    """

    NAME = "transitionmodel"
    TITLE = "Transition model"
    PAGE = "transition-model.md"
    MODEL = MODELS["transition"]
    READING = 0.2, 0.5
    FIT_ONLY = ("CORRECT_BIAS",)
    SCENARIO = {"FRESH"}

    def parameters(self) -> list[p.Parameter]:
        timings = {
            "same": "In the same period",
            "previous": "In the period before",
            "none": "Leave this term out",
        }
        halves = {"both": "Onsets and exits", "onset": "Only onsets", "exit": "Only exits"}
        links = {"probit": "Probit", "logit": "Logit", "cloglog": "Complementary log-log"}
        clocks = {"none": "None", "trend": "A trend", "cubic": "A cubic"}
        openings = {
            "auto": "At risk, if some have their event there",
            "at_risk": "At risk",
            "history": "Only history",
        }
        return [
            *shared.panel(timed=True),
            p.required_field(
                "Y", "State", "DATA", "0/1, yes/no or true/false, such as being a democracy."
            ),
            shared.once(),
            p.choice("HALVES", "Explain", halves, "Each kind of change has a model of its own."),
            p.field(
                "GROUP",
                "Pooled by",
                "DATA",
                "Such as the policy, if the table has several. Neighbours count within each.",
            ),
            shared.covariates(),
            shared.terms(),
            *shared.explained_periods(),
            shared.networks("Each has its own neighbour terms."),
            shared.fixed_effects(
                "A level for each unit, or period. Those without any variation leave the fit."
            ),
            p.choice(
                "TIME_TERMS",
                "Time at risk",
                clocks,
                "Terms in the periods spent in the state so far.",
            ),
            settings.frailty(),
            *shared.map_to_paint(),
            *p.advanced(
                p.choice("LINK", "Link", links, "The last is a Cox model in whole periods."),
                settings.neighbour_term(none=True),
                p.choice(
                    "NEIGHBOUR_ONSET",
                    "A neighbour's onset counts",
                    timings,
                    "A neighbour that went from 0 to 1. In the same period, a shared shock looks "
                    "alike.",
                ),
                p.choice(
                    "FIRST_ROW",
                    "A unit's first row is",
                    openings,
                    "A 1 there is an event if the row is at risk, and else one from before.",
                ),
                settings.shown(),
                settings.correct_bias(
                    "For the bias of fixed effects. Tables, verdict and maps all follow it."
                ),
                *settings.errors("auto"),
                settings.cluster(),
                shared.check(),
                separation("stop"),
                shared.plain_islands(),
                shared.event_value(),
                shared.categorical(),
                shared.term_networks(),
                shared.level(),
                shared.seed(),
                shared.uncovered(),
            ),
            *shared.data_cleaning(),
            settings.spread_map(),
            p.map_sink("RISK_MAP", "Map of the risk of onset", "Its fitted probability."),
            p.map_sink("EXIT_RISK_MAP", "Map of the risk of exit", "If there are exits."),
            *shared.spread_maps(),
            settings.frailty_map(),
            p.map_sink(
                "EXIT_FRAILTY_MAP", "Map of frailties for exits", "If there are onsets too."
            ),
            shared.lasting_map(),
            *shared.model_outputs(
                "Fitted values",
                "state, transition, probability and from_neighbours, by id and period.",
            ),
        ]

    def unused(self, values: Values) -> set[str]:
        biased = values["FIXED_EFFECTS"] != "none" and values["FRAILTY"] == "none"
        linked = values["NEIGHBOUR_TERM"] != "none"
        return (
            unless(values["ONCE"], "FIRST_ROW")
            | unless(values["GROUP"], "SHOWN")
            | unless(biased, "CORRECT_BIAS")
            | unless(values["FRAILTY"] == "none", "CLUSTER", "SEPARATION")
            | settings.unused_errors(values, values["FRAILTY"] == "none" and not values["CLUSTER"])
            | unless(not values["ONCE"], "HALVES")
            | unless(linked and (values["ONCE"] or values["HALVES"] != "exit"), "NEIGHBOUR_ONSET")
            | unless(linked, "CHECK")
        )

    def maps(self, result: Result, inputs: Inputs) -> dict[str, ValueMap]:
        from ...layers.painting.model_maps import transition_maps
        from ...layers.painting.neighbour_maps import neighbours_map

        maps = transition_maps(result, inputs.event())
        if inputs["NEIGHBOUR_TERM"] != "none":
            maps["NEIGHBOURS_MAP"] = neighbours_map(result, inputs.event())
        return maps

    def spread(self, result: Result, inputs: Inputs, fitted: ValueMap) -> ValueMap | None:
        from ...layers.painting.spread import spread_of_states

        return spread_of_states(result, inputs.event(), fitted)
