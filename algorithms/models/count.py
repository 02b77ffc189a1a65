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


class CountModel(ModelAlgorithm):
    """Do more events follow where a unit, or its neighbours, had more in the period before?

    Fits a negative binomial model to counts. The maps animate the events as they spread and, in
    the additive form, where each unit's expected events come from: the background, its own past, or
    its neighbours.
    """

    NAME = "countmodel"
    TITLE = "Count model"
    PAGE = "count-model.md"
    MODEL = MODELS["count"]
    READING = 0.15, 0.2
    CHANGES = ("add", "set", "suppress")
    SCENARIO = {"LASTS", "HORIZON"}

    def parameters(self) -> list[p.Parameter]:
        forms = {
            "additive": "Additive: background, own past and neighbours",
            "loglinear": "Log-linear",
        }
        kinds = {"negative_binomial": "Negative binomial", "poisson": "Poisson"}
        return [
            *shared.panel(timed=True),
            p.required_field(
                "Y", "Count", "DATA", "Whole numbers from 0, such as events in a month."
            ),
            p.field(
                "EXPOSURE",
                "Exposure",
                "DATA",
                "A population or an area, which multiplies the background.",
            ),
            shared.covariates(),
            shared.terms(),
            *shared.explained_periods(),
            shared.networks("Each has its own rate."),
            p.choice(
                "FORM",
                "Form",
                forms,
                "Only the first says where events come from, and only the second can show a "
                "negative effect.",
            ),
            settings.frailty(),
            shared.fixed_effects("A level of the background for each unit, or period."),
            *shared.map_to_paint(),
            *p.advanced(
                shared.normalise(by_sender=True),
                p.choice(
                    "DISTRIBUTION", "Distribution", kinds, "Poisson counts have no overdispersion."
                ),
                *settings.errors("auto"),
                settings.cluster(),
                shared.check(),
                shared.plain_islands(),
                shared.categorical(),
                shared.term_networks(),
                shared.level(),
                shared.seed(),
                shared.uncovered(),
            ),
            *shared.data_cleaning(),
            settings.spread_map(),
            p.map_sink("EXPECTED_MAP", "Map of expected counts", "As fitted, in each period."),
            p.map_sink(
                "SOURCES_MAP",
                "Map of sources",
                "In the additive form: the largest part of the expected count.",
            ),
            *shared.spread_maps(),
            settings.frailty_map(),
            shared.lasting_map(),
            *shared.model_outputs(
                "Fitted values",
                "observed, expected and from_neighbours, by id and period; in the additive form "
                "also from_background and from_own.",
            ),
        ]

    def unused(self, values: Values) -> set[str]:
        return unless(values["FRAILTY"] == "none", "CLUSTER") | settings.unused_errors(
            values, values["FRAILTY"] == "none" and not values["CLUSTER"]
        )

    def maps(self, result: Result, inputs: Inputs) -> dict[str, ValueMap]:
        from ...layers.painting.count_maps import count_maps

        return count_maps(result, str(inputs["Y"]))

    def spread(self, result: Result, inputs: Inputs, fitted: ValueMap) -> ValueMap | None:
        from ...layers.painting.spread import spread_of_events

        return spread_of_events(result, str(inputs["Y"]), "observed", fitted)
