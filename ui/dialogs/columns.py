"""What a dialog knows of a layer's fields, and which one the user probably means."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import closing, suppress
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import pandas as pd
from qgis.core import QgsFields, QgsProject, QgsVectorLayer, QgsWkbTypes

from ...core.data.columns import distinct_texts, is_missing
from ...core.data.ids import spelling
from ...core.errors import SpilloverError
from ...core.networks.link_table import network_fields, read_spans
from ...layers.reading.sources import source_of
from ...layers.writing.layer_data import new_field
from ..project.borders import is_borders
from .keys import DATE_NAMES, END_NAMES, ID_NAMES, START_NAMES, Keys, id_set, named

LENGTH_NAMES = ("duration", "days", "months", "years", r"(days|months|years)_to_.*")
DURATION_NAMES = (*LENGTH_NAMES, "end", "stop")
EVENT_NAMES = ("event", "failure", "failed", "status", "ever_.*")
LON_NAMES = ("longitude", "lon", "long", "lng", "caplong", r".*_?long?", "x")
LAT_NAMES = ("latitude", "lat", "caplat", r".*_?lat", "y")
_OUTCOME_NAMES = ("y", "outcome", "adopt.*", ".*(war|conflict|violence|protest|coup|democra).*")
POINTS, POLYGONS = QgsWkbTypes.GeometryType.PointGeometry, QgsWkbTypes.GeometryType.PolygonGeometry
_PEEK = 400
_ID_ROWS, _ID_CELLS, _LARGE = 20_000, 400_000, 300_000


def is_network(layer: QgsVectorLayer) -> bool:
    """Pathways have a network's two ids too."""
    names = layer.fields().names()
    pathways = names[-4:] == ["from_id", "to_id", "period", "share"]
    return {"from_id", "to_id"} <= set(network_fields(names)) and not pathways


def likely_units(layer: QgsVectorLayer) -> float:
    """Polygons before points, and a layer with attributes before a bare backdrop."""
    if is_borders(layer):
        return 0
    polygons = layer.geometryType() == POLYGONS
    return 1 + layer.isSpatial() + polygons + min(layer.fields().count(), 5) / 10


@dataclass
class Columns:
    """Read through the same path as a run, so that both see the same names."""

    layer: QgsVectorLayer | None
    unreadable: str = ""
    """Why `head` has no rows, once it has been asked for."""
    _ids: dict[str, set[str]] = field(default_factory=dict, repr=False)

    @cached_property
    def head(self) -> pd.DataFrame:
        if self.layer is None or not self.layer.isValid():
            return pd.DataFrame()
        try:
            source = source_of(self.layer, QgsProject.instance().transformContext())
            return source.read(source.field_names(), [], rows=_PEEK).table
        except SpilloverError as error:
            self.unreadable = str(error)
            return pd.DataFrame(columns=self.layer.fields().names())

    @property
    def names(self) -> list[str]:
        return list(self.head.columns)

    def fields(self) -> QgsFields:
        """For a list to choose from, where a field that has a label shows its name before it."""
        own, fields = self.layer.fields() if self.layer else QgsFields(), QgsFields()
        for name in self.names:
            one = own.field(name) if name in own.names() else new_field(name)
            if one.alias() not in ("", name):
                one.setAlias(f"{name}: {one.alias()}")
            fields.append(one)
        return fields

    @property
    def spatial(self) -> bool:
        return self.layer is not None and self.layer.isSpatial()

    def has_shapes(self, kind: Any) -> bool:
        return self.layer is not None and self.layer.geometryType() == kind

    def named(self, patterns: Sequence[str]) -> str:
        """The field that fits the earliest pattern, or ''."""
        return next(iter(named(self.names, patterns)), "")

    @cached_property
    def keys(self) -> Keys:
        return Keys(self.head)

    def ids(self, name: str) -> set[str]:
        """The distinct ids in a field, from as many rows as can be read at once."""
        if name not in self._ids:
            self._ids[name] = id_set(self._more_of(name)) if name in self.names else set()
        return self._ids[name]

    def _more_of(self, name: str) -> pd.Series:
        # A delimited file gives all its fields, and is decoded whole.
        rows = min(_ID_ROWS, _ID_CELLS // len(self.names))
        if len(self.head) == _PEEK < rows:
            with suppress(SpilloverError):
                return self.table_with(name, _LARGE - 1, rows)[name]
        return self.head[name]

    def table_with(self, name: str, largest: int, rows: int | None = None) -> pd.DataFrame:
        """That many rows of a field, or all; but only `head` of a table above the `largest`."""
        with closing(source_of(self.layer, QgsProject.instance().transformContext())) as source:
            return source.read([name], [], rows=rows).table if source.size <= largest else self.head

    def values(self, name: str) -> set[str]:
        return {text for text in distinct_texts(self.head[name])[1] if not is_missing(text)}

    def repeats(self, name: str) -> bool:
        return name in self.names and bool(self.head[name].duplicated().any())

    def likely_span(self) -> dict[str, str]:
        """The fields that say from when and to when a row holds, if they can be read as that."""
        start, end = self.named(START_NAMES[:-1]), self.named(END_NAMES)
        try:
            read_spans(self.head, start, end, [])
        except SpilloverError:
            return {"START": "", "END": ""}
        return {"START": start, "END": end}

    def likely_coordinates(self) -> dict[str, str]:
        """Only by names that can mean little else, and both or neither."""
        found = {"LON": self.named(LON_NAMES[:4]), "LAT": self.named(LAT_NAMES[:2])}
        return found if all(found.values()) else dict.fromkeys(found, "")

    def likely_spells(self) -> dict[str, str]:
        return {
            # A spell's own id is often a conflict or a regime, and the frailty is its country's.
            "ID": self.named(ID_NAMES[1:-2]) or self.likely_id(),
            "SPELL": self.named(["spell", "spell_?id"]),
            "START": self.named(["start", "t0", r"t\.0", "tstart"]),
            "END": self.named(["end", "stop", "tstop", *DURATION_NAMES]),
            "EVENT": self.named(EVENT_NAMES),
        }

    def lists_events(self) -> bool:
        if not self.named(LON_NAMES):
            return False
        if self.named(DATE_NAMES[:-1]):
            return True
        # Panels and changing borders have days too, but in rows that share an id.
        return self.keys.has_days and not (self.repeats(self.likely_id()) or self.named(END_NAMES))

    def is_panel(self) -> bool:
        return self.keys.fill_a_panel(is_whole=len(self.head) < _PEEK)

    def lists_pairs(self) -> bool:
        sides = self.keys.named_pair
        return all(sides) and not self.lists_events() and not self.named(["conflict_id", "warnum"])

    def likely_id(self) -> str:
        return self.keys.id

    def likely_member(self) -> str:
        """The field that names a unit, in a list that may have it many times."""
        return self.named([*ID_NAMES[1:-2], "member", *ID_NAMES]) or self.likely_id()

    def likely_time(self) -> str:
        return self.keys.time

    def likely_validity(self, id: str) -> dict[str, str]:
        """Where ids repeat, the borders probably change over time."""
        if not self.repeats(id):
            return {}
        listed = ["year"] if self.layer is not None and not self.layer.isSpatial() else []
        ends = {"VALID_FROM": START_NAMES, "VALID_TO": END_NAMES}
        return {end: self.named([*names, *listed]) for end, names in ends.items()}

    def likely_unit_fields(self) -> dict[str, str]:
        return {"ID": self.likely_id(), **self.likely_validity(self.likely_id())}

    def likely_count(self) -> str:
        likely = named(self.names, ["events", "count", "n_.*", "cases"])
        return next((n for n in likely if all(text.isdigit() for text in id_set(self.head[n]))), "")

    def is_binary(self, name: str) -> bool:
        pairs = ({"0", "1"}, {"true", "false"}, {"yes", "no"})
        return {spelling(text).lower() for text in self.values(name)} in pairs

    def likely_binary(self) -> str:
        binary = filter(self.is_binary, [*named(self.names, _OUTCOME_NAMES), *self.names])
        states = ["state"] if "since" in self.names else []
        likely = named(self.names, ["occurred", *states, "conflict", "event", "onset"])
        return next((n for n in likely if len(self.values(n)) <= 2), "") or next(binary, "")
