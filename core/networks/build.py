"""Networks from a map: a measure of distance, a rule and a weight."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from .. import limits
from ..data.features import as_features
from ..data.periods import STEPS, read_window
from ..data.units import read_units
from ..errors import SpilloverError, require_choice
from ..progress import Progress, portion, silent
from ..words import counted, listing
from .contiguity import DEFAULT_SNAP
from .geography import Geography
from .network import Links, Network
from .rules import Measure, Rule, with_islands_linked
from .runs import epochs
from .weights import WEIGHTS, link_weights

MEASURES = ("queen", "rook", "border", "centroid", "point")
_CONTIGUITY = ("queen", "rook")
_MOST_IN_FAMILY = 50


def build_network(units: Any, id: str, measure: str = "queen", **options: Any) -> Network:
    """One network among the features of `units`. The options are those of `build_networks`."""
    return build_networks(units, id, measure, sweep=(), **options)[0]


def build_networks(
    units: Any,
    id: str,
    measure: str = "queen",
    *,
    sweep: Sequence[float],
    bands: bool = False,
    rule: str = "threshold",
    km: float = 500.0,
    from_km: float | None = None,
    k: int = 4,
    exactly_k: bool = False,
    weight: str = "binary",
    floor: float | None = None,
    link_islands: bool = False,
    snap: float = DEFAULT_SNAP,
    metric: str = "auto",
    lon: str | None = None,
    lat: str | None = None,
    valid_from: str | None = None,
    valid_to: str | None = None,
    step: str = "year",
    first: object = None,
    last: object = None,
    date_order: str = "auto",
    name: str | None = None,
    progress: Progress = silent,
) -> list[Network]:
    """A family of networks, one for each `sweep` value of `k` (rule `knn`) or `km` (`threshold`).

    `measure` is `queen` or `rook` contact within `snap` metres; or the km between `border`s,
    `centroid`s or `point`s (the fields `lon` and `lat`), to which `rule` is applied. With `bands`,
    each threshold starts where the one before ends. With `valid_from` and `valid_to`, borders
    change, and each `step` from `first` to `last` has its own network.
    """
    require_choice(measure, MEASURES, "measure")
    require_choice(weight, WEIGHTS, "weight")
    require_choice(step, STEPS, "step")
    rules = _family(Rule(rule, km, from_km, k, exactly_k, link_islands), measure, sweep, bands)
    notes: list[str] = []
    read = read_units(as_features(units), id, notes, valid_from, valid_to, date_order)
    window = read_window(first, last, step, date_order, notes)
    if not read.dated and window != (None, None):
        notes.append("The borders have no dates, so the network holds in every period.")
    lonlat = (lon, lat) if measure == "point" and lon and lat else None
    geography = Geography(read, step, window, lonlat, snap, metric, notes, progress)
    if measure == "point" and not lonlat and (lon or lat or geography.has_polygons):
        raise SpilloverError(
            "Distance between points needs a longitude and a latitude field (of the capitals, "
            "say), or a point layer. For the middle of each polygon, measure between centroids.",
            "lat" if lon else "lon",
        )
    # The widest first, so that the narrower ones find their border distances already measured.
    built = [
        _build(geography, measure, each, weight, floor, portion(progress, *share))
        for each, share in zip(rules[::-1], _shares(len(rules)))
    ][::-1]
    networks = []
    for network, each in zip(built, rules):
        title = _title(measure, each)
        title = title if not name else f"{name}: {title}" if len(rules) > 1 else name
        network = replace(network, name=title, warnings=(*notes, *network.warnings))
        if measure in _CONTIGUITY:
            network.require_links(
                "No two shapes touch. Set a snap distance, or use distances.", "measure"
            )
        network.require_links("No two units are that close. Choose a longer distance.", "km")
        networks.append(network)
    return networks


def _shares(count: int) -> list[tuple[float, float]]:
    cuts = np.linspace(0.6, 1, count + 1)
    return list(zip(cuts, cuts[1:]))


def _family(rule: Rule, measure: str, sweep: Sequence[float], bands: bool) -> list[Rule]:
    values = sorted(set(sweep))
    if values and (measure in _CONTIGUITY or rule.name not in ("threshold", "knn")):
        raise SpilloverError("A family needs a distance threshold or k nearest to vary.", "sweep")
    limits.require_within(len(values), _MOST_IN_FAMILY, "networks", "Take larger steps.", "sweep")
    if rule.name == "knn":
        return [replace(rule, k=int(k) if k == int(k) else 0) for k in values] or [rule]
    lowers = [rule.lower, *values] if bands else [rule.lower] * len(values)
    rules = [replace(rule, upper=km, lower=lower) for km, lower in zip(values, lowers)] or [rule]
    for each in rules if rule.name == "threshold" and measure not in _CONTIGUITY else ():
        if not each.upper >= 0:
            raise SpilloverError(f"The distance must be 0 km or more, not {each.upper:g}.", "km")
        if each.lower is not None and each.lower >= each.upper:
            raise SpilloverError(
                f"The band from {each.lower:g} to {each.upper:g} km is empty. Its start must be "
                "less than its end.",
                "from_km",
            )
    return rules


def _title(measure: str, rule: Rule) -> str:
    if measure in _CONTIGUITY:
        return measure
    if rule.name == "threshold":
        return f"{measure} {'' if rule.lower is None else f'{rule.lower:g}-'}{rule.upper:g} km"
    return f"{measure} {f'{rule.k} nearest' if rule.name == 'knn' else rule.name}"


def _build(
    geography: Geography,
    measure: str,
    rule: Rule,
    weight: str,
    floor: float | None,
    progress: Progress,
) -> Network:
    ids, notes = geography.units.ids, list[str]()
    stretches = epochs(geography.first, geography.last)
    parts, rescued, total = [], [np.empty(0, np.int64)], 0
    for at, (first, last) in enumerate(stretches):
        here = portion(progress, at / len(stretches), (at + 1) / len(stretches))
        here(0, "Choosing neighbours")
        members = geography.members(first)
        if len(members) < 2:
            continue
        if measure in _CONTIGUITY:
            pairs = geography.touching(members, measure == "rook")
        else:
            pairs = rule.neighbours(_distances(geography, measure, members, here))
        unit = geography.unit[members]
        if rule.link_islands and len(np.unique(pairs.i)) < len(members):
            pairs, lonely = with_islands_linked(
                pairs, _distances(geography, measure, members, here)
            )
            rescued.append(unit[lonely])
        if measure in _CONTIGUITY and weight != "binary":
            pairs = pairs._replace(d=geography.centre_distances(members).between(pairs.i, pairs.j))
        total += len(pairs.i)
        limits.require_within(
            total, limits.LINKS, "links", "Use a narrower rule or fewer periods.", "km"
        )
        parts.append(Links.of(unit[pairs.i], unit[pairs.j], 1, pairs.d, first, last))
    links = Links.joined(parts).in_runs(len(ids))
    links = links._replace(weight=link_weights(links.distance, weight, floor, notes))
    linked = ids[np.unique(np.concatenate(rescued))]
    if len(linked):
        notes.append(
            f"Linked {counted(len(linked), 'island')} with the nearest unit: {listing(linked)}."
        )
    if rule.name == "knn" and measure not in _CONTIGUITY and rule.k >= len(ids):
        notes.append(f"There are only {len(ids)} units, so each has all the others as neighbours.")
    return Network(ids, links, geography.presence, geography.step, "", geography.places(), notes)


def _distances(
    geography: Geography, measure: str, members: np.ndarray, progress: Progress
) -> Measure:
    if measure in ("centroid", "point"):
        return geography.centre_distances(members)
    return geography.border_distances(members, progress)
