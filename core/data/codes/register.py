"""The tables of codes. A row is a place over the years in which its name and codes stay the same.

Rows with the same `place` are one state, which the systems renumbered or renamed. A year belongs to
the row that holds at its end. Where a cell lists several codes, all are read and the first is
written. A star marks one that may stand for other land: today's code for a larger or smaller
predecessor, or a name that two countries claim.
"""

from __future__ import annotations

import csv
import re
import unicodedata
from functools import cache, lru_cache
from pathlib import Path
from typing import NamedTuple

from ..ids import spelling
from ..periods import EVER
from .systems import COUNTRIES, NAMED, SYSTEMS, US_STATES

_SPELT_OUT = {"st": "saint", "rep": "republic", "dem": "democratic"}
_IDLE = ("the", "of", "and")


class Entry(NamedTuple):
    place: int
    first: int
    last: int
    codes: dict[str, list[str]]

    def gap(self, year: int | None) -> int:
        """How many years away it is; without a year, the latest is the nearest."""
        return EVER - self.last if year is None else max(self.first - year, year - self.last, 0)

    @property
    def name(self) -> str:
        return next(self.codes[system][0] for system in NAMED if system in self.codes)


@lru_cache(20_000)
def key_of(text: str, system: str) -> str:
    """What two spellings of one code share. In a name: the words, whatever their order."""
    if system not in NAMED:
        return spelling(text).upper().lstrip("0")
    letters = unicodedata.normalize("NFKD", text.casefold())
    bare = "".join(c for c in letters if not unicodedata.combining(c) and c not in "'’`.")
    words = (_SPELT_OUT.get(word, word) for word in re.findall(r"\w+", bare))
    return " ".join(sorted(word for word in words if word not in _IDLE))


def _read(file: str, systems: dict[str, str], places: dict[str, int]) -> list[Entry]:
    entries, (named,) = [], set(systems) & set(NAMED)
    with Path(__file__).with_name(file).open(encoding="utf-8", newline="") as lines:
        for row in csv.DictReader(lines):
            place = places.setdefault(f"{file} {row.get('place') or row[named]}", len(places))
            row[named] += f"|{row['other_names']}"
            codes = {system: list(filter(None, row[system].split("|"))) for system in systems}
            span = int(row.get("first") or -EVER), int(row.get("last") or EVER)
            entries.append(Entry(place, *span, codes))
    return entries


@cache
def entries() -> list[Entry]:
    places: dict[str, int] = {}
    return _read("countries.csv", COUNTRIES, places) + _read("us_states.csv", US_STATES, places)


@cache
def by_place() -> dict[int, list[Entry]]:
    found: dict[int, list[Entry]] = {}
    for entry in entries():
        found.setdefault(entry.place, []).append(entry)
    return found


@cache
def by_code() -> dict[str, dict[str, list[Entry]]]:
    """By system, and then by `key_of`."""
    found: dict[str, dict[str, list[Entry]]] = {system: {} for system in SYSTEMS}
    for entry in entries():
        for system, codes in entry.codes.items():
            for key in dict.fromkeys(key_of(code.rstrip("*"), system) for code in codes):
                found[system].setdefault(key, []).append(entry)
    return found
