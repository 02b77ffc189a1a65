from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

from ... import core
from ...core.progress import Progress, portion
from ..plumbing import parameters as p
from ..plumbing import shared
from ..plumbing.base import Algorithm, Outcome, painted
from ..plumbing.values import Values, unless
from .any_model import chosen, model_options, model_parameters, unused_by_model

if TYPE_CHECKING:
    from ..plumbing.inputs import Inputs


class ChooseNetwork(Algorithm):
    """Which of several networks does the data support?

    Fits one model on each candidate, to the same rows, and compares them by strength of dependence,
    AIC, cross-validation and posterior probability. The estimates are averaged over the candidates,
    so they allow for not knowing the network.
    """

    NAME = "choosenetwork"
    TITLE = "Choose and average networks"
    GROUP = "choose"
    PAGE = "choosing.md"

    def parameters(self) -> list[p.Parameter]:
        own = p.advanced(
            p.number(
                "SPLITS",
                "Cross-validation splits",
                100,
                "Each holds out a tenth of the rows.",
                0,
                10_000,
            ),
            p.switch(
                "VARY",
                "Also try without last period's outcome and fixed effects",
                "Each network is then a candidate with and without each of them.",
            ),
            p.choice(
                "ALSO_NORMALISE",
                "Also try the weights normalised",
                {
                    "no": "No other way",
                    "row": "By row",
                    "minmax": "By min-max",
                    "spectral": "By the largest eigenvalue",
                    "none": "Not at all",
                    "all": "By row, min-max and eigenvalue",
                },
                "Each network is then a candidate under each normalisation.",
            ),
        )
        return [
            *model_parameters("Two or more candidates.", *own),
            p.map_sink("OUTPUT", "Map", "The model's map, under the most probable network."),
            *shared.model_outputs(
                "Fitted values", "The model's values, under the most probable network."
            ),
        ]

    def unused(self, values: Values) -> set[str]:
        unused = unused_by_model(values)
        unused |= unless("NORMALISE" not in unused, "ALSO_NORMALISE")
        return unused | unless(chosen(values["MODEL"]).can_vary(values), "VARY")

    def compute(self, inputs: Inputs, progress: Progress) -> Outcome:
        from ..plumbing.data_and_map import read_data_and_map

        data, units = read_data_and_map(inputs, portion(progress, 0, 0.05))
        result = core.choose_network(
            data,
            inputs.networks("NETWORKS", portion(progress, 0.05, 0.3)),
            **model_options(core.choose_network, inputs),
            progress=portion(progress, 0.3, 1),
        )
        look = chosen(inputs["MODEL"]).maps(result, inputs)["OUTPUT"]
        look = replace(look, name=f"{look.name} ({result.statistics['most_probable']})")
        return painted(result, look, units, inputs.notes)
