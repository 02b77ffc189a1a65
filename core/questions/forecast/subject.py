"""What is forecast, events or counts, with the model's own forecast of it."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, Callable, ClassVar, Generic, Literal, NamedTuple, TypeVar, Union

import numpy as np
from numpy.random import Generator

from ...data.panel import Panel
from ...data.periods import label
from ...models.autologistic.sample import EventSample
from ...models.count.sample import CountSample
from ...models.options import FrailtyOptions
from ...networks.network import Network
from ...progress import Progress
from ...report.result import Result
from ...words import as_noun, state_in_words
from . import laws
from .frailties import KnownFields
from .future import Split
from .thinning import MANY_ROWS

Sample = TypeVar("Sample", EventSample, CountSample)
Fit = TypeVar("Fit")
Networks = Union[Network, Sequence[Network]]
Purpose = Literal["full", "backtest", "no_neighbours", "blend"]
"""What a fit is for. Only that of the forecast itself needs the full precision."""


class Paths(NamedTuple):
    """What to simulate."""

    origin: int
    steps: int
    number: int
    purpose: Purpose
    rng: Generator


class Simulated(NamedTuple):
    law: laws.Law
    by_then: np.ndarray
    """The chance of at least one event since the origin."""
    totals: np.ndarray
    """Over the units, as periods by paths. Only the `full` forecast has this and `by_then`."""
    remarks: Sequence[str] = ()


class Subject(Generic[Sample, Fit]):
    WORDS: str
    FUNCTION: ClassVar[Callable[..., Result]]
    OPTIONS: type[FrailtyOptions]
    DEFAULTS: Mapping[str, Any] = {}
    counts = False
    options: FrailtyOptions
    sample: Sample
    outcome: np.ndarray
    """In every row of the `panel`; NaN where unknown."""
    covariates: list[np.ndarray]
    """Of the `explained` rows."""

    def __init__(self, options: Mapping[str, Any]) -> None:
        self.options = self.OPTIONS.with_defaults(type(self).FUNCTION, {**self.DEFAULTS, **options})
        self.notes: list[str] = []

    def read(self, split: Split, networks: Networks, progress: Progress) -> None:
        """Take the rows up to the origin."""
        self._read(split.past, networks, progress)
        self.origin = split.origin
        self.panel: Panel = self.sample.panel
        self.explained: Panel = self.sample.explained
        self.networks: list[Network] = self.sample.networks
        self.fields = KnownFields(self.options.frailty, self.networks)
        event_value = getattr(self.options, "event_value", None)
        self.name = as_noun(state_in_words(self.sample.study.outcome.name, event_value))

    def _read(self, data: Any, networks: Networks, progress: Progress) -> None:
        raise NotImplementedError

    @property
    def model_in_words(self) -> str:
        kinds = {"none": "", "iid": " with independent frailties", "car": " with CAR frailties"}
        return self.WORDS + kinds[self.options.frailty]

    def label(self, period: int) -> str:
        return label(period, self.panel.step or "year")

    def units(self, origin: int, notes: list[str]) -> np.ndarray:
        """Those that can be forecast from an origin."""
        raise NotImplementedError

    def assumptions(self, held: bool) -> list[str]:
        raise NotImplementedError

    def fit(self, until: int, purpose: Purpose, progress: Progress) -> Fit:
        """The model up to a period."""
        raise NotImplementedError

    def simulate(self, fit: Fit, paths: Paths, progress: Progress) -> Simulated:
        """Any frailties are those known at the paths' origin, even if the fit is older."""
        raise NotImplementedError

    def with_fit(self, result: Result, fitted: Fit) -> Result:
        """The result with the model's estimates, and any doubt about them."""
        raise NotImplementedError

    def _chosen(self, purpose: Purpose) -> range:
        return range(0 if purpose == "no_neighbours" else len(self.networks))

    def _until(self, period: int) -> slice:
        """The explained rows up to a period."""
        return slice(int(np.searchsorted(self.explained.period, period, "right")))

    def _thins(self, until: int, purpose: Purpose) -> bool:
        """Whether `ThinnedRows` will do for this fit. Frailties and sandwiches need every row."""
        clustered = getattr(self.options, "cluster", False)
        plain = self.options.frailty == "none" and not self.sample.errors and not clustered
        return purpose == "blend" and plain and self._until(until).stop > MANY_ROWS
