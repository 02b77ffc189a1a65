"""A regression of the user's own specification.

    g(E y) = x b + a_1 + ... + a_K + log exposure

The link g is that of the family: linear, logit, probit or Poisson. Each absorbed key has an effect
a for each of its levels. The terms x may hold the neighbours' values, and so their outcomes.
Endogenous terms are instrumented in `instruments`.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from ...data.missing import MissingCodes
from ...networks.network import Network
from ...progress import Progress, Ready, portion, silent
from ...report.result import Result
from .fit import fit_regression
from .options import RegressionOptions
from .sample import read_regression_sample
from .summary import summarise


def regression(
    data: Any,
    networks: Network | Sequence[Network] | None = None,
    *,
    y: str,
    id: str | None = None,
    time: str | None = None,
    x: str | Sequence[str] = (),
    terms: str | Sequence[str] = (),
    family: str = "linear",
    exposure: str | None = None,
    absorb: str | Sequence[str] = (),
    endogenous: str | Sequence[str] = (),
    instruments: str | Sequence[str] = (),
    errors: str = "robust",
    cluster_by: str | Sequence[str] = (),
    small_sample: bool = True,
    cutoff_km: float | None = None,
    kernel: str = "bartlett",
    conley_pairs: str = "all",
    lon: str | None = None,
    lat: str | None = None,
    focus: str | None = None,
    event_value: object = None,
    first: object = None,
    last: object = None,
    islands: str = "keep",
    categorical: str | Sequence[str] = (),
    missing: MissingCodes | None = None,
    unmatched: str = "stop",
    uncovered: str = "stop",
    repeated: str = "keep",
    date_order: str = "auto",
    name_field: str | None = None,
    level: float = 0.95,
    seed: int = 1,
    check: bool = True,
    progress: Progress = silent,
) -> Result:
    """Fit a `linear`, `logit`, `probit` or `poisson` regression of `y` on `x` and the `terms`.

    Terms are typed, as in `"military*lag(W(war)); log(gdp)"`, and `W` needs a network. `absorb`
    has the keys of the fixed effects, as in `"cell; country*year"`. The `endogenous` terms of a
    linear regression are fitted by two stages, with the `instruments`.

    `errors` are `robust`, `plain`, `cluster` (by one or two fields, `cluster_by`) or `conley`
    (within `cutoff_km`, of the fields `lon` and `lat` or else of the map).

    The answer is about the term in `focus`. By default that is a neighbours' term, or else an
    endogenous one, or else the first. With `check`, a panel with the neighbours' earlier outcome is
    tested for shared causes. The result's `values` has each row's `fitted` and `residual`.
    """
    options = RegressionOptions.of(locals())
    notes = list[str]()
    sample = read_regression_sample(data, networks, options, notes, portion(progress, 0, 0.3))
    progress(0.3, Ready(f"fit {sample}"))
    fit = fit_regression(sample, options, portion(progress, 0.3, 0.7))
    return summarise(fit, notes, portion(progress, 0.7, 1))
