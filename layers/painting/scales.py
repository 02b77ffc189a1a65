"""Round class breaks for a column of values, the same in every period."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from qgis.core import QgsVectorLayer
from scipy.special import logit

from ...core.words import counted
from .styles import COOL, DIVERGING, NOTHING, WARM, Rule, Value, patch, shades

_LEAST_CHANGE = 0.1
_ROUND_COUNTS = np.outer(10 ** np.arange(9), [1, 2, 5]).ravel()
MOST_CLASSES = 6
"""A legend has at most seven entries, and one may be for no data. A mark takes a class's place."""


class Scale(NamedTuple):
    """One class more than `breaks`, each from one break to below the next."""

    breaks: Sequence[float]
    labels: Sequence[str]
    colours: Sequence[str]
    decimals: int = 0
    """Enough to keep every value in its class."""

    def rules(self, layer: QgsVectorLayer, value: Value) -> list[Rule]:
        """Only classes beyond all values are `empty`, so that a legend has no gap."""
        found = np.searchsorted(self.breaks, value.cells[~np.isnan(value.cells)], "right")
        used = range(found.min(), found.max() + 1) if len(found) else range(0)
        rules, ends = [], [None, *self.breaks, None]
        for at, (label, colour) in enumerate(zip(self.labels, self.colours)):
            sides = zip((">=", "<"), ends[at : at + 2])
            tests = [f"{value} {op} {end!r}" for op, end in sides if end is not None]
            condition = " AND ".join(tests) or f"{value} IS NOT NULL"
            rules.append(Rule(label, condition, patch(layer, colour), empty=at not in used))
        return rules


def graded(
    breaks: Sequence[float], labels: Sequence[str], palette: Sequence[str], decimals: int = 0
) -> Scale:
    """A scale whose colours are spread over a palette."""
    return Scale(breaks, labels, shades(palette, len(labels)), decimals)


def two_sided(falls: Sequence[float], rises: Sequence[float], unit: str = "") -> Scale:
    """Cool for falls and warm for rises, both given as sizes, with a faint class between them."""
    breaks = [*(-end for end in falls[::-1]), *rises]
    colours = [*shades(COOL[:0:-1], len(falls)), NOTHING, *shades(WARM[1:], len(rises))]
    if len(falls) == 1:
        colours[0] = DIVERGING[1]
    return Scale(breaks, spans(breaks, unit), colours)


def spans(breaks: Sequence[float], unit: str = "") -> list[str]:
    """The classes in words. `unit` follows the last number of each."""
    ends = [f"{end:,.12g}" for end in breaks]
    between = (f"{low} to {high}{unit}" for low, high in zip(ends, ends[1:]))
    return [f"Below {ends[0]}{unit}", *between, f"{ends[-1]}{unit} or more"]


def in_percent(breaks: Sequence[float]) -> list[str]:
    """The classes of a share, which is stored as a fraction."""
    return spans([100 * end for end in breaks], "%")


def whole_spans(starts: Sequence[int], noun: str) -> list[str]:
    """Classes of whole numbers in words: '1 event', '2 to 4 events', '5 or more events'."""
    closed = (
        counted(low, noun) if above == low + 1 else f"{low:,} to {above - 1:,} {noun}s"
        for low, above in zip(starts, starts[1:])
    )
    return [*closed, f"{starts[-1]:,} or more {noun}s"]


def thinned(breaks: Sequence[float], most: int) -> list[float]:
    """At most so many, evenly picked, with the first among them."""
    picked = np.linspace(0, len(breaks) - 1, min(most, len(breaks))).round().astype(int)
    return [breaks[at] for at in picked]


def round_counts(counts: np.ndarray, shares: Sequence[float]) -> list[int]:
    """The starts of classes of positive counts: 1, and round numbers near these quantiles."""
    ladder = _ROUND_COUNTS[counts.max(initial=1) >= _ROUND_COUNTS][1:]
    if not len(ladder):
        return [1]
    nearest = np.abs(np.log(np.quantile(counts, shares))[:, None] - np.log(ladder)).argmin(axis=1)
    return [1, *ladder[np.unique(nearest)].tolist()]


def events_scale(counts: np.ndarray) -> Scale:
    """Up to five round classes beyond none."""
    ladder = _ROUND_COUNTS[np.quantile(counts[counts > 0], 0.99) >= _ROUND_COUNTS]
    breaks = ladder[np.unique(np.linspace(0, len(ladder) - 1, 5).round().astype(int))].tolist()
    colours = [NOTHING, *shades(WARM[:0:-1], len(breaks))[::-1]]
    return Scale(breaks, ["No event", *whole_spans(breaks, "event")], colours)


def with_meanings(scale: Scale, values: np.ndarray, meanings: tuple[str, str]) -> Scale:
    """A signed scale whose outermost classes in use say what low and high values mean."""
    used = np.searchsorted(scale.breaks, values[~np.isnan(values)], "right")
    labels, middle = list(scale.labels), len(scale.breaks) // 2
    if used.min(initial=middle) < middle:
        labels[used.min()] += f": {meanings[0]}"
    if used.max(initial=middle) > middle:
        labels[used.max()] += f": {meanings[1]}"
    return scale._replace(labels=labels)


def round_scale(
    values: np.ndarray, signed: bool | None = None, palette: Sequence[str] = COOL
) -> Scale:
    """Centred on zero if `signed`; by default, if there are both signs."""
    values = values[~np.isnan(values)]
    if not signed and np.isin(values, (0, 1)).all():
        return graded([1.0], ["0", "1"], palette)
    low, high = np.quantile(values, [0.02, 0.98])
    low, high = (low, high) if low < high else (values.min(), values.max())
    signed = values.min() < 0 < values.max() if signed is None else signed
    if not signed and np.mean(values < low + (high - low) / 6) > 0.7:
        # Equal steps would leave nearly the whole map in one colour.
        cuts = [cut for cut in quantile_breaks(values, (0.4, 0.6, 0.8, 0.9, 0.97)) if cut > low]
        if len(cuts) > 2:
            digits = max(3 - int(np.floor(np.log10(min(abs(cut) for cut in cuts if cut)))), 0)
            return graded(cuts, spans(cuts), palette, min(digits, 12))
    rough = (max(-low, high) / 3 if signed else (high - low) / 6) or abs(high) or 1
    power = int(np.floor(np.log10(rough)))
    # A signed scale breaks at half widths.
    multiples = (1, 2, 4, 10) if signed else (1, 2, 2.5, 5, 10)
    width = next(m for m in multiples if m * 10.0**power >= 0.8 * rough) * 10.0**power
    decimals = max(3 - power, 0)
    steps = np.arange(-1.5, 2) if signed else np.floor(low / width) + np.arange(1, 6)
    breaks = [round(float(at * width), decimals) for at in steps]
    if signed:
        return Scale(breaks, spans(breaks), DIVERGING, decimals)
    breaks = [end for end in breaks if end < high] or breaks[:1]
    return graded(breaks, spans(breaks), palette, decimals)


def _in_points(breaks: Sequence[float]) -> list[str]:
    """The classes of a change in a probability, in percentage points."""
    ends = [f"{100 * end:,.12g}" for end in breaks]
    named = [f"{end} point" if end in ("1", "-1") else f"{end} points" for end in ends]
    between = (f"{low} to {high}" for low, high in zip(ends, named[1:]))
    return [f"Below {named[0]}", *between, f"{named[-1]} or more"]


def fading_scale(values: np.ndarray, in_points: bool = False) -> Scale:
    """Three classes for effects that shrink at each step away, each about three times the last.

    With both signs, 0 is a break. `in_points` is for changes in a probability, whose labels are
    in percentage points.
    """
    words = _in_points if in_points else spans
    power = np.floor(2 * np.log10(np.abs(values).max(initial=1e-12)) - 0.1)
    small, large = (float(f"{10 ** (step / 2):.1g}") for step in (power - 1, power))
    rises, falls = (WARM[1], WARM[2], WARM[4]), (COOL[4], COOL[2], COOL[0])
    if values.min(initial=0) >= 0:
        return Scale([small, large], words([0, small, large])[1:], rises)
    if values.max() <= 0:
        return Scale([-large, -small], words([-large, -small, 0])[:-1], falls)
    if values.max() >= -values.min():
        return Scale([0, small], words([0, small]), [DIVERGING[1], WARM[1], WARM[4]])
    return Scale([-small, 0], words([-small, 0]), [COOL[4], COOL[2], WARM[1]])


def quantile_breaks(
    values: np.ndarray, shares: Sequence[float], digits: int = 2, least: float = 0
) -> list[float]:
    """For skewed values: cut at these quantiles, to a few significant figures."""
    return sorted({float(f"{max(cut, least):.{digits}g}") for cut in np.quantile(values, shares)})


def count_breaks(values: np.ndarray, most: int) -> list[float]:
    """For expected counts, which are very skewed: in equal ratios over most of their sum."""
    ordered = np.sort(values[values > 0])
    low, high = np.log10(
        ordered[np.searchsorted(np.cumsum(ordered), np.array([0.01, 0.65]) * ordered.sum())]
    )
    cuts = np.linspace(max(low, high - 3), high, most)
    ladder = np.outer(10.0 ** np.arange(np.floor(cuts[0]), cuts[-1] + 2), [1, 2, 5]).ravel()
    nearest = np.abs(cuts[:, None] - np.log10(ladder)).argmin(axis=1)
    return [float(f"{end:.1g}") for end in ladder[np.unique(nearest)]]


def _filled_up(
    breaks: list[float], spare: Sequence[float], values: np.ndarray, fewest: int
) -> list[float]:
    """The breaks, with `spare` ones that divide the values, until there are the `fewest`.

    Quantiles coincide where most values are at the ends, and would leave the rest in one class.
    """
    low, high = values.min(initial=np.inf), values.max(initial=-np.inf)
    dividing = [end for end in spare if low < end <= high and end not in breaks]
    return sorted([*breaks, *dividing[: max(fewest - len(breaks), 0)]])


def probability_scale(values: np.ndarray, classes: int = MOST_CLASSES - 1) -> Scale:
    """Round percentages near the data's own quantiles, finer towards 0.

    They are not so towards 1, where a risk of 99.8% would look mild beside one of 99.9%.
    """
    known = values[~np.isnan(values)]
    ladder = np.array([1, 2, 5, 10, 20, 50, 100, 250, 500, 750, 950]) / 1000
    wanted = np.clip(np.quantile(known, (0.35, 0.6, 0.78, 0.9, 0.97)), 1e-4, 1 - 1e-4)
    nearest = np.abs(logit(wanted)[:, None] - logit(ladder)).argmin(axis=1)
    # Where events are rare, the few places at high risk lie beyond most quantiles.
    extra = [end for end in (0.05, 0.25, 0.5) if ladder[nearest[-2]] < end <= known.max()]
    breaks = sorted({*ladder[nearest].tolist(), *extra})
    breaks = [end for end in breaks if end > known.min()] or breaks[-1:]
    breaks = _filled_up(breaks, (0.25, 0.05, 0.5), known, 4)
    while len(breaks) >= classes:
        # Join the two classes that are narrowest together, on a scale that widens low risks.
        ends = np.array([0, *breaks, 1]) ** 0.25
        del breaks[int(np.argmin(ends[2:] - ends[:-2]))]
    return graded(breaks, in_percent(breaks), WARM, 3)


def points_scale(values: np.ndarray) -> Scale:
    """For signed changes in a probability, in percentage points, with a class for next to none."""
    falls, rises = (sign * values[sign * values >= _LEAST_CHANGE] for sign in (-1, 1))
    fewer, more = sorted((len(falls), len(rises)))
    # The rarer sign has the fewer classes.
    of_rarer = 0 if not fewer else 1 if 4 * fewer < more else 2
    of_falls = of_rarer if len(falls) <= len(rises) else MOST_CLASSES - 1 - of_rarer
    below, above = _sizes(falls, of_falls), _sizes(rises, MOST_CLASSES - 1 - of_falls)
    scale = two_sided(below, above, " points")
    labels = list(scale.labels)
    labels[len(below)] = "Next to nothing"
    return scale._replace(labels=labels, decimals=2)


def _sizes(changes: np.ndarray, classes: int) -> list[float]:
    """The starts of so many classes of changes in points, all of one sign."""
    if not classes:
        return []
    shares = np.linspace(0, 0.9, classes)[1:].tolist()
    cuts = quantile_breaks(changes, shares, 1, _LEAST_CHANGE) if len(changes) else []
    reached = [cut for cut in cuts if cut <= changes.max()]
    return _filled_up(sorted({_LEAST_CHANGE, *reached}), (50, 10, 25, 2), changes, min(classes, 4))
