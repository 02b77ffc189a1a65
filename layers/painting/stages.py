"""Each place's stage in the spread, period by period, from its outcomes so far.

An outcome is a grid of places by periods, with NaN where it is unknown. Stage 0 is a new onset.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...core.words import counted
from .scales import round_counts
from .styles import ENDED, FADED, NEW, NOTHING, PRESENT

_NEVER = -(10**9)
_MEMORY = {"day": (7, 30), "week": (4, 13), "month": (3, 12), "quarter": (2, 8)}
"""For how many periods an event is recent, and for how many it is shown at all."""
_ROUND_AGES = np.array([1, 2, 5, 10, 20, 50, 100, 200, 500])


class Stages(NamedTuple):
    stage: np.ndarray
    """A grid of places in `labels`, with -1 where the outcome is unknown."""
    labels: list[str]
    colours: list[str]
    usual: int
    """The stage of a place where nothing happens."""
    prominence: np.ndarray
    """A grid that is positive for the places worth naming, and larger for those that go first."""


def _since(happened: np.ndarray) -> np.ndarray:
    """Periods since it last happened: 0 if it does now, and huge if it has not yet."""
    period = np.arange(happened.shape[1], dtype=np.int32)
    return period - np.maximum.accumulate(np.where(happened, period, _NEVER), axis=1)


def _before(grid: np.ndarray, at_first: object) -> np.ndarray:
    return np.hstack([np.full((len(grid), 1), at_first, grid.dtype), grid[:, :-1]])


def _ago(first: int, last: int, word: str) -> str:
    return f"{counted(last, word)} ago" if first == last else f"{first} to {last} {word}s ago"


def _by_number(counts: np.ndarray, starts: list[int], word: str) -> tuple[np.ndarray, list[str]]:
    """Each count's class, from the largest at 0, and the classes in words."""
    closed = [
        f"{low:,}" if above == low + 1 else f"{low:,} to {above - 1:,}"
        for low, above in zip(starts, starts[1:])
    ]
    labels = [f"{span} this {word}" for span in (f"{starts[-1]:,} or more", *closed[::-1])]
    return len(starts) - np.searchsorted(starts, counts, "right"), labels


def event_stages(counts: np.ndarray, word: str) -> Stages:
    """Of events that come and go. They are new after a period known to have none, if no recent
    period had any. Others go by their number, or else by their age. A quiet place fades."""
    recent, remembered = _MEMORY.get(word, (2, 10))
    active, known = counts > 0, ~np.isnan(counts)
    since = _since(active)
    quiet = _before(since, -_NEVER)
    new = active & (quiet >= recent) & _before(known, False)
    # Where events are common, their number says more than a second shade of the past.
    common = active.sum() > known.sum() / 4
    starts = round_counts(counts[active], (0.6, 0.92) if common else (0.88,))
    if len(starts) > 1:
        classes, present = _by_number(counts[active], starts, word)
    else:
        classes = np.where(_since(new)[active] <= recent, 0, 1)
        present = [f"Began {_ago(1, recent, word)}", "Ongoing"]
    fading = [recent] if len(present) == 3 else [recent, remembered]
    past = [f"Last seen {_ago(after + 1, last, word)}" for after, last in zip([0, *fading], fading)]
    stage = len(present) + 1 + np.searchsorted(fading, since).astype(np.int8)
    stage[active] = 1 + classes
    stage[new], stage[~known] = 0, -1
    # Among equal counts, new ones go first; then those after a longer calm, or a longer history.
    history = np.cumsum(active, axis=1, dtype=np.float32) / counts.shape[1]
    tie_break = np.where(new, 0.9 - 0.4 / (1 + quiet), 0.4 * history)
    return Stages(
        stage=stage,
        labels=[f"New this {word}", *present, *past, "None lately"],
        colours=[NEW, *PRESENT[: len(present)], *FADED[: len(past)], NOTHING],
        usual=len(present) + len(past) + 1,
        prominence=np.where(active, counts + tie_break, 0),
    )


def state_stages(state: np.ndarray, onset: np.ndarray, word: str) -> Stages:
    """Of a state that lasts: it fades with the time since its `onset`, and an exit shows a while.

    The age of a state is unknown if the data do not have its onset.
    """
    length = state.shape[1]
    recent = int(_ROUND_AGES[max(length / 10, 1) >= _ROUND_AGES][-1])
    older = int(_ROUND_AGES[max(length / 3, 2.5 * recent) >= _ROUND_AGES][-1])
    inside, outside = state == 1, state == 0
    age, since_exit = _since(onset), _since(outside & _before(inside, False))
    age[age > _since(outside)] = -_NEVER
    ended = outside & (since_exit < recent) & (since_exit < _since(inside))
    stage = np.where(inside, np.searchsorted([0, recent, older], age), 4).astype(np.int8)
    stage[ended], stage[np.isnan(state)] = 5, -1
    comes_and_goes = (outside & (_since(inside) < length)).any()
    labels = [
        f"This {word}",
        _ago(1, recent, word),
        _ago(recent + 1, older, word),
        "Earlier, or date unknown" if (age[inside] > length).any() else "Earlier",
        "Not present" if comes_and_goes else "Not yet",
        f"Ended this {word}" if recent == 1 else f"Ended in last {recent} {word}s",
    ]
    newest = np.where(inside & (age <= recent), 1 / (1 + age), 0)
    return Stages(
        stage=stage,
        labels=labels,
        colours=[NEW, *PRESENT[:2], FADED[0], NOTHING, ENDED],
        usual=4,
        prominence=np.where(since_exit == 0, 0.75, newest),
    )
