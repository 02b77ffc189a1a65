"""The split-population survival model with spatial frailties (Joo et al. 2023).

A spell is immune with probability logistic(z g + V). If it is at risk, log T = x b - W + e / shape.
V and W are the frailties of its unit: absent, independent, or alike among neighbours (CAR).
The likelihood is in `inference.survival`.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from ...data.missing import MissingCodes
from ...networks.network import Network
from ...progress import Progress, Ready, forwards, in_turn, portion, silent
from ...report.result import Result
from .comparison import ComparedFit, models_to_fit, with_comparison
from .fit import BayesFit, frailty_priors, maximise, note_prior_dependence
from .options import SplitOptions
from .sample import read_split_sample
from .sampling import LEAST_ESS
from .summary_bayes import bayes_result
from .summary_ml import ml_result


def split_population(
    data: Any,
    network: Network | None = None,
    *,
    id: str,
    end: str,
    event: str,
    start: str | None = None,
    spell: str | None = None,
    time: str | None = None,
    x: str | Sequence[str] = (),
    z: str | Sequence[str] = (),
    baseline: str = "weibull",
    frailty: str = "car",
    immune_frailty: str = "same",
    immunity: str = "spell",
    split: bool = True,
    method: str = "bayes",
    compare: bool = False,
    period: object = None,
    prior: str = "weak",
    prior_slope_sd: float = 1.0,
    prior_survival_intercept: float | None = None,
    prior_survival_intercept_sd: float = 2.5,
    prior_immune_intercept: float = 0.0,
    prior_immune_intercept_sd: float = 1.5,
    prior_log_shape: float = 0.0,
    prior_log_shape_sd: float = 0.5,
    prior_frailty_sd: float = 1.0,
    ess: int = LEAST_ESS,
    max_draws: int = 10_000,
    event_value: object = None,
    categorical: str | Sequence[str] = (),
    missing: MissingCodes | None = None,
    unmatched: str = "stop",
    invalid: str = "stop",
    date_order: str = "auto",
    name_field: str | None = None,
    term_networks: Network | Sequence[Network] = (),
    level: float = 0.95,
    seed: int = 1,
    check: bool = True,
    terms: str | Sequence[str] = (),
    immune_terms: str | Sequence[str] = (),
    first: object = None,
    last: object = None,
    errors: str = "auto",
    progress: Progress = silent,
) -> Result:
    """Fit the model to rows that each cover the time from `start` (0 if not given) to `end`.

    `x` explains the duration of those at risk, and `z` who is immune. `frailty` is `car`, `iid` or
    `none`; `immune_frailty` can set another for the immune stage. `split=False` leaves that stage
    out. `method="ml"` needs `frailty="none"`. `compare` also fits the model with each kind of
    frailty. The result has a row of `values` for each unit, and the `draws`.

    `terms` are more covariates, such as `"lag(log(gdp)); a*b; age^2"`. `immune_terms` are those of
    the immune stage. Only the periods from `first` to `last` are explained.
    """
    options = SplitOptions.of(locals())
    notes: list[str] = []
    sample = read_split_sample(data, network, options, notes, portion(progress, 0, 0.02))
    by_kind = frailty_priors(sample, notes)
    progress(0.02, Ready(f"fit {sample}"))
    progress = forwards(portion(progress, 0.02, 1))
    if method == "ml":
        best, plain = maximise(sample.model, notes, portion(progress, 0, 0.8))
        return ml_result(sample, best, plain, options, notes, portion(progress, 0.8, 1))
    note_prior_dependence(sample.model, notes)
    compared: dict[str, ComparedFit] = {}
    for (name, kinds), share in in_turn(models_to_fit(options).items(), progress):
        fit = BayesFit(sample, kinds, by_kind, options, portion(share, 0, 0.95))
        if not compared:
            result = bayes_result(sample, fit, options, notes, portion(share, 0.95, 1))
        compared[name] = ComparedFit(fit)
        # The draws are large, so they go before the next model's are made.
        del fit
    return with_comparison(result, compared) if compare else result
