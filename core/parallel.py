"""Independent pieces of work on threads, for where numpy and scipy release Python's lock.

Each piece must have random numbers of its own, so that no result depends on the number of cores.
"""

from __future__ import annotations

import os
import threading
from collections.abc import Sequence
from concurrent.futures import FIRST_EXCEPTION, ThreadPoolExecutor, wait
from typing import Callable, TypeVar

from .errors import Cancelled
from .progress import Progress, in_turn, portion

_Item = TypeVar("_Item")
_Found = TypeVar("_Found")
_Other = TypeVar("_Other")
_MOST_THREADS, _PAUSE = 4, 0.05
_inside = threading.local()


def cores() -> int:
    """Beyond a few, the threads mostly wait for the lock."""
    usable = getattr(os, "sched_getaffinity", None)
    return min(len(usable(0)) if usable else os.cpu_count() or 1, _MOST_THREADS)


def each(
    work: Callable[[_Item, Progress], _Found],
    items: Sequence[_Item],
    progress: Progress,
    worthwhile: bool = True,
) -> list[_Found]:
    """In the order of the items. `progress` is called only from the caller's thread."""
    if not worthwhile or min(cores(), len(items)) < 2 or getattr(_inside, "busy", False):
        return [work(item, share) for item, share in in_turn(items, progress)]
    shares, stages, stop = [0.0] * len(items), [""], threading.Event()

    def run(at: int) -> _Found:
        def report(share: float, stage: str) -> None:
            shares[at], stages[0] = max(shares[at], min(share, 1)), stage
            if stop.is_set():
                raise Cancelled

        _inside.busy = True
        report(0, stages[0])
        found = work(items[at], report)
        shares[at] = 1
        return found

    with ThreadPoolExecutor(cores()) as pool:
        futures = [pool.submit(run, at) for at in range(len(items))]
        try:
            # The first item's failure is the one to raise, whichever came first in time.
            for future in futures:
                while wait([future], _PAUSE, FIRST_EXCEPTION).not_done:
                    progress(sum(shares) / len(items), stages[0])
                future.result()
                progress(sum(shares) / len(items), stages[0])
        finally:
            stop.set()
    return [future.result() for future in futures]


def alongside(
    main: Callable[[Progress], _Found], side: Callable[[Progress], _Other], progress: Progress
) -> tuple[_Found, _Other]:
    """The results of both. The `main` work stays on the caller's thread, and fails first."""
    first, rest = portion(progress, 0, 0.9), portion(progress, 0.9, 1)
    if cores() < 2 or getattr(_inside, "busy", False):
        return main(first), side(rest)
    latest, stop = [(0.0, "")], threading.Event()

    def report(share: float, stage: str) -> None:
        latest[0] = share, stage
        if stop.is_set():
            raise Cancelled

    with ThreadPoolExecutor(1) as pool:
        future = pool.submit(side, report)
        try:
            found = main(first)
            while wait([future], _PAUSE).not_done:
                rest(*latest[0])
        finally:
            stop.set()
    return found, future.result()
