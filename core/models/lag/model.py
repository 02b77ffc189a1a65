"""The spatial lag model (Zhukov and Stewart 2013, equation 1; Juhl 2020, equations 1 and 8).

    y = rho W y + X b + e

Each outcome depends on its neighbours' outcomes, and so a change anywhere moves them all.
The likelihood is in `inference.spatial`. The rival account, that neighbours only share causes that
were left out, is in `errors`.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Callable

from ...data.missing import MissingCodes
from ...errors import SpilloverError, require_choice
from ...networks.network import Network
from ...progress import READY, Progress, portion, silent
from ...report.result import Result
from ..options import PanelOptions, WeightOptions
from .errors import fit_without_feedback
from .fit import regress
from .instruments import two_stage
from .sample import read_lag_sample
from .summary import summarise


@dataclass(frozen=True)
class LagOptions(PanelOptions, WeightOptions):
    durbin: bool
    lagged_outcome: bool
    dependence: str
    method: str
    correct_variance: bool
    correct_bias: bool

    @staticmethod
    def function() -> Callable[..., Result]:
        return lag_model

    def __post_init__(self) -> None:
        super().__post_init__()
        require_choice(self.dependence, ("lag", "error", "none"), "dependence")
        require_choice(self.method, ("ml", "iv"), "method")
        if self.method == "iv" and self.dependence != "lag":
            raise SpilloverError(
                "Two-stage least squares is for a lag of the outcome, and this model has none.",
                "method",
            )
        if not self.time and self.lagged_outcome:
            raise SpilloverError("A lagged outcome and fixed effects need a time field.", "time")


def lag_model(
    data: Any,
    networks: Network | Sequence[Network],
    *,
    id: str,
    y: str,
    time: str | None = None,
    x: str | Sequence[str] = (),
    durbin: bool = False,
    lagged_outcome: bool = False,
    fixed_effects: str = "none",
    correct_variance: bool = False,
    normalise: str = "row",
    islands: str = "keep",
    tie_share: float = 1,
    categorical: str | Sequence[str] = (),
    missing: MissingCodes | None = None,
    unmatched: str = "stop",
    uncovered: str = "stop",
    repeated: str = "stop",
    date_order: str = "auto",
    level: float = 0.95,
    seed: int = 1,
    correct_bias: bool = False,
    dependence: str = "lag",
    method: str = "ml",
    check: bool = True,
    terms: str | Sequence[str] = (),
    first: object = None,
    last: object = None,
    progress: Progress = silent,
) -> Result:
    """Fit by maximum likelihood, with a rho for each network.

    `durbin` adds the neighbours' covariates. A panel may have a `lagged_outcome`, and
    `fixed_effects` by `unit`, `period` or `both`; `correct_variance` allows for their number in
    the standard errors, and `correct_bias` in the estimates too. The result's `values` has each
    row's `fitted`, `residual` and `spillover`.

    With `dependence="error"` neighbours share their errors instead (term `lambda`), and with `none`
    nothing; `durbin` makes those the Durbin error and SLX models. `method="iv"` fits a lag by
    two-stage least squares. With `check`, a panel is tested for shared causes, which gives the
    statistic `finding`.

    `terms` are more covariates, such as `"lag(log(gdp)); a*b; age^2"`. Only the periods from
    `first` to `last` are explained; earlier ones serve as history.
    """
    options = LagOptions(
        id=id,
        y=y,
        time=time,
        x=x,
        terms=terms,
        first=first,
        last=last,
        durbin=durbin,
        lagged_outcome=lagged_outcome,
        fixed_effects=fixed_effects,
        correct_variance=correct_variance,
        normalise=normalise,
        islands=islands,
        tie_share=tie_share,
        categorical=categorical,
        missing=missing,
        unmatched=unmatched,
        uncovered=uncovered,
        repeated=repeated,
        date_order=date_order,
        level=level,
        seed=seed,
        dependence=dependence,
        method=method,
        check=check,
        correct_bias=correct_bias,
    )
    notes = list[str]()
    sample = read_lag_sample(data, networks, options, notes, portion(progress, 0, 0.2))
    progress(0.2, f"{READY}{sample}")
    estimator = fit_without_feedback if dependence != "lag" else regress
    estimator = two_stage if method == "iv" else estimator
    regression = estimator(
        sample, range(len(sample.networks)), options, portion(progress, 0.4, 0.4)
    )
    return summarise(regression, options, notes, portion(progress, 0.7, 1))
