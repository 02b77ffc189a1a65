"""What the questions' answers have in common."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

from ..data.names import Names, told_apart
from ..report.answer import MOST_WORDS, Answer
from ..report.verdict import Doubt
from ..words import percent


def first_that_fits(drafts: Iterable[Answer]) -> Answer:
    """The fullest answer within the limit. The last draft must be so whatever the user's names."""
    for draft in drafts:
        if len(draft.split()) <= MOST_WORDS:
            break
    return draft


def untrusted(what: str, doubts: Sequence[Doubt] = ()) -> Answer:
    """In place of numbers that should not be published."""
    reason = doubts[0].brief if doubts else ""
    return Answer.of(f"Do not trust {what}.", reason or "The fit behind it has a fault.")


def in_full(ids: Iterable[str], names: Names) -> list[str]:
    """For a paper: each unit's whole name, or 'unit 8' if it has only a number."""
    apart = told_apart(names)
    called = (apart.get(id, id) for id in ids)
    return [name if any(map(str.isalpha, name)) else f"unit {name}" for name in called]


def probability_in_words(value: float) -> str:
    """An estimated probability, which is never said to be certain."""
    if value > 0.99:
        return "over 99%"
    return "under 1%" if value < 0.01 else f"{value:.0%}"


def share_in_words(share: float) -> str:
    """An observed share: in whole percent, unless that would round it to none or all."""
    return percent(share, 1) if 0 < share < 0.01 or 0.995 <= share < 1 else f"{share:.0%}"
