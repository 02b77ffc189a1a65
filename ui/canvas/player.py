"""Playing the animation that is on show.

The Temporal Controller's own timer does not wait for the map, which stays blank if it is slow.
"""

from __future__ import annotations

from collections import deque
from statistics import median
from typing import Any

from qgis.core import QgsTemporalNavigationObject
from qgis.PyQt.QtCore import QElapsedTimer, QObject, Qt, QTimer, pyqtSignal

from ...layers.painting.playback import Playback, playback_of, ready_to_play
from .shown import animation_on

_PASS_SECONDS, _LONG_PASS_SECONDS = 20, 30
_QUICKEST, _SLOWEST = 0.08, 1.5
"""Seconds for a frame."""
_REST_SECONDS = 1.5
"""On the last frame, so that the end can be told from the start."""
_POLL_MS = 10


def frame_seconds(frames: int) -> float:
    return min(max(_PASS_SECONDS / frames, _QUICKEST), _SLOWEST)


def next_frame(frame: int, playback: Playback, seconds_taken: float) -> int:
    """In a loop. Frames are left out if a pass would otherwise take far longer than it should."""
    last = playback.last - playback.first
    if frame >= last:
        return playback.opening_frame
    stride = max(1, round(playback.frames * seconds_taken / _LONG_PASS_SECONDS))
    return min(frame + stride, last)


class Player(QObject):
    changed = pyqtSignal()
    """It has started or stopped."""

    def __init__(self, canvas: Any, parent: QObject) -> None:
        super().__init__(parent)
        self._canvas, self.playing = canvas, False
        self._left: tuple[str, int] | None = None
        """The layer's id and the frame, as the player last set them."""
        self._sought: int | None = None
        self._taken: deque[float] = deque(maxlen=5)
        self._since = QElapsedTimer()
        self._timer = QTimer(self, singleShot=True, timeout=self._when_drawn)
        self._timer.setTimerType(Qt.TimerType.PreciseTimer)

    @property
    def _controller(self) -> QgsTemporalNavigationObject:
        return self._canvas.temporalController()

    @property
    def seeking(self) -> bool:
        return self._sought is not None

    def play(self) -> None:
        """From the period on show, until `pause`."""
        if not self.playing and animation_on(self._canvas) is not None:
            self.playing, self._left, self._sought = True, None, None
            self._timer.start(0)
            self.changed.emit()

    def pause(self) -> None:
        self._timer.stop()
        self._sought = None
        if self.playing:
            self.playing = False
            self.changed.emit()

    def toggle(self) -> None:
        if self.playing:
            self.pause()
        else:
            self.play()

    def seek(self, frame: int) -> None:
        """Pause there. A frame that is being drawn is finished first, so a drag shows motion."""
        self.pause()
        self._sought = frame
        self._when_drawn()

    def _when_drawn(self) -> None:
        layer = animation_on(self._canvas)
        playback = None if layer is None else playback_of(layer)
        if layer is None or playback is None:
            self.pause()
        elif self._canvas.isDrawing():
            self._timer.start(_POLL_MS)
        elif self._sought is not None:
            ready_to_play([layer], keep_frame=True)
            self._controller.setCurrentFrameNumber(self._sought)
            self._sought = None
        elif self._left is None or self._left[0] != layer.id():
            ready_to_play([layer], keep_frame=True)
            self._taken.clear()
            self._stay(layer.id(), playback)
        elif self._left[1] != self._controller.currentFrameNumber() or self._switched_off():
            # The user has taken over, in the Temporal Controller or by a click on a plot.
            self.pause()
        else:
            self._advance(layer.id(), playback)

    def _switched_off(self) -> bool:
        animated = QgsTemporalNavigationObject.NavigationMode.Animated
        return bool(self._controller.navigationMode() != animated)

    def _advance(self, layer_id: str, playback: Playback) -> None:
        frame = self._controller.currentFrameNumber()
        if frame < playback.last - playback.first:
            self._taken.append(self._since.elapsed() / 1000)
        # A first frame, or one slow frame, says little about the pace.
        taken = median(self._taken) if len(self._taken) > 2 else 0
        self._controller.setCurrentFrameNumber(next_frame(frame, playback, taken))
        self._stay(layer_id, playback)

    def _stay(self, layer_id: str, playback: Playback) -> None:
        frame = self._controller.currentFrameNumber()
        rest = _REST_SECONDS if frame >= playback.last - playback.first else 0
        self._left = layer_id, frame
        self._since.start()
        self._timer.start(round(1000 * (frame_seconds(playback.frames) + rest)))
