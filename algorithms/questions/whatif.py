from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

from ... import core
from ...core.progress import Progress, portion
from ..plumbing import parameters as p
from ..plumbing import shared
from ..plumbing.base import Algorithm, Outcome, painted
from ..plumbing.values import Values, unless
from .any_model import chosen, has_fixed_network, model_options, model_parameters, unused_by_model

if TYPE_CHECKING:
    from ..plumbing.inputs import Inputs


class WhatIf(Algorithm):
    """If some units were different, what would change for all the others?

    Fits the model, changes the chosen units' outcome or one of their covariates, and maps everyone
    else's change with its interval: for events, counts and durations, period by period. Several
    networks give a map each, and their average.
    """

    NAME = "whatif"
    TITLE = "What if some units changed"
    GROUP = "simulate"
    PAGE = "what-if.md"
    FAMILY_OUTPUT = ("MAPS", "Maps under each network")

    def parameters(self) -> list[p.Parameter]:
        own = [
            p.text(
                "CHANGED",
                "Units that change",
                "Their ids, with commas or semicolons between.",
                False,
            ),
            p.field(
                "VARIABLE", "What changes", "DATA", "One of the covariates. If empty, the outcome."
            ),
            p.choice(
                "HOW",
                "How",
                {
                    "add": "Add the value",
                    "set": "Set it to the value",
                    "start": "Start the event, or the state",
                    "suppress": "Suppress it",
                },
                "Adding to a state also sets it.",
            ),
            p.number(
                "VALUE", "Value", 1.0, "An amount, a new value, or the new state.", -1e15, 1e15
            ),
            p.text(
                "CATEGORY",
                "New category",
                "For a covariate with categories: the one that the units move to.",
            ),
            shared.period(
                "When the change is felt; if empty, the last period, or in the Cox model the "
                "first. For lag durations, the period of the network."
            ),
            p.number("LASTS", "For how many periods", 1, "For events and counts.", 1, 1000),
            p.number("HORIZON", "Periods to follow after", 12, "For events and counts.", 0, 1000),
            *p.advanced(
                p.switch(
                    "FRESH",
                    "Count a new state as a neighbour's onset",
                    "As Zhukov and Stewart do.",
                    True,
                ),
                p.switch(
                    "TOGETHER",
                    "Put all the networks in one model",
                    "Instead of averaging over them.",
                ),
                p.field("NAME", "Unit names", "DATA", "To use in the report, instead of ids."),
            ),
        ]
        return [
            *model_parameters("One, or several to average over.", *own),
            p.map_sink("OUTPUT", "Map", "Each unit's change, hatched where it is uncertain."),
            p.sink(
                "TABLE", "Effects", "effect, lower and upper; and numbered, under each network."
            ),
            p.folder(
                "FAMILY",
                "Folder for each network's map",
                "With several networks, a GeoPackage for each.",
            ),
            *shared.reports(),
        ]

    def unused(self, values: Values) -> set[str]:
        unused, model = unused_by_model(values) - {"PERIOD"}, values["MODEL"]
        fixed, own = has_fixed_network(model), chosen(model).scenario_settings(values)
        moves = values["VARIABLE"] and values["CATEGORY"]
        return (
            unused
            | unless(values["HOW"] in ("add", "set") and not moves, "VALUE")
            | unless(not moves, "HOW")
            | unless(values["VARIABLE"], "CATEGORY")
            | ({"LASTS", "HORIZON", "FRESH"} - own)
            | unless("PRIORS" not in unused and not fixed, "TOGETHER")
            | unless(not values["TOGETHER"] or fixed, "PRIORS")
            | unless(values["TIME"] or fixed or "PERIOD" in own, "PERIOD")
        )

    def compute(self, inputs: Inputs, progress: Progress) -> Outcome:
        from ...layers.painting.scenario_maps import scenario_maps
        from ..plumbing.data_and_map import read_data_and_map

        data, units = read_data_and_map(inputs, portion(progress, 0, 0.1))
        result = core.what_if(
            data,
            inputs.networks("NETWORKS", portion(progress, 0.1, 0.4)),
            **model_options(core.what_if, inputs),
            progress=portion(progress, 0.4, 1),
        )
        if units and units.dated and has_fixed_network(inputs["MODEL"]):
            units = units.last()
        elif units and units.dated and "period" in result.values:
            units = units.held_from(result.values["period"][0])
        overall, *each = scenario_maps(result, inputs.event())
        outcome = painted(result, overall, units, inputs.notes)
        if not units or not inputs.wants("FAMILY"):
            return outcome
        return replace(
            outcome, family=[partial(one.layer, result, units, inputs.notes) for one in each]
        )
