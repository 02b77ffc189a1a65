"""Keeping an animation from flickering on a slow machine."""

from __future__ import annotations

from typing import Any

from qgis.core import QgsTemporalNavigationObject
from qgis.PyQt.QtCore import QObject, QTimer

from ...layers.painting.playback import is_animated

_PATIENCE_MS = 1500
"""Unless the controller plays by itself, no next frame cuts the drawing short."""


class SteadyPlayback(QObject):
    """After a quarter of a second the canvas shows what it has, and a result is then still blank.

    For as long as the frames of a result keep coming, it waits for nearly a whole frame.
    """

    def __init__(self, canvas: Any, parent: QObject) -> None:
        super().__init__(parent)
        self._canvas, self._usual = canvas, 0
        # The controller's own signal of playing and pausing cannot be connected in QGIS 3.22.
        canvas.temporalRangeChanged.connect(self._next_frame)
        self._stopped = QTimer(self, singleShot=True, timeout=self._restore)

    def _next_frame(self) -> None:
        canvas, controller = self._canvas, self._canvas.temporalController()
        if isinstance(controller, QgsTemporalNavigationObject) and any(
            map(is_animated, canvas.layers())
        ):
            idle = controller.animationState() == QgsTemporalNavigationObject.AnimationState.Idle
            frame_ms = _PATIENCE_MS if idle else 1000 / controller.framesPerSecond()
            self._usual = self._usual or canvas.mapUpdateInterval()
            canvas.setMapUpdateInterval(max(self._usual, int(0.95 * frame_ms)))
            self._stopped.start(int(2 * frame_ms))

    def close(self) -> None:
        self._canvas.temporalRangeChanged.disconnect(self._next_frame)
        self._stopped.stop()
        self._restore()

    def _restore(self) -> None:
        if self._usual:
            self._canvas.setMapUpdateInterval(self._usual)
        self._usual = 0
