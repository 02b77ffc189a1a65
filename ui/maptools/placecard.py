"""A small chart of one place through time, from the animated result that is on show."""

from __future__ import annotations

import json
import math
from typing import Any

from qgis.PyQt.QtCore import QLineF, QRectF, Qt
from qgis.PyQt.QtGui import QColor, QPainter, QPen, QPixmap
from qgis.PyQt.QtWidgets import QLabel

from ...layers.painting.current import SIGNS, history_of
from ...layers.painting.playback import is_animated
from ...layers.painting.timeline import LEGEND, Timeline, timeline_in
from ...layers.painting.valuemap import CHARTED, UNITS
from ..project.present import day_on

_EVENTS = ("observed", "transition", "event")
_NOT_DRAWN = ("state_before", "state_befo", "changed", "result", "cluster")


def _chart(painter: QPainter, box: QRectF, line: list[float], marks: list[float], now: int) -> None:
    known = [0.0, *(value for value in line if not math.isnan(value))]
    low, span, step = min(known), (max(known) - min(known)) or 1, box.width() / len(line)
    y = [box.bottom() - (value - low) / span * box.height() for value in line]
    for at, mark in enumerate(marks):
        if mark >= 1:
            band = QRectF(box.left() + at * step, box.top(), max(step, 1), box.height())
            painter.fillRect(band, QColor("#fddbc7"))
    painter.setPen(QColor("#7d7d7d"))
    x = box.left() + (now + 0.5) * step
    painter.drawLine(QLineF(x, box.top(), x, box.bottom()))
    painter.drawRect(box)
    painter.setPen(QPen(QColor("#0b4f94"), 1.6))
    for at, height in enumerate(y):
        if not math.isnan(height):
            x, linked = box.left() + (at + 0.5) * step, at and not math.isnan(y[at - 1])
            start = (x - step, y[at - 1]) if linked else (x - 1, height)
            painter.drawLine(QLineF(*start, x, height))


class PlaceCard(QLabel):
    def __init__(self, canvas: Any) -> None:
        super().__init__(canvas)
        self._canvas = canvas
        self.setAttribute(Qt.WidgetAttribute.WA_TransparentForMouseEvents)
        self.hide()

    def present(self, id: str | None) -> str:
        """Returns the same in words; '' if no result on show has this unit."""
        self.hide()
        for layer in filter(is_animated, self._canvas.layers()) if id else ():
            timeline, history = timeline_in(layer), history_of(layer, id or "")
            names = [name for name in history if name not in _NOT_DRAWN]
            if timeline and names:
                units = json.loads(layer.customProperty(UNITS, "{}"))
                # A map of released versions says nothing of its chart.
                first = next((name for name in names if name not in _EVENTS), names[0])
                charted = json.loads(layer.customProperty(CHARTED, "null"))
                name, heading = charted or (first, layer.customProperty(LEGEND, ""))
                return self._draw(timeline, history, name, heading, units)
        return ""

    def _draw(
        self,
        timeline: Timeline,
        history: dict[str, list[float]],
        name: str,
        heading: str,
        units: dict[str, str],
    ) -> str:
        event = next((other for other in history if other in _EVENTS and other != name), "")
        period = timeline.period_on(day_on(self._canvas))
        now, line, ratio = period - timeline.first, history[name], self.devicePixelRatioF()
        sign = SIGNS.get(units.get(name, ""), "")
        if sign:
            line = [100 * value for value in line]
        height = self.fontMetrics().height()
        picture = QPixmap(round(22 * height * ratio), round(7 * height * ratio))
        picture.setDevicePixelRatio(ratio)
        picture.fill(QColor("white"))
        painter, sides = QPainter(picture), Qt.AlignmentFlag
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        box = QRectF(2.6 * height, height + 6, 19.4 * height - 6, 5 * height - 10)
        _chart(painter, box, line, history.get(event, []), now)
        painter.setPen(QColor("#1a1a1a"))
        words, known = name.replace("_", " "), [0, *(v for v in line if not math.isnan(v))]
        shaded = f"  Shaded: {event}" if event else ""
        room = int(box.width()) - self.fontMetrics().horizontalAdvance(shaded)
        heading = self.fontMetrics().elidedText(heading or words, Qt.TextElideMode.ElideRight, room)
        for side, end in ((sides.AlignTop, max(known)), (sides.AlignBottom, min(known))):
            painter.drawText(
                QRectF(0, box.top(), box.left() - 3, box.height()),
                side | sides.AlignRight,
                f"{end:.3g}{'%' if sign == '%' else ''}",
            )
        around = box.adjusted(0, -height - 2, 0, height + 2)
        for side, text in (
            (sides.AlignTop | sides.AlignLeft, heading),
            (sides.AlignTop | sides.AlignRight, shaded),
            (sides.AlignBottom | sides.AlignLeft, timeline.name_of(timeline.first)),
            (sides.AlignBottom | sides.AlignRight, timeline.name_of(timeline.last)),
        ):
            painter.drawText(around, side, text)
        painter.end()
        self.setPixmap(picture)
        self.resize(22 * height, 7 * height)
        self.move(0, self._canvas.height() - self.height())
        self.show()
        number = f"{line[now]:.3g}{sign}" if sign else f"{line[now]:g}"
        value = "not known" if math.isnan(line[now]) else number
        return f" {words.capitalize()} in {timeline.name_of(period)}: {value}."
