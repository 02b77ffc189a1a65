"""The arguments of `lag_duration`, checked."""

from __future__ import annotations

from dataclasses import dataclass

from ...errors import SpilloverError, require_choice, require_whole
from ..options import DurationOptions, WeightOptions


@dataclass(frozen=True)
class LagDurationOptions(DurationOptions, WeightOptions):
    duration: str | None
    event: str | None
    start: str | None
    end: str | None
    first: object
    last: object
    shift: float
    method: str
    imputations: int

    def __post_init__(self) -> None:
        super().__post_init__()
        require_choice(self.method, ("ml", "imputation"), "method")
        self._settle(imputations=require_whole(self.imputations, 2, "imputations"))
        if bool(self.duration) == bool(self.end):
            raise SpilloverError(
                "Give either a field of durations or a field of end dates.", "duration"
            )
        for name, value in {"start": self.start, "first": self.first, "last": self.last}.items():
            if self.duration and value not in (None, ""):
                raise SpilloverError(
                    f"A field of durations leaves no use for {name}, which goes with end dates.",
                    name,
                )
        if not 0 <= self.shift < float("inf"):
            raise SpilloverError("The constant to add must be 0 or more.", "shift")
