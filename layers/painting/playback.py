"""Setting the Temporal Controller to the span and step that an animated layer asks for."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import Any, NamedTuple

import qgis.utils
from qgis.core import (
    Qgis,
    QgsDateTimeRange,
    QgsInterval,
    QgsMapLayer,
    QgsProject,
    QgsTemporalNavigationObject,
    QgsUnitTypes,
)
from qgis.PyQt.QtCore import QDate, QDateTime, Qt, QTime

GRID = "spillover/grid"
"""Marks an output that serves as the units of later runs."""
OVERLAY = "spillover/overlay"
"""Marks lines that go over a run's maps: `on` if they are shown at once, else `off`."""
_PROPERTY = "spillover/animation"
_STORED = re.compile(r"(\S+) (\S+) (\w+) (\d+) (-?\d+) (-?\d+)(?: (\d+) (\d+))?")
"""Start and end dates, step, opening frame, first and last period; a stride's length and phase."""
_FRAMES_PER_SECOND = 2
_UNITS = QgsUnitTypes.TemporalUnit
_FRAMES = {
    "day": (1, _UNITS.TemporalDays),
    "week": (1, _UNITS.TemporalWeeks),
    "month": (1, _UNITS.TemporalMonths),
    "quarter": (3, _UNITS.TemporalMonths),
    "year": (1, _UNITS.TemporalYears),
}


class Playback(NamedTuple):
    span: QgsDateTimeRange
    frame_length: int
    frame_unit: Any
    step: str
    opening_frame: int
    first: int
    last: int
    """The numbers of the periods."""
    stride: tuple[int, int] | None
    """Its length and phase, if only some of the step's periods are played."""

    @property
    def frames(self) -> int:
        """From the opening one on."""
        return max(self.last - self.first + 1 - self.opening_frame, 1)


def mark_animated(layer: QgsMapLayer, *parts: str | int) -> None:
    """Store what `playback_of` reads. A custom property is part of a GeoPackage's style."""
    layer.setCustomProperty(_PROPERTY, " ".join(map(str, parts)))
    activate(layer)


def is_animated(layer: QgsMapLayer) -> bool:
    return bool(layer.customProperty(_PROPERTY))


def activate(layer: QgsMapLayer) -> None:
    """QGIS 3.22 switches a layer's timing off again just after loading its stored style."""
    if is_animated(layer):
        timing = layer.temporalProperties()
        timing.setMode(Qgis.VectorTemporalMode.FeatureDateTimeStartAndEndFromExpressions)
        timing.setIsActive(True)


def midnight(day: str) -> QDateTime:
    return QDateTime(QDate.fromString(day, Qt.DateFormat.ISODate), QTime(0, 0), Qt.TimeSpec.UTC)


def playback_of(layer: QgsMapLayer) -> Playback | None:
    found = _STORED.fullmatch(str(layer.customProperty(_PROPERTY, "")))
    if not found or found[3] not in _FRAMES:
        return None
    start, end, step, opening_frame, first, last, length, phase = found.groups()
    frame_length, frame_unit = _FRAMES[step]
    return Playback(
        span=QgsDateTimeRange(midnight(start), midnight(end)),
        frame_length=frame_length * int(length or 1),
        frame_unit=frame_unit,
        step=step,
        opening_frame=int(opening_frame),
        first=int(first),
        last=int(last),
        stride=(int(length), int(phase)) if length else None,
    )


def _store(project: QgsProject, playback: Playback) -> None:
    """Save with the project what the Temporal Controller reads when the project opens."""
    settings = project.timeSettings()
    settings.setTemporalRange(playback.span)
    settings.setTimeStep(playback.frame_length)
    settings.setTimeStepUnit(playback.frame_unit)
    settings.setFramesPerSecond(_FRAMES_PER_SECOND)
    for key, moment in (("Start", playback.span.begin()), ("End", playback.span.end())):
        written = moment.toString(Qt.DateFormat.ISODateWithMs)
        project.writeEntry("TemporalControllerWidget", f"/{key}DateTime", written)
    project.writeEntry("TemporalControllerWidget", "/NavigationMode", 1)


def _controller() -> QgsTemporalNavigationObject | None:
    """The desktop's, if there is one."""
    controller = qgis.utils.iface and qgis.utils.iface.mapCanvas().temporalController()
    return controller if isinstance(controller, QgsTemporalNavigationObject) else None


def _holds(frame: QgsDateTimeRange, shown: QgsDateTimeRange) -> bool:
    return bool(frame.end() > shown.begin() and frame.begin() < shown.end())


def ready_to_play(layers: Sequence[QgsMapLayer], keep_frame: bool = False) -> None:
    """Set the project, and the desktop's controller if there is one, to the first animation.

    With `keep_frame` the date on show stays, if the animation has values for it.
    """
    for layer in layers:
        activate(layer)
    # Lines that go over a map have its span, and may open on a later frame.
    layers = sorted(layers, key=lambda layer: bool(layer.customProperty(OVERLAY)))
    playback = next(filter(None, map(playback_of, layers)), None)
    if playback is None:
        return
    if controller := _controller():
        shown = controller.dateTimeRangeForFrameNumber(controller.currentFrameNumber())
        controller.pause()
        controller.setFramesPerSecond(_FRAMES_PER_SECOND)
        controller.setNavigationMode(QgsTemporalNavigationObject.NavigationMode.Animated)
        controller.setTemporalExtents(playback.span)
        controller.setFrameDuration(QgsInterval(playback.frame_length, playback.frame_unit))
        earliest = 0 if layers[0].customProperty(OVERLAY) else playback.opening_frame
        frames = range(earliest, playback.last - playback.first + 1) if keep_frame else ()
        same = (n for n in frames if _holds(controller.dateTimeRangeForFrameNumber(n), shown))
        controller.setCurrentFrameNumber(next(same, playback.opening_frame))
    _store(QgsProject.instance(), playback)


def skip_to_opening_frame(layers: Sequence[QgsMapLayer]) -> None:
    """A project opens on its first frame, where a model with time lags has nothing to show."""
    playback = next(filter(None, map(playback_of, layers)), None)
    controller = _controller()
    if playback and controller and controller.temporalExtents().begin() == playback.span.begin():
        controller.setCurrentFrameNumber(playback.opening_frame)


def skip_to_period(layer: QgsMapLayer, period: int | None = None) -> None:
    """By default, to the last."""
    playback, controller = playback_of(layer), _controller()
    if playback and controller:
        period = playback.last if period is None else period
        controller.setCurrentFrameNumber(period - playback.first)
