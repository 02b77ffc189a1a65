"""A term of a model: what it stands for, and the key under which a result gives its estimate."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from enum import Enum
from typing import TypeVar

from ..errors import SpilloverError
from ..words import quoted

Value = TypeVar("Value")
EQUATIONS = {"onset": "Onset", "exit": "Exit", "survival": "Duration", "immune": "Immunity"}
"""In words."""


class Role(str, Enum):
    INTERCEPT = "intercept"
    COVARIATE = "covariate"
    """A user's field, one of its categories, or a typed term."""
    TIME_AT_RISK = "time_at_risk"
    OWN_OUTCOME = "own_outcome"
    NEIGHBOUR_OUTCOME = "neighbour_outcome"
    NEIGHBOUR_ONSET = "neighbour_onset"
    NEIGHBOUR_ERROR = "neighbour_error"
    NEIGHBOUR_COVARIATE = "neighbour_covariate"
    SCALE = "scale"
    """A parameter that multiplies no column, such as an SD or a shape."""
    OFFSET = "offset"
    """A column whose coefficient is held at 1."""


@dataclass(frozen=True)
class Term:
    name: str
    role: Role = Role.COVARIATE
    lag: int = 0
    """The periods by which an outcome in it precedes the one that is explained."""
    words: str = ""
    """For a term of the model's own. `{outcome}`, and `{when}` by its lag, are filled in."""
    field: str = ""
    """The field of a category's indicator, or the covariate of which it is the neighbours' mean."""
    equation: str = ""
    """One of `EQUATIONS`, in a model that has several."""
    network: str = ""
    names_network: bool = False
    """Whether its key has the network's name, as it does in a model on several."""

    @property
    def key(self) -> str:
        """As in `onset:neighbour_share:Trade`. It is output, and nothing reads it back."""
        parts = [self.equation, self.name, self.network if self.names_network else ""]
        return ":".join(part for part in parts if part)

    def __str__(self) -> str:
        return self.key

    def in_words(self) -> str:
        """As in 'Onset: Share of neighbours with war, last year (Trade)'."""
        words = self.words or self.name
        if self.names_network:
            words = f"{words} ({self.network})"
        return f"{EQUATIONS[self.equation]}: {words}" if self.equation else words

    @property
    def is_dependence(self) -> bool:
        """Whether its coefficient says how far neighbours' outcomes go together."""
        return self.role in (Role.NEIGHBOUR_OUTCOME, Role.NEIGHBOUR_ONSET, Role.NEIGHBOUR_ERROR)

    @property
    def holds_outcome(self) -> bool:
        """Whether it is typed with an earlier outcome: the neighbours', if it has a network."""
        return self.role is Role.COVARIATE and self.lag > 0

    @property
    def holds_neighbours(self) -> bool:
        return self.holds_outcome and bool(self.network)

    def shared_with(self, terms: Iterable[Term]) -> list[Term]:
        """Those typed `terms` that move with this term of the neighbours' outcome, so that its own
        coefficient is only a part of its effect."""
        if self.role is not Role.NEIGHBOUR_OUTCOME:
            return []
        own = self.lag, self.network
        return [term for term in terms if term.holds_neighbours and (term.lag, term.network) == own]

    def on(self, network: str, several: bool) -> Term:
        """The term taken on a network, which may be one of `several` in its model."""
        return replace(self, network=network, names_network=several)

    def within(self, equation: str) -> Term:
        return replace(self, equation=equation)


INTERCEPT = Term("(Intercept)", Role.INTERCEPT, words="Intercept")
LEVELS = Term("(fixed effects)", Role.OFFSET)
"""Each row's fitted fixed effects and frailty, so that simulations need not know of those."""
FRAILTY_SD = Term("frailty_sd", Role.SCALE, words="SD of the frailties")


def own_outcome(lag: int) -> Term:
    return Term(f"lag{lag}", Role.OWN_OUTCOME, lag, "Own {outcome}{when}")


def by_name(columns: Mapping[Term, Value]) -> dict[str, Value]:
    """Under the names by which a user, or a typed term, refers to them."""
    return {term.name: values for term, values in columns.items()}


def without_outcome(columns: Mapping[Term, Value]) -> list[Value]:
    return [values for term, values in columns.items() if not term.holds_outcome]


def with_own_outcome(columns: Mapping[Term, Value]) -> list[Value]:
    """Those of typed terms that hold the unit's own past, and nothing of its neighbours'."""
    return [values for t, values in columns.items() if t.holds_outcome and not t.holds_neighbours]


def require_distinct_names(covariates: Iterable[Term], own_terms: Iterable[Term]) -> None:
    """Stop if a covariate would share its key with another, or with one of a model's `own_terms`.

    A term on one of several networks also counts under its bare name, which it has when the
    networks are compared.
    """
    reserved = {name for term in (INTERCEPT, *own_terms) for name in (term.name, term.key)}
    counts = Counter(term.name for term in covariates)
    if clashes := [name for name, count in counts.items() if name in reserved or count > 1]:
        raise SpilloverError(f"{quoted(clashes)} is the name of a model term. Rename the field.")
