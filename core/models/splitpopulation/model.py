"""The split-population survival model with spatial frailties (Joo et al. 2023).

A spell is immune with probability logistic(z g + V). If it is at risk, log T = x b - W + e / shape.
V and W are the frailties of its unit: absent, independent, or alike among neighbours (CAR).
The likelihood is in `inference.survival`.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Callable

from ...data.formulas import parse_terms
from ...data.missing import MissingCodes
from ...errors import SpilloverError, blame_instead, require_choice, require_whole
from ...inference.survival.baselines import BASELINES
from ...networks.network import Network
from ...progress import READY, Progress, forwards, portion, silent
from ...report.result import Result
from ..options import DurationOptions
from .comparison import Rival, rival_of, with_comparison
from .fit import draw_posteriors, frailty_priors, maximise, note_near_collinearity, note_separation
from .priors import Scales, check_priors
from .sample import read_spells
from .sampling import LEAST_ESS
from .summary_bayes import bayes_result
from .summary_ml import ml_result

_FRAILTIES = ("car", "iid", "none")


@dataclass(frozen=True)
class SplitOptions(DurationOptions):
    end: str
    event: str
    start: str | None
    spell: str | None
    time: str | None
    z: Sequence[str]
    immune_terms: Sequence[str]
    first: object
    last: object
    baseline: str
    frailty: str
    immune_frailty: str
    immunity: str
    split: bool
    method: str
    compare: bool
    prior: str
    prior_slope_sd: float
    prior_survival_intercept: float | None
    prior_survival_intercept_sd: float
    prior_immune_intercept: float
    prior_immune_intercept_sd: float
    prior_log_shape: float
    prior_log_shape_sd: float
    prior_frailty_sd: float
    ess: int
    max_draws: int

    @staticmethod
    def function() -> Callable[..., Result]:
        return split_population

    def __post_init__(self) -> None:
        super().__post_init__()
        with blame_instead("terms", "immune_terms"):
            self._settle(immune_terms=list(parse_terms(self.immune_terms)))
        require_choice(self.frailty, _FRAILTIES, "frailty")
        require_choice(self.immune_frailty, ("same", *_FRAILTIES), "immune_frailty")
        require_choice(self.method, ("bayes", "ml"), "method")
        if self.method == "ml" and self.has_frailties:
            raise SpilloverError(
                "Maximum likelihood fits only the pooled model, without frailties. Set the frailty "
                "to none and compare nothing, or use the Bayesian method.",
                "method",
            )
        require_choice(self.baseline, tuple(BASELINES), "baseline")
        require_choice(self.immunity, ("spell", "period"), "immunity")
        require_choice(self.prior, ("weak", "paper"), "prior")
        means = {
            "prior_survival_intercept": self.prior_survival_intercept,
            "prior_immune_intercept": self.prior_immune_intercept,
            "prior_log_shape": self.prior_log_shape,
        }
        check_priors(self.scales, means)
        self._settle(ess=require_whole(self.ess, LEAST_ESS, "ess"))
        self._settle(max_draws=require_whole(self.max_draws, 20, "max_draws"))
        if self.prior == "paper" and (self.scales != Scales() or any(means.values())):
            raise SpilloverError(
                "The paper's priors take no settings. Choose the weak ones.", "prior"
            )

    @property
    def kinds(self) -> dict[str, str]:
        """The frailty of the survival stage, `w`, and of the immune stage, `v`, if there is one."""
        immune = self.frailty if self.immune_frailty == "same" else self.immune_frailty
        return {"w": self.frailty, **({"v": immune} if self.split else {})}

    @property
    def has_frailties(self) -> bool:
        return self.compare or set(self.kinds.values()) != {"none"}

    @property
    def spatial(self) -> bool:
        return self.compare or "car" in self.kinds.values()

    @property
    def scales(self) -> Scales:
        return Scales(
            self.prior_slope_sd,
            self.prior_survival_intercept_sd,
            self.prior_immune_intercept_sd,
            self.prior_log_shape_sd,
            self.prior_frailty_sd,
        )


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
    level: float = 0.95,
    seed: int = 1,
    check: bool = True,
    terms: str | Sequence[str] = (),
    immune_terms: str | Sequence[str] = (),
    first: object = None,
    last: object = None,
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
    options = SplitOptions(
        id=id,
        end=end,
        event=event,
        start=start,
        spell=spell,
        time=time,
        x=x,
        terms=terms,
        immune_terms=immune_terms,
        first=first,
        last=last,
        z=z,
        baseline=baseline,
        frailty=frailty,
        immune_frailty=immune_frailty,
        immunity=immunity,
        split=split,
        method=method,
        compare=compare,
        period=period,
        prior=prior,
        prior_slope_sd=prior_slope_sd,
        prior_survival_intercept=prior_survival_intercept,
        prior_survival_intercept_sd=prior_survival_intercept_sd,
        prior_immune_intercept=prior_immune_intercept,
        prior_immune_intercept_sd=prior_immune_intercept_sd,
        prior_log_shape=prior_log_shape,
        prior_log_shape_sd=prior_log_shape_sd,
        prior_frailty_sd=prior_frailty_sd,
        ess=ess,
        max_draws=max_draws,
        event_value=event_value,
        categorical=categorical,
        missing=missing,
        unmatched=unmatched,
        invalid=invalid,
        date_order=date_order,
        level=level,
        seed=seed,
        check=check,
    )
    notes = list[str]()
    sample, used = read_spells(data, network, options, notes, portion(progress, 0, 0.02))
    fields = frailty_priors(sample, used, notes)
    parameters = options.record(
        network=used.name if used else None,
        immune_frailty=options.kinds.get("v"),
        immunity=immunity if split else None,
    )
    progress(0.02, f"{READY}{sample}")
    progress = forwards(portion(progress, 0.02, 1))
    if method == "ml":
        best, plain = maximise(sample.model, notes, portion(progress, 0, 0.8))
        return ml_result(sample, best, plain, parameters, notes, portion(progress, 0.8, 1))
    note_separation(sample.model, notes)
    note_near_collinearity(sample.model, notes)
    rivals, results = dict[str, Rival](), list[Result]()
    for name, draws, priors, criteria, rest in draw_posteriors(sample, fields, options, progress):
        rivals[name] = rival_of(draws, criteria, level)
        if not results:
            results.append(
                bayes_result(sample, draws, priors, criteria, options.ess, parameters, notes, rest)
            )
        del draws
    return with_comparison(results[0], rivals) if compare else results[0]
