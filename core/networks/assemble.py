"""Applying a rule in every stretch of time, and weighting the links that result."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Callable, NamedTuple

import numpy as np

from .. import limits
from ..errors import SpilloverError
from ..progress import Progress, in_turn
from ..words import counted, listing
from .links import Links
from .rules import Measure, Pairs, Rule, nearest
from .weights import link_weights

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

    def links(
        self,
        ids: np.ndarray,
        stretches: Sequence[tuple[int, int]],
        snapshot: Callable[[int, Progress], Snapshot],
        notes: list[str],
        progress: Progress,
    ) -> tuple[Links, list[float]]:
        """Also gives the threshold in each stretch, if the rule finds its own."""
        parts, rescued, total, thresholds = [], [np.empty(0, np.int64)], 0, []
        for (first, last), here in in_turn(stretches, progress):
            here(0, "Choosing neighbours")
            units, measure, pairs, lengths = snapshot(first, here)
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
                f"Linked {counted(len(linked), 'island')} with the nearest unit: {listing(linked)}."
            )
        if self.rule.name == "knn" and self.rule.k >= len(ids):
            notes.append(
                f"There are only {len(ids)} units, so none has {self.rule.k:g} neighbours."
            )
        links = Links.joined(parts).in_runs(len(ids))
        weights = link_weights(links.distance, self.weight, self.floor, notes)
        return links._replace(weight=weights), thresholds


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
