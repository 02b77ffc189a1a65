"""What is to be exported: the layers, the view and the periods."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsCoordinateTransformContext,
    QgsMapLayer,
    QgsMapLayerStyle,
    QgsMapSettings,
    QgsRectangle,
    QgsVectorLayer,
)
from qgis.PyQt import sip
from qgis.PyQt.QtCore import QThread

from ...core.data.periods import label, read_window
from ...core.errors import SpilloverError
from ..painting.playback import activate, playback_of
from ..painting.timeline import MEANINGS, REMARK, Timeline
from ..reading.layer_source import plain


def _detached(layer: QgsMapLayer) -> QgsMapLayer:
    """A copy that belongs to no thread. A clone alone would lack the layer's timing."""
    copy, style = layer.clone(), QgsMapLayerStyle()
    style.readFromLayer(layer)
    style.writeToLayer(copy)
    activate(copy)
    copy.moveToThread(None)
    return copy


def _timeline_of(layer: QgsVectorLayer) -> Timeline | None:
    found = playback_of(layer)
    if found is None:
        return None
    meanings = layer.customProperty(MEANINGS, "").splitlines()
    return Timeline(found.step, found.first, found.last, found.opening_frame, meanings=meanings)


@dataclass(frozen=True)
class Subject:
    """Taken on the main thread. It draws copies, so the project may change meanwhile."""

    main: QgsVectorLayer
    layers: list[QgsMapLayer]
    """From the top down, with `main` among them."""
    ids: list[str]
    """Of the originals."""
    extent: QgsRectangle
    crs: QgsCoordinateReferenceSystem
    context: QgsCoordinateTransformContext
    timeline: Timeline | None
    remark: str

    @classmethod
    def of(
        cls,
        main: QgsVectorLayer,
        others: Sequence[QgsMapLayer],
        extent: QgsRectangle,
        crs: QgsCoordinateReferenceSystem,
        context: QgsCoordinateTransformContext,
    ) -> Subject:
        """With an empty `extent`, the whole of the main layer."""
        if extent.isNull() or extent.isEmpty():
            view = QgsMapSettings()
            view.setDestinationCrs(crs)
            view.setTransformContext(context)
            extent = view.layerExtentToOutputExtent(main, main.extent())
            if extent.isNull() or not extent.isFinite() or not extent.width() + extent.height() > 0:
                raise SpilloverError(
                    f"'{main.name()}' covers no area, so there is nothing to draw.", "layer"
                )
            extent.grow(0.02 * max(extent.width(), extent.height()))
        stack = list(others) if main in others else [main, *others]
        copies = [_detached(layer) for layer in stack]
        return cls(
            copies[stack.index(main)],
            copies,
            [layer.id() for layer in stack],
            extent,
            crs,
            context,
            _timeline_of(main),
            plain(main.customProperty(REMARK)) or "",
        )

    def adopt(self) -> None:
        """Bring the copies to the thread that will draw them."""
        for layer in self.layers:
            layer.moveToThread(QThread.currentThread())

    def close(self) -> None:
        """Deleted outright: a traceback would keep the copies, and their files, open."""
        for layer in self.layers:
            sip.delete(layer)
        self.layers.clear()

    def name_of(self, period: int) -> str:
        return self.timeline.name_of(period) if self.timeline else ""

    def periods(self, first: str | None, last: str | None) -> list[int]:
        """A map that does not change has one, 0."""
        timeline = self.timeline
        if timeline is None:
            return [0]
        start = (
            _read(timeline, first, "first")[0] if first else timeline.first + timeline.opening_frame
        )
        end = _read(timeline, last, "last")[1] if last else timeline.last
        if first and end < start:
            raise SpilloverError(
                f"The last period, {last}, comes before the first, {first}.", "last"
            )
        return list(range(min(start, end), end + 1))

    def panels(self, listed: str | None, periods: Sequence[int], count: int) -> list[int]:
        """Those listed, or else `count` of the periods, evenly spaced and ending with the last."""
        if self.timeline and listed:
            return [
                _read(self.timeline, text, "periods")[1]
                for text in re.split(r"[,;\s]+", listed.strip(",; "))
            ]
        places = np.linspace(len(periods) - 1, 0, min(count, len(periods))).round().astype(int)
        return [periods[at] for at in places[::-1]]


def _read(timeline: Timeline, text: str, parameter: str) -> tuple[int, int]:
    """The first and last period that the text reaches into."""
    span = f"{label(timeline.first, timeline.step)} to {label(timeline.last, timeline.step)}"
    problem = SpilloverError(f"The layer has no period '{text}'. It runs from {span}.", parameter)
    try:
        plain = timeline.step == "year" and re.fullmatch(r"-?[0-9]{1,11}", text.strip())
        start, end = (
            (int(text), int(text)) if plain else read_window(text, text, timeline.step, "auto", [])
        )
    except SpilloverError:
        raise problem from None
    if start is None or end is None or end < timeline.first or start > timeline.last:
        raise problem
    return max(start, timeline.first), min(end, timeline.last)
