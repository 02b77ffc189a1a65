"""The arguments of `split_population`, checked."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...data.formulas import parse_terms
from ...data.term import FRAILTY_SD, Term
from ...errors import SpilloverError, blame_instead, require_choice, require_whole
from ...inference.survival.baselines import BASELINES
from ..options import DurationOptions
from .priors import PriorScales
from .sampling import LEAST_ESS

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
        names = ("prior_survival_intercept", "prior_immune_intercept", "prior_log_shape")
        means = {name: getattr(self, name) for name in names}
        for name, scale in self.scales._asdict().items():
            if not 0 < scale < np.inf:
                raise SpilloverError(
                    "A prior's standard deviation must be above 0.", f"prior_{name}_sd"
                )
        for name, mean in means.items():
            if mean is not None and not np.isfinite(mean):
                raise SpilloverError("A prior's mean must be a number.", name)
        self._settle(ess=require_whole(self.ess, LEAST_ESS, "ess"))
        self._settle(max_draws=require_whole(self.max_draws, 20, "max_draws"))
        if self.prior == "paper" and (self.scales != PriorScales() or any(means.values())):
            raise SpilloverError(
                "The paper's priors take no settings. Choose the weak ones.", "prior"
            )

    @property
    def kinds(self) -> dict[str, str]:
        """The frailty of the survival stage, `w`, and of the immune stage, `v`, if there is one."""
        immune = self.frailty if self.immune_frailty == "same" else self.immune_frailty
        return {"w": self.frailty, "v": immune} if self.split else {"w": self.frailty}

    def frailty_terms(self, field: str) -> list[Term]:
        """Of the stage with this field of frailties, `w` or `v`, in any model that is fitted."""
        return [FRAILTY_SD] if self.compare or self.kinds.get(field, "none") != "none" else []

    @property
    def has_frailties(self) -> bool:
        return self.compare or set(self.kinds.values()) != {"none"}

    @property
    def spatial(self) -> bool:
        return self.compare or "car" in self.kinds.values()

    @property
    def scales(self) -> PriorScales:
        return PriorScales(
            slope=self.prior_slope_sd,
            survival_intercept=self.prior_survival_intercept_sd,
            immune_intercept=self.prior_immune_intercept_sd,
            log_shape=self.prior_log_shape_sd,
            frailty=self.prior_frailty_sd,
        )
