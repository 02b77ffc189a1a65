"""Telling from two lists of ids that they are in different systems, and in which."""

from __future__ import annotations

from collections.abc import Collection, Iterable
from typing import NamedTuple, Optional

import numpy as np

from ...arrays import distinct, pair_keys
from ...errors import Offer
from .reading import meaning_of
from .register import holders_of
from .systems import NAMED, SYSTEMS, US_STATES, in_words

MOST_IDS = 1000
"""More than these are not countries or states."""
FEWEST_TO_TELL = 20
"""A handful of numbers could be any system's, or none."""
_HINTS = {
    "gw": ("gw", "cow_letters"),
    "cow": ("cow", "cow_letters"),
    "polity": ("polity",),
    "scode": ("cow_letters",),
    "stateabb": ("cow_letters",),
    "iso": ("iso2", "iso3", "iso_numeric"),
    "fips": ("us_fips",),
    "statefp": ("us_fips",),
}


def _known_shares(ids: Collection[str]) -> dict[str, float]:
    """By system, for those that know most of the ids."""
    if not 0 < len(ids) <= MOST_IDS:
        return {}
    shares = {s: sum(bool(holders_of(id, s)) for id in ids) / len(ids) for s in SYSTEMS}
    return {system: share for system, share in shares.items() if share >= 0.7}


def _hinted(field: str) -> set[str]:
    return {one for word, systems in _HINTS.items() if word in field.lower() for one in systems}


def likely_systems(ids: Collection[str], field: str = "") -> list[str]:
    """Those that know most of the ids, the best first. The field's name settles a tie."""
    known, hinted = _known_shares(ids), _hinted(field)
    best = sorted(known, key=lambda system: (-known[system], system not in hinted))
    return [system for system in best if known[system] >= max(known.values()) - 0.05]


def best_systems(ids: Collection[str], field: str = "") -> list[str]:
    """Those than which none knows more of the ids. Numbers must be many, and nearly all known."""
    known, hinted = _known_shares(ids), _hinted(field)
    best = [system for system in known if known[system] == max(known.values())]
    numbers = [int(id) for id in ids if id.isdecimal()] if best else []
    if numbers:
        counted_off = max(numbers) - min(numbers) < len(numbers)
        if counted_off or len(ids) < FEWEST_TO_TELL or known[best[0]] < 0.95:
            return []
    return [system for system in best if system in hinted] or best


class Mismatch(NamedTuple):
    own: str
    other: str

    def sentence(self, own: str, other: str) -> str:
        return (
            f" The ids of {own} look like {in_words(self.own)}, and those of {other} like "
            f"{in_words(self.other)}."
        )


Keys = Collection[tuple[str, Optional[int]]]
"""Distinct ids, each with a year or None."""


def _places(keys: Keys, system: str) -> tuple[list[tuple[int, int | None]], int]:
    """With their years; and how many of the ids are their place's own code then."""
    meanings = [meaning_of(id, year, system) for id, year in keys]
    return [(m.entry.place, m.year) for m in meanings if m.entry], sum(m.current for m in meanings)


def find_mismatch(own: Keys, other: Keys, fields: tuple[str, str] = ("", "")) -> Mismatch | None:
    """The systems under which most of `own` would find a partner, if more than do as they are."""
    firsts = likely_systems({id for id, _ in own}, fields[0])
    seconds = likely_systems({id for id, _ in other}, fields[1])
    pairs = [(a, b) for a in firsts for b in seconds if (a in US_STATES) == (b in US_STATES)]
    spelt = {(id.lstrip("0"), year) for id, year in other}
    matched = sum((id.lstrip("0"), year) in spelt for id, year in own)
    ours = {system: _places(own, system) for system in {first for first, _ in pairs}}
    theirs = {system: _places(other, system) for system in {second for _, second in pairs}}

    def score(pair: tuple[str, str]) -> tuple[int, int]:
        (places, current), (others, other_current) = ours[pair[0]], theirs[pair[1]]
        return sum(map(set(others).__contains__, places)), current + other_current

    best = max(pairs, key=score, default=None)
    least = max(matched, min(len(own), len(other)) / 2)
    alike = best is not None and best[0] == best[1] and best[0] not in NAMED
    return Mismatch(*best) if best and not alike and score(best)[0] > least else None


def keys_of(ids: np.ndarray, unit: np.ndarray, year: np.ndarray | None) -> Keys:
    if year is None or len(ids) > MOST_IDS:
        return undated(ids)
    years, units = np.divmod(distinct(pair_keys(year, unit, len(ids))), len(ids))
    return list(zip(ids[units], years.tolist()))


def undated(ids: Iterable[str]) -> Keys:
    return [(id, None) for id in ids]


def conversion(own: Keys, other: Keys, field: str, what: str) -> tuple[str, Offer | None]:
    """For a problem with the data's ids: a sentence to add, and the run that would mend them."""
    found = find_mismatch(own, other, (field, ""))
    if not found:
        return "", None
    advice = " Convert them under Prepare data."
    offer = Offer("convertcodes", {"from_codes": found.own, "to_codes": found.other})
    return found.sentence("the data", what) + advice, offer
