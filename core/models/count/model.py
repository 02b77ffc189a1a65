"""Negative binomial counts that depend on the last period's, with the variance mu (1 + psi mu).

    additive     mu = exposure exp(x b) + own y[t-1] + neighbours W y[t-1]
    loglinear    mu = exposure exp(x b) (1 + y[t-1])^own (1 + W y[t-1])^neighbours

The first is the endemic-epidemic model of Held, Höhle and Hofmann (2005).
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from ...data.missing import MissingCodes
from ...networks.network import Network
from ...progress import Progress, Ready, forwards, portion, silent
from ...report.result import Result
from .fit import fit_with_joint_mode
from .options import CountOptions
from .sample import read_count_sample
from .summary import summarise


def count_model(
    data: Any,
    networks: Network | Sequence[Network],
    *,
    id: str,
    time: str,
    y: str,
    x: str | Sequence[str] = (),
    terms: str | Sequence[str] = (),
    form: str = "additive",
    exposure: str | None = None,
    normalise: str = "row",
    distribution: str = "negative_binomial",
    fixed_effects: str = "none",
    frailty: str = "none",
    cluster: bool = False,
    check: bool = True,
    first: object = None,
    last: object = None,
    islands: str = "keep",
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
    """Fit the `additive` or the `loglinear` form to a panel whose field `y` is a count.

    The field `exposure`, such as a population, multiplies the background. With `normalise="row"`
    a unit feels its neighbours' mean count, with `none` their sum, and with `sender` each unit's
    count is shared out among its neighbours. `distribution="poisson"` holds psi at 0.

    `fixed_effects` and a `frailty`, `iid` or `car`, are part of the background. Frailties are
    integrated out; in the additive form, the table `joint_mode` has the biased estimates of R's
    `hhh4`. `cluster` clusters the errors by unit. `terms`, `first`, `last` and `check` are as in
    `transition_model`.

    The result's `values` has each row's `expected` count and the part `from_neighbours`; in the
    additive form also `from_background` and `from_own`.

    `errors` may be `plain`, `robust`, `cluster` or `conley`, with the arguments that those have in
    `regression`. `auto` is plain, or what `cluster` gives.

    Without `with_pathways`, the result's `pathways` are not worked out, and stay empty.
    """
    options = CountOptions.of(locals())
    notes, progress = list[str](), forwards(progress)
    sample = read_count_sample(data, networks, options, notes, portion(progress, 0, 0.1))
    progress(0.1, Ready(f"fit {sample}"))
    fit, joint = fit_with_joint_mode(sample, options, portion(progress, 0.1, 0.7))
    finding = fit.finding(portion(progress, 0.7, 0.9))
    result = summarise(fit, joint, finding, notes, portion(progress, 0.9, 1))
    return replace(result, pathways=fit.pathways(result.values)) if with_pathways else result
