"""The one callback through which long work reports and is cancelled."""

from __future__ import annotations

from collections.abc import Collection, Iterator
from typing import Callable, TypeVar

_Item = TypeVar("_Item")

Progress = Callable[[float, str], None]
"""Called with the share done (0 to 1) and the stage in words. It cancels by raising `Cancelled`."""

CHECKED = "Starting to "
"""Opens the stage at which every input has been checked, and goes on to say what will be done."""
READY = CHECKED + "fit "
BUT = ". Note: "
"""In that stage, comes before a doubt about the data that the user should see before the run."""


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
