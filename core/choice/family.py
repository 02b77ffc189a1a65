"""What a kind of model must offer to have its networks compared, and its effects simulated."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from copy import copy
from dataclasses import dataclass, field
from typing import Any, Callable, NamedTuple

import numpy as np
import pandas as pd

from ..data.panel import Panel
from ..inference.draws import Impacts
from ..networks.network import Network
from ..options import Options
from ..progress import Progress
from ..words import state_in_words
from .scenario import Scenario


class Response(NamedTuple):
    """What a scenario changes."""

    panel: Panel
    effects: np.ndarray
    """The estimate and its draws, by the panel's rows."""
    changed: np.ndarray
    """The rows of the units that the scenario picks."""
    columns: Mapping[str, Any] = {}
    """More to report for each row, the same under every network."""
    supposition: str = ""
    """For a response over time: what was changed, with {who} for the units."""
    remark: str = ""
    """What the periods are, if they are not the data's."""


class Truth(NamedTuple):
    """A fitted model, taken as the one that makes the data."""

    strength: float
    """Its rho, or its coefficient of the neighbours' outcomes."""
    impacts: Impacts
    simulate: Callable[[np.random.Generator], object]
    """A sample like the family's, with new outcomes."""


@dataclass(frozen=True)
class Candidate:
    """One fit."""

    name: str
    network: int
    estimates: pd.DataFrame
    log_likelihood: float
    parameter_count: int
    strength: tuple[float, float, float]
    """Of dependence, with its interval."""
    impacts: Callable[[], Impacts]
    score: Callable[[np.ndarray], float]
    """In predicting the rows of a mask, when refitted without them."""
    values: Callable[[], pd.DataFrame]
    respond: Callable[[Scenario, Progress], Response]
    as_truth: Callable[[float | None], Truth]
    """With this strength of dependence, or else the fitted one."""
    log_marginal_likelihood: Callable[[], float] | None = None
    doubts: Sequence[str] = field(default=())
    mean_changes: Callable[[], Impacts] = dict
    """In a model of probabilities, the `impacts` averaged over the rows and not at their means."""
    leading: tuple[str, str] = ("", "")
    """The one of those that stands for the strength of dependence."""


class Family:
    """Reads the data once, so that every candidate is fitted to the same rows."""

    FUNCTION: Callable[..., object]
    """The public function whose options it takes."""
    WORDS: str
    STRENGTH: str
    SCORE: str
    HIGHER_IS_BETTER = True
    VALIDATION: str
    """How the held-out rows are predicted."""
    EVIDENCE = "The posterior probabilities are approximated by BIC weights."
    IMPACTS: str
    has_states = False
    """Whether the outcome is 0 or 1."""
    EFFECT: str
    """What a scenario's effect is a change in."""
    RESPONSE: str
    """How it is worked out."""
    SIMULATION: str
    """How new outcomes are made."""

    networks: list[Network]
    panel: Panel
    """The rows that are explained."""
    outcome: str
    sample: object
    """Says in words which rows these are."""

    def __init__(
        self,
        data: Any,
        networks: Sequence[Network],
        options: Options,
        notes: list[str],
        progress: Progress,
    ) -> None:
        self.options, self.notes = options, notes
        self.read(data, networks, progress)

    def read(self, data: Any, networks: Sequence[Network], progress: Progress) -> None:
        raise NotImplementedError

    @property
    def n(self) -> int:
        """The rows in the likelihood."""
        return len(self.panel)

    @property
    def reliable(self) -> bool:
        """False if a proviso among the notes forbids publishing."""
        return True

    def fit(self, chosen: Sequence[int], progress: Progress) -> Candidate:
        """One model with these networks."""
        raise NotImplementedError

    def aic_without_network(self, progress: Progress) -> float:
        raise NotImplementedError

    def check(self, scenario: Scenario) -> None:
        """Stop, before anything is fitted, if the scenario cannot be simulated."""
        raise NotImplementedError

    def with_sample(self, sample: object, seed: int) -> Family:
        other = copy(self)
        other.sample = sample
        other.notes = []
        other.options = Options(self.options.record(seed=seed))
        return other

    def outcome_in_words(self) -> str:
        return state_in_words(self.outcome, self.options.event_value if self.has_states else None)

    def name_of(self, chosen: Sequence[int]) -> str:
        return " + ".join(self.networks[at].name for at in chosen)
