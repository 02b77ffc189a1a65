"""Interdependent durations with right censoring (Hays, Schilling and Boehmke 2014).

    log T = rho W log T + X b + sigma u,   u standard normal

A censored unit's T is only known to exceed its last time, yet it enters its neighbours' durations.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Callable

from ...data.missing import MissingCodes
from ...data.panel import POLICIES
from ...errors import SpilloverError, blame_instead, require_choice, require_whole
from ...networks.network import Network
from ...progress import READY, Progress, portion, silent
from ...report.result import Result
from ..options import DurationOptions, WeightOptions
from .fit import fit_durations
from .sample import read_durations
from .summary import summarise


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

    @staticmethod
    def function() -> Callable[..., Result]:
        return lag_duration

    def __post_init__(self) -> None:
        super().__post_init__()
        require_choice(self.method, ("ml", "imputation"), "method")
        self._settle(imputations=require_whole(self.imputations, 2, "imputations"))
        require_choice(self.invalid, POLICIES, "invalid")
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


def lag_duration(
    data: Any,
    network: Network,
    *,
    id: str,
    duration: str | None = None,
    event: str | None = None,
    x: str | Sequence[str] = (),
    start: str | None = None,
    end: str | None = None,
    first: object = None,
    last: object = None,
    shift: float = 0,
    method: str = "ml",
    imputations: int = 15,
    period: object = None,
    normalise: str = "row",
    islands: str = "keep",
    tie_share: float = 1,
    event_value: object = None,
    categorical: str | Sequence[str] = (),
    missing: MissingCodes | None = None,
    unmatched: str = "stop",
    repeated: str = "stop",
    invalid: str = "stop",
    date_order: str = "auto",
    level: float = 0.95,
    seed: int = 1,
    check: bool = True,
    terms: str | Sequence[str] = (),
    progress: Progress = silent,
) -> Result:
    """Fit the model to a table with a row for each unit.

    Give the field `duration`, or the date field `end` with the field `start` or one `first` date
    for all. A unit is censored where `event` is 0, or where it has no end by the date `last`.
    `shift` is added to every duration. `method` is `ml` or the paper's `imputation`. The result's
    `values` has the `expected` duration of each censored unit.

    `terms` are more covariates, such as `"lag(log(gdp)); a*b; age^2"`.
    """
    options = LagDurationOptions(
        id=id,
        duration=duration,
        event=event,
        x=x,
        terms=terms,
        start=start,
        end=end,
        first=first,
        last=last,
        shift=shift,
        method=method,
        imputations=imputations,
        period=period,
        normalise=normalise,
        islands=islands,
        tie_share=tie_share,
        event_value=event_value,
        categorical=categorical,
        missing=missing,
        unmatched=unmatched,
        repeated=repeated,
        invalid=invalid,
        date_order=date_order,
        level=level,
        seed=seed,
        check=check,
    )
    notes = list[str]()
    with blame_instead("networks", "network"):
        durations = read_durations(data, [network], options, notes, portion(progress, 0, 0.03))
        progress(0.04, f"{READY}{durations}")
        fits = fit_durations(durations, 0, options, portion(progress, 0.05, 0.9))
        return summarise(durations, fits, options, notes, portion(progress, 0.9, 1))
