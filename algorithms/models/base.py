"""What the algorithms of all models do alike, and what they tell the questions about a model."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cache, partial
from typing import TYPE_CHECKING, Any

from ... import core
from ...core.models.catalogue import MODELS, Model, defined_in
from ...core.progress import Progress, portion
from ..plumbing.base import Algorithm, Outcome, painted
from ..plumbing.values import Values

if TYPE_CHECKING:
    from ...core.data.units import Units
    from ...core.report.result import Result
    from ...layers.painting.valuemap import ValueMap
    from ..plumbing.inputs import Inputs


class ModelAlgorithm(Algorithm):
    GROUP = "fit"
    MODEL: Model
    READING: tuple[float, float]
    """The shares of a run by which the data, and then the networks, have been read."""
    CHANGES: Sequence[str] = ("start", "suppress")
    """How a scenario may change the outcome, the likeliest first."""
    PLANS = False
    """Whether the recovery check can do without an outcome."""
    SCENARIO: set[str] = set()
    """Those of a scenario's parameters that only some models use."""
    FIT_ONLY: Sequence[str] = ()
    """The parameters that the questions do not take."""
    FITTED_MAP = ""
    """The output for the first of the model's `maps`, where the spread takes its place."""

    def unused_in_questions(self, values: Values) -> set[str]:
        return self.unused(values)

    def maps(self, result: Result, inputs: Inputs) -> dict[str, ValueMap]:
        """By output. `result` may be any that has this model's `values`."""
        raise NotImplementedError

    def spread(self, result: Result, inputs: Inputs, fitted: ValueMap) -> ValueMap | None:
        """The map of the outcome over time, with the fields of the `fitted` one too.

        None if the data have no periods.
        """
        return None

    def scenario_settings(self, values: Values) -> set[str]:
        """`SCENARIO`, as these choices have it."""
        return self.SCENARIO

    def can_be_asked(self, parameters: Mapping[str, Any]) -> bool:
        """Whether the questions can fit the model as a run with these stored parameters did."""
        return True

    def can_vary(self, values: Values) -> bool:
        """Whether the choice of network has simpler forms of the model to try."""
        return False

    def fit(self, data: Any, networks: Any, inputs: Inputs, progress: Progress) -> Result:
        function = getattr(core, self.MODEL.function)
        options = inputs.options_for(function)
        if self.parameterDefinition("PATHWAYS"):
            options["with_pathways"] = inputs.wants("PATHWAYS")
        return function(data, networks, **options, progress=progress)

    def _painted(self, result: Result, units: Units, inputs: Inputs) -> Outcome:
        maps = self.maps(result, inputs)
        first = maps.pop("OUTPUT")
        if spread := self.spread(result, inputs, first):
            maps = {self.FITTED_MAP: first, **maps} if self.FITTED_MAP else maps
            first = spread
        return painted(result, first, units, inputs.notes, **maps)

    def compute(self, inputs: Inputs, progress: Progress) -> Outcome:
        from ...layers.painting.model_maps import frailty_layers, lasting_layer
        from ...layers.painting.neighbour_maps import pathways_layer
        from ..plumbing.data_and_map import read_data_and_map

        (read, linked), several = self.READING, bool(self.parameterDefinition("NETWORKS"))
        data, units = read_data_and_map(inputs, portion(progress, 0, read))
        found = inputs.networks(
            "NETWORKS" if several else "NETWORK", portion(progress, read, linked)
        )
        networks = found if several else next(iter(found), None)
        result = self.fit(data, networks, inputs, portion(progress, linked, 1))
        # The stored parameters have each network's source, which need not show its name.
        names = " + ".join(network.name for network in found)
        result = result.extended(labels={"network:fitted": names})
        outcome = self._painted(result, units, inputs) if units else Outcome(result, {})
        layers = dict(outcome.layers)
        if self.parameterDefinition("PATHWAYS"):
            layers["PATHWAYS"] = partial(pathways_layer, result, units)
        if units and "lasting" in result.tables:
            layers["LASTING_MAP"] = partial(lasting_layer, result, units)
        if units and "frailties" in result.tables:
            layers.update(frailty_layers(result, units))
        return replace(outcome, layers=layers)


@cache
def algorithm_of(model: Model) -> type[ModelAlgorithm]:
    """Found once, since a dialog can outlive its modules when the plugin is reloaded."""
    return defined_in(f".{model.folder}", __package__, ModelAlgorithm)


def fit_names() -> dict[str, Model]:
    """The models, by the names of their algorithms."""
    return {algorithm_of(model).NAME: model for model in MODELS.values()}
