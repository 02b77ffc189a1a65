"""Ids that two lists share, but by which they mean different units."""

from __future__ import annotations

from collections import Counter
from itertools import islice
from typing import NamedTuple

import numpy as np

from ...words import Proviso, listing
from ..spellings import are_unlike, loose_key
from .agreement import Side, explained, latest_name, meet, places_named
from .register import Entry, holders_of
from .systems import AS_THEY_ARE

_MOST_COMPARED = 2000


class Clash(NamedTuple):
    """An id that two lists share, with what each means by it."""

    id: str
    own: str
    other: str


def _place_in(side: Side, id: str, system: str) -> list[Entry]:
    """What an id is read as in a system, once its name has had its say."""
    named = places_named(side.names.get(id, ""))
    code = explained(id, named) if named else (id, system)
    return holders_of(*code) if code else []


def systems_that_part(own: Side, other: Side, clashes: list[Clash]) -> tuple[str, str] | None:
    """The two lists' systems, if they are evident and account for some of the clashes."""
    if not clashes:
        return None
    systems = own.evident_system(), other.evident_system()
    if AS_THEY_ARE in systems:
        return None
    for clash in clashes:
        ours, theirs = _place_in(own, clash.id, systems[0]), _place_in(other, clash.id, systems[1])
        if ours and theirs and not meet(ours, theirs):
            return systems
    return None


def _differently_named(
    own: Side, other: Side, pairs: list[tuple[str, str]]
) -> tuple[list[Clash], list[Clash]]:
    """The ids whose name the other list has under another id, and some whose names are unlike."""
    named = [
        Clash(id, own.names[id], other.names[partner])
        for id, partner in pairs
        if id in own.names and partner in other.names and own.names[id] != other.names[partner]
    ]
    if not named:
        return [], []
    ours, theirs = (Counter(map(loose_key, side.names.values())) for side in (own, other))
    crossed, rest = [], []
    for clash in named[:_MOST_COMPARED]:
        keys = loose_key(clash.own), loose_key(clash.other)
        places = places_named(clash.own), places_named(clash.other)
        if keys[0] == keys[1] or all(places):
            continue
        if any(ours[key] == theirs[key] == 1 for key in keys):
            crossed.append(clash)
        elif not any(places):
            rest.append(clash)
    return crossed, list(islice((one for one in rest if are_unlike(one.own, one.other)), 3))


class Clashes(NamedTuple):
    different: list[Clash]
    """Different units."""
    unlike: list[Clash]
    """Some examples of units that may only have two names."""

    def notes(self, own: str, other: str) -> list[str]:
        """`own` and `other` are the two lists, in words."""
        if self.different:
            note = (
                f"The same id means different places in {own} and in {other}, and they were "
                f"matched all the same: {in_pairs(self.different)}."
            )
            advice = "Convert the ids of one, or use names as the ids."
            return [Proviso.of("Some ids were matched to a different place.", note, advice)]
        if self.unlike:
            return [
                f"Some ids have unlike names in {own} and in {other}: {in_pairs(self.unlike)}. "
                "Check that both number their units in the same way."
            ]
        return []


def in_pairs(clashes: list[Clash]) -> str:
    return listing((f"'{one.id}' ({one.own}; {one.other})" for one in clashes), 5)


def find_clashes(own: Side, other: Side, found: np.ndarray) -> Clashes:
    """The clashes among ids matched as they are. `found` is each own id's place in `other`."""
    partners = list(other.ids)
    pairs = [(id, partners[at]) for id, at in zip(own.ids, found.tolist()) if at >= 0]
    crossed, unlike = _differently_named(own, other, pairs)
    different = {one.id: one for one in crossed}
    ours, theirs = own.places(), other.places()
    for id, partner in pairs:
        if id in ours and partner in theirs and not meet(ours[id], theirs[partner]):
            different[id] = Clash(id, latest_name(ours[id]), latest_name(theirs[partner]))
    return Clashes(list(different.values()), unlike)
