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


class LagDuration(ModelAlgorithm):
    """Does the event come sooner for a unit when it comes sooner for its neighbours?

    Fits the spatial lag model of log durations of Hays, Schilling and Boehmke (2014), which allows
    for units that are censored. The map shows the durations that it expects for them.
    """

    NAME = "lagduration"
    TITLE = "Interdependent durations with censoring"
    PAGE = "lag-duration.md"
    MODEL = MODELS["lagduration"]
    FITTED_MAP = "DURATION_MAP"
    READING = 0.03, 0.06
    CHANGES = ("start", "suppress", "set", "add")

    def parameters(self) -> list[p.Parameter]:
        methods = {"ml": "Maximum likelihood", "imputation": "Imputation, as in the paper"}
        return [
            p.layer("DATA", "Data", "A table or layer with one row for each unit."),
            shared.unit_id(),
            p.field("DURATION", "Duration", "DATA", "The time to the event, or to censoring."),
            p.field("EVENT", "Event", "DATA", "1 if the event was seen, 0 if censored."),
            p.field(
                "END", "Or: date of the event", "DATA", "Instead of a duration. Empty if censored."
            ),
            p.field("START", "Start date", "DATA", "When each unit's clock starts."),
            p.text("FIRST", "Or: one start for all", "A date such as 1914-07-28, or a year."),
            p.text(
                "LAST",
                "Observation stopped",
                "The date at which units without an event are censored.",
            ),
            *p.advanced(
                p.number(
                    "SHIFT",
                    "Add to every duration",
                    0.0,
                    "For durations of 0, which have no logarithm.",
                ),
                shared.invalid("durations of 0 or less"),
                shared.period("Whose network and borders to use, if they change."),
            ),
            shared.covariates(),
            shared.terms(),
            shared.network(),
            *shared.map_to_paint(),
            *p.advanced(
                p.choice("METHOD", "Method", methods, "Imputation tends to understate rho."),
                p.number("IMPUTATIONS", "Imputations", 15, "In each round of imputation.", 2, 1000),
                *shared.weight_handling(),
                shared.tie_share(),
                shared.event_value(),
                shared.categorical(),
                settings.only_own_errors(),
                shared.term_networks(),
                shared.level(),
                shared.seed(),
                shared.check(),
            ),
            *shared.data_cleaning(),
            settings.spread_map("Without dates, the map of durations."),
            p.map_sink(
                "DURATION_MAP",
                "Map of durations",
                "With dates: observed durations, and expected ones if censored.",
            ),
            *shared.model_outputs("Values by unit", "Expected durations and spatial multipliers."),
        ]

    def unused(self, values: Values) -> set[str]:
        if values["DURATION"]:
            timing = {"END", "START", "FIRST", "LAST"}
        elif values["END"]:
            timing = {"DURATION"} | unless(not values["START"] or values["FIRST"], "FIRST")
        else:
            timing = {"START", "FIRST", "LAST"}
        return (
            timing | {"CHECK", "ERRORS"} | unless(values["METHOD"] == "imputation", "IMPUTATIONS")
        )

    def maps(self, result: Result, inputs: Inputs) -> dict[str, ValueMap]:
        from ...layers.painting.duration_maps import duration_map

        return {"OUTPUT": duration_map(result)}

    def spread(self, result: Result, inputs: Inputs, fitted: ValueMap) -> ValueMap | None:
        from ...layers.painting.spread import spread_of_times

        return spread_of_times(result, inputs["EVENT"] or "the event", fitted)
