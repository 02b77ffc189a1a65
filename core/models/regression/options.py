"""The arguments of `regression`, checked."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

from ...data.formulas import parse_terms
from ...errors import SpilloverError, blame_instead, require_choice
from ...inference.families import GAUSSIAN, LOGIT, POISSON, PROBIT, GlmFamily
from ..error_options import ErrorOptions
from ..options import EventOptions
from .keys import parse_keys

FAMILIES = {"linear": GAUSSIAN, "logit": LOGIT, "probit": PROBIT, "poisson": POISSON}


@dataclass(frozen=True)
class RegressionOptions(ErrorOptions, EventOptions):
    y: str
    time: str | None
    family: str
    exposure: str | None
    absorb: Sequence[str]
    endogenous: Sequence[str]
    instruments: Sequence[str]
    focus: str | None
    first: object
    last: object
    islands: str
    uncovered: str
    repeated: str

    def __post_init__(self) -> None:
        super().__post_init__()
        require_choice(self.family, tuple(FAMILIES), "family")
        require_choice(self.islands, ("keep", "drop"), "islands")
        require_choice(self.repeated, ("keep", "stop", "drop"), "repeated")
        self._settle(absorb=list(parse_keys(self.absorb)))
        for name in ("endogenous", "instruments"):
            with blame_instead("terms", name):
                self._settle(**{name: list(parse_terms(getattr(self, name)))})
        if not (self.x or self.terms or self.endogenous):
            raise SpilloverError("Choose at least one covariate, or type a term.", "x")
        if self.exposure and self.family != "poisson":
            raise SpilloverError("Only a Poisson regression takes an exposure.", "exposure")
        self._require_two_stages()

    def _require_two_stages(self) -> None:
        if self.instruments and not self.endogenous:
            raise SpilloverError(
                "There are instruments, but no endogenous term for them to stand in for.",
                "endogenous",
            )
        if self.endogenous and self.family != "linear":
            raise SpilloverError(
                f"Instruments are for a linear regression, and this is a {self.link.name}. Choose "
                "the linear family, which also serves for an outcome of 0 or 1.",
                "family",
            )

    @property
    def link(self) -> GlmFamily:
        return FAMILIES[self.family]
