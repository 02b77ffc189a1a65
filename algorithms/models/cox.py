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


class CoxModel(ModelAlgorithm):
    """Does the event come sooner once neighbours have had it, whatever the trend over time?

    Fits Cox's proportional hazards model, with covariates that may change, late entry, strata and
    frailties. It tests whether the hazards are proportional, draws survival curves, and maps the
    events as they spread, and each unit's hazard.
    """

    NAME = "coxmodel"
    TITLE = "Cox model"
    PAGE = "cox-model.md"
    MODEL = MODELS["cox"]
    READING = 0.15, 0.2
    FITTED_MAP = "HAZARD_MAP"
    FIT_ONLY = ("TIME_SCALE",)
    SCENARIO = {"PERIOD"}

    def parameters(self) -> list[p.Parameter]:
        ties = {"efron": "Efron", "breslow": "Breslow"}
        scales = {"km": "Kaplan-Meier", "rank": "Rank", "identity": "As it is"}
        return [
            p.layer(
                "DATA", "Data", "A row for each unit, or for each stretch of its time at risk."
            ),
            p.required_field(
                "ID",
                "Unit id",
                "DATA",
                "The place, as in the network. It may have several spells or subjects.",
            ),
            p.field(
                "START",
                "Start",
                "DATA",
                "A number or a date. If empty, 0; or one period before the end, if there is a row "
                "for each period.",
            ),
            p.required_field("END", "End", "DATA", "When the row ends, by the event or not."),
            p.required_field(
                "EVENT", "Event", "DATA", "Whether the event happened at the row's end."
            ),
            shared.covariates(),
            shared.terms(),
            shared.networks("For the neighbours' earlier events, and for spatial frailties.", True),
            p.field(
                "STRATA",
                "Strata",
                "DATA",
                "Each has its own baseline hazard, such as a region or a policy.",
            ),
            settings.frailty(),
            *shared.map_to_paint(),
            *p.advanced(
                settings.neighbour_term(none=True),
                p.choice("TIES", "Tied events", ties, "Efron's approximation is the closer one."),
                *settings.errors("auto"),
                settings.cluster(),
                p.field("SPELL", "Spell or subject", "DATA", "If a unit has several at once."),
                p.field(
                    "TIME",
                    "Period",
                    "DATA",
                    "For lags, for networks that change, and where each spell has its own clock.",
                ),
                *shared.explained_periods(),
                p.choice(
                    "TIME_SCALE", "Time in the Schoenfeld tests", scales, "As in R's cox.zph."
                ),
                settings.shown(),
                shared.check(),
                shared.event_value(),
                shared.categorical(),
                shared.term_networks(),
                shared.level(),
                shared.seed(),
                shared.row_filter(),
                shared.missing_codes(),
                shared.unmatched(),
                shared.uncovered(),
                shared.invalid("overlapping rows, and rows whose end is not after their start"),
                shared.date_order(),
            ),
            settings.spread_map("If the units share no clock, the map of hazards."),
            p.map_sink(
                "HAZARD_MAP",
                "Map of hazards",
                "With a shared clock: each unit's hazard, relative to the others at risk.",
            ),
            shared.neighbours_map("Their part of the fitted hazard."),
            settings.frailty_map(),
            shared.lasting_map(),
            *shared.model_outputs(
                "Values by unit", "events, expected, relative_hazard and from_neighbours."
            ),
        ]

    def unused(self, values: Values) -> set[str]:
        linked = values["NETWORKS"] and values["NEIGHBOUR_TERM"] != "none"
        return self.unused_in_questions(values) | {"SEED"} | unless(linked, "CHECK")

    def unused_in_questions(self, values: Values) -> set[str]:
        return (
            unless(values["NETWORKS"], "NEIGHBOUR_TERM")
            | unless(values["NETWORKS"] or values["TERM_NETWORKS"], "UNMATCHED", "UNCOVERED")
            | unless(values["FRAILTY"] == "none", "CLUSTER")
            | settings.unused_errors(values, values["FRAILTY"] == "none" and not values["CLUSTER"])
            | unless(values["TIME"], "FIRST", "LAST", "UNCOVERED")
            | unless(values["STRATA"], "SHOWN")
        )

    def maps(self, result: Result, inputs: Inputs) -> dict[str, ValueMap]:
        from ...layers.painting.duration_maps import hazard_maps

        return hazard_maps(result)

    def spread(self, result: Result, inputs: Inputs, fitted: ValueMap) -> ValueMap | None:
        from ...layers.painting.spread import spread_of_times

        return spread_of_times(result, result.labels["outcome:fitted"], fitted)
