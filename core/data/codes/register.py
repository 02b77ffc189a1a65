"""The tables of codes. A row is a place over the years in which its name and codes stay the same.

Rows with the same `place` are one state, which the systems renumbered or renamed. A year belongs to
the row that holds at its end. Where a cell lists several codes, all are read and the first is
written. A star marks one that may stand for other land: today's code for a larger or smaller
predecessor, or a name that two countries claim.
"""

from __future__ import annotations

import csv
import re
from functools import cache, lru_cache
from pathlib import Path
from typing import NamedTuple

from ..ids import spelling
from ..periods import EVER
from ..spellings import folded, loose_key
from .systems import COUNTRIES, NAMED, SYSTEMS, US_STATES

_SPELT_OUT = {
    "n": "north",
    "s": "south",
    "e": "east",
    "w": "west",
    "st": "saint",
    "is": "islands",
    "rep": "republic",
    "dem": "democratic",
    "fed": "federal",
}
_IDLE = ("the", "of", "and")
_TITLES = (
    *("Republic", "Kingdom", "State", "Principality", "Commonwealth", "Union", "Sultanate"),
    *("Grand Duchy", "Hashemite Kingdom", "Independent State", "Republic of the Union"),
    *("Federal Republic", "Federative Republic", "Federal Democratic Republic", "United Republic"),
    *("Democratic Republic", "People's Republic", "People's Democratic Republic"),
    *("Socialist Republic", "Democratic Socialist Republic", "Islamic Republic"),
    *("Cooperative Republic", "Co-operative Republic", "Oriental Republic", "Eastern Republic"),
    "Former",
)


class Namesake(NamedTuple):
    """The other state that a short name may mean, and the years in which both existed."""

    name: str
    first: int
    last: int


RIVALS = {
    "china": Namesake("Taiwan", 1949, EVER),
    "congo": Namesake("Democratic Republic of the Congo", 1960, EVER),
    "germany": Namesake("East Germany", 1949, 1989),
    "korea": Namesake("North Korea", 1948, EVER),
    "nam viet": Namesake("South Vietnam", 1954, 1975),
    "republic yemen": Namesake("South Yemen", 1967, 1989),
    "vietnam": Namesake("South Vietnam", 1954, 1975),
    "yemen": Namesake("South Yemen", 1967, 1989),
}
"""By `key_of` the short name."""


class Entry(NamedTuple):
    place: int
    first: int
    last: int
    codes: dict[str, list[str]]

    def gap(self, year: int | None) -> int:
        """How many years away it is; without a year, the latest is the nearest."""
        return EVER - self.last if year is None else max(self.first - year, year - self.last, 0)

    def is_starred(self, key: str, system: str) -> bool:
        starred = (code[:-1] for code in self.codes[system] if code.endswith("*"))
        return any(key_of(code, system) == key for code in starred)

    @property
    def name(self) -> str:
        return next(self.codes[system][0] for system in NAMED if system in self.codes)


@lru_cache(20_000)
def key_of(text: str, system: str) -> str:
    """What two spellings of one code share. In a name: the words, whatever their order."""
    if system not in NAMED:
        return spelling(text).upper().lstrip("0")
    bare = re.sub("['`.]", "", re.sub(r"\.(?=\w{3})", " ", folded(text)))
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


_TITLE_KEYS = {key_of(title, "name") for title in _TITLES}
_TITLE_WORDS = {word for key in _TITLE_KEYS for word in key.split()}


def _without_title(key: str) -> str:
    """'Armenia' of 'Armenia, Rep. of'. Where two states share a name, the title tells which."""
    words = key.split()
    title = " ".join(word for word in words if word in _TITLE_WORDS)
    rest = " ".join(word for word in words if word not in _TITLE_WORDS)
    return rest if title in _TITLE_KEYS and rest not in RIVALS else key


def _lists_several(name: str, holders: list[Entry]) -> bool:
    """'Taiwan, China' is a listed name, but 'China, Taiwan' is two."""
    parts = name.split(",")
    if len(parts) < 2 or not all(key_of(part, "name") in by_code()["name"] for part in parts):
        return False
    return all(loose_key(name) != loose_key(one) for e in holders for one in e.codes["name"])


@lru_cache(20_000)
def listed_key(text: str, system: str) -> str | None:
    """The key under which `by_code` has this code or name, if it does."""
    key, known = key_of(text, system), by_code()[system]
    if system != "name":
        return key if key in known else None
    if key in known:
        return None if _lists_several(text, known[key]) else key
    if _without_title(key) in known:
        return _without_title(key)
    # As in 'Eswatini (Swaziland)' and 'Burma/Myanmar'.
    keys = [key_of(part, system) for part in re.split("[(/]", text)]
    if len(keys) == 2 and all(one in known for one in keys):
        first, second = ({entry.place for entry in known[one]} for one in keys)
        if first & second:
            return keys[1] if keys[0] in RIVALS else keys[0]
    return None


def holders_of(text: str, system: str) -> list[Entry]:
    """The rows that have this code or name, in any year."""
    key = listed_key(text, system)
    return [] if key is None else by_code()[system][key]
