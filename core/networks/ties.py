"""Networks from ties: trade, alliances, shared organisations, ethnic kin."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..data.features import Features, as_features
from ..data.missing import MissingCodes, without_codes
from ..data.periods import STEPS, read_window, spans_in
from ..data.rounding import levelled
from ..data.units import read_units
from ..data.variables import as_fields
from ..errors import SpilloverError, require_choice
from ..progress import Progress, in_turn, portion, silent
from . import dyads, wording
from .assemble import WEIGHTS, Recipe, Snapshot
from .links import Links
from .network import Network
from .overlay import overlay
from .roster import Roster, once_each
from .rules import Listed, Pairs, Rule
from .runs import epochs
from .tie_coverage import among_units, coverage


def tie_network(ties: Any, **options: Any) -> Network:
    """One network from a table of ties. The options are those of `tie_networks`."""
    return tie_networks(ties, sweep=(), **options)[0]


def tie_networks(
    ties: Any,
    *,
    sweep: Sequence[float],
    bands: bool = False,
    from_: str | None = None,
    to: str | None = None,
    group: str | None = None,
    value: str | Sequence[str] = (),
    time: str | None = None,
    start: str | None = None,
    end: str | None = None,
    kind: str = "proximity",
    directed: bool = False,
    combine: str = "auto",
    missing: MissingCodes | None = None,
    rule: str = "threshold",
    threshold: float | None = None,
    band_edge: float | None = None,
    k: int = 4,
    exactly_k: bool = False,
    weight: str = "binary",
    floor: float | None = None,
    link_islands: bool = False,
    units: Any = None,
    id: str | None = None,
    valid_from: str | None = None,
    valid_to: str | None = None,
    unmatched: str = "keep",
    least_overlap: float = 0.0,
    step: str = "year",
    first: object = None,
    last: object = None,
    date_order: str = "auto",
    name: str | None = None,
    name_field: str | None = None,
    progress: Progress = silent,
) -> list[Network]:
    """A family of networks, one for each `sweep` value of `k` or of `threshold`.

    `ties` lists pairs (`from_`, `to`, and `value` fields to add up), or memberships (`from_`,
    `group`), or is a polygon layer of territories (`group` alone) to overlay on `units`. Rows are
    dated by `time`, or by `start` and `end`. `to` is a neighbour of `from_`, and unless the ties
    are `directed` the reverse holds too. `units` adds the islands and the map. A network is
    called `name`, followed by its rule.
    """
    source, value, notes = as_features(ties), as_fields(value), list[str]()
    _check(source, from_, to, group, value, kind, weight, units, id)
    proximity = kind == "proximity"
    require_choice(combine, dyads.COMBINATIONS, "combine")
    require_choice(step, STEPS, "step")
    fields = [*value, from_, to, group, time, start, end]
    source = replace(source, table=without_codes(source.table, missing, fields, notes))
    chosen = replace(_rule(rule, threshold, band_edge, proximity, notes), k=k, exactly_k=exactly_k)
    signed = [-v for v in sweep] if proximity and chosen.name == "threshold" else sweep
    recipes = Recipe(chosen, weight, floor, link_islands).family(signed, bands)

    progress(0, "Reading ties")
    starts, ends, own_step = dyads.read_timing(source.table, time, start, end, date_order, notes)
    step = own_step if time and own_step else step
    window = read_window(first, last, step, date_order, notes)
    roster = None
    if units is not None and id:
        rows = as_features(units) if valid_from or valid_to else once_each(as_features(units), id)
        listed = read_units(rows, id, notes, valid_from, valid_to, date_order, name_field)
        roster = Roster(listed, step, window, notes, portion(progress, 0.1, 0.2))
    timing = starts, ends, own_step or (step if roster and roster.units.dated else None)
    if from_:
        read = dyads.read_ties(source.table, from_, to, group, value, timing, notes)
        edges = [edge for edge in (threshold, band_edge, *sweep) if edge is not None]
        read = replace(read, value=levelled(read.value, edges))
        latest = bool(value) and combine == "auto" and not time
        flows = latest and proximity and dyads.runs_both_ways(read)
        read = dyads.in_periods(read, step, latest, not (directed or flows), notes)
    else:
        if own_step:
            timing = *spans_in(starts, ends, own_step, step), step
        report = portion(progress, 0.2, 0.5)
        read = overlay(source, str(group), roster, timing, least_overlap, notes, report)
    covered = coverage(read, bool(time), window)
    read, presence, places = among_units(read, roster, covered, bool(time), unmatched, notes)
    undecided = combine == "auto" and proximity and value and not directed
    both_ways = dyads.flows_or_mirrors(read, notes) if undecided else combine

    def snapshot(period: int, _: Progress) -> Snapshot:
        members = presence.at(period)
        pairs = dyads.pair_values(
            read.at(period), members, combine, None if directed else both_ways
        )
        return _listed(pairs, members, proximity)

    cuts = [np.concatenate(pair) for pair in zip(presence[1:], (read.first, read.last))]
    stretches, networks = epochs(*cuts), []
    names = roster.units.names_by_id if roster else {}
    empty = Network(read.ids, Links.joined([]), presence, read.step, places=places, names=names)
    for recipe, share in in_turn(recipes, portion(progress, 0.5, 1)):
        network = recipe.applied(empty, stretches, snapshot, share)
        title = name or group or "+".join(value) or "ties"
        if recipe.rule.name != "threshold" or recipe.rule.upper < np.inf:
            title += f" {recipe.rule.title()}"
        words = wording.of_ties(recipe, value, group, proximity)
        network = replace(network, name=title, rule=words, warnings=(*notes, *network.warnings))
        remedy = "No tie passes the rule. Check the fields and the threshold."
        network.require_links(remedy, "threshold")
        networks.append(network)
    return networks


def _listed(pairs: Pairs, members: np.ndarray, proximity: bool) -> Snapshot:
    if proximity:
        pairs = pairs._replace(d=-pairs.d).take(pairs.d > 0)
    return Snapshot(members, lambda: Listed(pairs, len(members)), None, lambda p: np.abs(p.d))


def _check(
    source: Features,
    from_: str | None,
    to: str | None,
    group: str | None,
    value: Sequence[str],
    kind: str,
    weight: str,
    units: Any,
    id: str | None,
) -> None:
    require_choice(kind, ("proximity", "distance"), "kind")
    require_choice(weight, WEIGHTS, "weight")
    is_overlay = group and source.geometry is not None and units is not None
    for wrong, message, parameter in (
        (not len(source.table), "The table of ties has no rows.", "ties"),
        (bool(to) == bool(group), "Choose either the other unit of each pair, or a group.", "to"),
        (
            not from_ and not is_overlay,
            "Choose the field that names the unit, or give polygons of groups and units to "
            "overlay.",
            "from",
        ),
        (units is not None and not id, "Choose the units' id field.", "id"),
        (group and value, "Memberships are counted, so they take no value.", "value"),
        (kind == "distance" and not value, "Choose the field that holds the distance.", "value"),
        (
            kind == "proximity" and weight not in ("binary", "value"),
            "That weight is for distances. For a proximity, use binary or the value.",
            "weight",
        ),
    ):
        if wrong:
            raise SpilloverError(message, parameter)


def _rule(
    name: str, threshold: float | None, band_edge: float | None, proximity: bool, notes: list[str]
) -> Rule:
    if name == "soi" and proximity:
        notes.append("A proximity has no spheres, so the pseudo sphere of influence was used.")
        name = "pseudo_soi"
    sign = -1 if proximity else 1
    upper = np.inf if threshold is None else sign * threshold
    lower = None if band_edge is None else sign * band_edge
    if name == "threshold" and lower is not None and lower >= upper:
        side = "above" if proximity else "below"
        raise SpilloverError(
            f"The band is empty: its other edge must be {side} the threshold.", "band_edge"
        )
    return Rule(name, upper, lower)
