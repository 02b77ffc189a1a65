"""The arguments of `transition_model`, checked."""

from __future__ import annotations

from dataclasses import dataclass

from ...errors import SpilloverError, require_choice
from ...inference.families import LINKS
from ..error_options import ClusterOptions
from ..options import EventOptions, FrailtyOptions
from .risk import FIRST_ROWS, TIME_TERMS

HALVES = ("onset", "exit")
"""In the order of the states that they leave."""


@dataclass(frozen=True)
class TransitionOptions(ClusterOptions, EventOptions, FrailtyOptions):
    neighbour_onset: str
    separation: str
    once: bool
    link: str
    group: str | None
    shown: object
    neighbour_term: str
    time_terms: str
    first_row: str
    correct_bias: bool
    halves: str

    def __post_init__(self) -> None:
        super().__post_init__()
        require_choice(self.neighbour_onset, ("same", "previous", "none"), "neighbour_onset")
        require_choice(self.separation, ("stop", "shrink"), "separation")
        require_choice(self.link, tuple(LINKS), "link")
        require_choice(self.neighbour_term, ("share", "count", "none"), "neighbour_term")
        require_choice(self.halves, ("both", *HALVES), "halves")
        require_choice(self.time_terms, tuple(TIME_TERMS), "time_terms")
        require_choice(self.first_row, FIRST_ROWS, "first_row")
        self.require_without_frailties(self.frailty)
        if not self.time:
            raise SpilloverError("Transitions need the field that holds the period.", "time")
        if self.once and self.halves == "exit":
            raise SpilloverError("An event that happens once, and lasts, has no exits.", "halves")
        if self.neighbour_term == "none" or self.halves == "exit":
            self._settle(neighbour_onset="none")
        if self.once and not self.group and self.fixed_effects in ("unit", "both"):
            raise SpilloverError(
                "An event that happens once always comes in a unit's last row, so unit effects "
                "would make any trend look like its cause. Use period effects.",
                "fixed_effects",
            )

    @property
    def wanted_halves(self) -> tuple[str, ...]:
        if self.halves != "both":
            return (self.halves,)
        return HALVES[:1] if self.once else HALVES

    @property
    def has_bias(self) -> bool:
        """Whether fixed effects bias the maximum in a way that `correct_bias` mends."""
        return self.fixed_effects != "none" and self.frailty == "none"
