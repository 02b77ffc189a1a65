"""The spatial lag model (Zhukov and Stewart 2013, equation 1; Juhl 2020, equations 1 and 8).

    y = rho W y + X b + e

Each outcome depends on its neighbours' outcomes, and so a change anywhere moves them all.
The likelihood is in `inference.spatial`. The rival account, that neighbours only share causes that
were left out, is in `error_model`.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from ...data.missing import MissingCodes
from ...networks.network import Network
from ...progress import Progress, Ready, portion, silent
from ...report.result import Result
from .design import LagDesign
from .error_model import fit_error_model
from .fit import LinearFit, fit_lag_model
from .instruments import fit_two_stages
from .least_squares import fit_least_squares
from .options import LagOptions
from .sample import read_lag_sample
from .summary import summarise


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
    name_field: str | None = None,
    term_networks: Network | Sequence[Network] = (),
    level: float = 0.95,
    seed: int = 1,
    correct_bias: bool = False,
    dependence: str = "lag",
    method: str = "ml",
    check: bool = True,
    terms: str | Sequence[str] = (),
    first: object = None,
    last: object = None,
    errors: str = "auto",
    cluster_by: str | Sequence[str] = (),
    small_sample: bool = True,
    cutoff_km: float | None = None,
    kernel: str = "bartlett",
    conley_pairs: str = "all",
    lon: str | None = None,
    lat: str | None = None,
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

    `terms` are more covariates, such as `"lag(log(gdp)); a*b; W(x)"`. They may use the
    `term_networks` too. Only the periods from `first` to `last` are explained; earlier ones serve
    as history.

    `errors` may be `plain`, `robust`, `cluster` or `conley`, with the arguments that those have in
    `regression`. That is for least squares and two stages. `auto` gives each method's own.
    """
    options = LagOptions.of(locals())
    notes = list[str]()
    sample = read_lag_sample(data, networks, options, notes, portion(progress, 0, 0.2))
    progress(0.2, Ready(f"fit {sample}"))
    fitting = portion(progress, 0.4, 0.4)
    design = LagDesign(sample, range(len(sample.networks)), options, fitting)
    return summarise(fit_as_chosen(design, fitting), notes, portion(progress, 0.7, 1))


def fit_as_chosen(design: LagDesign, progress: Progress) -> LinearFit:
    if design.options.dependence == "none":
        return fit_least_squares(design)
    if design.options.dependence == "error":
        return fit_error_model(design, progress)
    if design.options.method == "iv":
        return fit_two_stages(design, progress)
    return fit_lag_model(design, progress)
