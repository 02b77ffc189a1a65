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


def _count_labels(starts: list[int], word: str) -> list[str]:
    """From the largest class to the smallest."""
    if len(starts) == 1:
        return ["Ongoing"]
    closed = [
        f"{low:,}" if above == low + 1 else f"{low:,} to {above - 1:,}"
        for low, above in zip(starts, starts[1:])
    ]
    return [f"{span} this {word}" for span in (f"{starts[-1]:,} or more", *closed[::-1])]


def event_stages(counts: np.ndarray, word: str) -> Stages:
    """Of events that come and go. They are new after a period known to have none, if no recent
    period had any. Others go by their number, and a place that falls quiet fades."""
    recent, remembered = _MEMORY.get(word, (2, 10))
    active, known = counts > 0, ~np.isnan(counts)
    since = _since(active)
    quiet = _before(since, -_NEVER)
    new = active & (quiet >= recent) & _before(known, False)
    # Where events are common, their number says more than a second shade of the past.
    common = active.sum() > known.sum() / 4
    starts = round_counts(counts[active], (0.6, 0.92) if common else (0.88,))
    fading = [recent] if len(starts) == 3 else [recent, remembered]
    stage = len(starts) + 1 + np.searchsorted(fading, since).astype(np.int8)
    stage[active] = len(starts) + 1 - np.searchsorted(starts, counts[active], "right")
    stage[new], stage[~known] = 0, -1
    ages = [_ago(after + 1, last, word) for after, last in zip([0, *fading], fading)]
    shades = PRESENT[1:2] if len(starts) == 1 else PRESENT[: len(starts)]
    # Among equal counts, new ones go first; then those after a longer calm, or a longer history.
    history = np.cumsum(active, axis=1, dtype=np.float32) / counts.shape[1]
    tie_break = np.where(new, 0.9 - 0.4 / (1 + quiet), 0.4 * history)
    return Stages(
        stage=stage,
        labels=[f"New this {word}", *_count_labels(starts, word), *ages, "None lately"],
        colours=[NEW, *shades, *FADED[: len(fading)], NOTHING],
        usual=len(starts) + len(fading) + 1,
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
    comes_and_goes = (since_exit == 0).any()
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
        colours=[NEW, *PRESENT[1:], FADED[0], NOTHING, ENDED],
        usual=4,
        prominence=np.where(since_exit == 0, 0.75, newest),
    )
