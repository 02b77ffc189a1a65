from __future__ import annotations

from typing import TYPE_CHECKING

from ... import core
from ...core.progress import Progress, portion
from ..plumbing import parameters as p
from ..plumbing import shared
from ..plumbing.base import Algorithm, Outcome, painted
from ..plumbing.values import Values, unless

if TYPE_CHECKING:
    from ..plumbing.inputs import Inputs


class SpatialLag(Algorithm):
    """Adds what each unit's neighbours have: their mean, their sum, or whether any has it.

    The table gains a field lag_<name> for each chosen field, for use here or in other software.
    """

    NAME = "spatiallag"
    TITLE = "Add a spatial lag"
    GROUP = "prepare"
    PAGE = "spatial-lag.md"

    def parameters(self) -> list[p.Parameter]:
        statistics = {"mean": "Their mean", "sum": "Their sum", "any": "Whether any has it"}
        return [
            *shared.panel(),
            p.fields("Y", "Fields to lag", "DATA", "Numbers, or yes/no fields."),
            shared.network(),
            p.choice(
                "STATISTIC",
                "From the neighbours, take",
                statistics,
                "The sum uses the raw weights.",
            ),
            p.number("LAG", "Periods earlier", 0, "0 takes the same period's values.", 0, 1000),
            shared.once(),
            *shared.map_to_paint(),
            *p.advanced(
                p.fields("X", "More fields to lag", "DATA", "Lagged in the same way."),
                *shared.weight_handling(),
                shared.event_value(),
            ),
            *shared.data_cleaning(),
            p.sink("TABLE", "Table with lags", "The data with the new fields."),
            p.map_sink("OUTPUT", "Map", "The first lagged field.", by_default=False),
            *shared.reports(by_default=False),
        ]

    def unused(self, values: Values) -> set[str]:
        return unless(values["TIME"], "LAG", "ONCE") | unless(
            values["STATISTIC"] == "mean", "NORMALISE"
        )

    def compute(self, inputs: Inputs, progress: Progress) -> Outcome:
        from ...layers.painting.maps import quantity_map
        from ..plumbing.data_and_map import read_data_and_map

        data, units = read_data_and_map(inputs, portion(progress, 0, 0.3), everything=True)
        result = core.spatial_lag(
            data,
            inputs.networks("NETWORK", portion(progress, 0.3, 0.5))[0],
            **{**inputs.options_for(core.spatial_lag), "y": [*inputs["Y"], *inputs["X"]]},
            progress=portion(progress, 0.5, 1),
        )
        return painted(
            result, quantity_map(result, result.tables["lags"]["field"][0]), units, inputs.notes
        )
