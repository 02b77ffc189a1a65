"""Whether a table's ids agree with the names beside them.

A name overrules its code only where another system has that very pair, as the Correlates of War
have AUS for Austria. Otherwise either could be the wrong one, and a note says so.
"""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...arrays import distinct, pair_keys
from ...words import Proviso, listing
from ..columns import column, distinct_texts, fields_called, is_missing
from ..ids import code_ids
from ..names import NAME_FIELDS, Names
from .recognition import FEWEST_TO_TELL, MOST_IDS, best_systems
from .register import RIVALS, Entry, holders_of, key_of
from .systems import AS_THEY_ARE, NAMED, SYSTEMS, US_STATES, in_words

_CODED = [system for system in SYSTEMS if system not in NAMED]
_V_DEM = {"VDR": "South Vietnam"}
"""Where its letters, which are otherwise ISO's or its own, mean another state than ISO's."""


def places_named(name: str) -> list[Entry]:
    """Every row of the register that a name could mean."""
    rival = RIVALS.get(key_of(name, "name"))
    entries = [entry for system in NAMED for entry in holders_of(name, system)]
    return entries + holders_of(rival.name, "name") if rival else entries


def meet(entries: list[Entry], others: list[Entry]) -> bool:
    """Whether they share a place. Guam has a row as a country and another as a US state."""
    return any(a.place == b.place or a.name == b.name for a in entries for b in others)


def latest_name(entries: list[Entry]) -> str:
    return max(entries, key=lambda entry: entry.last).name


def _is_name(text: str) -> bool:
    is_code = len(text) <= 3 and text.isupper()
    return any(map(str.isalpha, text)) and not is_code and not is_missing(text)


def _one_each(cells: pd.Series, unit: np.ndarray, ids: np.ndarray) -> dict[str, str]:
    """By id: its name, unless its rows name different things."""
    codes, texts = distinct_texts(cells)
    kept = (unit >= 0) & np.array([_is_name(text) for text in texts], bool)[codes]
    listed: dict[str, list[str]] = {}
    for key in distinct(pair_keys(unit[kept], codes[kept], len(texts))).tolist():
        listed.setdefault(ids[key // len(texts)], []).append(texts[key % len(texts)])
    steady = {}
    for id, names in listed.items():
        first, *others = sorted(names)
        if others and len(ids) > MOST_IDS:
            continue
        if all(meet(places_named(first), places_named(name)) for name in others):
            steady[id] = first
    return steady


def steady_names(table: pd.DataFrame, id: str) -> Names:
    """By id: the name that all its rows have, from the field that names most countries.

    In a table of pairs or events, `country` need not be the id's own name, and then it varies.
    """
    cells = column(table, id)
    present = fields_called(table.columns.drop(cells.name), NAME_FIELDS)
    if not present:
        return {}
    unit, ids = code_ids(cells)
    found = [_one_each(table[name], unit, ids) for name in present]
    found = [names for names in found if len(set(names.values())) > len(ids) / 2]
    if len(ids) <= MOST_IDS:
        found.sort(key=lambda names: -sum(bool(places_named(name)) for name in names.values()))
    return found[0] if found else {}


@dataclass(frozen=True)
class Side:
    """One of two lists of ids that meet."""

    ids: Collection[str]
    names: Names = field(default_factory=dict)
    field: str = ""
    system: str = AS_THEY_ARE

    def named(self) -> dict[str, list[Entry]]:
        """By id: what its name could mean, if it is that of a country or a state."""
        if len(self.ids) > MOST_IDS:
            return {}
        found = {id: places_named(self.names[id]) for id in self.ids if id in self.names}
        return {id: entries for id, entries in found.items() if entries}

    def _systems_by_ids(self) -> list[str]:
        """The given system, unless others know more of the ids."""
        best = best_systems(self.ids, self.field)
        if self.system == AS_THEY_ARE or (best and self.system not in best_systems(self.ids)):
            return best
        return [self.system]

    def places(self) -> dict[str, list[Entry]]:
        """By id: what it could mean, by its name or else by the system that the ids are in."""
        if len(self.ids) > MOST_IDS:
            return {}
        systems = self._systems_by_ids()
        coded = {id: [e for one in systems for e in holders_of(id, one)] for id in self.ids}
        return {id: entries for id, entries in {**coded, **self.named()}.items() if entries}

    def evident_system(self) -> str:
        """The one in which most ids mean what their names say, or that many letters show.

        Failing both, the given one. Systems of numbers differ in too few ids to be sure of.
        """
        named = self.named()
        agreeing = {
            system: sum(meet(holders_of(id, system), entries) for id, entries in named.items())
            for system in _CODED
        }
        best = max(_CODED, key=lambda system: (agreeing[system], system == self.system))
        if agreeing[best] > len(named) / 2:
            return best
        if len(self.ids) >= FEWEST_TO_TELL and all(map(str.isalpha, self.ids)):
            return next((one for one in self._systems_by_ids() if one in _CODED), self.system)
        return self.system


def explained(id: str, named: list[Entry]) -> tuple[str, str] | None:
    """(code, system) under which the id means what its name says."""
    for system in _CODED:
        if meet(holders_of(id, system), named):
            return id, system
    if id in _V_DEM and meet(holders_of(_V_DEM[id], "name"), named):
        return _V_DEM[id], "name"
    return None


class Check(NamedTuple):
    """Of a column of codes in a given system. Each mapping is by id."""

    system: str
    instead: dict[str, tuple[str, str]]
    """(code, system) by which an id is read, since its name shows that it is another system's."""
    disputed: dict[str, str]
    """In words, the ids that may mean another place than they were read as."""

    def notes(self, used: Collection[str]) -> list[str]:
        notes = []
        overruled = [
            f"'{id}' as {latest_name(holders_of(*code))}"
            for id, code in self.instead.items()
            if id in used
        ]
        if overruled:
            notes.append(
                f"Some ids are not the {in_words(self.system)} of the names beside them. The names "
                f"decided: {listing(overruled, 8)}."
            )
        disputed = [words for id, words in self.disputed.items() if id in used]
        if disputed:
            note = (
                f"As {in_words(self.system)}, some ids may be the wrong place: "
                f"{listing(disputed, 5)}."
            )
            advice = "Check the system of codes, or use names as the ids."
            notes.append(
                Proviso.of("Some ids may have been read as the wrong place.", note, advice)
            )
        return notes


def _rival_reading(side: Side, id: str, better: list[str]) -> str:
    """In words: the other place that an id without a name may be, or ''."""
    coded = holders_of(id, side.system)
    others = [holders_of(id, system) for system in better]
    if others and all(entries and not meet(coded, entries) for entries in others):
        return f"{latest_name(others[0])} in the {in_words(better[0])}"
    if id in _V_DEM and side.system == "iso3" and "VNM" in side.ids:
        return f"{_V_DEM[id]} in V-Dem"
    return ""


def check_codes(side: Side) -> Check:
    """What the names, and the other ids, say against reading each id in the side's system."""
    check = Check(side.system, {}, {})
    if side.system in NAMED or len(side.ids) > MOST_IDS:
        return check
    named, best = side.named(), best_systems(side.ids)
    better = [] if side.system in best else best
    for id in side.ids:
        coded, doubt = holders_of(id, side.system), ""
        if id not in named:
            doubt = _rival_reading(side, id, better)
        elif not meet(coded, named[id]):
            code = explained(id, named[id])
            if code and (code[1] in US_STATES) == (side.system in US_STATES):
                check.instead[id] = code
            else:
                doubt = f"named {side.names[id]}"
        if coded and doubt:
            check.disputed[id] = f"'{id}' ({latest_name(coded)}, but {doubt})"
    # A few codes that the system merely lacks, as those of colonies, show nothing against it.
    if not any(holders_of(id, side.system) for id in check.instead):
        check.instead.clear()
    return check
