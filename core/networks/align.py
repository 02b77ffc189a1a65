"""Networks laid over the rows of a panel."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
from scipy import sparse

from .. import limits
from ..arrays import opens_group
from ..data.ids import match_ids
from ..data.panel import POLICIES, Panel
from ..data.periods import label
from ..errors import SpilloverError, require_choice
from ..progress import Progress
from ..words import counted, listing, quoted
from .network import Network

_ISLAND_FATES = {
    "keep": "kept, with a spatial lag of 0",
    "drop": "left out",
    "uniform": "given an equal tie to every other unit",
}


def as_networks(networks: Network | Sequence[Network], notes: list[str]) -> list[Network]:
    """One or several networks, each with links and a name of its own."""
    given = [networks] if isinstance(networks, Network) else list(networks)
    if not given:
        raise SpilloverError("Choose at least one network.", "networks")
    named: list[Network] = []
    for network in given:
        network.require_links("Build it with a wider rule.", "networks")
        notes.extend(network.warnings)
        name, copy = network.name, 1
        while name in [other.name for other in named]:
            copy += 1
            name = f"{network.name} ({copy})"
        named.append(replace(network, name=name))
    return named


def keep_matched(
    panel: Panel, id: str, networks: Sequence[Network], policy: str, notes: list[str]
) -> Panel:
    """The rows whose id every network has. Others stop the run, or are left out on request."""
    require_choice(policy, POLICIES, "unmatched")
    keep = np.ones(len(panel.ids), bool)
    for network in networks:
        found = match_ids(panel.ids, network.ids, notes) >= 0
        lacking = panel.ids[~found]
        if not found.any():
            raise SpilloverError(
                f"No id in field '{id}' is in network '{network.name}'. The data has "
                f"{quoted(panel.ids, 5)}; the network has {quoted(network.ids, 5)}. Use the "
                "field that the network was built on.",
                "id",
            )
        finding = f"{counted(len(lacking), 'id')} that network '{network.name}' lacks"
        if len(lacking) and policy == "stop":
            raise SpilloverError(
                f"Field '{id}' has {finding}: {listing(lacking)}. Correct the ids, or choose to "
                "leave them out (unmatched: drop).",
                "id",
                drop="unmatched",
            )
        if len(lacking):
            notes.append(f"Left out {finding}: {listing(lacking)}.")
        spare = len(network.ids) - int(found.sum())
        if spare:
            notes.append(f"Network '{network.name}' has {counted(spare, 'unit')} not in the data.")
        keep &= found
    return panel.take(keep[panel.unit])


def covered_rows(
    panel: Panel, networks: Sequence[Network], rows: np.ndarray, policy: str, notes: list[str]
) -> np.ndarray:
    """The `rows` in periods that every network covers. Others stop the run, or are left out."""
    require_choice(policy, POLICIES, "uncovered")
    changing = [network for network in networks if network.step and panel.step]
    (periods, place), step = np.unique(panel.period, return_inverse=True), panel.step or "year"
    kept, findings = rows.copy(), []
    for network in changing:
        covered = network.covers(periods, step)[place]
        if (rows & ~covered).any():
            lacking = listing(
                (label(int(p), step) for p in np.unique(panel.period[rows & ~covered])), 10
            )
            findings.append(
                f"Network '{network.name}' does not cover {lacking}; it covers "
                f"{network.coverage()}."
            )
        kept &= covered
    if findings and (policy == "stop" or not kept.any()):
        remedy = "Extend the network, or choose to leave those periods out (uncovered: drop)."
        raise SpilloverError(
            f"{' '.join(findings)} {remedy}", "networks", "uncovered" if kept.any() else None
        )
    if findings:
        notes.append(f"Left out {counted(int((rows & ~kept).sum()), 'row')}. {' '.join(findings)}")
    for network in changing:
        node, absent = match_ids(panel.ids, network.ids, [])[panel.unit], kept.copy()
        used = np.unique(panel.period[kept])
        slices = panel.by_period()
        for period, own in zip(used.tolist(), network.own_periods(used, step, "networks")):
            absent[slices[period]] &= ~np.isin(node[slices[period]], network.presence.at(own))
        if absent.any():
            notes.append(
                f"Network '{network.name}' does not have the unit in that period for "
                f"{counted(int(absent.sum()), 'row')} ({panel.name_rows(absent, 5)}). They count "
                f"as islands."
            )
    return kept


def row_links(
    network: Network, panel: Panel, rows: np.ndarray, progress: Progress, back: int = 0
) -> sparse.csr_matrix:
    """A square matrix on the panel's rows: the weight of each neighbour `back` periods earlier.

    Only the `rows` (a mask) get neighbours, by the network of their own period.
    """
    if network.step and not panel.step:
        network = network.at(None) if len(network.epochs()) == 1 else _needs_time(network)
    node = match_ids(panel.ids, network.ids, [])[panel.unit]
    slices = panel.by_period()
    periods = np.unique(panel.period[rows])
    own = network.own_periods(periods, panel.step or "year", "networks")
    if not network.step:
        limits.require_within(
            len(periods) * int(np.isin(network.links.source, node).sum()),
            limits.LINK_PERIODS,
            "links over all periods",
            "Use a sparser network, or fewer periods.",
            "networks",
        )
    nothing = np.empty(0, np.int32)
    found = [(np.empty(0), nothing, nothing)]
    for at, (period, own_period) in enumerate(zip(periods.tolist(), own)):
        progress(at / len(periods), "Finding neighbours")
        now, then = slices[period], slices.get(period - back, slice(0, 0))
        receiver, sender = np.full((2, len(network.ids)), -1, np.int32)
        receiver[node[now]] = np.where(rows[now], np.arange(now.start, now.stop), -1)
        sender[node[then]] = np.arange(then.start, then.stop)
        links = network.links.at(own_period)
        i, j = receiver[links.source], sender[links.target]
        both = (i >= 0) & (j >= 0)
        found.append((links.weight[both], i[both], j[both]))
    weight, i, j = map(np.concatenate, zip(*found))
    return sparse.csr_matrix((weight, (i, j)), shape=(len(panel), len(panel)))


def unit_links(network: Network, ids: np.ndarray) -> sparse.csr_matrix:
    """A square matrix on `ids`, which the network has. A link that changes takes its greatest."""
    place = np.full(len(network.ids), -1)
    place[match_ids(ids, network.ids, [])] = np.arange(len(ids))
    links = network.links
    links = links._replace(source=place[links.source], target=place[links.target])
    links = links.take((links.source >= 0) & (links.target >= 0))
    links = links.take(np.lexsort((-links.weight, links.target, links.source)))
    links = links.take(opens_group(links.source, links.target))
    return sparse.csr_matrix((links.weight, (links.source, links.target)), shape=(len(ids),) * 2)


def mutual(links: sparse.csr_matrix, name: str, notes: list[str]) -> sparse.csr_matrix:
    """Without symmetry, a model's conditionals belong to no joint distribution."""
    if links.nnz and abs(links - links.T).max() > 1e-9 * links.max():
        notes.append(
            f"Network '{name}' is asymmetric, and this model needs mutual ties. Each link was "
            "made mutual, with the larger of its two weights."
        )
    return sparse.csr_matrix(links.maximum(links.T))


def _needs_time(network: Network) -> Network:
    raise SpilloverError(
        f"Network '{network.name}' changes over time ({network.coverage()}), so the data needs "
        "a time field.",
        "time",
    )


def island_note(panel: Panel, lonely: np.ndarray, policy: str) -> str:
    """Which rows have no neighbour, and what was done with them."""
    return island_notes(panel, {"": lonely}, policy)[0]


def island_notes(panel: Panel, by_network: Mapping[str, np.ndarray], policy: str) -> list[str]:
    """One note, if any network has islands. The more networks have them, the fewer ids it lists."""
    lonely, parts = {name: rows for name, rows in by_network.items() if rows.any()}, []
    for name, rows in lonely.items():
        ids = panel.ids[np.unique(panel.unit[rows])]
        part = f"{counted(len(ids), 'unit')} ({listing(ids, max(20 // len(lonely), 3))})"
        part += f" in {counted(int(rows.sum()), 'unit-period')}" if panel.step else ""
        parts.append(f"in '{name}', {part}" if len(by_network) > 1 else part)
    note = f"Islands, with no neighbour among the rows used: {'; '.join(parts)}."
    note += f" They were {_ISLAND_FATES[policy]}."
    return [note] * bool(parts)
