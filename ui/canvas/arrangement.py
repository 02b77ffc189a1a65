"""Where the words and swatches go on the card, in pixels.

    Title                                      May 1992
    Legend heading · Caution                 > ----o----
    # entry   # entry   # entry   # entry
    Lines over the map · Caution   / entry   / entry

A strip leaves more room for a map of any shape than a box in a corner would.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from qgis.core import QgsSymbol, QgsVectorLayer
from qgis.PyQt.QtCore import QRect, QSize, Qt
from qgis.PyQt.QtGui import QFont, QFontMetrics

from ...algorithms.plumbing.translation import tr
from ...layers.painting.heading import Heading, legend_entries

INK, SOFT_INK = "#1a1a1a", "#555555"
_PADDING, _GAP = 8, 11
_MOST_LINES, _MOST_ROWS = 3, 4
"""Of a title or heading, and of one layer's entries."""


class Words(NamedTuple):
    text: str
    box: QRect
    font: QFont
    colour: str = INK
    wrapped: bool = False


class Swatch(NamedTuple):
    symbol: QgsSymbol
    box: QRect


@dataclass
class Arrangement:
    size: QSize
    words: list[Words]
    swatches: list[Swatch]
    period: Words
    """Its text is left to the card."""
    controls: QRect


def _sized(font: QFont, factor: float, bold: bool = False) -> QFont:
    sized = QFont(font)
    if font.pointSizeF() > 0:
        sized.setPointSizeF(factor * font.pointSizeF())
    else:
        sized.setPixelSize(round(factor * font.pixelSize()))
    sized.setBold(bold)
    return sized


class _Arranger:
    """Fills the card from the top down."""

    def __init__(self, font: QFont, width: int) -> None:
        self.strong, self.small = _sized(font, 1.05, bold=True), _sized(font, 0.88)
        self.metrics = QFontMetrics(self.small)
        self.right, self.y = width - _PADDING, _PADDING - 3
        self.words: list[Words] = []
        self.swatches: list[Swatch] = []

    def paragraph(self, text: str, font: QFont, colour: str, right: int) -> None:
        if text:
            metrics = QFontMetrics(font)
            box = QRect(_PADDING, self.y, right - _PADDING, _MOST_LINES * metrics.lineSpacing())
            # Drawn text can come out a little wider than measured, and then wrap sooner.
            needed = metrics.boundingRect(box.adjusted(0, 0, -4, 0), Qt.TextFlag.TextWordWrap, text)
            box.setHeight(min(needed.height(), box.height()))
            self.words.append(Words(text, box, font, colour, wrapped=True))
            self.y += box.height() + 1

    def entries(self, layer: QgsVectorLayer, opening: str = "") -> None:
        """Left to right, in rows."""
        items = [(item.label(), item.symbol().clone()) for item in legend_entries(layer)]
        items = [(opening, None), *items] if opening else items
        height, x, row = self.metrics.height(), _PADDING, 1
        for at, (label, symbol) in enumerate(items):
            indent = 0 if symbol is None else round(1.3 * height) + 4
            room = self.right - _PADDING - indent
            label = self.metrics.elidedText(label, Qt.TextElideMode.ElideRight, room)
            width = indent + self.metrics.horizontalAdvance(label) + 3
            if x > _PADDING and x + width > self.right:
                x, row, self.y = _PADDING, row + 1, self.y + height + 2
            if row > _MOST_ROWS:
                more = tr("{} more in the Layers panel").format(len(items) - at)
                self.paragraph(more, self.small, SOFT_INK, self.right)
                return
            if symbol is not None:
                self.swatches.append(Swatch(symbol, QRect(x, self.y + 1, indent - 4, height - 2)))
            box = QRect(x + indent, self.y, width - indent, height)
            self.words.append(Words(label, box, self.small, INK if indent else SOFT_INK))
            x += width + _GAP
        if items:
            self.y += height + 2


def _joined(*parts: str) -> str:
    return " · ".join(filter(None, parts))


def arrange(
    maps: Sequence[QgsVectorLayer], periods: Sequence[str], font: QFont, width: int
) -> Arrangement:
    """For a map and the lines over it. Any of the `periods` fits, so that nothing moves in play."""
    card, heading = _Arranger(font, width), Heading.of(maps[0])
    metrics, top = QFontMetrics(card.strong), card.y
    clock = max(map(metrics.horizontalAdvance, periods), default=0)
    clock = min(max(clock + 2, width // 4), width // 2) if periods else 0
    period = QRect(card.right - clock, top, clock, metrics.height())
    controls = QRect(period.left(), period.bottom() + 1, clock, max(metrics.height(), 20))
    right = period.left() - _GAP if periods else card.right
    card.paragraph(heading.title, card.strong, INK, right)
    legend = "" if heading.legend == heading.title else heading.legend
    card.paragraph(_joined(legend, heading.caution), card.small, SOFT_INK, right)
    card.y = max(card.y, controls.bottom() if periods else 0) + 2
    card.entries(maps[0])
    for layer in maps[1:]:
        over = Heading.of(layer)
        caution = "" if over.caution == heading.caution else over.caution
        card.entries(layer, _joined(over.title, caution))
    size = QSize(width, card.y + _PADDING - 4)
    return Arrangement(size, card.words, card.swatches, Words("", period, card.strong), controls)
