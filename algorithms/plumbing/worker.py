"""Work on a thread of its own, so that Cancel is answered even within one long step.

On millions of rows a sort or a factorisation takes many seconds, and cannot report meanwhile.
"""

from __future__ import annotations

import threading
from concurrent.futures import Future, wait
from typing import Any, Callable, TypeVar

from ...core.errors import Cancelled
from ...core.progress import Progress
from ...layers.main_thread import answer_workers

_Found = TypeVar("_Found")
_POLL_SECONDS = 0.05
_GRACE_SECONDS = 0.3


class Worker:
    """Runs work that changes no file, layer or project, and so may be left behind.

    Work that is left behind ends at its next report of progress.
    """

    def __init__(self) -> None:
        self._changed = threading.Condition()
        self._latest: tuple[float, str] | None = None
        self._heard, self._stopped = True, False
        self._outcome: Future[Any] | None = None

    def run(self, work: Callable[[Progress], _Found], progress: Progress) -> _Found:
        """What `work` returns or raises. `progress` is called only from the caller's thread."""
        outcome: Future[_Found] = Future()
        self._outcome, self._latest = outcome, None
        threading.Thread(target=self._work, args=(work, outcome), name="Spillover").start()
        try:
            with self._changed:
                while not outcome.done():
                    if self._latest:
                        progress(*self._latest)
                    answer_workers()
                    self._heard = True
                    self._changed.notify_all()
                    self._changed.wait(_POLL_SECONDS)
        except BaseException:
            with self._changed:
                self._stopped = True
                self._changed.notify_all()
            wait([outcome], _GRACE_SECONDS)
            raise
        return outcome.result()

    def afterwards(self, action: Callable[[], None]) -> None:
        """Do this now or, if work was left behind, when that ends."""
        if self._outcome is None:
            action()
        else:
            self._outcome.add_done_callback(lambda _: action())

    def _work(self, work: Callable[[Progress], _Found], outcome: Future[_Found]) -> None:
        try:
            outcome.set_result(work(self._report))
        except BaseException as error:
            outcome.set_exception(error)
        with self._changed:
            self._changed.notify_all()

    def _report(self, share: float, stage: str) -> None:
        """Waits to be heard at a new stage or percent, so that a run can be stopped just there."""
        before, self._latest = self._latest, (share, stage)
        if before is None or stage != before[1] or int(100 * share) != int(100 * before[0]):
            with self._changed:
                self._heard = False
                self._changed.notify_all()
                self._changed.wait_for(lambda: self._heard or self._stopped)
        if self._stopped:
            raise Cancelled
