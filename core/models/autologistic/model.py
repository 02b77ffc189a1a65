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
from dataclasses import replace
from functools import partial
from typing import Any

from ...data.missing import MissingCodes
from ...networks.network import Network
from ...parallel import alongside
from ...progress import Progress, portion, silent
from ...report.result import Result
from ..diffusion.evidence import gather_evidence
from ..diffusion.finding import Finding
from .fit import AutologisticFit, fit_events
from .options import AutologisticOptions
from .sample import EventSample, read_event_sample
from .summary import summarise

_MANY_ROWS = 200_000


def _fit_and_check(
    sample: EventSample, options: AutologisticOptions, progress: Progress
) -> tuple[AutologisticFit, Finding]:
    """In a large panel, the tests for shared causes run beside the fit, which they do not need."""
    fitting = partial(fit_events, sample, range(len(sample.networks)), options)
    if options.check and options.time and len(sample.panel) >= _MANY_ROWS:
        testing = partial(gather_evidence, sample.histories, sample.networks)
        fit, evidence = alongside(fitting, testing, progress)
        return fit, fit.finding(portion(progress, 1, 1), evidence)
    fit = fitting(portion(progress, 0, 0.85))
    return fit, fit.finding(portion(progress, 0.85, 1))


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
    name_field: str | None = None,
    term_networks: Network | Sequence[Network] = (),
    level: float = 0.95,
    precision: float = 0.02,
    seed: int = 1,
    fixed_effects: str = "none",
    check: bool = True,
    terms: str | Sequence[str] = (),
    first: object = None,
    last: object = None,
    frailty: str = "none",
    correct_bias: bool = False,
    errors: str = "auto",
    cluster_by: str | Sequence[str] = (),
    small_sample: bool = True,
    cutoff_km: float | None = None,
    kernel: str = "bartlett",
    conley_pairs: str = "all",
    lon: str | None = None,
    lat: str | None = None,
    with_pathways: bool = True,
    progress: Progress = silent,
) -> Result:
    """Fit the model to a table with a row for each unit and period.

    `method` is `mcml` (Monte Carlo maximum likelihood, to a Monte Carlo error of `precision`
    standard errors) or `pseudo`. `neighbours` says which of the neighbours' outcomes count:
    those of the `same` period, the `previous` one (term `past_spatial_lag`), or `both`.
    The result's `values` holds each row's `observed` outcome and fitted `probability`.

    `fixed_effects` by `unit`, `period` or `both` are fitted by pseudo-likelihood, as is a `frailty`
    for each unit, `iid` or `car`. With `check`, a panel is tested for shared causes, which gives
    the statistic `finding`. `correct_bias` takes the bias of fixed effects out of the estimates,
    and widens the errors of pseudo-likelihood, in everything that the result has.

    `terms` are more covariates, such as `"lag(log(gdp)); a*b; W(x)"`. They may use the
    `term_networks` too. Only the periods from `first` to `last` are explained; earlier ones serve
    as history.

    `errors` may be `plain`, `robust`, `cluster` or `conley`, with the arguments that those have in
    `regression`. Monte Carlo maximum likelihood and frailties have only plain ones.

    Without `with_pathways`, the result's `pathways` are not worked out, and stay empty.
    """
    options = AutologisticOptions.of(locals())
    notes = list[str]()
    sample = read_event_sample(data, networks, options, notes, portion(progress, 0, 0.07))
    fit, finding = _fit_and_check(sample, options, portion(progress, 0.07, 1))
    progress(1, "Summarising")
    result = summarise(fit, finding, notes, portion(progress, 1, 1))
    return replace(result, pathways=fit.pathways(result.values)) if with_pathways else result
