"""The runs under way, from dialogs and from the toolbox alike, so that unloading can stop them."""

from __future__ import annotations

import threading
from collections.abc import Iterator
from contextlib import contextmanager

from qgis.core import QgsProcessingFeedback

_RUNNING: list[QgsProcessingFeedback] = []
_CHANGED = threading.Condition()


@contextmanager
def running(feedback: QgsProcessingFeedback) -> Iterator[None]:
    with _CHANGED:
        _RUNNING.append(feedback)
    try:
        yield
    finally:
        with _CHANGED:
            _RUNNING.remove(feedback)
            _CHANGED.notify_all()


def stop_all() -> None:
    """A run that outlived the plugin would go on to use its deleted provider."""
    with _CHANGED:
        for feedback in _RUNNING:
            feedback.cancel()
        _CHANGED.wait_for(lambda: not _RUNNING, 30)
