"""A table of events: the columns of well-known files, coordinates, and codes for precision."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any, NamedTuple, Optional

import numpy as np
import pandas as pd

from ...data.features import Features, as_features
from ...data.headers import without_tags
from ...data.missing import MissingCodes, codes_among, without_codes
from ...data.numbers import read_numbers
from ...errors import SpilloverError, blame
from ...geometry.space import LONLAT, Space
from ...words import counted, listing

Fields = Mapping[str, Optional[str]]
"""By argument."""


class EventSource(NamedTuple):
    name: str
    columns: Mapping[str, tuple[str, ...]]
    """By argument, the likeliest first."""
    codes: Mapping[str, tuple[str, ...]]
    """By kind of precision, the meaning of 1, 2, 3 and so on."""


_PLACE = {"lon": ("longitude",), "lat": ("latitude",)}
SOURCES = (
    EventSource(
        "UCDP GED",
        {
            "date": ("date_start",),
            **_PLACE,
            "sum": ("best", "best_est", "best_death"),
            "place_precision": ("where_prec",),
            "date_precision": ("date_prec",),
            "event_id": ("id",),
        },
        {
            "place": (
                "exact",
                "within 25 km",
                "district",
                "province",
                "line or vague area",
                "country",
                "sea or air",
            ),
            "date": ("day", "2 to 6 days", "week", "up to a month", "up to a year"),
        },
    ),
    EventSource(
        "ACLED",
        {
            "date": ("event_date",),
            **_PLACE,
            "sum": ("fatalities",),
            "place_precision": ("geo_precision",),
            "date_precision": ("time_precision",),
            "event_id": ("event_id_cnty", "event_id_c"),
        },
        {"place": ("town", "near a town", "region"), "date": ("day", "week", "month")},
    ),
    EventSource(
        "the Global Terrorism Database",
        {"year": ("iyear",), "month": ("imonth",), "day": ("iday",), **_PLACE, "sum": ("nkill",)},
        {},
    ),
)
KNOWN_FIELDS = tuple({name: 0 for s in SOURCES for names in s.columns.values() for name in names})


def recognise(names: Iterable[object]) -> tuple[EventSource | None, dict[str, str]]:
    """The source that has these columns, if any, and its fields by argument."""
    spelling = {str(name).strip().lower(): str(name) for name in names}
    for source in SOURCES:
        found = {
            argument: spelling[name]
            for argument, options in source.columns.items()
            for name in reversed(options)
            if name in spelling
        }
        # Other files have a date_start too, and an id that is not the event's.
        if found.get("event_id", "").lower() == "id" and "place_precision" not in found:
            del found["event_id"]
        if {"date", "year"} & set(found) and len(found) > 1:
            return source, found
    return None, {}


def read_events(
    data: Any, given: Fields, sum: str | None, missing: MissingCodes | None, notes: list[str]
) -> tuple[Features, Fields]:
    """The events without their codes; and the fields given, with a known source's in the gaps."""
    events = without_tags(as_features(data), notes)
    source, known = recognise(events.table.columns)
    # Ids that never repeat change nothing, and need no mention.
    if "event_id" in known and not events.table[known["event_id"]].duplicated().any():
        del known["event_id"]
    if events.geometry is not None or given.get("lon") or given.get("lat"):
        known = {argument: name for argument, name in known.items() if argument not in _PLACE}
    if given.get("date") or given.get("year"):
        known = {a: name for a, name in known.items() if a not in ("date", "year", "month", "day")}
    filled = {
        argument: known[argument] for argument in given if not given[argument] and argument in known
    }
    if source and filled:
        notes.append(
            f"The events have the columns of {source.name}, so {listing(filled.values())} were "
            "used."
        )
    fields = {**given, **filled}
    used = [*fields.values(), sum]
    table = without_codes(events.table, codes_among(missing, used), used, notes)
    return replace(events, table=table), fields


def event_coordinates(events: Features, fields: Fields) -> tuple[np.ndarray, Space]:
    lon, lat = fields["lon"], fields["lat"]
    if not lon and not lat and events.geometry is not None:
        return events.points(), events.space
    if not lon or not lat:
        raise SpilloverError(
            "Choose both a longitude and a latitude field, or events that are a point layer.",
            "lat" if lon else "lon",
        )
    with blame("lon"):
        x = read_numbers(events.table, lon)
    with blame("lat"):
        return np.column_stack([x, read_numbers(events.table, lat)]), LONLAT


def too_vague(
    table: pd.DataFrame, kind: str, field: str | None, worst: float | None, notes: list[str]
) -> np.ndarray:
    """The events whose code for the precision of their `kind` is above `worst`, or unknown.

    A negative code stands for unknown.
    """
    if worst and not field:
        raise SpilloverError(
            f"Choose the field that codes the precision of the {kind}.", f"{kind}_precision"
        )
    if not field:
        return np.zeros(len(table), bool)
    with blame(f"{kind}_precision"):
        codes = read_numbers(table, field)
    if worst:
        return ~((codes >= 0) & (codes <= worst))
    source, known = recognise(table.columns)
    if source and known.get(f"{kind}_precision") == field:
        counts = [
            f"{int((codes == code).sum()):,} with {code} ({words})"
            for code, words in enumerate(source.codes[kind], 1)
            if code > 2 and (codes == code).any()
        ]
        if counts:
            notes.append(
                f"The file has {counted(int((codes > 2).sum()), 'event')} with a vague {kind}, and "
                f"no limit on '{field}' was set: {listing(counts)}."
            )
    return np.zeros(len(table), bool)
