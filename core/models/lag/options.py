"""The arguments of `lag_model`, checked."""

from __future__ import annotations

from dataclasses import dataclass

from ...errors import SpilloverError, require_choice
from ..error_options import OwnErrorOptions
from ..options import PanelOptions, WeightOptions


@dataclass(frozen=True)
class LagOptions(OwnErrorOptions, PanelOptions, WeightOptions):
    durbin: bool
    lagged_outcome: bool
    dependence: str
    method: str
    correct_variance: bool
    correct_bias: bool

    def __post_init__(self) -> None:
        super().__post_init__()
        require_choice(self.dependence, ("lag", "error", "none"), "dependence")
        require_choice(self.method, ("ml", "iv"), "method")
        if self.method == "iv" and self.dependence != "lag":
            raise SpilloverError(
                "Two-stage least squares is for a lag of the outcome, and this model has none.",
                "method",
            )
        if self.method == "ml" and self.dependence != "none":
            self.refuse_sandwich(
                f"The spatial {self.dependence} model by maximum likelihood",
                "Fit a lag by two-stage least squares (method: iv), or use least squares "
                "(dependence: none).",
            )
        if not self.time and self.lagged_outcome:
            raise SpilloverError("A lagged outcome and fixed effects need a time field.", "time")
