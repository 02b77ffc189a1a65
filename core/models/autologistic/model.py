"""The space-time autologistic model (Weidmann and Ward 2008).

    logit P(y_it = 1 | rest) = x_it b + theta sum_j a_ij y_jt + sum_s phi_s y_i,t-s

The chance of an event in unit i and period t depends on its covariates, on how many of its
neighbours have one in the same period (`spatial_lag`), and on its own past (`lag1`, `lag2`, ...).
The paper puts a half before theta here, but that belongs to the joint density only.

Pseudo-likelihood treats the neighbours' outcomes as given and fits a plain logit. Maximum
likelihood treats each period's map as one draw, which needs simulation: see `mcml`.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Callable

from ...data.missing import MissingCodes
from ...errors import SpilloverError, require_choice, require_whole
from ...networks.network import Network
from ...progress import Progress, portion, silent
from ...report.result import Result
from ..frailties import with_frailties
from ..options import EventOptions, FrailtyOptions
from .fit import fit_events
from .sample import KINDS, read_event_sample
from .summary import summarise


@dataclass(frozen=True)
class AutologisticOptions(EventOptions, FrailtyOptions):
    lags: int
    method: str
    neighbours: str
    precision: float

    @staticmethod
    def function() -> Callable[..., Result]:
        return autologistic

    def __post_init__(self) -> None:
        super().__post_init__()
        require_choice(self.method, ("mcml", "pseudo"), "method")
        require_choice(self.neighbours, tuple(KINDS), "neighbours")
        require_choice(self.islands, ("keep", "drop"), "islands")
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
        self._settle(lags=require_whole(self.lags, 0, "lags"))

    @property
    def time_lags(self) -> int:
        return self.lags if self.time else 0

    def record(self, **more: Any) -> dict[str, Any]:
        return super().record(lags=self.time_lags, **more)


def autologistic(
    data: Any,
    networks: Network | Sequence[Network],
    *,
    id: str,
    y: str,
    time: str | None = None,
    x: str | Sequence[str] = (),
    lags: int = 1,
    method: str = "mcml",
    neighbours: str = "same",
    islands: str = "keep",
    event_value: object = None,
    categorical: str | Sequence[str] = (),
    missing: MissingCodes | None = None,
    unmatched: str = "stop",
    uncovered: str = "stop",
    repeated: str = "stop",
    date_order: str = "auto",
    level: float = 0.95,
    precision: float = 0.02,
    seed: int = 1,
    fixed_effects: str = "none",
    check: bool = True,
    terms: str | Sequence[str] = (),
    first: object = None,
    last: object = None,
    frailty: str = "none",
    progress: Progress = silent,
) -> Result:
    """Fit the model to a table with a row for each unit and period.

    `method` is `mcml` (Monte Carlo maximum likelihood, to a Monte Carlo error of `precision`
    standard errors) or `pseudo`. `neighbours` says which of the neighbours' outcomes count:
    those of the `same` period, the `previous` one (term `past_spatial_lag`), or `both`.
    The result's `values` holds each row's `observed` outcome and fitted `probability`.

    `fixed_effects` by `unit`, `period` or `both` are fitted by pseudo-likelihood, as is a `frailty`
    for each unit, `iid` or `car`. With `check`, a panel is tested for shared causes, which gives
    the statistic `finding`.

    `terms` are more covariates, such as `"lag(log(gdp)); a*b; age^2"`. Only the periods from
    `first` to `last` are explained; earlier ones serve as history.
    """
    options = AutologisticOptions(
        id=id,
        y=y,
        time=time,
        x=x,
        terms=terms,
        first=first,
        last=last,
        lags=lags,
        method=method,
        neighbours=neighbours,
        islands=islands,
        event_value=event_value,
        categorical=categorical,
        missing=missing,
        unmatched=unmatched,
        uncovered=uncovered,
        repeated=repeated,
        date_order=date_order,
        level=level,
        precision=precision,
        seed=seed,
        fixed_effects=fixed_effects,
        check=check,
        frailty=frailty,
    )
    notes = list[str]()
    sample = read_event_sample(data, networks, options, notes, portion(progress, 0, 0.07))
    fitted = fit_events(sample, range(len(sample.networks)), options, portion(progress, 0.07, 0.85))
    finding = fitted.finding(options, portion(progress, 0.85, 1))
    progress(1, "Summarising")
    result = summarise(fitted, finding, options, notes)
    return with_frailties(result, {"": fitted.frailties}, portion(progress, 1, 1))
