"""Units that only one of a network and the data has, always or in some periods.

One that the network lacks looks like an island, and is often a state that a source has renumbered.
One that the data lacks takes a neighbour from others, and may be a total such as the world.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from functools import lru_cache
from itertools import repeat

import numpy as np

from ..data.codes.reading import years_of
from ..data.codes.recognition import Keys, conversion, keys_of, likely_systems
from ..data.codes.register import holders_of
from ..data.ids import match_ids
from ..data.panel import Panel
from ..data.periods import spans_in
from ..words import counted, listing
from .network import Network
from .runs import holds, spans_in_words

_MOST_NAMED = 8
_FEW_LOST, _MUCH_LOST = 3, 0.05


def _whereabouts(network: Network, node: int, spare: np.ndarray) -> str:
    """When the network has a unit, and which `spare` units share most neighbours with it."""
    lifetime = network.spans(network.presence.take(network.presence.key == node), 3) or "never"
    links = network.links
    near = np.isin(links.target, links.target[links.source == node])
    shared = np.bincount(links.source[near], minlength=len(network.ids))[spare]
    likeliest = network.ids[spare[shared == shared.max(initial=0)]]
    if 0 < len(likeliest) <= 3:
        return f"{lifetime}; the data then lacks {listing(likeliest)}"
    return lifetime


def lost_neighbours(network: Network, nodes: np.ndarray, panel: Panel) -> str:
    """A sentence on the neighbours of the data's `nodes` that it lacks, or ''.

    They are named if they are few, or if some have much of the weight.
    """
    links, present = network.links, np.zeros(len(network.ids), bool)
    present[nodes] = True
    own = present[links.source]
    if network.step and panel.step:
        first, last = spans_in(panel.period[:1], panel.period[-1:], panel.step, network.step)
        own &= (links.first <= last) & (links.last >= first)
    lost = own & ~present[links.target]
    weights = np.bincount(links.target[lost], links.weight[lost], len(present))
    absent = np.argsort(-weights, kind="stable")[: np.count_nonzero(weights)]
    much = weights.sum() >= _MUCH_LOST * links.weight[own].sum()
    if not len(absent) or (len(absent) > _FEW_LOST and not much):
        return ""
    losers = len(np.unique(links.source[lost]))
    return (
        f" So {counted(losers, 'unit loses', 'units lose')} a neighbour: "
        f"{listing(network.ids[absent], _FEW_LOST)}."
    )


def note_absences(network: Network, panel: Panel, notes: list[str]) -> None:
    if not network.step or not panel.step:
        return
    periods, place = np.unique(panel.period, return_inverse=True)
    covered, own = network.covers(periods, panel.step), np.zeros(len(periods), np.int64)
    own[covered] = network.own_periods(periods[covered], panel.step, "networks")
    node = match_ids(panel.ids, network.ids, [])[panel.unit]
    absent = covered[place] & ~holds(network.presence, node, own[place])
    units, parts = np.unique(node[absent]), []
    for one in units[:_MOST_NAMED]:
        when = np.unique(place[absent & (node == one)])
        spare = [np.setdiff1d(network.presence.at(own[at]), node[place == at]) for at in when[:50]]
        parts.append(
            f"{network.ids[one]} in {spans_in_words(periods[when], panel.step)} (the network has "
            f"it {_whereabouts(network, one, np.unique(np.hstack(spare)))})"
        )
    if parts:
        notes.append(
            f"Network '{network.name}' has {counted(len(units), 'id')} of the data in other "
            f"periods only: {listing(parts, total=len(units))}. "
            f"Those rows ({int(absent.sum()):,}) count as having no neighbour: if a unit was "
            "renumbered, give it the network's id."
        )
    rows = np.isin(place, np.flatnonzero(covered)[-20:])
    if hint := _other_codes(network, panel.take(rows), own[place[rows]]):
        notes.append(f"Some units may only seem to have no neighbour.{hint}")


@lru_cache(8)
def _systems(ids: frozenset[str]) -> Sequence[str]:
    """Kept, since each of a study's networks asks about the same ids."""
    return likely_systems(ids)


def _other_codes(network: Network, panel: Panel, own: np.ndarray) -> str:
    """A sentence if the ids look like another system's. `own` is each row's network period."""
    year = years_of(panel.period, panel.step)
    if year is None or not _systems(frozenset(panel.ids)):
        return ""
    years = dict(zip(own.tolist(), year.tolist()))
    keys, linked = keys_of(panel.ids, panel.unit, year), set[tuple[str, int]]()
    for links, own_year in zip(network.links.over(np.array([*years])), years.values()):
        degree = np.bincount(links.source, minlength=len(network.ids))
        linked.update(zip(network.ids[degree > 0], repeat(own_year)))
    if not _could_meet(set(keys) - linked, linked, _systems(frozenset(id for id, _ in keys))):
        return ""
    return conversion(keys, linked, "", "the network")[0]


def _could_meet(islands: Keys, linked: Keys, systems: Sequence[str]) -> bool:
    """Whether any of the `islands`, in one of the `systems`, may be a unit that is linked then.

    If none may, no conversion can gain anything, and the slow search for one is spared.
    """
    ids, by_place = {id for id, _ in linked}, defaultdict(set)
    for system in _systems(frozenset(ids)) if islands else ():
        for id in ids:
            for holder in holders_of(id, system):
                by_place[holder.place].add(id)
    places = {
        id: {holder.place for system in systems for holder in holders_of(id, system)}
        for id in {id for id, _ in islands}
    }
    return any(
        (other, year) in linked
        for id, year in islands
        for place in places[id]
        for other in by_place[place]
    )


def other_periods(network: Network, period: object, ids: np.ndarray) -> str:
    """For a run on one period's network: a sentence on the ids that only its other periods have."""
    if not network.step:
        return ""
    members = network.presence.at(network.read_period(period))
    node = match_ids(ids, network.ids, [])
    spare, absent = np.setdiff1d(members, node), np.setdiff1d(node[node >= 0], members)
    named = absent[:_MOST_NAMED]
    parts = [f"{network.ids[one]} ({_whereabouts(network, one, spare)})" for one in named]
    return f" In other periods the network has {listing(parts)}." if parts else ""
