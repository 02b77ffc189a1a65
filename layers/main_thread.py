"""Work on a project's layers and on the desktop, which only the main thread may touch.

Processing calls even its first and last steps on a worker, in a model of QGIS 3.22 and wherever a
background script calls `processing.run`.
"""

from __future__ import annotations

from concurrent.futures import Future, wait
from functools import cache
from importlib import import_module
from typing import Any, Callable, TypeVar

from qgis.core import QgsApplication
from qgis.PyQt.QtCore import QCoreApplication, QEvent, QObject, Qt, QThread, pyqtSignal, pyqtSlot

_Answer = TypeVar("_Answer")
_PATIENCE_SECONDS = 2


class _Messenger(QObject):
    asked = pyqtSignal(object, object)

    @pyqtSlot(object, object)
    def serve(self, work: Callable[[], object], answer: Future[Any]) -> None:
        if answer.set_running_or_notify_cancel():
            try:
                answer.set_result(work())
            except Exception as error:
                answer.set_exception(error)


@cache
def _messenger() -> _Messenger:
    messenger = _Messenger()
    messenger.moveToThread(QCoreApplication.instance().thread())
    messenger.asked.connect(messenger.serve, Qt.ConnectionType.QueuedConnection)
    return messenger


def _on_worker() -> bool:
    application = QCoreApplication.instance()
    return application is not None and QThread.currentThread() != application.thread()


def _asked(work: Callable[[], _Answer]) -> Future[_Answer]:
    answer: Future[_Answer] = Future()
    _messenger().asked.emit(work, answer)
    wait([answer], _PATIENCE_SECONDS)
    return answer


def read_on_main_thread(work: Callable[[], _Answer]) -> _Answer:
    """A main thread that does not answer is waiting for this one, so reading here is then safe."""
    if not _on_worker():
        return work()
    answer = _asked(work)
    return work() if answer.cancel() else answer.result()


def change_on_main_thread(work: Callable[[], object]) -> None:
    """If the main thread is waiting for this one, it does the work once it is free."""
    if not _on_worker():
        work()
    elif (answer := _asked(work)).done():
        answer.result()


def answer_workers() -> None:
    """For the main thread to call while it waits for one. No other event is handled."""
    if QCoreApplication.instance() is not None and not _on_worker():
        QCoreApplication.sendPostedEvents(_messenger(), QEvent.Type.MetaCall)


@cache
def load_compiled_libraries() -> None:
    """Those built with pybind11 remember the thread that first loads them. If that was a task's,
    a later task on the same thread crashes QGIS, as matplotlib 3.10 does in drawing an image."""
    if QgsApplication.platform() != "qgis_process":
        names = ("matplotlib", "matplotlib._image", "scipy.fft", "scipy.spatial", "scipy.optimize")
        read_on_main_thread(lambda: [import_module(name) for name in names])
