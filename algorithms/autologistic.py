from __future__ import annotations

from typing import TYPE_CHECKING

from .. import core
from ..core.progress import Progress, portion
from . import parameters as p
from . import shared
from .base import Algorithm, Outcome, painted
from .values import Values, unless

if TYPE_CHECKING:
    from .inputs import Inputs


class Autologistic(Algorithm):
    """Does an event become more likely when neighbours have one, allowing for the unit's own past?

    Fits the space-time autologistic model of Weidmann and Ward (2008) to a yes/no outcome. The
    map animates the fitted probability, with a dot where the event was observed.
    """

    NAME = "autologistic"
    TITLE = "Space-time autologistic model"
    GROUP = "fit"
    PAGE = "autologistic.md"

    def parameters(self) -> list[p.Parameter]:
        return [
            *shared.panel(),
            p.field(
                "Y", "Outcome", "DATA", "Whether the event happened: 0/1, yes/no or true/false."
            ),
            shared.covariates(),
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
                shared.event_value(),
                shared.categorical(),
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
            p.sink("OUTPUT", "Animated map", "Fitted probability and observed events.", p.ANY_MAP),
            *shared.model_outputs("Fitted values", "observed and probability, by id and period."),
        ]

    def unused(self, values: Values) -> set[str]:
        simulated = values["METHOD"] != "pseudo" and values["NEIGHBOURS"] != "previous"
        return unless(values["TIME"], "NEIGHBOURS", "LAGS", "UNCOVERED") | unless(
            simulated, "PRECISION"
        )

    def compute(self, inputs: Inputs, progress: Progress) -> Outcome:
        from ..layers.maps import probability_map

        data, units = inputs.study(portion(progress, 0, 0.05))
        result = core.autologistic(
            data,
            inputs.networks("NETWORKS", portion(progress, 0.05, 0.08)),
            **inputs.options_for(core.autologistic),
            progress=portion(progress, 0.08, 1),
        )
        return painted(result, probability_map(inputs.event()), units, inputs.notes)
