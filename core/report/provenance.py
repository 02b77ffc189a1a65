"""Where a run's data came from, through the runs that prepared them. It names no folder."""

from __future__ import annotations

import hashlib
import json
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict, dataclass, fields
from typing import Any, Literal, TypeVar

_Part = TypeVar("_Part", "Origin", "Preparation", "NetworkWords")


@dataclass(frozen=True)
class Origin:
    """One input of a run, and which of its rows were used."""

    name: str
    """The layer's."""
    kind: Literal["file", "temporary", "other"] = "file"
    file: str = ""
    table: str = ""
    """Within the file, if the source names one."""
    parameter: str = ""
    role: str = ""
    """The parameter in words, such as 'Events'."""
    credits: tuple[str, ...] = ()
    simulated: bool = False
    country: str = ""
    """Of a map whose places are all in one."""
    joined: tuple[str, ...] = ()
    """The files or layers whose fields QGIS had joined to it."""
    layer_filter: str = ""
    selected_from: int | None = None
    """The layer's rows, if the run was given only some of them."""
    read: int | None = None
    """The rows that passed the layer's own filter and any selection."""
    filter: str = ""
    """The algorithm's."""
    kept: int | None = None
    edited: bool = False
    """Whether it had unsaved edits, or had changed since the run that wrote it."""
    made_by: str = ""
    """The `key` of that run, if the layer had a record of it."""


@dataclass(frozen=True)
class Preparation:
    """A run, as the layers that it wrote remember it."""

    algorithm: str
    title: str
    answer: str = ""
    verdict: str = ""
    sources: tuple[Origin, ...] = ()
    key: str = ""
    """The same for runs that found the same in the same data."""

    def __post_init__(self) -> None:
        if not self.key:
            digest = hashlib.sha256(json.dumps(asdict(self)).encode())
            object.__setattr__(self, "key", digest.hexdigest()[:12])


@dataclass(frozen=True)
class NetworkWords:
    name: str
    rule: str
    """Who counts as a neighbour. Empty for a table of links with no record of its making."""
    shape: str
    """How many places and neighbours it has."""
    key: str
    """The same for the same network, whatever a run called it."""


@dataclass(frozen=True)
class Provenance:
    sources: tuple[Origin, ...] = ()
    """The run's own inputs."""
    preparations: tuple[Preparation, ...] = ()
    """The runs behind those, each after the runs that it stands on."""
    networks: tuple[NetworkWords, ...] = ()

    @classmethod
    def from_dict(cls, stored: Mapping[str, Any]) -> Provenance:
        return cls(
            _all_of(Origin, stored.get("sources", ())),
            _all_of(Preparation, stored.get("preparations", ())),
            _all_of(NetworkWords, stored.get("networks", ())),
        )

    @classmethod
    def joined(cls, several: Sequence[Provenance]) -> Provenance:
        """Of several runs, with nothing twice."""
        return cls(
            tuple(dict.fromkeys(source for one in several for source in one.sources)),
            tuple({run.key: run for one in several for run in one.preparations}.values()),
            tuple(dict.fromkeys(network for one in several for network in one.networks)),
        )

    def first_sources(self) -> list[Origin]:
        """The inputs that no recorded run made, in the order of their use."""
        used = [*(one for run in self.preparations for one in run.sources), *self.sources]
        return [one for one in used if not one.made_by]

    def is_simulated(self) -> bool:
        return any(source.simulated for source in self.first_sources())

    def credits(self) -> list[str]:
        used = [*(one for run in self.preparations for one in run.sources), *self.sources]
        return list(dict.fromkeys(credit for one in used for credit in one.credits))


def _all_of(kind: type[_Part], stored: Iterable[Mapping[str, Any]]) -> tuple[_Part, ...]:
    """Keys that a later release has added are passed over."""
    known = {field.name for field in fields(kind)}

    def value(name: str, given: Any) -> Any:
        if name == "sources":
            return _all_of(Origin, given)
        return tuple(given) if isinstance(given, (list, tuple)) else given

    return tuple(kind(**{n: value(n, one[n]) for n in known if n in one}) for one in stored)
