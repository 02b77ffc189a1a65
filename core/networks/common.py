"""Several networks put on one list of units and one calendar."""

from __future__ import annotations

from collections.abc import Sequence
from functools import reduce

import numpy as np
import pandas as pd

from ..data.ids import match_ids, sort_ids
from ..data.periods import EVER, STEPS
from ..errors import SpilloverError
from ..words import counted, listing
from .network import Network
from .runs import Runs, clipped, epochs


def on_same_units(
    networks: Sequence[Network], shared_only: bool, notes: list[str]
) -> list[Network]:
    """On all their units, or only on those that every one has. Either way the rest are named."""
    known, spelt = networks[0].ids, []
    for network in networks:
        found = match_ids(network.ids, known, notes)
        spelt.append(np.where(found >= 0, known[found], network.ids))
        known = np.append(known, network.ids[found < 0])
    shared = set.intersection(*map(set, spelt))
    if len(shared) < 2 and len(networks) > 1:
        raise SpilloverError(
            "The networks do not share their units. Build them on the same id field.", "networks"
        )
    partial = sort_ids(set(known) - shared)
    if len(partial):
        fate = "Left out" if shared_only else "Kept"
        notes.append(
            f"{fate} {counted(len(partial), 'unit')} that some of the networks lack: "
            f"{listing(partial)}."
        )
    ids = sort_ids(shared if shared_only else known)
    return [
        network.on_ids(ids, pd.Index(ids).get_indexer(own)) for network, own in zip(networks, spelt)
    ]


def on_same_calendar(
    networks: Sequence[Network], notes: list[str]
) -> tuple[list[Network], list[tuple[int, int]]]:
    """At the finest step among them, with the unchanging stretches that all of them cover."""
    steps = [network.step for network in networks if network.step]
    if not steps:
        return list(networks), networks[0].epochs()
    networks = [network.with_step(min(steps, key=STEPS.index)) for network in networks]
    covered = [network.covered() for network in networks]
    common = reduce(clipped, covered)
    covers = listing(f"'{network.name}' covers {network.coverage()}" for network in networks)
    if not len(common.key):
        raise SpilloverError(f"The networks have no period in common: {covers}.", "networks")
    spans = {(*runs.first, *runs.last) for runs in covered}
    if len(spans - {(-EVER, EVER)}) > 1:
        notes.append(f"Only the periods that every network covers were used: {covers}.")
    first, last = np.array(epochs(*np.concatenate([network.epochs() for network in networks]).T)).T
    _, first, last = clipped(Runs.of_one_key(first, last), common)
    return networks, list(zip(first.tolist(), last.tolist()))
