"""The arguments of `autologistic`, checked."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from ...errors import Offer, SpilloverError, require_choice, require_whole
from ..error_options import OwnErrorOptions
from ..options import EventOptions, FrailtyOptions


@dataclass(frozen=True)
class AutologisticOptions(OwnErrorOptions, EventOptions, FrailtyOptions):
    lags: int
    method: str
    neighbours: str
    precision: float
    correct_bias: bool

    def __post_init__(self) -> None:
        super().__post_init__()
        require_choice(self.method, ("mcml", "pseudo"), "method")
        require_choice(self.neighbours, ("same", "previous", "both"), "neighbours")
        if not 0 < self.precision <= 0.1:
            raise SpilloverError(
                "The Monte Carlo error must be above 0 and at most 0.1.", "precision"
            )
        if not self.time and self.neighbours != "same":
            raise SpilloverError("The neighbours' previous period needs a time field.", "time")
        if self.frailty != "none" and self.method == "mcml" and self.neighbours != "previous":
            raise SpilloverError(
                "With neighbours of the same period, frailties need pseudo-likelihood (method: "
                "pseudo). Or count the neighbours' previous period (neighbours: previous).",
                "method",
            )
        self.require_without_frailties(self.frailty)
        if self.method == "mcml" and self.neighbours != "previous" and self.fixed_effects == "none":
            self.refuse_sandwich(
                "Monte Carlo maximum likelihood",
                "Count the neighbours' previous period (neighbours: previous), or fit by "
                "pseudo-likelihood (method: pseudo).",
                Offer("", {"method": "pseudo"}, "Use pseudo-likelihood"),
            )
        self._settle(lags=require_whole(self.lags, 0, "lags"))

    @property
    def time_lags(self) -> int:
        return self.lags if self.time else 0

    def record(self, **more: Any) -> dict[str, Any]:
        return super().record(lags=self.time_lags, **more)
