"""Interdependent durations with right censoring (Hays, Schilling and Boehmke 2014).

    log T = rho W log T + X b + sigma u,   u standard normal

A censored unit's T is only known to exceed its last time, yet it enters its neighbours' durations.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from ...data.missing import MissingCodes
from ...errors import blame_instead
from ...networks.network import Network
from ...progress import Progress, Ready, portion, silent
from ...report.result import Result
from .fit import DurationFit
from .options import LagDurationOptions
from .sample import read_durations
from .summary import summarise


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
    name_field: str | None = None,
    term_networks: Network | Sequence[Network] = (),
    level: float = 0.95,
    seed: int = 1,
    check: bool = True,
    terms: str | Sequence[str] = (),
    errors: str = "auto",
    progress: Progress = silent,
) -> Result:
    """Fit the model to a table with a row for each unit.

    Give the field `duration`, or the date field `end` with the field `start` or one `first` date
    for all. A unit is censored where `event` is 0, or where it has no end by the date `last`.
    `shift` is added to every duration. `method` is `ml` or the paper's `imputation`. The result's
    `values` has the `expected` duration of each censored unit.

    `terms` are more covariates, such as `"log(gdp); a*b; W(x)"`. They may use the `term_networks`.
    """
    options = LagDurationOptions.of(locals())
    notes = list[str]()
    with blame_instead("networks", "network"):
        durations = read_durations(data, [network], options, notes, portion(progress, 0, 0.03))
        progress(0.04, Ready(f"fit {durations}"))
        fit = DurationFit(durations, 0, options, portion(progress, 0.05, 0.9))
        return summarise(fit, notes, portion(progress, 0.9, 1))
