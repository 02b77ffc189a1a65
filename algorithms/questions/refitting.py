"""The inputs of an earlier fit, taken again from its result file."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from qgis.core import QgsProcessingContext

from ...core.errors import SpilloverError, blame
from ...core.report.result import Result
from ...core.report.storage import read_result
from ..models.base import ModelAlgorithm, algorithm_of, fit_names
from ..plumbing.inputs import Inputs
from ..plumbing.origins import Origins
from ..plumbing.parameters import Parameter
from ..plumbing.values import as_list, unwrapped

SEVERAL = ("NETWORKS", "TERM_NETWORKS")
LAYERS = ("DATA", "UNITS", *SEVERAL)
"""The parameters that can take the place of the fit's."""


def why_no_table(fit: Result) -> str:
    """Nothing, if a paper's table can be built from it."""
    model = fit_names().get(fit.algorithm)
    if model is None:
        return f"'{fit.title}' is not the fit of a model."
    if not model.has_table:
        return f"'{fit.title}' has no columns to add. Set fits side by side with Compare fits."
    if "DATA" not in fit.parameters:
        return "This fit was made outside QGIS, and does not say where its data are."
    return ""


def stored_layers(fit: Result) -> dict[str, list[str]]:
    """The sources of each of `LAYERS`."""
    given = {"NETWORKS": fit.parameters.get("NETWORK"), **fit.parameters}
    values = {name: given.get(name) or [] for name in LAYERS}
    return {name: [one] if isinstance(one, str) else one for name, one in values.items()}


class FitInputs(Inputs):
    """Those of the fit's algorithm, beside the outputs of the one that takes the fit."""

    def __init__(
        self,
        path: Path,
        own: Sequence[Parameter],
        parameters: Mapping[str, Any],
        context: QgsProcessingContext,
    ) -> None:
        with blame("fit"):
            self.fit = read_result(path)
            if reason := why_no_table(self.fit):
                raise SpilloverError(reason)
        self.algorithm: ModelAlgorithm = algorithm_of(fit_names()[self.fit.algorithm])()
        of_model = [one for one in self.algorithm.parameters() if not one.isDestination()]
        names = [one.name() for one in of_model]
        self.network_parameter = "NETWORKS" if "NETWORKS" in names else "NETWORK"
        definitions = [*of_model, *(one for one in own if one.name() not in LAYERS)]
        given = {name: self.fit.parameters.get(name) for name in names}
        given.update({one.name(): parameters.get(one.name()) for one in definitions[len(names) :]})
        super().__init__(definitions, {**given, **self._moved(parameters, context)}, context)
        # The fit's file is no source of data.
        self.origins = Origins(definitions, self._sources, {})

    def _moved(
        self, parameters: Mapping[str, Any], context: QgsProcessingContext
    ) -> dict[str, Any]:
        moved = {n: parameters[n] for n in LAYERS if as_list(unwrapped(parameters.get(n), context))}
        if "NETWORKS" in moved and self.network_parameter == "NETWORK":
            moved["NETWORK"] = as_list(unwrapped(moved.pop("NETWORKS"), context))[0]
        return moved

    def record(self, unused: set[str]) -> dict[str, Any]:
        """Only what the algorithm that takes the fit has parameters for."""
        used = replace(self.fit, parameters=super().record(unused))
        layers = {name: used.parameters.get(name) for name in LAYERS}
        return {"FIT": self["FIT"], **layers, "NETWORKS": stored_layers(used)["NETWORKS"]}
