"""A quiet trial run while the user is still choosing, which finds problems and gives previews."""

from __future__ import annotations

import threading
import time
from collections.abc import Mapping
from typing import Any, Callable

from qgis.PyQt.QtCore import QObject, pyqtSignal

from ...algorithms.plumbing.base import Algorithm
from ...algorithms.plumbing.feedback import own_fault
from ...algorithms.plumbing.inputs import Inputs
from ...core.errors import Cancelled, SpilloverError
from ...core.progress import Progress, Ready
from ...layers.main_thread import answer_workers
from ..project.runs import project_context

Work = Callable[[Inputs, Progress], object]


class Trials(QObject):
    """Only the latest trial is reported. It writes nothing."""

    done = pyqtSignal(object)
    """An `Outcome`; a `SpilloverError`; a `Ready`, if the trial stopped where a long fit would
    begin; or None if the inputs are too large to try."""
    _finished = pyqtSignal(int, object)

    def __init__(self, parent: QObject) -> None:
        super().__init__(parent)
        self._latest = 0
        self._threads: list[threading.Thread] = []
        self._finished.connect(self._report)

    def start(
        self,
        algorithm: Algorithm,
        parameters: Mapping[str, Any],
        most_rows: int,
        work: Work | None = None,
    ) -> None:
        """`work` takes the place of the algorithm's `compute`, and what it returns is reported."""
        self.cancel()
        try:
            inputs = algorithm.take_inputs(parameters, project_context())
        except SpilloverError as error:
            self.done.emit(error)
            return
        if inputs.size() > most_rows:
            self.done.emit(None)
            return
        thread = threading.Thread(
            target=self._work, args=(self._latest, work or algorithm.compute, inputs), daemon=True
        )
        self._threads = [thread, *(other for other in self._threads if other.is_alive())]
        thread.start()

    def cancel(self) -> None:
        self._latest += 1

    def wait(self) -> None:
        """For up to ten seconds. A trial may need the main thread before it can stop."""
        end = time.monotonic() + 10
        for thread in self._threads:
            while thread.is_alive() and time.monotonic() < end:
                answer_workers()
                thread.join(0.02)

    def _work(self, number: int, work: Work, inputs: Inputs) -> None:
        def progress(share: float, stage: str) -> None:
            if number != self._latest:
                raise Cancelled
            if isinstance(stage, Ready):
                self._finished.emit(number, stage)
                raise Cancelled

        try:
            found = work(inputs, progress)
        except Cancelled:
            return
        except SpilloverError as error:
            found = error.with_traceback(None)
        except Exception as error:
            found = own_fault(error)
        finally:
            inputs.close()
        self._finished.emit(number, found)

    def _report(self, number: int, found: object) -> None:
        if number == self._latest:
            self.done.emit(found)
