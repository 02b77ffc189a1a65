"""Networks from a map: a measure of distance, a rule and a weight."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

from ..data.features import as_features
from ..data.periods import STEPS, read_window
from ..data.units import read_units
from ..errors import SpilloverError, require_choice
from ..progress import Progress, in_turn, portion, silent
from . import wording
from .assemble import WEIGHTS, Recipe
from .contiguity import DEFAULT_SNAP
from .geography import Geography
from .links import Links
from .network import Network, Thresholds
from .rules import Rule
from .runs import epochs

MEASURES = ("queen", "rook", "border", "centroid", "point")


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
    name_field: str | None = None,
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
    contiguity = measure in ("queen", "rook")
    if contiguity and len(sweep):
        raise SpilloverError("A family needs a distance; contact has nothing to vary.", "sweep")
    chosen = Rule("threshold") if contiguity else Rule(rule, km, from_km, k, exactly_k)
    recipes = Recipe(chosen, weight, floor, link_islands).family(sweep, bands)
    for recipe in recipes:
        _check_distances(recipe.rule)
    notes: list[str] = []
    read = read_units(as_features(units), id, notes, valid_from, valid_to, date_order, name_field)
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
    if contiguity:
        geography.note_near_misses(rook=measure == "rook")
    stretches, networks = epochs(geography.lives.first, geography.lives.last), list[Network]()
    snapshot = partial(geography.snapshot, measure, weight != "binary")
    remedy, parameter = "No two units are that close. Choose a longer distance.", "km"
    if contiguity:
        remedy, parameter = "No two shapes touch. Set a snap distance, or use distances.", "measure"
    empty = Network(geography.units.ids, Links.joined([]), geography.presence, geography.step)
    empty = replace(empty, thresholds=Thresholds(unit=" km"), names=read.names_by_id)
    # The widest first, so that the narrower ones find their border distances already measured.
    for recipe, share in in_turn(recipes[::-1], portion(progress, 0.6, 1)):
        network = recipe.applied(empty, stretches, snapshot, share)
        title = measure if contiguity else f"{measure} {recipe.rule.title(' km')}"
        if name:
            title = f"{name}: {title}" if len(recipes) > 1 else name
        warnings = (*notes, *network.warnings)
        network = replace(network, name=title, places=geography.places(), warnings=warnings)
        network = replace(network, rule=wording.of_map(measure, recipe))
        network.require_links(remedy, "sweep" if len(sweep) else parameter)
        networks.insert(0, network)
    return networks


def _check_distances(rule: Rule) -> None:
    if rule.name == "threshold" and not rule.upper >= 0:
        raise SpilloverError(f"The distance must be 0 km or more, not {rule.upper:g}.", "km")
    if rule.name == "threshold" and rule.lower is not None and rule.lower >= rule.upper:
        raise SpilloverError(
            f"The band from {rule.lower:g} to {rule.upper:g} km is empty. Its start must be "
            "less than its end.",
            "from_km",
        )
