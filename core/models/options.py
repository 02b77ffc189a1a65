"""A model's keyword arguments as one frozen record. Those that models share are declared here.

Defaults stand only in the signature of each model's public function.
"""

from __future__ import annotations

import inspect
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Any, Callable, TypeVar, Union

from ..data.formulas import fields_in, parse_terms
from ..data.missing import MissingCodes
from ..data.panel import POLICIES
from ..data.term import FRAILTY_SD, Term
from ..data.variables import as_fields
from ..errors import SpilloverError, require_choice, require_whole
from ..inference.fixed_effects import KINDS
from ..inference.frailty.prior import FRAILTIES
from ..networks.network import Network
from ..networks.normalise import Weighting
from ..progress import Progress
from ..report.result import normal_quantile
from ..study import Study, read_study
from ..words import quoted
from .typed import note_unit_effects

Own = TypeVar("Own", bound="Options")
Networks = Union[Network, Sequence[Network]]
FRAILTIES_IN_WORDS = {
    "none": [],
    "iid": ["independent frailties"],
    "car": ["spatial (CAR) frailties"],
}


@dataclass(frozen=True)
class Options:
    id: str
    x: Sequence[str]
    terms: Sequence[str]
    categorical: Sequence[str]
    missing: MissingCodes | None
    unmatched: str
    date_order: str
    name_field: str | None
    level: float
    seed: int
    check: bool

    def __post_init__(self) -> None:
        self._settle(x=as_fields(self.x), categorical=as_fields(self.categorical))
        self._settle(terms=list(parse_terms(self.terms)))
        self._settle(seed=require_whole(self.seed, 0, "seed"))
        normal_quantile(self.level)

    def _settle(self, **values: object) -> None:
        """Put some options in their usual form, while the record is being made."""
        for name, value in values.items():
            object.__setattr__(self, name, value)

    @classmethod
    def names(cls) -> list[str]:
        return [field.name for field in fields(cls)]

    @classmethod
    def of(cls: type[Own], arguments: Mapping[str, Any]) -> Own:
        """The options among the `arguments` of the model's function."""
        return cls(**{name: arguments[name] for name in cls.names()})

    @classmethod
    def with_defaults(
        cls: type[Own], function: Callable[..., object], given: Mapping[str, Any]
    ) -> Own:
        """The options that the model's `function` would have, if it were called with these."""
        parameters = inspect.signature(function).parameters
        defaults = {name: one.default for name, one in parameters.items() if name in cls.names()}
        for name in given:
            if name not in defaults:
                raise SpilloverError(
                    f"This model has no option '{name}'. It takes {quoted(defaults, 40)}.", name
                )
        for name, default in defaults.items():
            if default is inspect.Parameter.empty and not given.get(name):
                raise SpilloverError(f"This model needs a field for {name}.", name)
        return cls.of({**defaults, **given})

    @property
    def covariate_fields(self) -> list[str]:
        return [*self.x, *fields_in(self.terms)]

    def controls(self) -> list[str]:
        """What the model allows for, in words."""
        return [f"'{name}'" for name in (*self.x, *self.terms)]

    def own_levels(self) -> set[str]:
        """Those of `period` and `unit` of which the model gives each a level of its own."""
        return set()

    def reading(self) -> dict[str, Any]:
        """The arguments that go to `read_study` as they are."""
        names = ("id", "categorical", "missing", "unmatched", "date_order", "name_field")
        plain = {name: getattr(self, name) for name in names}
        return {**plain, "terms": {"x": self.terms}, "repeated": None}

    def read(
        self,
        data: Any,
        networks: Networks | None,
        notes: list[str],
        progress: Progress,
        **more: Any,
    ) -> Study:
        """The study under these options, with `more` arguments of `read_study`."""
        arguments = {**self.reading(), **more}
        return read_study(data, networks, notes=notes, progress=progress, **arguments)

    def fields_of(self, *roles: str) -> dict[str, list[str]]:
        """The fields that each of these options names, which may be none."""
        return {role: as_fields(getattr(self, role) or None) for role in roles}

    def record(self, **more: Any) -> dict[str, Any]:
        """For a result's `parameters`."""
        return {**vars(self), **more}


@dataclass(frozen=True)
class TermNetworkOptions(Options):
    """Of a model that gives each of its networks a term of its own."""

    term_networks: Sequence[Network]
    """More networks, which only typed terms use."""

    def __post_init__(self) -> None:
        super().__post_init__()
        given = self.term_networks
        self._settle(term_networks=[given] if isinstance(given, Network) else list(given or ()))

    def reading(self) -> dict[str, Any]:
        return {**super().reading(), "term_networks": self.term_networks}

    def record(self, **more: Any) -> dict[str, Any]:
        names = [network.name for network in self.term_networks]
        return super().record(**{"term_networks": names, **more})


@dataclass(frozen=True)
class LinkedOptions(TermNetworkOptions):
    """Of a model with one row for each key, in which neighbours' outcomes matter."""

    repeated: str
    islands: str

    def reading(self) -> dict[str, Any]:
        return {**super().reading(), "repeated": self.repeated}


@dataclass(frozen=True)
class PanelOptions(LinkedOptions):
    y: str
    time: str | None
    uncovered: str
    fixed_effects: str
    first: object
    last: object

    def __post_init__(self) -> None:
        super().__post_init__()
        require_choice(self.fixed_effects, tuple(KINDS), "fixed_effects")
        if not self.time and self.fixed_effects != "none":
            raise SpilloverError("Fixed effects need a time field.", "time")

    def controls(self) -> list[str]:
        effects = [] if self.fixed_effects == "none" else [KINDS[self.fixed_effects]]
        return [*super().controls(), *effects]

    def own_levels(self) -> set[str]:
        return {kind for kind in ("period", "unit") if self.fixed_effects in (kind, "both")}

    def reading(self) -> dict[str, Any]:
        return {**super().reading(), "window": (self.first, self.last), "uncovered": self.uncovered}

    def read(
        self,
        data: Any,
        networks: Networks | None,
        notes: list[str],
        progress: Progress,
        **more: Any,
    ) -> Study:
        more.setdefault("fields", {"y": [self.y], "x": self.x})
        study = super().read(data, networks, notes, progress, time=self.time, **more)
        if self.fixed_effects in ("unit", "both"):
            note_unit_effects(study.derived, notes)
        return study


@dataclass(frozen=True)
class FrailtyOptions(PanelOptions):
    frailty: str

    def __post_init__(self) -> None:
        super().__post_init__()
        require_choice(self.islands, ("keep", "drop"), "islands")
        require_choice(self.frailty, FRAILTIES, "frailty")
        if self.frailty != "none" and not self.time:
            raise SpilloverError("Frailties need a time field.", "time")
        if self.frailty != "none" and self.fixed_effects in ("unit", "both"):
            raise SpilloverError(
                "Frailties and unit effects both give each unit a level. Choose one of the two.",
                "frailty",
            )

    def controls(self) -> list[str]:
        return [*super().controls(), *FRAILTIES_IN_WORDS[self.frailty]]

    def own_levels(self) -> set[str]:
        return super().own_levels() | (set() if self.frailty == "none" else {"unit"})

    @property
    def frailty_terms(self) -> list[Term]:
        return [] if self.frailty == "none" else [FRAILTY_SD]


@dataclass(frozen=True)
class WeightOptions(LinkedOptions):
    normalise: str
    tie_share: float

    @property
    def weighting(self) -> Weighting:
        return Weighting(self.normalise, self.islands, self.tie_share)


@dataclass(frozen=True)
class EventOptions(Options):
    event_value: object


@dataclass(frozen=True)
class DurationOptions(EventOptions, TermNetworkOptions):
    period: object
    invalid: str
    errors: str

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.errors not in ("auto", "plain"):
            raise SpilloverError(
                f"This model cannot have '{self.errors}' errors: its own come from the likelihood "
                "or posterior of all units at once. The Cox model has robust, clustered and Conley "
                "errors.",
                "errors",
            )
        require_choice(self.invalid, POLICIES, "invalid")
