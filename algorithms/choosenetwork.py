from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

from .. import core
from ..core.progress import Progress, portion
from . import parameters as p
from . import shared
from .any_model import MODELS, model_options, model_parameters, unused_by_model
from .base import Algorithm, Outcome, painted
from .values import Values, unless

if TYPE_CHECKING:
    from .inputs import Inputs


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
        )
        return [
            *model_parameters(list(MODELS), "Two or more candidates.", *own),
            p.sink("OUTPUT", "Map", "The model's map, under the most probable network.", p.ANY_MAP),
            *shared.model_outputs(
                "Fitted values", "The model's values, under the most probable network."
            ),
        ]

    def unused(self, values: Values) -> set[str]:
        varies = values["MODEL"] == "lag" and values["TIME"]
        varies = varies and (values["LAGGED_OUTCOME"] or values["FIXED_EFFECTS"] != "none")
        return unused_by_model(values) | unless(varies, "VARY")

    def compute(self, inputs: Inputs, progress: Progress) -> Outcome:
        from ..layers.model_maps import fitted_map

        data, units = inputs.study(portion(progress, 0, 0.05))
        result = core.choose_network(
            data,
            inputs.networks("NETWORKS", portion(progress, 0.05, 0.3)),
            **model_options(core.choose_network, inputs),
            progress=portion(progress, 0.3, 1),
        )
        look = fitted_map(inputs["MODEL"], result, inputs.event())
        look = replace(look, name=f"{look.name} ({result.statistics['most_probable']})")
        return painted(result, look, units, inputs.notes)
