"""What a dialog knows of a layer's fields, and which one the user probably means."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import pandas as pd
from qgis.core import QgsFields, QgsProject, QgsVectorLayer, QgsWkbTypes

from ...core.data.columns import distinct_texts, is_missing
from ...core.errors import SpilloverError
from ...core.networks.frames import network_fields, read_spans
from ...layers.reading.sources import source_of
from ...layers.writing.writer import new_field

ID_NAMES = (
    "id",
    "ccode",
    "cowcode",
    "gwcode",
    "gwno",
    "iso3",
    "iso_a3",
    "gid",
    "geoid",
    "fips",
    r".*_id",
    r".*code",
)
DURATION_NAMES = (
    "duration",
    "days",
    "months",
    "years",
    r"(days|months|years)_to_.*",
    "end",
    "stop",
)
EVENT_NAMES = ("event", "failure", "failed", "status", "ever_.*")
TIME_NAMES = ("period", "year_?month", "month", "quarter", "week", "year", "date", "time", "t")
DATE_NAMES = ("date_start", "event_date", "date", r".*date.*", "year")
LON_NAMES = ("longitude", "lon", "long", "lng", "caplong", r".*_?long?", "x")
LAT_NAMES = ("latitude", "lat", "caplat", r".*_?lat", "y")
START_NAMES = ("valid_from", "start", "start_date", "gwsdate", "stdate", "from_year", "first_year")
END_NAMES = ("valid_to", "end", "end_date", "gwedate", "enddate", "to_year", "last_year")
FIRST_UNIT = ("from", "source", "origin", r".*[a-z_]1", r".*_a", "statea")
SECOND_UNIT = ("to", "target", "destination", r".*[a-z_]2", r".*_b", "stateb")
_PEEK = 400


def is_network(layer: QgsVectorLayer) -> bool:
    """Pathways have a network's two ids too."""
    names = layer.fields().names()
    pathways = names[-4:] == ["from_id", "to_id", "period", "share"]
    return {"from_id", "to_id"} <= set(network_fields(names)) and not pathways


def likely_units(layer: QgsVectorLayer) -> float:
    """Polygons before points, and a layer with attributes before a bare backdrop."""
    polygons = layer.geometryType() == QgsWkbTypes.GeometryType.PolygonGeometry
    return 1 + layer.isSpatial() + polygons + min(layer.fields().count(), 5) / 10


@dataclass
class Columns:
    """Read through the same path as a run, so that both see the same names."""

    layer: QgsVectorLayer | None

    @cached_property
    def head(self) -> pd.DataFrame:
        if self.layer is None or not self.layer.isValid():
            return pd.DataFrame()
        try:
            source = source_of(self.layer, QgsProject.instance().transformContext())
            return source.read(source.field_names(), [], rows=_PEEK).table
        except SpilloverError:
            return pd.DataFrame(columns=self.layer.fields().names())

    @property
    def names(self) -> list[str]:
        return list(self.head.columns)

    def fields(self) -> QgsFields:
        own, fields = self.layer.fields() if self.layer else QgsFields(), QgsFields()
        for name in self.names:
            fields.append(own.field(name) if name in own.names() else new_field(name))
        return fields

    def named(self, patterns: Sequence[str]) -> str:
        """The field that fits the earliest pattern, or ''."""
        matches = (n for p in patterns for n in self.names if re.fullmatch(p, n, re.IGNORECASE))
        return next(matches, "")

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
        return bool(self.named(DATE_NAMES[:-1]) and self.named(LON_NAMES))

    def lists_pairs(self) -> bool:
        sides = self.named(FIRST_UNIT), self.named(SECOND_UNIT)
        return all(sides) and not self.lists_events() and not self.named(["conflict_id", "warnum"])

    def likely_id(self) -> str:
        unique = (
            name
            for name in self.names
            if not self.repeats(name) and self.head[name].dtype.kind != "f"
        )
        return self.named(ID_NAMES) or next(unique, "")

    def likely_validity(self, id: str) -> dict[str, str]:
        """Where ids repeat, the borders probably change over time."""
        if not self.repeats(id):
            return {}
        listed = ["year"] * (self.layer is not None and not self.layer.isSpatial())
        ends = {"VALID_FROM": START_NAMES, "VALID_TO": END_NAMES}
        return {end: self.named([*names, *listed]) for end, names in ends.items()}

    def likely_count(self) -> str:
        return self.named(["events", "count", "n_.*", "cases"])

    def likely_binary(self) -> str:
        pairs = ({"0", "1"}, {"true", "false"}, {"yes", "no"})
        binary = (n for n in self.names if {text.lower() for text in self.values(n)} in pairs)
        return self.named(
            ["occurred", *["state"] * ("since" in self.names), "conflict", "event", "onset"]
        ) or next(binary, "")
