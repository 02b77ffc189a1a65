"""The rows of two tables that mean the same unit, though their ids may be in different systems."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from ..data.codes.reading import Reading, near_name, require_convertible, years_of
from ..data.codes.recognition import Mismatch, find_mismatch, keys_of, likely_systems
from ..data.codes.systems import AS_THEY_ARE, NAMED, NUMBERED
from ..data.ids import match_ids
from ..data.names import called
from ..data.panel import Panel
from ..data.periods import labels
from ..errors import Offer, SpilloverError
from ..words import listing, quoted


def read_codes(rows: Panel, system: str, words: Mapping[str, str]) -> Reading:
    """Stata often keeps names as numbers with labels, which are the `words`."""
    ids = np.array([words.get(id, id) for id in rows.ids], object) if system in NAMED else rows.ids
    return Reading.of(ids, rows.unit, years_of(rows.period, rows.step), system)


def with_names(rows: Panel, system: str, words: Mapping[str, str]) -> Panel:
    """If the table has none: from its labels, or from the system that the ids are in."""
    if rows.names or words:
        return replace(rows, names=rows.names or words)
    systems = [system] if system != AS_THEY_ARE else likely_systems(rows.ids)
    if system == AS_THEY_ARE and any(id.isdigit() for id in rows.ids):
        # A few numbers could be any system's, or none.
        systems = [one for one in systems if one in NUMBERED and len(rows.ids) >= 20]
    found = [read_codes(rows, one, {}).names() for one in systems if one not in NAMED]
    agreed = {
        id: n for own in found for id, n in own.items() if all(o.get(id, n) == n for o in found)
    }
    return replace(rows, names=agreed)


@dataclass(frozen=True)
class Matching:
    own: Panel
    other: Panel
    place: np.ndarray
    other_place: np.ndarray
    """For each row: one number for the same unit in both tables, or -1 for an unknown one."""
    readings: tuple[Reading, Reading] | None = None

    @property
    def size(self) -> int:
        return int(max(self.place.max(initial=0), self.other_place.max(initial=0))) + 1

    def doubts(self, own: np.ndarray, other: np.ndarray) -> list[str]:
        """About the codes in the rows of each table that were used."""
        pairs = zip(self.readings or (), (own, other))
        return [note for reading, used in pairs for note in reading.doubts(used)]

    def mismatch(self, fields: tuple[str, str]) -> Mismatch | None:
        """The systems that would match more ids, if none were given."""
        if self.readings:
            return None
        sides = self.own, self.other
        years = [years_of(rows.period, rows.step) for rows in sides]
        dated = years[0] is not None and years[1] is not None
        own, other = (
            keys_of(r.ids, r.unit, year if dated else None) for r, year in zip(sides, years)
        )
        return find_mismatch(own, other, fields)

    def require_some(
        self, names: tuple[str, str], fields: tuple[str, str], arguments: tuple[str, ...]
    ) -> None:
        """`arguments` are those of the other table's id, and of the two systems."""
        if np.isin(self.other_place[self.other_place >= 0], self.place).any():
            return
        found = self.mismatch(fields)
        advice = found.sentence(*names) + " Choose those systems." if found else ""
        raise SpilloverError(
            f"No id of {names[1]} is in {names[0]}: the first has {quoted(self.other.ids, 5)}, and "
            f"the second {quoted(self.own.ids, 5)}.{advice or ' Check the id fields and codes.'}",
            arguments[0],
            offer=Offer("", dict(zip(arguments[1:], found))) if found else None,
        )


def match(
    own: Panel,
    other: Panel,
    systems: tuple[str, str],
    words: tuple[Mapping[str, str], Mapping[str, str]],
    arguments: tuple[str, str],
    notes: list[str],
) -> Matching:
    """A system that is not given is the other table's."""
    first = systems[1] if systems[0] == AS_THEY_ARE else systems[0]
    second = first if systems[1] == AS_THEY_ARE else systems[1]
    if first != AS_THEY_ARE:
        require_convertible(first, second, arguments)
    own, other = with_names(own, first, words[0]), with_names(other, second, words[1])
    if first == second and first not in NAMED:
        return Matching(own, other, own.unit, match_ids(other.ids, own.ids, notes)[other.unit])
    readings = read_codes(own, first, words[0]), read_codes(other, second, words[1])
    place, other_place = (reading.place for reading in readings)
    if first == second:
        # A name that no list has still matches itself.
        start, same = max(place.max(), other_place.max()) + 1, match_ids(other.ids, own.ids, [])
        place = np.where(place < 0, start + own.unit, place)
        other_place = np.where(
            (other_place < 0) & (same[other.unit] >= 0), start + same[other.unit], other_place
        )
    return Matching(own, other, place, other_place, readings)


def by_unit(rows: Panel, chosen: np.ndarray, system: str = AS_THEY_ARE) -> pd.DataFrame:
    """For each unit with some `chosen` rows: its name, their number and their periods."""
    found = pd.Series(rows.period[chosen]).groupby(rows.unit[chosen]).agg(["size", "min", "max"])
    ids = rows.ids[found.index.to_numpy(np.int64)]
    table: dict[str, Any] = {"id": ids, "name": [rows.names.get(id, id) for id in ids]}
    table["rows"] = found["size"].to_numpy()
    for name, end in (("first", "min"), ("last", "max")) if rows.step else ():
        table[name] = labels(found[end].to_numpy(np.int64), str(rows.step))
    if system in NAMED:
        table["perhaps"] = [near_name(name, system) for name in table["name"]]
    return pd.DataFrame(table)


def in_brief(units: pd.DataFrame, most: int = 10) -> str:
    """Some rows of `by_unit`, for a message."""
    shown, parts = units.iloc[:most], []
    names = called(shown["id"], dict(zip(shown["id"], shown["name"])))
    for name, row in zip(names, shown.to_dict("records")):
        ends = list(dict.fromkeys(row[end] for end in ("first", "last") if end in row))
        span = f" {'within' if ends[1:] else 'in'} {' to '.join(ends)}" * bool(ends)
        near = row.get("perhaps", "")
        parts.append(name + span + f" (is it {near}?)" * bool(near))
    return listing(parts + [""] * (len(units) - len(shown)), most)
