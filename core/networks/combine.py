"""New networks from old: union, intersection, difference, and making links mutual."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..arrays import opens_group, pair_keys
from ..errors import SpilloverError, require_choice
from ..progress import Progress, silent
from . import wording
from .align import as_networks
from .common import on_same_calendar, on_same_units
from .links import Links
from .network import Network, Places
from .runs import Runs, clipped, merged

OPERATIONS = ("union", "intersection", "difference", "symmetrise", "mutual")
_JOINERS = {"union": " or ", "intersection": " and ", "difference": " without "}


def _combined(layers: Sequence[Links], operation: str, size: int) -> Links:
    if operation in ("symmetrise", "mutual"):
        both = _combined(layers, "union", size)
        mirror = both._replace(source=both.target, target=both.source)
        return _combined([both, mirror], "intersection" if operation == "mutual" else "union", size)
    links = Links.joined(layers)
    origin = np.repeat(np.arange(len(layers)), [len(layer.source) for layer in layers])
    key = pair_keys(links.source, links.target, size)
    order = np.lexsort((origin, links.weight * (1 if operation == "intersection" else -1), key))
    starts = np.flatnonzero(opens_group(key[order]))
    count, chosen = np.diff(starts, append=len(order)), order[starts]
    if operation == "intersection":
        chosen = chosen[count == len(layers)]
    elif operation == "difference":
        chosen = chosen[(count == 1) & (origin[chosen] == 0)]
    return links.take(chosen)


def _places(networks: Sequence[Network]) -> Places | None:
    drawn = [network.places for network in networks if network.places]
    if not drawn:
        return None
    points, space = drawn[0].points.copy(), drawn[0].space
    for other in drawn[1:]:
        points = np.where(np.isnan(points), space.receive(other.points, other.space), points)
    return Places(points, space)


def combine_networks(
    networks: Network | Sequence[Network],
    operation: str = "union",
    *,
    binary: bool = False,
    name: str | None = None,
    progress: Progress = silent,
) -> Network:
    """Combine networks period by period.

    `union` keeps a link's largest weight and `intersection` its smallest. `difference` keeps the
    first network's links that no other has. `symmetrise` adds each link's reverse, and `mutual`
    keeps only links that have one; given several networks, both work on their union.
    """
    require_choice(operation, OPERATIONS, "operation")
    notes: list[str] = []
    given = as_networks(networks, notes)
    if len(given) < 2 and operation in _JOINERS:
        raise SpilloverError(f"A {operation} needs at least two networks.", "networks")
    aligned, stretches = on_same_calendar(on_same_units(given, False, notes), notes)
    ids, parts = aligned[0].ids, []
    for at, (first, last) in enumerate(stretches):
        progress(at / len(stretches), "Combining networks")
        links = _combined([network.links.at(first) for network in aligned], operation, len(ids))
        weight = 1 if binary else links.weight
        parts.append(Links.of(links.source, links.target, weight, links.distance, first, last))
    links = Links.joined(parts)
    if len(given) > 1 and operation != "difference":
        # One network's km and another's trade cannot share a column.
        links = links._replace(distance=np.full(len(links.source), np.nan))
        if not binary and any((network.links.weight != 1).any() for network in given):
            notes.append(
                "Weights from different networks were mixed. Check that they share a scale."
            )
    covered = merged(Runs.of_one_key(*np.array(stretches).T))
    presence = merged(Runs(*map(np.concatenate, zip(*(network.presence for network in aligned)))))
    title = _JOINERS.get(operation, " or ").join(network.name for network in given)
    suffix = {"symmetrise": ", symmetric", "mutual": ", mutual"}.get(operation, "")
    combined = replace(
        aligned[0],
        links=links.in_runs(len(ids)),
        presence=clipped(presence, covered),
        name=name or title + suffix,
        rule=wording.of_combination(operation, given),
        places=_places(aligned),
        warnings=tuple(dict.fromkeys(notes)),
    )
    combined.require_links(f"The {operation} is empty.", "operation")
    return combined
