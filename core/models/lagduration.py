"""Interdependent durations with right censoring (Hays, Schilling and Boehmke 2014).

    log T = rho W log T + X b + sigma u,   u standard normal

A censored unit's T is only known to exceed its last time, yet it enters its neighbours' durations.
The mathematics is in `core.lag`.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from ..data.variables import MissingCodes, as_fields
from ..errors import blame_instead, require_choice, require_whole
from ..lag.duration_fits import fit_durations
from ..lag.durations import Timing, read_durations
from ..networks.network import Network
from ..networks.normalise import Weighting
from ..progress import READY, Progress, portion, silent
from ..result import Result, normal_quantile
from .lagduration_summary import summarise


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
    progress: Progress = silent,
) -> Result:
    """Fit the model to a table with a row for each unit.

    Give the field `duration`, or the date field `end` with the field `start` or one `first` date
    for all. A unit is censored where `event` is 0, or where it has no end by the date `last`.
    `shift` is added to every duration. `method` is `ml` or the paper's `imputation`. The result's
    `values` has the `expected` duration of each censored unit.
    """
    notes, weighting = list[str](), Weighting(normalise, islands, tie_share)
    require_choice(method, ("ml", "imputation"), "method")
    imputations, seed = require_whole(imputations, 2, "imputations"), require_whole(seed, 0, "seed")
    normal_quantile(level)
    with blame_instead("networks", "network"):
        durations = read_durations(
            data,
            [network.at(period)],
            Timing(duration, event, start, end, first, last, shift, event_value, invalid),
            weighting,
            as_fields(x),
            notes,
            portion(progress, 0, 0.03),
            id=id,
            categorical=as_fields(categorical),
            missing=missing,
            unmatched=unmatched,
            repeated=repeated,
            date_order=date_order,
        )
    progress(0.04, f"{READY}{durations}")
    count = imputations if method == "imputation" else None
    fits = fit_durations(durations, durations.weights[0], count, seed, portion(progress, 0.05, 0.9))
    parameters = {
        "id": id,
        "duration": duration or end,
        "event": event,
        "x": as_fields(x),
        "network": durations.networks[0].name,
        "method": method,
        "normalise": normalise,
        "islands": islands,
        "level": level,
        "seed": seed,
    }
    return summarise(durations, fits, parameters, notes, portion(progress, 0.9, 1))
