"""Applying a rule in every stretch of time, and weighting the links that result."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Callable, NamedTuple

import numpy as np

from .. import limits
from ..errors import SpilloverError, require_choice
from ..progress import Progress, in_turn
from ..words import counted, listing
from .links import Links
from .network import Network
from .rules import Measure, Pairs, Rule, nearest

WEIGHTS = ("binary", "value", "inverse", "inverse_squared", "inverse_log", "reversed")
_MOST_IN_FAMILY = 50


def _require_small_family(size: int) -> None:
    limits.require_within(size, _MOST_IN_FAMILY, "networks", "Take larger steps.", "sweep")


class Snapshot(NamedTuple):
    """The units that exist together, and how to measure among them."""

    units: np.ndarray
    measure: Callable[[], Measure]
    fixed: Pairs | None = None
    """Links that need no rule, as with contiguity."""
    lengths: Callable[[Pairs], np.ndarray] | None = None
    """Distances to record in place of the measure's own."""


Snapshots = Callable[[int, Progress], Snapshot]
"""By period."""


@dataclass(frozen=True)
class Recipe:
    rule: Rule
    weight: str = "binary"
    floor: float | None = None
    link_islands: bool = False

    def family(self, sweep: Sequence[float], bands: bool) -> list[Recipe]:
        """One recipe for each value of k or the threshold, from the sparsest to the densest."""
        rule, values = self.rule, sorted(set(sweep))
        if not values:
            return [self]
        _require_small_family(len(values))
        if rule.name == "knn":
            rules = [replace(rule, k=k) for k in values]
        elif rule.name == "threshold":
            lowers = [rule.lower, *values] if bands else [rule.lower] * len(values)
            rules = [replace(rule, upper=high, lower=low) for high, low in zip(values, lowers)]
        else:
            raise SpilloverError("A family needs a threshold or k nearest to vary.", "sweep")
        return [replace(self, rule=each) for each in rules]

    def applied(
        self,
        empty: Network,
        stretches: Sequence[tuple[int, int]],
        at: Snapshots,
        progress: Progress,
    ) -> Network:
        """The `empty` network with its links, any thresholds found, and warnings about those."""
        ids, notes = empty.ids, list[str]()
        parts, rescued, total, thresholds = [], [np.empty(0, np.int64)], 0, []
        for (first, last), here in in_turn(stretches, progress):
            here(0, "Choosing neighbours")
            units, measure, pairs, lengths = at(first, here)
            if len(units) < 2:
                continue
            pairs = self.rule.neighbours(measure()) if pairs is None else pairs
            if self.rule.name == "mindist" and len(pairs.d):
                thresholds.append(abs(float(pairs.d.max())))
            if self.link_islands:
                lonely = np.bincount(pairs.i, minlength=len(units)) == 0
                if lonely.any():
                    rescue = nearest(measure(), 1, lonely)
                    pairs = pairs.union(rescue.union(rescue.mirrored(), len(units)), len(units))
                    rescued.append(units[rescue.i])
            total += len(pairs.i)
            remedy = "Use a narrower rule or fewer periods."
            limits.require_within(total, limits.LINKS, "links", remedy, "rule")
            distance = lengths(pairs) if lengths else pairs.d
            parts.append(Links.of(units[pairs.i], units[pairs.j], 1, distance, first, last))
        linked = ids[np.unique(np.concatenate(rescued))]
        if len(linked):
            notes.append(
                f"Linked {counted(len(linked), 'unit')} without a neighbour to the nearest: "
                f"{listing(linked)}."
            )
        if self.rule.name == "knn" and self.rule.k >= len(ids):
            notes.append(
                f"There are only {len(ids)} units, so none has {self.rule.k:g} neighbours."
            )
        links = Links.joined(parts).in_runs(len(ids))
        links = links._replace(weight=link_weights(links.distance, self.weight, self.floor, notes))
        found = empty.thresholds._replace(values=thresholds)
        return replace(empty, links=links, warnings=tuple(notes), thresholds=found)


def _floored(d: np.ndarray, least: float, floor: float | None, notes: list[str]) -> np.ndarray:
    """Distances raised to a floor, which must exceed `least` for the weight to be finite."""
    if floor is not None and floor <= least:
        raise SpilloverError(
            f"For this weight the distance floor must be above {least:g}.", "floor"
        )
    if floor is None:
        if (d > least).all():
            return d
        if not (d > least).any():
            raise SpilloverError(
                f"Every link is at a distance of {least:g} or less, so this weight is undefined. "
                "Set a distance floor, or use binary weights.",
                "floor",
            )
        floor = np.e if least else float(d[d > 0].min())
    if (d < floor).any():
        notes.append(
            f"The weights of {counted((d < floor).sum(), 'link')} use a distance floor of "
            f"{floor:.6g}, because their own distance is less. The floor can be set (floor)."
        )
    return np.maximum(d, floor)


def link_weights(d: np.ndarray, scheme: str, floor: float | None, notes: list[str]) -> np.ndarray:
    """Positive, finite weights. `reversed` is largest + smallest - d, over the network's links."""
    require_choice(scheme, WEIGHTS, "weight")
    if scheme == "binary" or not len(d):
        return np.ones(len(d))
    d = _floored(d, 1.0 if scheme == "inverse_log" else 0.0, floor, notes)
    if scheme == "inverse_log":
        return 1 / np.log(d)
    if scheme == "reversed":
        return d.max() + d.min() - d
    return d ** {"value": 1.0, "inverse": -1.0, "inverse_squared": -2.0}[scheme]


def parse_sweep(text: str) -> list[float]:
    """Read '100, 250, 500' or '100 to 1000 by 100'."""
    words = re.sub("[;,]", " ", text).replace(":", " to ", 1).replace(":", " by ").split()
    try:
        if len(words) not in (3, 5) or words[1] != "to" or words[3:4] not in ([], ["by"]):
            if any(len(word) > 1 and word[0] == "0" and word[1] != "." for word in words):
                raise ValueError(text)
            return [float(word) for word in words]
        start, end, step = (float(word) for word in [*words, "by", "1"][:5:2])
        count = int((end - start) / step + 1e-9) + 1
        if count < 1:
            raise ValueError(text)
    except (ValueError, ZeroDivisionError, OverflowError):
        raise SpilloverError(
            f"'{text}' is not a list of values. Write '100, 250, 500' or '100 to 1000 by 100', "
            "without thousands separators.",
            "sweep",
        ) from None
    _require_small_family(count)
    return [round(start + at * step, 10) for at in range(count)]
