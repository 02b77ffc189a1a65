"""Who counts as a neighbour, in words for someone who did not build the network."""

from __future__ import annotations

import math
from collections.abc import Sequence

from ..words import listing, quoted
from .assemble import Recipe
from .network import Network
from .rules import Rule

_CONTACT = {
    "queen": "Places are neighbours if they touch, even at a corner.",
    "rook": "Places are neighbours if they share a stretch of border.",
}
_BETWEEN = {"border": "borders", "centroid": "centres", "point": "given points"}
_WEIGHTS = {
    "value": "its distance or value",
    "inverse": "1 / distance",
    "inverse_squared": "1 / distance²",
    "inverse_log": "1 / log distance",
    "reversed": "the reversed distance",
}
_OPERATIONS = {
    "union": "are neighbours if they are so in any of {}",
    "intersection": "are neighbours if they are so in all of {}",
    "difference": "are neighbours if they are so in only the first of {}",
    "symmetrise": "are neighbours if either is the other's in {}",
    "mutual": "are neighbours if each is the other's in {}",
}


def _by_rank(rule: Rule, measure: str) -> str:
    """For any rule but a threshold."""
    nearest = "is the nearest" if rule.k == 1 else f"are the {rule.k:g} nearest"
    return {
        "knn": f"A place's {'neighbour' if rule.k == 1 else 'neighbours'} {nearest}",
        "mindist": "Places are neighbours within the tightest limit that leaves none alone",
        "soi": "Places are neighbours if their spheres of influence overlap",
        "pseudo_soi": "Places are neighbours if either is the other's nearest",
    }[rule.name] + f", by {measure}."


def _with_details(rule: str, recipe: Recipe) -> str:
    parts = [rule]
    if recipe.link_islands:
        parts.append("A place with no neighbour is linked to its nearest.")
    if recipe.weight in _WEIGHTS:
        parts.append(f"Each link is weighted by {_WEIGHTS[recipe.weight]}.")
    return " ".join(parts)


def of_map(measure: str, recipe: Recipe) -> str:
    rule = recipe.rule
    if measure in _CONTACT:
        words = _CONTACT[measure]
    elif rule.name == "threshold":
        span = "at most" if rule.lower is None else f"more than {rule.lower:,g} and at most"
        ends = _BETWEEN[measure]
        words = f"Places are neighbours if their {ends} are {span} {rule.upper:,g} km apart."
    else:
        words = _by_rank(rule, f"the distance between their {_BETWEEN[measure]}")
    return _with_details(words, recipe)


def of_ties(recipe: Recipe, value: Sequence[str], group: str | None, proximity: bool) -> str:
    """The limits of a `proximity` are negative, since rules take the smallest for the closest."""
    rule = recipe.rule
    measure = " plus ".join(f"'{field}'" for field in value) or "their number of ties"
    measure = f"their number of shared groups ('{group}')" if group else measure
    if rule.name != "threshold":
        return _with_details(_by_rank(rule, measure), recipe)
    closest, furthest = ("at least", "below") if proximity else ("at most", "above")
    limits = [f"{closest} {abs(rule.upper):,.12g}"] if math.isfinite(rule.upper) else []
    if rule.lower is not None:
        limits.append(f"{furthest} {abs(rule.lower):,.12g}")
    if limits:
        condition = f"{measure} is {listing(limits)}"
    elif group:
        condition = f"they share a group ('{group}')"
    elif value and proximity:
        condition = f"{measure} is above 0"
    else:
        condition = "the table lists them as a pair"
    return _with_details(f"Places are neighbours if {condition}.", recipe)


def of_combination(operation: str, networks: Sequence[Network]) -> str:
    names = quoted([network.name for network in networks])
    each = [f"In '{network.name}': {network.rule}" for network in networks if network.rule]
    return " ".join([f"Places {_OPERATIONS[operation].format(names)}.", *each])
