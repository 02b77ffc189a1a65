"""Which place each row's id stands for in its year, and that place's code in another system."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ...arrays import pair_keys
from ...errors import SpilloverError, require_choice
from ...progress import Progress, in_batches, portion, silent
from ...words import listing
from ..periods import EVER, last_day
from ..spellings import MOST_SUGGESTED, near_names
from .register import RIVALS, Entry, by_code, by_place, holders_of, key_of, listed_key
from .systems import NAMED, SYSTEMS, US_STATES

_AT_ONCE = 5000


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


def _meaning(id: str, year: int | None, key: str | None, system: str) -> Meaning:
    if key is None:
        return Meaning(id, year, None)
    holders = by_code()[system][key]
    holder = min(holders, key=lambda one: (one.gap(year), one.is_starred(key, system), -one.last))
    then = min(by_place()[holder.place], key=lambda one: one.gap(year))
    if year is not None and then.gap(year):
        return Meaning(id, year, None, True)
    # Without a year, 'Soviet Union' is SUN and not RUS.
    entry = holder if year is None else then
    return Meaning(id, year, entry, True, then in holders, entry.is_starred(key, system))


def meaning_of(id: str, year: int | None, system: str) -> Meaning:
    return _meaning(id, year, listed_key(id, system), system)


def _among_the_others(meanings: list[Meaning], system: str) -> list[Meaning]:
    """The meanings, now that it is known which other places the column has."""
    plain = {one.entry.place for one in meanings if one.entry and not one.doubtful}

    def reconsidered(one: Meaning) -> Meaning:
        if not one.entry:
            return one
        place, holders = one.entry.place, holders_of(one.id, system)
        if one.year is None:
            earlier = [entry for entry in holders if entry.place != place]
            if earlier and one.doubtful and place in plain:
                # Beside 'South Korea', 'Korea' is the state that ended in 1910.
                return one._replace(entry=earlier[0], doubtful=False)
            # CS was the code of two states, and both have ended.
            return one._replace(doubtful=True) if earlier and one.entry.last < EVER else one
        rival = RIVALS.get(key_of(one.id, system)) if system == "name" else None
        # Today's short names are settled by custom, but not those of states that have united.
        if rival and rival.first <= one.year <= rival.last < EVER:
            return one._replace(doubtful=holders_of(rival.name, system)[0].place not in plain)
        return one

    return [reconsidered(one) for one in meanings]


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


def _reporting(items: Sequence[Any] | np.ndarray, progress: Progress) -> Iterator[Any]:
    for batch in in_batches(len(items), _AT_ONCE, progress, "Looking up the ids"):
        yield from items[batch]


@dataclass(frozen=True)
class CodeColumn:
    """A column of ids in one system. Each distinct id and year is looked up once."""

    system: str
    meanings: list[Meaning]
    at: np.ndarray
    """Each row's place in `meanings`."""

    @classmethod
    def of(
        cls,
        ids: np.ndarray,
        unit: np.ndarray,
        year: np.ndarray | None,
        system: str,
        instead: Mapping[str, tuple[str, str]],
        progress: Progress = silent,
    ) -> CodeColumn:
        """`unit` is each row's place in `ids`. Some ids are read `instead` as (code, system)."""
        listed = []
        for id in _reporting(ids, portion(progress, 0, 0.5)):
            code, own = instead.get(id, (id, system))
            listed.append((listed_key(code, own), own))
        when = np.zeros(len(unit), np.int64) if year is None else year
        at, keys = pd.factorize(pair_keys(when, unit, len(ids)), sort=True)
        pairs = list(zip(*(part.tolist() for part in np.divmod(keys, len(ids)))))
        meanings = [
            _meaning(ids[u], None if year is None else y, *listed[u])
            for y, u in _reporting(pairs, portion(progress, 0.5, 1))
        ]
        return cls(system, _among_the_others(meanings, system), at)

    @property
    def place(self) -> np.ndarray:
        """Row by row; -1 where there is none."""
        places = [one.entry.place if one.entry else -1 for one in self.meanings]
        return np.array(places, np.int64)[self.at]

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

    def ids_in(self, rows: np.ndarray) -> set[str]:
        return {self.meanings[at].id for at in np.unique(self.at[rows])}

    def doubts(self, used: np.ndarray, target: str = "") -> list[str]:
        """Notes on the ambiguous names and starred codes among some rows, as read or written."""
        meanings = [self.meanings[at] for at in np.unique(self.at[used])]
        read, written = [], []
        for one in meanings:
            if one.doubtful:
                read.append((one.id, one))
            codes = one.entry.codes[target] if one.entry and target else []
            if codes and codes[0].endswith("*") and not one.doubtful:
                written.append((codes[0][:-1], one))
        names, codes_in_doubt = (read, written) if self.system in NAMED else ([], read + written)
        notes = []
        if names:
            notes.append(
                f"Some names are ambiguous, and were taken as: {_taken_for(names)}. Check which "
                "state the values are of, and write its full name."
            )
        if codes_in_doubt:
            notes.append(
                "Some codes may stand for other land than the place had: "
                f"{_taken_for(codes_in_doubt)}. Check which territory the values cover."
            )
        return notes


def _taken_for(codes: Iterable[tuple[str, Meaning]]) -> str:
    years: dict[tuple[str, str], list[int]] = {}
    for code, one in codes:
        own = years.setdefault((code, one.entry.name if one.entry else ""), [])
        if one.year is not None:
            own.append(one.year)
    taken = (f"'{code}' for {name}{in_years(own)}" for (code, name), own in years.items())
    return listing(taken, 12)


def in_years(years: list[int]) -> str:
    if not years:
        return ""
    first, last = min(years), max(years)
    if first == last:
        return f" in {first}"
    return f" {'within' if len(set(years)) <= last - first else 'in'} {first} to {last}"


def near_places(names: Sequence[str], system: str) -> list[str]:
    """For each name that is not listed: the place with a name near it, or ''."""
    known, first = by_code()[system], names[:MOST_SUGGESTED]
    keys = ["" if listed_key(name, system) else key_of(name, system) for name in first]
    near = [known[key][0].name if key else "" for key in near_names(keys, known, 0.75)]
    return near + [""] * (len(names) - len(first))
