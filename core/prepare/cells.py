"""The units that one cell lists. A comma may part two, or be part of a name: 'Korea, Rep.'."""

from __future__ import annotations

import re
from collections.abc import Collection, Iterable

from ..data.codes.register import RIVALS, key_of, listed_key
from ..data.codes.systems import AS_THEY_ARE, NAMED
from ..data.columns import is_missing
from ..data.ids import spelling
from ..data.spellings import loose_key

_MOST_PARTS = 3
_QUALIFIERS = {
    *("north", "south", "east", "west", "northern", "southern", "eastern", "western", "central"),
    *("upper", "lower", "greater", "inner", "outer", "new", "old", "former", "occupied"),
    *("city", "urban", "rural", "province", "islands", "state", "states", "union", "kingdom"),
    *("republic", "democratic", "peoples", "federal", "islamic", "arab", "socialist"),
    *("british", "french", "dutch", "turkish", "greek"),
}


class _Names:
    """Those that are known: the units' own, and those of the system of codes."""

    def __init__(self, units: Collection[str], system: str) -> None:
        self.units, self.loose = units, set(map(loose_key, units))
        # Units that are countries need not be all the countries that the records name.
        self.systems = NAMED if system == AS_THEY_ARE else (system,)

    def __contains__(self, name: str) -> bool:
        if spelling(name) in self.units or ("," not in name and loose_key(name) in self.loose):
            return True
        if any(listed_key(name, system) for system in self.systems):
            return True
        # 'A, B' is not the unit 'AB' if both are units too.
        parts = map(loose_key, name.split(","))
        return loose_key(name) in self.loose and not self.loose.issuperset(parts)


def _qualifies(part: str, before: str) -> bool:
    """Whether an unknown part says which place of the name before it is meant."""
    if not any(map(str.isalpha, part)) or is_missing(part):
        return False
    if key_of(before, "name") in RIVALS or re.fullmatch(r"(\w{1,4}\. ?)+", part):
        return True
    return _QUALIFIERS.issuperset(key_of(part, "name").split())


def _between_commas(text: str, known: _Names) -> list[str]:
    parts, names = [part.strip() for part in text.split(",")], list[str]()
    while parts:
        sizes = range(min(_MOST_PARTS, len(parts)), 0, -1)
        size = next((n for n in sizes if ", ".join(parts[:n]) in known), 0)
        if not size and names and _qualifies(parts[0], names[-1]):
            names[-1] += f", {parts[0]}"
        else:
            names.append(", ".join(parts[: size or 1]))
        del parts[: size or 1]
    return names


def _units_in(text: str, known: _Names) -> list[str]:
    if spelling(text) in known.units or re.fullmatch(r"[0-9]+[.,]0+", text):
        return [text]
    if re.fullmatch(r"[-0-9,;/|\s]+", text):
        names = re.split(r"[,;/|\s]+", text)
    elif re.search("[,;|]", text):
        names = [name for part in re.split("[;|]", text) for name in _between_commas(part, known)]
    else:
        names = [text]
    return [name for name in names if name and (not is_missing(name) or name in known)]


def units_in_cells(texts: Iterable[str], units: Collection[str], system: str) -> list[list[str]]:
    """For each cell, the ids that it lists. The `units`' own ids are never split.

    An unknown name such as 'Germany, Ost' stays whole, and finds no unit instead of a wrong one.
    """
    known = _Names(units, system)
    return [_units_in(text, known) for text in texts]
