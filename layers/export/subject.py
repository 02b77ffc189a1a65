"""What is to be exported: the layers, the view and the periods."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsCoordinateTransformContext,
    QgsLegendSymbolItem,
    QgsMapLayer,
    QgsMapLayerStyle,
    QgsRectangle,
    QgsVectorLayer,
)
from qgis.PyQt import sip
from qgis.PyQt.QtCore import QThread

from ...core.data.periods import label, read_window, stride_numbers
from ...core.errors import SpilloverError
from ...core.version import VERSION
from ..painting.playback import OVERLAY, activate
from ..painting.timeline import LEGEND, REMARK, Timeline, timeline_in
from ..reading.layer_source import plain
from .projection import ScaleBar, extent_in, scale_bar
from .sheet import Wording


def _detached(layer: QgsMapLayer) -> QgsMapLayer:
    """A copy that belongs to no thread. A clone alone would lack the layer's timing."""
    copy, style = layer.clone(), QgsMapLayerStyle()
    style.readFromLayer(layer)
    style.writeToLayer(copy)
    activate(copy)
    copy.moveToThread(None)
    return copy


def explained(main: QgsMapLayer, layers: Sequence[QgsMapLayer]) -> list[QgsMapLayer]:
    """The layers that the legend covers: the map, and any pathways over it."""
    return [main, *(one for one in layers if one is not main and one.customProperty(OVERLAY))]


@dataclass(frozen=True)
class Subject:
    """Taken on the thread of its layers."""

    main: QgsVectorLayer
    layers: list[QgsMapLayer]
    """From the top down, with `main` among them."""
    ids: list[str]
    """Of the originals."""
    extent: QgsRectangle
    crs: QgsCoordinateReferenceSystem
    context: QgsCoordinateTransformContext
    timeline: Timeline | None
    bar: ScaleBar | None

    @classmethod
    def of(
        cls,
        main: QgsVectorLayer,
        extent: QgsRectangle,
        crs: QgsCoordinateReferenceSystem,
        context: QgsCoordinateTransformContext,
    ) -> Subject:
        """With an empty `extent`, the whole of the layer."""
        if extent.isNull() or extent.isEmpty():
            extent = extent_in(main, crs, context)
            if extent.isNull() or not extent.isFinite() or not extent.width() + extent.height() > 0:
                raise SpilloverError(
                    f"'{main.name()}' covers no area, so there is nothing to draw.", "layer"
                )
            extent.grow(0.02 * max(extent.width(), extent.height()))
        bar = scale_bar(extent, crs, context)
        return cls(main, [main], [main.id()], extent, crs, context, timeline_in(main), bar)

    def copied(self, others: Sequence[QgsMapLayer]) -> Subject:
        """With copies of its layer and of others, so that the project may change meanwhile."""
        stack = list(others) if self.main in others else [self.main, *others]
        copies, ids = [_detached(layer) for layer in stack], [layer.id() for layer in stack]
        return replace(self, main=copies[stack.index(self.main)], layers=copies, ids=ids)

    def wording(self, title: str | None, source: str | None) -> Wording:
        """The remark has a line of its own, so a name that ends with it does not repeat it."""
        remarks = (plain(one.customProperty(REMARK)) for one in explained(self.main, self.layers))
        remark = next(filter(None, remarks), "")
        title = title or self.main.name().removesuffix(remark).strip()
        heading = plain(self.main.customProperty(LEGEND)) or ""
        labels = [item.label() for item in self.legend_items()]
        credit = " ".join(filter(None, [source, f"Made with Spillover\u00a0{VERSION}."]))
        return Wording(title, remark, "" if heading == title else heading, labels, credit)

    def legend_items(self) -> list[QgsLegendSymbolItem]:
        renderers = filter(None, (one.renderer() for one in explained(self.main, self.layers)))
        items = (item for renderer in renderers for item in renderer.legendSymbolItems())
        return [item for item in items if item.symbol() and item.label()]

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
    start: int | None
    end: int | None
    try:
        if timeline.step == "year" and re.fullmatch(r"-?[0-9]{1,11}", text.strip()):
            start = end = stride_numbers(int(text), timeline.step)
        else:
            start, end = read_window(text, text, timeline.step, "auto", [])
    except SpilloverError:
        raise problem from None
    if start is None or end is None or end < timeline.first or start > timeline.last:
        raise problem
    return max(start, timeline.first), min(end, timeline.last)
