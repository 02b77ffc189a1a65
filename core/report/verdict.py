"""What a fit found, as records, and their words."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Callable, NamedTuple

from ..words import capitalised, figure, listing, percent, ratio_figure


class Interval(NamedTuple):
    estimate: float
    lower: float
    upper: float
    level: float

    @property
    def has_ends(self) -> bool:
        """False if its variance came out negative."""
        return not (math.isnan(self.lower) or math.isnan(self.upper))

    def excludes(self, value: float) -> bool:
        return self.lower > value or self.upper < value

    def mapped(self, function: Callable[[float], float]) -> Interval:
        """The interval of a monotone function of the quantity."""
        lower, upper = sorted([function(self.lower), function(self.upper)])
        return Interval(function(self.estimate), lower, upper, self.level)

    @property
    def ends(self) -> str:
        """As in '95% interval 0.112 to 0.340'."""
        return self.ends_written(figure)

    def ends_written(self, write: Callable[[float, int], str]) -> str:
        if not self.has_ends:
            return "no interval"
        return f"{self.level * 100:g}% interval {write(self.lower, 3)} to {write(self.upper, 3)}"

    def __str__(self) -> str:
        return f"{figure(self.estimate, 3)} ({self.ends})"


@dataclass(frozen=True)
class Conclusion:
    """The finding: a few words that can stand alone, and why."""

    opening: str
    reason: str = ""

    def __str__(self) -> str:
        return f"{self.opening}: {self.reason}." if self.reason else f"{self.opening}."


@dataclass(frozen=True)
class Effect:
    """How much a `measure` changes with a `cause`. Both are noun phrases."""

    network: str
    cause: str
    measure: str
    size: Interval
    is_ratio: bool = False
    """Whether the size multiplies the measure, and is not added to it."""
    causal: bool = False
    """Whether the check for shared causes has earned words of cause and effect."""
    survives_correction: bool = True
    """False if the size is from an uncorrected fit, and the corrected one does not bear it out."""
    before: float | None = None
    """If the measure is a probability: what it is without the cause."""
    coefficient: str = ""
    """The estimate behind the size, as in 'rho 0.404'."""

    @property
    def is_clear(self) -> bool:
        return self.size.excludes(1 if self.is_ratio else 0)

    def _amount(self, size: Interval) -> tuple[str, str]:
        """The estimate with any unit, and its interval in brackets."""
        unit = ""
        if self.before is not None:
            size, unit = size.mapped(lambda one: 100 * one), " percentage points"
        ends = size.ends_written(ratio_figure if self.is_ratio else figure)
        aside = f"{ends}; {self.coefficient}" if self.coefficient else ends
        return figure(size.estimate, 3) + unit, f"({aside})"

    def _size_in_words(self) -> str:
        estimate, ends = self._amount(self.size)
        kind = "ratio" if self.is_ratio else "change"
        if not self.size.has_ends:
            return f"cannot be judged: the {kind} in {self.measure} is {estimate} {ends}"
        if not self.is_clear:
            return f"has no clear effect on {self.measure}: the {kind} is {estimate} {ends}"
        causal = self.causal and self.survives_correction
        if self.is_ratio and causal:
            return f"multiplies {self.measure} by {estimate} {ends}"
        if self.is_ratio:
            return f"goes with {estimate} times {self.measure} {ends}"
        verb, noun = ("raises", "rise") if self.size.estimate > 0 else ("lowers", "fall")
        estimate, ends = self._amount(self.size.mapped(abs))
        if causal:
            return f"{verb} {self.measure} by {estimate} {ends}"
        return f"goes with a {noun} of {estimate} in {self.measure} {ends}"

    def sentence(self, after: Effect | None = None) -> str:
        """In words. `after` an effect of the same cause, it does not name that again."""
        subject = f"On '{self.network}', {self.cause}" if self.network else capitalised(self.cause)
        if after and (after.network, after.cause) == (self.network, self.cause):
            subject = "It"
        claim = f"{subject} {self._size_in_words()}"
        if self.before is not None:
            with_it = self.before + self.size.estimate
            claim += f", from {percent(self.before, 3)} to {percent(with_it, 3)}"
        if self.is_clear and not self.survives_correction:
            return f"{claim}, but once corrected it has no clear effect in that direction."
        return f"{claim}."


@dataclass(frozen=True)
class Doubt:
    """A reason not to publish the numbers: a clause, and then perhaps sentences on the remedy."""

    reason: str
    brief: str = ""
    """The cause and the remedy in one plain sentence, for the answer."""

    def __str__(self) -> str:
        return f"Do not publish these estimates: {self.reason}"


@dataclass(frozen=True)
class Specification:
    """What was fitted, and to what. Each part is a noun phrase."""

    model: str
    estimator: str
    sample: str
    controls: Sequence[str] = ()
    errors: str = ""
    """What follows 'Errors are'."""

    def __str__(self) -> str:
        words = f"{capitalised(self.model)} was fitted by {self.estimator} to {self.sample}."
        if self.controls:
            words += f" It allows for {listing(self.controls, 12)}."
        if self.errors:
            words += f" Errors are {self.errors}."
        return words


@dataclass(frozen=True)
class Verdict:
    specification: Specification
    finding: Conclusion | None = None
    effects: Sequence[Effect] = ()
    remarks: Sequence[str] = ()
    """Sentences on whatever else the estimates show."""
    doubts: Sequence[Doubt] = ()

    @property
    def reliable(self) -> bool:
        return not self.doubts

    def short(self) -> str:
        """The few words of the `long` form that should stand out."""
        return self.finding.opening if self.finding else ""

    def long(self) -> str:
        """A paragraph for a paper. Estimates that are in doubt are not quoted."""
        parts: list[object] = [*self.doubts, self.specification]
        if self.reliable:
            parts += map(Effect.sentence, self.effects, [None, *self.effects])
            parts += self.remarks
        if self.finding:
            parts.append(self.finding)
        return " ".join(map(str, parts))
