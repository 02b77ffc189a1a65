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


class Autologistic(ModelAlgorithm):
    """Does an event become more likely when neighbours have one, allowing for the unit's own past?

    Fits the space-time autologistic model of Weidmann and Ward (2008) to a yes/no outcome. The
    maps animate the events as they spread, and their fitted probability.
    """

    NAME = "autologistic"
    TITLE = "Space-time autologistic model"
    PAGE = "autologistic.md"
    MODEL = MODELS["autologistic"]
    READING = 0.05, 0.08
    FITTED_MAP = "RISK_MAP"
    FIT_ONLY = ("CORRECT_BIAS",)

    def parameters(self) -> list[p.Parameter]:
        return [
            *shared.panel(),
            p.required_field(
                "Y", "Outcome", "DATA", "Whether the event happened: 0/1, yes/no or true/false."
            ),
            shared.covariates(),
            shared.terms(),
            *shared.explained_periods(),
            shared.networks("Each has its own spatial term. Weights are used as they are."),
            p.number(
                "LAGS", "Time lags", 1, "How many of the unit's own past periods matter.", 0, 1000
            ),
            p.choice(
                "METHOD",
                "Method",
                {
                    "mcml": "Monte Carlo maximum likelihood",
                    "pseudo": "Pseudo-likelihood (quick look)",
                },
                "Pseudo-likelihood is quicker, but less precise.",
            ),
            shared.fixed_effects(
                "A level for each unit, or period. Those without any variation leave the fit."
            ),
            settings.frailty(),
            *shared.map_to_paint(),
            *p.advanced(
                p.choice(
                    "NEIGHBOURS",
                    "Neighbours' events in",
                    {
                        "same": "The same period",
                        "previous": "The previous period",
                        "both": "Both periods",
                    },
                    "When a neighbour's event counts.",
                ),
                settings.correct_bias(
                    "For the bias of fixed effects, and for pseudo-likelihood's errors being too "
                    "small. Tables, verdict and maps all follow it."
                ),
                *settings.errors("auto"),
                shared.check(),
                shared.event_value(),
                shared.categorical(),
                shared.term_networks(),
                shared.plain_islands(),
                shared.level(),
                p.number(
                    "PRECISION",
                    "Monte Carlo error",
                    0.02,
                    "Simulate until the estimates' Monte Carlo error is this many standard errors.",
                    0.002,
                    0.1,
                ),
                shared.seed(),
                shared.uncovered(),
            ),
            *shared.data_cleaning(),
            settings.spread_map("Without periods, the map of the risk."),
            p.map_sink("RISK_MAP", "Map of the risk", "With periods: the fitted probability."),
            *shared.spread_maps(),
            settings.frailty_map(),
            shared.lasting_map(),
            *shared.model_outputs(
                "Fitted values", "observed, probability and from_neighbours, by id and period."
            ),
        ]

    def unused(self, values: Values) -> set[str]:
        effects = values["FIXED_EFFECTS"] != "none" and values["TIME"]
        unused = self.unused_without_effects(values)
        if effects:
            unused.discard("CORRECT_BIAS")
        # With frailties the method must be chosen, whatever the fixed effects.
        if effects and values["FRAILTY"] == "none":
            unused |= {"METHOD", "PRECISION"}
        unused |= settings.unused_errors(values, values["FRAILTY"] == "none" or not values["TIME"])
        return unused | unless(values["TIME"], "FIXED_EFFECTS", "FRAILTY", "CHECK")

    @staticmethod
    def unused_without_effects(values: Values) -> set[str]:
        same_period = values["NEIGHBOURS"] != "previous"
        return (
            unless(values["TIME"], "NEIGHBOURS", "LAGS", "UNCOVERED", "FIRST", "LAST")
            | unless(same_period and values["METHOD"] != "pseudo", "PRECISION")
            | unless(same_period and values["METHOD"] == "pseudo", "CORRECT_BIAS")
            | settings.unused_errors(values)
        )

    def scenario_settings(self, values: Values) -> set[str]:
        return {"LASTS", "HORIZON"} if values["TIME"] else set()

    def maps(self, result: Result, inputs: Inputs) -> dict[str, ValueMap]:
        from ...layers.painting.maps import probability_map
        from ...layers.painting.neighbour_maps import neighbours_map

        return {
            "OUTPUT": probability_map(result, inputs.event()),
            "NEIGHBOURS_MAP": neighbours_map(result, inputs.event()),
        }

    def spread(self, result: Result, inputs: Inputs, fitted: ValueMap) -> ValueMap | None:
        from ...layers.painting.spread import spread_of_events

        return spread_of_events(result, inputs.event(), "observed", fitted) if result.step else None
