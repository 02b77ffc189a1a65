"""The title, period and legend of the map on show, across the top of the canvas."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from qgis.core import QgsRenderContext, QgsVectorLayer
from qgis.PyQt.QtCore import QRectF, Qt
from qgis.PyQt.QtGui import QColor, QPainter, QPaintEvent
from qgis.PyQt.QtWidgets import QWidget

from ...algorithms.plumbing.translation import tr
from ...layers.painting.timeline import Timeline, timeline_in
from ..project.present import day_on
from .arrangement import Arrangement, Swatch, Words, arrange
from .player import Player
from .transport import Transport

_MARGIN = 4
_WIDEST = 64
"""In heights of a line of text."""


def _timeline_of(maps: Sequence[QgsVectorLayer]) -> Timeline | None:
    return next(filter(None, map(timeline_in, maps)), None)


def _longest_names(timeline: Timeline | None) -> list[str]:
    """The last year has every month, and so stands for all others."""
    if timeline is None:
        return []
    periods = range(timeline.first, timeline.last + 1)
    months = {"day": periods[-366::10], "week": periods[-53::2]}.get(timeline.step, periods[-12:])
    return [timeline.name_of(period) for period in months]


class Card(QWidget):
    """Light in every theme, since the map's symbols are made to be seen on white."""

    def __init__(self, canvas: Any, player: Player) -> None:
        super().__init__(canvas)
        self._canvas = canvas
        self.transport = Transport(canvas, player)
        self.arrangement: Arrangement | None = None
        self.period = ""
        self.setAttribute(Qt.WidgetAttribute.WA_TransparentForMouseEvents)
        self.hide()

    def room_for(self, maps: Sequence[QgsVectorLayer]) -> int:
        """The height that it takes from the canvas, for a map and the lines over it."""
        return int(self._arranged(maps).size.height()) + _MARGIN

    def _arranged(self, maps: Sequence[QgsVectorLayer]) -> Arrangement:
        width = min(self._canvas.width() - 2 * _MARGIN, _WIDEST * self.fontMetrics().height())
        return arrange(maps, _longest_names(_timeline_of(maps)), self.font(), width)

    def present(self, maps: Sequence[QgsVectorLayer], top: int = 0) -> None:
        """With no maps, it is hidden. It keeps none of them, since any may be deleted."""
        timeline = _timeline_of(maps)
        self.arrangement = self._arranged(maps) if maps else None
        self.period = self._period_in(timeline) if timeline else ""
        if self.arrangement:
            self.resize(self.arrangement.size)
            self.move((self._canvas.width() - self.width()) // 2, top + _MARGIN)
            self.transport.setGeometry(self.arrangement.controls.translated(self.pos()))
            self.setAccessibleName(". ".join(words.text for words in self.arrangement.words))
        if timeline:
            frame = timeline.period_on(day_on(self._canvas)) - timeline.first
            self.transport.show_frame(frame, timeline.last - timeline.first)
        self.setVisible(bool(maps))
        self.transport.setVisible(timeline is not None)
        self.update()

    def _period_in(self, timeline: Timeline) -> str:
        """Outside its span a layer is not drawn."""
        if day := day_on(self._canvas):
            shown = self._canvas.temporalRange()
            before = shown.end() <= timeline.range(timeline.first).begin()
            if before or shown.begin() >= timeline.range(timeline.last).end():
                return tr("No data for this date")
        return timeline.name_of(timeline.period_on(day))

    def paintEvent(self, event: QPaintEvent) -> None:
        if self.arrangement is None:
            return
        painter, sides = QPainter(self), Qt.AlignmentFlag
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        painter.setPen(QColor("#d0d0d0"))
        painter.setBrush(QColor(255, 255, 255, 242))
        painter.drawRoundedRect(QRectF(self.rect()).adjusted(0.5, 0.5, -0.5, -0.5), 4, 4)
        for words in self.arrangement.words:
            _write(painter, words, Qt.TextFlag.TextWordWrap if words.wrapped else sides.AlignLeft)
        _write(painter, self.arrangement.period._replace(text=self.period), sides.AlignRight)
        for swatch in self.arrangement.swatches:
            self._draw(painter, swatch)
        painter.end()

    def _draw(self, painter: QPainter, swatch: Swatch) -> None:
        painter.save()
        painter.setClipRect(swatch.box.adjusted(-2, -2, 2, 2))
        painter.translate(swatch.box.topLeft())
        context = QgsRenderContext.fromQPainter(painter)
        context.setScaleFactor(self.logicalDpiX() / 25.4)
        swatch.symbol.drawPreviewIcon(painter, swatch.box.size(), context)
        painter.restore()


def _write(painter: QPainter, words: Words, flag: Any) -> None:
    painter.setFont(words.font)
    painter.setPen(QColor(words.colour))
    painter.drawText(words.box, flag, words.text)
