"""What a run found, in two sentences that a newcomer can repeat."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Literal

from ..words import brief_figure, capitalised, nonzero_figure, percent, ratio_figure
from .verdict import Interval

MOST_WORDS = 45
Unit = Literal["points", "ratio", "own"]
"""Of a change: in a probability, by a factor, or in the outcome's own units."""


class Answer(str):
    """What was `found`, and then how much. A result keeps the first as its `gist`."""

    found: str

    @classmethod
    def of(cls, found: str, size: object = "") -> Answer:
        answer = cls(f"{found} {size}".strip())
        answer.found = found
        return answer


def _figures(size: Interval) -> list[str]:
    """The estimate and its ends. One that is tiny beside the others is 0, if the interval has 0."""
    if size.excludes(0):
        return [nonzero_figure(one) for one in size[:3]]
    tiny = 0 if math.isinf(size.upper) else (size.upper - size.lower) / 500
    return [brief_figure(0 if abs(one) < tiny else one) for one in size[:3]]


def change_in_words(size: Interval, unit: Unit) -> str:
    """As in '+3.1 points (2.0 to 4.2)', '+20% (−5.0% to 51%)' or '+0.25 (0.21 to 0.29)'."""
    ends = "({} to {})" if size.has_ends else "(no interval)"
    if unit == "ratio" and size.estimate >= 2:
        estimate, lower, upper = (ratio_figure(one, 2, brief_figure) for one in size[:3])
        return f"{estimate} times as high {ends.format(lower, upper)}"
    if unit == "ratio":
        estimate, lower, upper = (
            f"{one}%" for one in _figures(size.mapped(lambda r: 100 * (r - 1)))
        )
    else:
        scale = 100 if unit == "points" else 1
        estimate, lower, upper = _figures(size.mapped(lambda one: scale * one))
    sign = "+" if size.estimate > (1 if unit == "ratio" else 0) else ""
    return f"{sign}{estimate}{' points' if unit == 'points' else ''} {ends.format(lower, upper)}"


@dataclass(frozen=True)
class Change:
    """As in 'One more neighbour at war last year: risk 4.2% → 7.2%, +3.0 points (2.1 to 4.0).'"""

    cause: str
    """One that a person can picture, in at most 12 words."""
    measure: str
    """What changes, in at most 4 words."""
    size: Interval
    unit: Unit
    before: float | None = None
    """The probability without the cause, if the unit is points."""

    @property
    def is_clear(self) -> bool:
        return self.size.excludes(1 if self.unit == "ratio" else 0)

    @property
    def excess(self) -> float:
        """The estimate's distance from no change."""
        return self.size.estimate - (1 if self.unit == "ratio" else 0)

    @property
    def rises(self) -> bool:
        return self.excess > 0

    def _from_and_to(self, before: float) -> list[str]:
        """In percent, to the decimals of the change, so that they add up; but for extremes."""
        ends = before, before + self.size.estimate
        decimals = len(brief_figure(100 * self.size.estimate).partition(".")[2])
        if min(ends) < 0.01 or max(ends) > 0.99:
            digits = 3 if percent(ends[0]) == percent(ends[1]) else 2
            return [percent(end, digits) for end in ends]
        return [f"{100 * end:.{min(decimals, 2)}f}%" for end in ends]

    def __str__(self) -> str:
        measure = self.measure
        if self.before is not None:
            measure += " {} → {},".format(*self._from_and_to(self.before))
        return f"{capitalised(self.cause)}: {measure} {change_in_words(self.size, self.unit)}."
