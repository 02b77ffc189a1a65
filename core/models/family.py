"""What a kind of model must offer to have its networks compared, and its effects simulated."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from copy import copy
from dataclasses import dataclass, replace
from typing import Any, Callable, ClassVar, NamedTuple

import numpy as np
import pandas as pd

from ..data.derived import Derived
from ..data.panel import Panel
from ..errors import SpilloverError
from ..inference.draws import Impacts
from ..inference.estimates import Estimates
from ..networks.network import Network
from ..progress import Progress
from ..report.result import Result
from ..report.verdict import Doubt
from ..words import as_noun, quoted, short_name, state_in_words
from .diffusion.finding import Finding
from .error_options import SANDWICHES, own_errors
from .options import EventOptions, Options
from .scenario import Scenario, Supposition
from .sizes import EffectSizes
from .typed import refuse_outcome_terms

HIDDEN = 0.7
"""The SD of a hidden cause: in log-odds, or in SDs of the error."""


class Response(NamedTuple):
    """What a scenario changes."""

    panel: Panel
    effects: np.ndarray
    """The estimate and its draws, by the panel's rows."""
    changed: np.ndarray
    """The rows of the units that the scenario picks."""
    columns: Mapping[str, Any] = {}
    """More to report for each row, the same under every network."""
    supposition: Supposition | None = None
    """What was changed and when, if that is more than the scenario says."""
    remark: str = ""
    """What the periods are, if they are not the data's."""
    measure: str = "{outcome} in {place}"
    """What an effect is a change in, for the answer."""
    exit_measure: str = ""
    """The same for a row whose `state_before` is 1."""
    cumulative: bool = False
    """Whether an effect is on all that has happened by the end of its period."""
    clock: str = ""
    """What the column `duration` counts, such as 'day', if the periods are only numbered."""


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
    estimates: Estimates
    log_likelihood: float
    parameter_count: int
    strength: tuple[float, float, float]
    """The strength of dependence, and the ends of its interval."""
    impacts: Callable[[], Impacts]
    score: Callable[[np.ndarray], float]
    """Its score in predicting the rows of a mask, when refitted without them."""
    values: Callable[[], pd.DataFrame]
    respond: Callable[[Scenario, Progress], Response]
    as_truth: Callable[[float | None], Truth]
    """Itself as a truth, with this strength of dependence or else the fitted one."""
    finding: Callable[[Progress], Finding]
    log_marginal_likelihood: Callable[[], float] | None = None
    doubts: Sequence[Doubt] = ()
    mean_changes: Callable[[], Impacts] = dict
    """In a model of probabilities, the `impacts` averaged over the rows and not at their means."""
    leading: tuple[str, str] = ("", "")
    """The one of those that stands for the strength of dependence."""
    counted_twice: bool = False
    """Whether its likelihood is a pseudo-likelihood, in which each pair of neighbours is twice."""
    scores: Callable[[np.ndarray, Progress], np.ndarray] | None = None
    """The `score` for each of many masks, where that is quicker than one by one."""
    sizes: Callable[[Finding], EffectSizes] | None = None
    """Its effects, as the answer of the model's own fit gives them."""


class Apart(NamedTuple):
    """The model without any network."""

    log_likelihood: float
    parameter_count: int
    simulate: Callable[[np.random.Generator, np.ndarray], object]
    """A sample like the family's, given a hidden cause with an SD of 1 in each of its `rows`."""

    @property
    def aic(self) -> float:
        return 2 * (self.parameter_count - self.log_likelihood)


class Family:
    """Reads the data once, so that every candidate is fitted to the same rows."""

    FUNCTION: ClassVar[Callable[..., Result]]
    """The model's public function, whose signature has the defaults."""
    OPTIONS: type[Options]
    DEFAULTS: Mapping[str, Any] = {}
    """Where a question's differ from those of the model's own function."""
    COEFFICIENT = "Coefficient of the neighbours' outcomes"
    """What a `Truth` has for its strength."""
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
    BY_PERIOD = True
    """Whether a unit needs a row in a scenario's period to take part in it."""
    FOLLOWS_OUTCOME = False
    """Whether a scenario can have typed terms that hold the outcome."""
    EFFECT: str
    """What a scenario's effect is a change in, with {outcome} for the field."""
    EFFECT_IS_PROBABILITY = False
    RESPONSE: str
    """How it is worked out."""
    SIMULATION: str
    """How new outcomes are made."""

    networks: list[Network]
    panel: Panel
    """The rows that are explained."""
    outcome: str
    covariates: Mapping[str, np.ndarray]
    """By term, in the rows of the `panel`."""
    derived: Derived
    sample: Any
    """Its `panel` has the rows that are not explained too. As a text, it says which were fitted."""
    reliable = True
    """False if a proviso among the notes forbids publishing."""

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

    def fit(self, chosen: Sequence[int], progress: Progress) -> Candidate:
        """One model with these networks."""
        raise NotImplementedError

    def candidate(self, chosen: Sequence[int], fit: Any, **more: Any) -> Candidate:
        """The `fit` on these networks. `more` has the fields that are not its attributes too."""
        if terms := fit.estimates.without_error:
            raise SpilloverError(
                f"The variance is negative for {quoted(terms)}, so nothing can be simulated. Try "
                "Bartlett's kernel, a shorter cutoff, or clusters of one field.",
                "errors",
            )
        errors = getattr(self.sample, "errors", None)
        if errors and errors.kind != "plain":
            note = f"Errors are {errors.in_words()}."
            if len(self.networks) > len(chosen):
                note += " The networks' probabilities come from the likelihood, and ignore that."
            self.notes.extend([note, *fit.estimates.notes()])
        return Candidate(
            name=self.name_of(chosen),
            estimates=fit.estimates,
            log_likelihood=fit.log_likelihood,
            parameter_count=fit.parameter_count,
            values=fit.values,
            finding=fit.finding,
            **more,
        )

    @property
    def rows(self) -> Panel:
        """All those of the sample, explained or not."""
        return self.sample.panel

    def without_network(self, progress: Progress) -> Apart:
        raise NotImplementedError

    @property
    def numbers(self) -> np.ndarray | None:
        """The outcome in the rows of the `panel`, if it is a number that a scenario holds fixed."""
        return None

    def terms_of(self, covariate: str) -> Derived:
        """The formulas through which a change in a covariate has to be followed."""
        return self.derived

    @classmethod
    def follows_outcome(cls, fit: Result) -> bool:
        """`FOLLOWS_OUTCOME`, for the terms of a stored fit."""
        return cls.FOLLOWS_OUTCOME

    def require_followed(self, scenario: Scenario) -> None:
        """Stop if a typed term would have to change in the scenario, and cannot."""
        refuse_outcome_terms(self.derived.holding_outcome, f"A scenario in the {self.WORDS}")

    def check(self, scenario: Scenario) -> None:
        """Stop, before anything is fitted, if the scenario cannot be simulated."""
        raise NotImplementedError

    def variants(self) -> dict[str, Family]:
        """The simpler forms of the model to try as well, by what they add to a candidate's name."""
        raise SpilloverError(
            "Only a lag model with a lagged outcome or fixed effects can be tried without them.",
            "vary",
        )

    @classmethod
    def for_simulation(cls, given: Mapping[str, Any], notes: list[str]) -> Mapping[str, Any]:
        """The options to change, so that the model can make data and be fitted many times."""
        changes: dict[str, Any] = {}
        if given.get("errors") in SANDWICHES:
            notes.append("The simulated data were fitted with the model's usual errors.")
            changes.update(own_errors())
        if given.get("frailty", "none") != "none":
            notes.append("The model was simulated and fitted without frailties.")
            changes["frailty"] = "none"
        if cls.has_states and given.get("fixed_effects", "none") != "none":
            notes.append(
                "New events would change which units and periods have an effect to estimate, so "
                "the model was simulated and fitted without fixed effects."
            )
            changes["fixed_effects"] = "none"
        return changes

    @classmethod
    def with_placeholder(cls, data: Any, given: Mapping[str, Any]) -> tuple[Any, str] | None:
        """A table with an outcome and its field, if a study that has none yet can be planned."""
        return None

    def planned_truths(self, strength: float | None, progress: Progress) -> list[Truth]:
        """A truth for each network, in a study that has only a placeholder."""
        raise NotImplementedError

    def with_sample(self, sample: object, seed: int) -> Family:
        other = copy(self)
        other.sample = sample
        other.notes = []
        other.options = replace(self.options, seed=seed)
        return other

    def outcome_in_words(self) -> str:
        if self.has_states and isinstance(self.options, EventOptions):
            return as_noun(state_in_words(self.outcome, self.options.event_value))
        return as_noun(self.outcome)

    def outcome_in_brief(self) -> str:
        """For an answer, in at most three words."""
        return short_name(as_noun(self.outcome))

    def effect_in_words(self) -> str:
        return self.EFFECT.format(outcome=as_noun(self.outcome))

    def name_of(self, chosen: Sequence[int]) -> str:
        return " + ".join(self.networks[at].name for at in chosen)
