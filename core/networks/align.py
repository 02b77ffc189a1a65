"""Networks laid over the rows of a panel."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy import sparse

from ..arrays import opens_group, ranked
from ..data.codes.agreement import Side
from ..data.codes.clashes import find_clashes
from ..data.codes.recognition import conversion, undated
from ..data.ids import match_ids
from ..data.names import called
from ..data.panel import POLICIES, Panel
from ..data.spellings import near_hint
from ..errors import SpilloverError, require_choice
from ..words import counted, listing, quoted
from .absences import lost_neighbours
from .network import Network
from .runs import spans_in_words

ALL_ISLANDS = "No unit has a neighbour in every network. Keep the units without neighbours."
UNCOVERED = (*POLICIES, "islands")
UNCOVERED_REMEDY = (
    "Leave out the missing periods (uncovered: drop), or give them no ties (uncovered: islands)."
)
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
    panel: Panel,
    id: str,
    networks: Sequence[Network],
    policy: str,
    notes: list[str],
    remarks: Sequence[str] = (),
) -> Panel:
    """The rows whose id every network has. Others stop the run, or are left out on request.

    `remarks` say more, network by network, about the ids that it lacks.
    """
    require_choice(policy, POLICIES, "unmatched")
    keep = np.ones(len(panel.ids), bool)
    for network, remark in zip(networks, remarks or [""] * len(networks)):
        node = match_ids(panel.ids, network.ids, notes)
        found = node >= 0
        sides = Side(panel.ids, panel.names, id), Side(network.ids, network.names)
        notes.extend(find_clashes(*sides, node).notes("the data", f"network '{network.name}'"))
        lacking = called(panel.ids[~found], panel.names)
        hint, offer = "", None
        if lacking:
            hint, offer = conversion(undated(panel.ids), undated(network.ids), id, "the network")
            hint = hint or near_hint(list(panel.ids[~found]), np.delete(network.ids, node[found]))
        remark += hint
        if not found.any():
            raise SpilloverError(
                f"No id in field '{id}' is in network '{network.name}'. The data has "
                f"{quoted(panel.ids, 5)}; the network has {quoted(network.ids, 5)}."
                + (hint or " Use the field that the network was built on."),
                "id",
                offer=offer,
            )
        finding = f"{counted(len(lacking), 'id')} that network '{network.name}' lacks"
        if lacking and policy == "stop":
            raise SpilloverError(
                f"Field '{id}' has {finding}: {listing(lacking)}.{remark} Correct the ids, or "
                "choose to leave them out (unmatched: drop).",
                "id",
                drop="unmatched",
                offer=offer,
            )
        if lacking:
            notes.append(f"Left out {finding}: {listing(lacking)}.{remark}")
        if spare := len(network.ids) - found.sum():
            notes.append(
                f"Network '{network.name}' has {counted(spare, 'unit')} not in the data."
                + lost_neighbours(network, node[found], panel)
            )
        keep &= found
    return panel.take(keep[panel.unit])


def _gaps_in_words(gaps: Sequence[tuple[Network, np.ndarray]], step: str) -> list[str]:
    """For networks and the periods that each lacks: one sentence for all that cover the same."""
    alike: dict[str, list[tuple[Network, np.ndarray]]] = {}
    for network, periods in gaps:
        alike.setdefault(network.coverage(), []).append((network, periods))
    return [
        f"Networks {quoted((network.name for network, _ in same), 2)} do not cover "
        f"{spans_in_words(same[0][1], step)}; they cover {coverage}."
        if len(same) > 1
        else same[0][0].lacking(same[0][1], step)
        for coverage, same in alike.items()
    ]


def without_gaps(networks: Sequence[Network], panel: Panel, notes: list[str]) -> list[Network]:
    """The networks, with no ties in the panel's periods that they lack."""
    periods, step, filled = np.unique(panel.calendar), panel.step, []
    gaps = []
    for network in networks:
        if network.step and step and len(lacking := periods[~network.covers(periods, step)]):
            gaps.append((network, lacking))
            network = network.covering(lacking, step)
        filled.append(network)
    for finding in _gaps_in_words(gaps, step or "year"):
        notes.append(f"{finding} The missing periods have no ties.")
    return filled


def covered_rows(
    panel: Panel, networks: Sequence[Network], rows: np.ndarray, policy: str, notes: list[str]
) -> np.ndarray:
    """The `rows` in periods that every network covers. Others stop the run, or are left out."""
    require_choice(policy, UNCOVERED, "uncovered")
    periods, place = ranked(panel.calendar)
    kept, gaps, step = rows.copy(), [], panel.step or "year"
    for network in networks:
        if network.step and panel.step:
            lacking = rows & ~network.covers(periods, panel.step)[place]
            if lacking.any():
                gaps.append((network, np.unique(panel.calendar[lacking])))
            kept &= ~lacking
    findings = _gaps_in_words(gaps, step)
    if findings and (policy == "stop" or not kept.any()):
        cause = findings[0]
        if len(findings) > 1:
            names = quoted((network.name for network, _ in gaps), 2)
            lost = spans_in_words(np.unique(panel.calendar[rows & ~kept]), step)
            cause = f"Networks {names} each lack some of {lost}."
        if not kept.any():
            raise SpilloverError(f"{cause} No period is left: extend the network.", "networks")
        raise SpilloverError(f"{cause} {UNCOVERED_REMEDY}", "networks", "uncovered")
    if findings:
        notes.append(f"Left out {counted((rows & ~kept).sum(), 'row')}. {' '.join(findings)}")
    return kept


def unit_links(network: Network, ids: np.ndarray) -> sparse.csr_matrix:
    """A square matrix on `ids`, which the network has. A link that changes takes its greatest."""
    place = np.full(len(network.ids), -1)
    place[match_ids(ids, network.ids, [])] = np.arange(len(ids))
    links = network.links.renumbered(place)
    links = links.take(np.lexsort((-links.weight, links.target, links.source)))
    return links.take(opens_group(links.source, links.target)).matrix(len(ids))


def island_note(panel: Panel, lonely: np.ndarray, policy: str) -> str:
    """Which rows have no neighbour, and what was done with them."""
    return island_notes(panel, {"": lonely}, policy)[0]


def _islands_in_words(panel: Panel, lonely: np.ndarray, most: int) -> str:
    """The units, named up to the `most`, apart from periods in which all are islands."""
    calendar, parts = panel.calendar, []
    empty = np.unique(calendar[lonely]) if panel.step else calendar[:0]
    empty = empty[~np.isin(empty, pd.unique(calendar[~lonely]))]
    rows = lonely & ~np.isin(calendar, empty)
    if rows.any():
        units = np.unique(panel.unit[rows])
        when = f" in {counted(rows.sum(), 'unit-period')}" if panel.step else ""
        parts.append(f"{counted(len(units), 'unit')} ({panel.name_units(units, most)}){when}")
    if len(empty):
        parts.append(f"every unit in {spans_in_words(empty, str(panel.step))}")
    return ", and ".join(parts)


def island_notes(panel: Panel, by_network: Mapping[str, np.ndarray], policy: str) -> list[str]:
    """One note, if any network has islands. The more networks have them, the fewer ids it lists."""
    lonely, parts = {name: rows for name, rows in by_network.items() if rows.any()}, []
    for name, rows in lonely.items():
        part = _islands_in_words(panel, rows, max(20 // len(lonely), 3))
        parts.append(f"in '{name}', {part}" if len(by_network) > 1 else part)
    note = f"Without a neighbour among the rows used: {'; '.join(parts)}."
    return [f"{note} They were {_ISLAND_FATES[policy]}."] if parts else []


def without_islands(
    panel: Panel, rows: np.ndarray, lonely: Mapping[str, np.ndarray], policy: str, notes: list[str]
) -> np.ndarray:
    """The `rows` that the policy keeps. `lonely` has those without a neighbour, by network."""
    for name, alone in lonely.items():
        if (alone == rows).all():
            raise SpilloverError(
                f"Network '{name}' has no link among the units of the data.", "networks"
            )
    notes.extend(island_notes(panel, lonely, policy))
    kept = rows & ~np.any(list(lonely.values()), axis=0) if policy == "drop" else rows
    if not kept.any():
        raise SpilloverError(ALL_ISLANDS, "islands")
    return kept
