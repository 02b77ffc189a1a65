"""The rows of two tables that mean the same unit, though their ids may be in different systems."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..data.codes.agreement import Check, Side, check_codes
from ..data.codes.clashes import find_clashes, in_pairs, systems_that_part
from ..data.codes.reading import CodeColumn, near_places, require_convertible, years_of
from ..data.codes.recognition import FEWEST_TO_TELL, find_mismatch, keys_of, likely_systems
from ..data.codes.systems import AS_THEY_ARE, NAMED, NUMBERED, in_words
from ..data.ids import match_ids
from ..data.names import Names, called
from ..data.panel import Panel
from ..data.periods import labels
from ..data.spellings import near_hint, near_names
from ..errors import Offer, SpilloverError
from ..progress import Progress, portion, silent
from ..words import Proviso, listing, quoted


def read_codes(
    rows: Panel, system: str, words: Names, check: Check | None = None, progress: Progress = silent
) -> CodeColumn:
    """Stata often keeps names as numbers with labels, which are the `words`."""
    ids = np.array([words.get(id, id) for id in rows.ids], object) if system in NAMED else rows.ids
    year, instead = years_of(rows.period, rows.step), check.instead if check else {}
    return CodeColumn.of(ids, rows.unit, year, system, instead, progress)


def with_names(rows: Panel, system: str, words: Names) -> Panel:
    """If the table has none: from its labels, or from the system that the ids are in."""
    if rows.names or words:
        return replace(rows, names=rows.names or words)
    systems = [system] if system != AS_THEY_ARE else likely_systems(rows.ids)
    if system == AS_THEY_ARE and any(id.isdigit() for id in rows.ids):
        systems = [one for one in systems if one in NUMBERED and len(rows.ids) >= FEWEST_TO_TELL]
    found = [read_codes(rows, one, {}).names() for one in systems if one not in NAMED]
    agreed = {
        id: n for own in found for id, n in own.items() if all(o.get(id, n) == n for o in found)
    }
    return replace(rows, names=agreed)


class IdField(NamedTuple):
    """The field that holds the ids in one of two tables."""

    table: str
    """What messages call that table."""
    name: str
    system: str
    parameter: str
    """The one that gives the `system`."""
    names: Names
    """The ids are checked against these, or else against the field's `labels`."""
    labels: Names


IdFields = tuple[IdField, IdField]


@dataclass(frozen=True)
class Matching:
    fields: IdFields
    own: Panel
    other: Panel
    place: np.ndarray
    other_place: np.ndarray
    """For each row: one number for the same unit in both tables, or -1 for an unknown one."""
    readings: tuple[CodeColumn, CodeColumn] | None = None
    checks: tuple[Check, ...] = ()

    @property
    def size(self) -> int:
        return int(max(self.place.max(initial=0), self.other_place.max(initial=0))) + 1

    def doubts(self, own: np.ndarray, other: np.ndarray) -> list[str]:
        """About the codes in the rows of each table that were used."""
        notes = []
        for reading, check, used in zip(self.readings or (), self.checks, (own, other)):
            notes += check.notes(reading.ids_in(used)) + reading.doubts(used)
        return notes

    def left_over(self, chosen: np.ndarray, *, own: bool) -> pd.DataFrame:
        """`by_unit` for some rows of one table, with the other's ids that are near them."""
        sides = [(self.own, self.place), (self.other, self.other_place)]
        (rows, place), (others, other_place) = sides if own else reversed(sides)
        units = by_unit(rows, chosen, self.fields[0 if own else 1].system)
        if self.readings and self.readings[0].system != self.readings[1].system:
            return units
        partnered = rows.ids[np.unique(rows.unit[(place >= 0) & np.isin(place, other_place)])]
        alone = np.flatnonzero(~units["id"].isin(partnered))
        spare = np.unique(others.unit)
        if own:
            # A row of the other table that has its own unit is no slip for another one.
            spare = np.unique(others.unit[~np.isin(other_place, place[place >= 0])])
        near = np.full(len(units), "", object)
        near[alone] = near_names(list(units["id"].iloc[alone]), others.ids[spare])
        if "perhaps" in units:
            near = np.where(units["perhaps"] != "", units["perhaps"], near)
        return units.assign(perhaps=near) if any(near) else units

    def remedies(self, notes: list[str]) -> dict[str, dict[str, str]]:
        """The run whose systems would match more ids, if none were given. It gets a note."""
        sentence, arguments = ("", {}) if self.readings else self._better_systems()
        if not arguments:
            return {}
        advice = "More would match with those systems chosen."
        notes.append(
            Proviso.of("The two tables seem to use different codes.", sentence.strip(), advice)
        )
        return {"with the ids converted": arguments}

    def _better_systems(self) -> tuple[str, dict[str, str]]:
        """A sentence on the systems that would match more ids, and the arguments that give them."""
        sides, (ours, theirs) = (self.own, self.other), self.fields
        years = [years_of(rows.period, rows.step) for rows in sides]
        dated = years[0] is not None and years[1] is not None
        keys = [keys_of(r.ids, r.unit, year if dated else None) for r, year in zip(sides, years)]
        found = find_mismatch(keys[0], keys[1], (ours.name, theirs.name))
        if not found or found == tuple(reading.system for reading in self.readings or ()):
            return "", {}
        arguments = {ours.parameter: found.own, theirs.parameter: found.other}
        return found.sentence(ours.table, theirs.table), arguments

    def require_some(self, parameter: str) -> None:
        """Stop if no id has a partner. `parameter` names the other table's id."""
        if np.isin(self.other_place[self.other_place >= 0], self.place).any():
            return
        sentence, arguments = self._better_systems()
        advice = f"{sentence} Choose those systems."
        if not arguments:
            near = near_hint(list(self.other.ids), self.own.ids)
            advice = f"{near} Check the id fields and codes."
        raise SpilloverError(
            f"No id of {self.fields[1].table} is in {self.fields[0].table}: the first has "
            f"{quoted(self.other.ids, 5)}, and the second {quoted(self.own.ids, 5)}.{advice}",
            parameter,
            offer=Offer("", arguments) if arguments else None,
        )


def _unlisted_as_they_are(
    own: Panel, other: Panel, readings: tuple[CodeColumn, CodeColumn], notes: list[str]
) -> tuple[np.ndarray, np.ndarray]:
    """Each table's places, where an id that no list has still matches itself."""
    place, other_place = (reading.place for reading in readings)
    start = max(place.max(), other_place.max()) + 1
    ours, theirs = np.unique(own.unit[place < 0]), np.unique(other.unit[other_place < 0])
    partner = np.full(len(other.ids), -1)
    partner[theirs] = np.append(ours, -1)[match_ids(other.ids[theirs], own.ids[ours], notes)]
    unlisted = (other_place < 0) & (partner[other.unit] >= 0)
    return (
        np.where(place < 0, start + own.unit, place),
        np.where(unlisted, start + partner[other.unit], other_place),
    )


def match(
    own: Panel, other: Panel, fields: IdFields, notes: list[str], progress: Progress
) -> Matching:
    """The two tables' rows on one numbering of units. A system that is not given is the other's."""
    a, b = fields
    first = b.system if a.system == AS_THEY_ARE else a.system
    second = first if b.system == AS_THEY_ARE else b.system
    if first != AS_THEY_ARE:
        require_convertible(first, second, (a.parameter, b.parameter))
    alike = first == second
    ours = Side(own.ids, a.names or a.labels, a.name, first)
    theirs = Side(other.ids, b.names or b.labels, b.name, second)
    if alike and first not in NAMED:
        respelt = list[str]()
        found = match_ids(other.ids, own.ids, respelt)
        progress(0.5, "Comparing the names")
        clashes = find_clashes(theirs, ours, found)
        evident = systems_that_part(theirs, ours, clashes.different)
        if not evident:
            notes += respelt + clashes.notes(b.table, a.table)
            own, other = with_names(own, first, a.labels), with_names(other, second, b.labels)
            return Matching(fields, own, other, own.unit, found[other.unit])
        second, first = evident
        if first != second:
            notes.append(
                f"The same id means different places in {b.table} and in {a.table}: "
                f"{in_pairs(clashes.different)}. So the first's ids were read as "
                f"{in_words(second)}, and the second's as {in_words(first)}."
            )
    own, other = with_names(own, first, a.labels), with_names(other, second, b.labels)
    checks = check_codes(replace(ours, system=first)), check_codes(replace(theirs, system=second))
    readings = (
        read_codes(own, first, a.labels, checks[0], portion(progress, 0.5, 0.75)),
        read_codes(other, second, b.labels, checks[1], portion(progress, 0.75, 1)),
    )
    places = readings[0].place, readings[1].place
    if alike:
        progress(1, "Matching the other ids")
        places = _unlisted_as_they_are(own, other, readings, notes)
    return Matching(fields, own, other, *places, readings, checks)


def by_unit(rows: Panel, chosen: np.ndarray, system: str = AS_THEY_ARE) -> pd.DataFrame:
    """For each unit with some `chosen` rows: its name, their number and their periods."""
    found = pd.Series(rows.period[chosen]).groupby(rows.unit[chosen]).agg(["size", "min", "max"])
    ids = rows.ids[found.index.to_numpy(np.int64)]
    table: dict[str, Any] = {"id": ids, "name": [rows.names.get(id, id) for id in ids]}
    table["rows"] = found["size"].to_numpy()
    for name, end in (("first", "min"), ("last", "max")) if rows.step else ():
        table[name] = labels(found[end].to_numpy(np.int64), str(rows.step))
    if system in NAMED:
        table["perhaps"] = near_places(table["name"], system)
    return pd.DataFrame(table)


def in_brief(units: pd.DataFrame) -> str:
    """The first ten rows of `by_unit`, for a message."""
    shown, parts = units.iloc[:10], []
    names = called(shown["id"], dict(zip(shown["id"], shown["name"])))
    for name, row in zip(names, shown.to_dict("records")):
        ends = list(dict.fromkeys(row[end] for end in ("first", "last") if end in row))
        span = f" {'within' if ends[1:] else 'in'} {' to '.join(ends)}" if ends else ""
        near = f" (is it {row['perhaps']}?)" if row.get("perhaps") else ""
        parts.append(name + span + near)
    return listing(parts + [""] * (len(units) - len(shown)), 10)
