"""The one callback through which long work reports and is cancelled."""

from __future__ import annotations

import time
from collections.abc import Collection, Iterator
from typing import Callable, TypeVar

_Item = TypeVar("_Item")

Progress = Callable[[float, str], None]
"""Called with the share done (0 to 1) and the stage in words. It cancels by raising `Cancelled`."""


class Ready(str):
    """The stage at which every input has been checked. A dialog's trial run stops there.

    `what` will be done, as in "fit 40 units". A `doubt` about the data is shown before the run.
    """

    what: str
    doubt: str

    def __new__(cls, what: str, doubt: str = "") -> Ready:
        note = f". Note: {doubt}" if doubt else ""
        stage = super().__new__(cls, f"Starting to {what}{note}")
        stage.what, stage.doubt = what, doubt
        return stage


def silent(share: float, stage: str) -> None:
    """The default: report nothing and never cancel."""


def portion(progress: Progress, start: float, end: float) -> Progress:
    """A callback for one step, whose 0 to 1 fills `start` to `end` of the whole."""
    return lambda share, stage: progress(start + (end - start) * min(share, 1.0), stage)


def forwards(progress: Progress) -> Progress:
    """Never moves back, so a step that cannot tell its share may report 0."""
    furthest = 0.0

    def report(share: float, stage: str) -> None:
        nonlocal furthest
        furthest = max(furthest, share)
        progress(furthest, stage)

    return report


def staged(progress: Progress, stage: str) -> Progress:
    """Under one name, whatever its steps call themselves."""
    return lambda share, _: progress(share, stage)


def in_turn(items: Collection[_Item], progress: Progress) -> Iterator[tuple[_Item, Progress]]:
    """Each item with an equal portion of the progress."""
    for at, item in enumerate(items):
        yield item, portion(progress, at / len(items), (at + 1) / len(items))


def in_batches(count: int, size: int, progress: Progress, stage: str) -> Iterator[slice]:
    """Slices of `size` that cover `count` items, with a report before each. At least one."""
    for start in range(0, max(count, 1), size):
        progress(start / max(count, 1), stage)
        yield slice(start, start + size)


class Clock:
    """The time left, from the pace of about the latter half of the run so far."""

    SILENT_FOR, _EVERY = 10, 3
    _LADDER = (5, 10, 20, 30, 45, 60, 120, 180, 300, 420, 600, 900, 1200, 1800, 2700, 3600, 5400)

    def __init__(self, now: Callable[[], float] = time.monotonic) -> None:
        self._now, self._seen, self._words = now, [(now(), 0.0)], ""

    def left(self, share: float) -> str:
        """In round words that change seldom. Empty early on."""
        now, seen = self._now(), self._seen
        if now - seen[-1][0] < self._EVERY:
            return self._words
        seen.append((now, share))
        if now - seen[0][0] >= self.SILENT_FOR and 0 < share < 1:
            then, done = seen[(len(seen) - 1) // 2]
            # A step that cannot tell its share must not stop the clock.
            pace = ((share - done) / (now - then) + share / (now - seen[0][0])) / 2
            self._words = f"about {self._rounded((1 - share) / pace)} left"
        return self._words

    def _rounded(self, seconds: float) -> str:
        if seconds > 6300:
            return f"{seconds / 3600:.0f} hours"
        near = min(self._LADDER, key=lambda rung: abs(rung - seconds))
        return f"{near} seconds" if near <= 60 else f"{near // 60} minutes"
