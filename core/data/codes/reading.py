"""Which place each row's id stands for in its year, and that place's code in another system."""

from __future__ import annotations

import difflib
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...arrays import pair_keys
from ...errors import SpilloverError, require_choice
from ...words import listing
from ..periods import last_day
from .register import Entry, by_code, by_place, key_of
from .systems import NAMED, SYSTEMS, US_STATES


class Meaning(NamedTuple):
    """Of an id in a year."""

    id: str
    year: int | None
    entry: Entry | None
    """The place as it was in that year. None if the id is unknown, or the place did not exist."""
    known: bool = False
    current: bool = False
    """Whether the id is the place's own at the end of that year, and not a former or later one."""
    doubtful: bool = False


def meaning_of(id: str, year: int | None, system: str) -> Meaning:
    key = key_of(id, system)
    holders = by_code()[system].get(key)
    if not holders:
        return Meaning(id, year, None)
    holder = min(holders, key=lambda one: (one.gap(year), -one.last))
    then = min(by_place()[holder.place], key=lambda one: one.gap(year))
    if year is not None and then.gap(year):
        return Meaning(id, year, None, True)
    # Without a year, 'Soviet Union' is SUN and not RUS.
    entry = holder if year is None else then
    starred = [key_of(code[:-1], system) for code in entry.codes[system] if code.endswith("*")]
    return Meaning(id, year, entry, True, then in holders, key in starred)


def years_of(period: np.ndarray, step: str | None) -> np.ndarray | None:
    """None unless the periods are on the calendar."""
    if not step or not len(period):
        return None
    if step != "year":
        return last_day(period, step).astype("datetime64[Y]").astype(np.int64) + 1970
    return period if 1000 <= np.median(period) < 3000 else None


def require_convertible(source: str, target: str, parameters: tuple[str, str]) -> None:
    for system, parameter in zip((source, target), parameters):
        require_choice(system, tuple(SYSTEMS), parameter)
    if (source in US_STATES) != (target in US_STATES):
        raise SpilloverError(
            f"{SYSTEMS[source]} and {SYSTEMS[target]} do not name the same places.", parameters[1]
        )


@dataclass(frozen=True)
class Reading:
    """A column of ids in one system. Each distinct id and year is looked up once."""

    system: str
    meanings: list[Meaning]
    at: np.ndarray
    """Each row's place in `meanings`."""

    @classmethod
    def of(cls, ids: np.ndarray, unit: np.ndarray, year: np.ndarray | None, system: str) -> Reading:
        """`unit` is each row's place in `ids`."""
        when = np.zeros(len(unit), np.int64) if year is None else year
        at, keys = pd.factorize(pair_keys(when, unit, len(ids)), sort=True)
        pairs = zip(*(part.tolist() for part in np.divmod(keys, len(ids))))
        meanings = [meaning_of(ids[u], None if year is None else y, system) for y, u in pairs]
        return cls(system, meanings, at)

    @property
    def place(self) -> np.ndarray:
        """Row by row; -1 where there is none."""
        return np.array([m.entry.place if m.entry else -1 for m in self.meanings], np.int64)[
            self.at
        ]

    @property
    def current(self) -> np.ndarray:
        return np.array([one.current for one in self.meanings], bool)[self.at]

    @property
    def doubtful(self) -> np.ndarray:
        return np.array([one.doubtful for one in self.meanings], bool)[self.at]

    def written(self, target: str) -> list[str]:
        """For each of the `meanings`: its code, with any star, or ''."""
        return [(one.entry and one.entry.codes[target] or [""])[0] for one in self.meanings]

    def names(self) -> dict[str, str]:
        """By id: the place's name in its last year."""
        return {one.id: one.entry.name for one in self.meanings if one.entry}

    def doubts(self, used: np.ndarray, target: str = "") -> list[str]:
        """A note on the starred codes among some rows, as they are read or written."""
        written = self.written(target) if target else [""] * len(self.meanings)
        years: dict[tuple[str, str], list[int]] = {}
        for at in np.unique(self.at[used]):
            one, code = self.meanings[at], written[at]
            if one.entry and (one.doubtful or code.endswith("*")):
                key = one.id if one.doubtful else code[:-1], one.entry.name
                years.setdefault(key, []).extend([one.year] if one.year is not None else [])
        parts = [f"'{code}' for {name}{in_years(own)}" for (code, name), own in years.items()]
        return [
            f"Some codes may stand for other land than the place had: {listing(parts, 12)}. Check "
            "which territory the values cover."
        ] * bool(parts)


def in_years(years: list[int]) -> str:
    ends = dict.fromkeys((min(years), max(years))) if years else ()
    gaps = len(set(years)) <= max(ends, default=0) - min(ends, default=0)
    return f" {'within' if gaps else 'in'} {' to '.join(map(str, ends))}" * bool(years)


def near_name(text: str, system: str) -> str:
    """Only ever a suggestion."""
    known = by_code()[system] if system in NAMED else {}
    close = difflib.get_close_matches(key_of(text, system), known, 1, 0.75)
    return known[close[0]][0].name if close and close[0] != key_of(text, system) else ""
