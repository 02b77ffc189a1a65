"""The arguments of `count_model`, checked."""

from __future__ import annotations

from dataclasses import dataclass

from ...data.term import Role, Term
from ...errors import SpilloverError, require_choice
from ...networks.normalise import NORMALISATIONS
from ..error_options import ClusterOptions
from ..options import FrailtyOptions

DISPERSION = Term("overdispersion", Role.SCALE, words="Overdispersion")


@dataclass(frozen=True)
class CountOptions(ClusterOptions, FrailtyOptions):
    form: str
    exposure: str | None
    normalise: str
    distribution: str

    def __post_init__(self) -> None:
        super().__post_init__()
        require_choice(self.form, ("additive", "loglinear"), "form")
        require_choice(self.normalise, (*NORMALISATIONS, "sender"), "normalise")
        require_choice(self.distribution, ("negative_binomial", "poisson"), "distribution")
        self.require_without_frailties(self.frailty)
        if not self.time:
            raise SpilloverError("A model of counts needs the field that holds the period.", "time")

    @property
    def additive(self) -> bool:
        return self.form == "additive"

    @property
    def dispersion_terms(self) -> list[Term]:
        return [] if self.distribution == "poisson" else [DISPERSION]
