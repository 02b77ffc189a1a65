from __future__ import annotations

from typing import TYPE_CHECKING

from ... import core
from ...core.progress import Progress, portion
from ..plumbing import parameters as p
from ..plumbing import shared
from ..plumbing.base import Algorithm, Outcome, painted

if TYPE_CHECKING:
    from ..plumbing.inputs import Inputs


class Autocorrelation(Algorithm):
    """Tests whether neighbours resemble each other, by Moran's I and by join counts.

    With a time field, each period is tested too, and plotted against the range that chance allows.
    """

    NAME = "autocorrelation"
    TITLE = "Test for clustering (Moran's I, join counts)"
    GROUP = "diagnose"
    PAGE = "diagnostics.md"

    def parameters(self) -> list[p.Parameter]:
        return [
            *shared.diagnostic(permutations=999, least_permutations=0),
            p.map_sink("OUTPUT", "Map", "The variable, in standard deviations from its mean."),
            p.sink(
                "TABLE", "Standardised values", "The points of the scatter plot.", by_default=False
            ),
            *shared.reports(),
        ]

    def compute(self, inputs: Inputs, progress: Progress) -> Outcome:
        from ...layers.painting.maps import deviation_map
        from ..plumbing.data_and_map import read_data_and_map

        data, units = read_data_and_map(inputs, portion(progress, 0, 0.1))
        result = core.autocorrelation(
            data,
            inputs.networks("NETWORK", portion(progress, 0.1, 0.2))[0],
            **inputs.options_for(core.autocorrelation),
            progress=portion(progress, 0.2, 1),
        )
        return painted(result, deviation_map(inputs["Y"]), units, inputs.notes)
