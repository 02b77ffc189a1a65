"""The spatial lag model (Zhukov and Stewart 2013, equation 1; Juhl 2020, equations 1 and 8).

    y = rho W y + X b + e

Each outcome depends on its neighbours' outcomes, and so a change anywhere moves them all.
The mathematics is in `core.lag`.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from ..data.missing import MissingCodes
from ..lag.regression import regress
from ..lag.sample import read_lag_sample
from ..networks.network import Network
from ..options import Options
from ..progress import READY, Progress, portion, silent
from ..result import Result
from .lagmodel_summary import summarise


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
    progress: Progress = silent,
) -> Result:
    """Fit by maximum likelihood, with a rho for each network.

    `durbin` adds the neighbours' covariates. A panel may have a `lagged_outcome`, and
    `fixed_effects` by `unit`, `period` or `both`; `correct_variance` allows for their number in
    the standard errors, and `correct_bias` in the estimates too. The result's `values` has each
    row's `fitted`, `residual` and `spillover`.
    """
    options, notes = Options(locals()), list[str]()
    sample = read_lag_sample(data, networks, options, notes, portion(progress, 0, 0.2))
    progress(0.2, f"{READY}{sample}")
    regression = regress(sample, range(len(sample.networks)), options, portion(progress, 0.4, 0.4))
    return summarise(regression, options, notes)
