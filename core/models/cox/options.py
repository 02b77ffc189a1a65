"""The arguments of `cox_model`, checked."""

from __future__ import annotations

from dataclasses import dataclass

from ...data.panel import POLICIES
from ...errors import require_choice
from ...inference.frailty.prior import FRAILTIES
from ..error_options import ClusterOptions
from ..options import EventOptions, TermNetworkOptions


@dataclass(frozen=True)
class CoxOptions(ClusterOptions, EventOptions, TermNetworkOptions):
    start: str | None
    end: str
    event: str
    strata: str | None
    spell: str | None
    time: str | None
    ties: str
    neighbour_term: str
    frailty: str
    time_scale: str
    shown: object
    first: object
    last: object
    invalid: str
    uncovered: str

    def __post_init__(self) -> None:
        super().__post_init__()
        require_choice(self.ties, ("efron", "breslow"), "ties")
        require_choice(self.neighbour_term, ("share", "count", "none"), "neighbour_term")
        require_choice(self.frailty, FRAILTIES, "frailty")
        require_choice(self.time_scale, ("km", "rank", "identity"), "time_scale")
        require_choice(self.invalid, POLICIES, "invalid")
        self.require_without_frailties(self.frailty)

    def own_levels(self) -> set[str]:
        return set() if self.frailty == "none" else {"unit"}
