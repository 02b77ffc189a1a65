"""Bringing a result into view, below the card."""

from __future__ import annotations

from typing import Any, Callable

from qgis.core import QgsRectangle, QgsVectorLayer

from ...layers.painting.focus import focus_of

_MARGIN = 0.03
_FILLED_ENOUGH = 0.55
"""Of the room's width or height."""


def _share_within(box: QgsRectangle, other: QgsRectangle) -> float:
    return float(box.intersect(other).area() / box.area()) if box.area() else 0.0


class Framing:
    """`covered` gives the height that the card takes, in pixels."""

    def __init__(self, canvas: Any, covered: Callable[[], int]) -> None:
        self._canvas, self._covered = canvas, covered
        self._target: QgsRectangle | None = None
        self._seen: QgsRectangle | None = None
        """The view as it was last left here. Any other is the user's choice."""
        self._framed = False
        """Whether the view is set here, however well the target could be seen before."""

    def _view(self) -> QgsRectangle:
        """As it was asked for, which a change of the canvas's size leaves alone."""
        return QgsRectangle(self._canvas.mapSettings().extent())

    def _untouched(self) -> bool:
        return self._seen is not None and self._seen == self._view()

    def bring(self, layer: QgsVectorLayer, earlier: QgsVectorLayer | None = None) -> None:
        """A close look at an `earlier` map of the same places is kept, except by a what-if."""
        focus = focus_of(layer, self._canvas.mapSettings())
        if focus is None:
            return
        if not focus.close_up and earlier is not None and self._looks_closely(layer, earlier):
            self.forget()
            return
        same = self._framed and self._untouched() and focus.box == self._target
        self._framed = same or focus.close_up
        self._target, self._seen = focus.box, self._view()
        self.settle()

    def _looks_closely(self, layer: QgsVectorLayer, earlier: QgsVectorLayer) -> bool:
        settings = self._canvas.mapSettings()
        new, old = (
            settings.layerExtentToOutputExtent(one, one.extent()) for one in (layer, earlier)
        )
        same_places = min(_share_within(new, old), _share_within(old, new)) > 0.8
        inside = _share_within(self._canvas.extent(), new) > 0.4
        part = _share_within(new, self._canvas.extent()) < 0.9
        return same_places and inside and part and not self._untouched()

    def forget(self) -> None:
        self._target, self._seen, self._framed = None, None, False

    def settle(self) -> None:
        """Also when the canvas changes size, as it does when the results panel first opens."""
        if self._target is None or not self._untouched():
            return
        size = self._canvas.mapSettings().outputSize()
        covered = min(self._covered(), size.height() // 2)
        if self._framed or not self._well_in_view(self._target, covered):
            self._frame(self._target, size.width(), size.height(), covered)
            self._seen, self._framed = self._view(), True

    def _well_in_view(self, box: QgsRectangle, covered: int) -> bool:
        room = self._canvas.extent()
        room.setYMaximum(room.yMaximum() - covered * self._canvas.mapUnitsPerPixel())
        if room.isEmpty() or not room.contains(box):
            return False
        return bool(max(box.width() / room.width(), box.height() / room.height()) > _FILLED_ENOUGH)

    def _frame(self, box: QgsRectangle, width: int, height: int, covered: int) -> None:
        if width <= 0 or height <= 0:
            return
        per_pixel = max(box.width() / width, box.height() / (height - covered)) / (1 - 2 * _MARGIN)
        x, y = box.center().x(), box.center().y() + per_pixel * covered / 2
        across, up = per_pixel * width / 2, per_pixel * height / 2
        self._canvas.setExtent(QgsRectangle(x - across, y - up, x + across, y + up))
        self._canvas.refresh()
