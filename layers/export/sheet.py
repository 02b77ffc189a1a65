"""A page's parts and their places in mm, and the measuring of text that arranging them needs."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from qgis.PyQt.QtCore import QRectF, QSizeF, Qt
from qgis.PyQt.QtGui import QFont, QFontMetricsF

MM_PER_POINT = 25.4 / 72
SOURCE_SIZE = 0.8
"""Of the source line's text, to the legend's."""
LABEL_INDENT = 0.7
"""From the left of a legend's swatch to its words, in mm for each point of their size."""
_FINE = 20
"""Pixels to the mm for measuring text."""


def font(points: float, pixels_per_mm: float, bold: bool = False) -> QFont:
    found = QFont()
    found.setPixelSize(max(round(points * MM_PER_POINT * pixels_per_mm), 1))
    found.setHintingPreference(QFont.HintingPreference.PreferNoHinting)
    found.setBold(bold)
    return found


def measure(text: str, points: float, width: float = 1000, bold: bool = False) -> QSizeF:
    """With a little to spare, since text is a different size at other resolutions."""
    room, wrapped = QRectF(0, 0, width * _FINE / 1.06, 1e6), Qt.TextFlag.TextWordWrap
    size = QFontMetricsF(font(points, _FINE, bold)).boundingRect(room, wrapped, text).size()
    return size * (1.06 / _FINE) if text else QSizeF(0, 0)


def text_box(
    text: str, left: float, top: float, width: float, points: float, bold: bool = False
) -> QRectF:
    return QRectF(left, top, width, measure(text, points, width, bold).height())


def longest(texts: Sequence[str]) -> str:
    """One that is about as wide as any."""
    return max(sorted(texts, key=len)[-30:], key=lambda text: measure(text, 10).width())


class Wording(NamedTuple):
    title: str
    caution: str
    heading: str
    """Of the legend."""
    labels: Sequence[str]
    source: str


class Legend(NamedTuple):
    lines: list[QRectF]
    """One for each class."""
    columns: int
    bottom: float


def legend_in(
    labels: Sequence[str], points: float, left: float, top: float, width: float, columns: int = 12
) -> Legend:
    """In as few rows as the width allows, with up to so many `columns`. Long labels wrap."""
    indent, gap = LABEL_INDENT * points, 0.45 * points
    sizes = [measure(text, points, width - indent) for text in labels]
    for rows in range(max(-(-len(labels) // columns), 1), len(labels) + 2):
        stacks = [sizes[at : at + rows] for at in range(0, len(sizes), rows)]
        widths = [indent + max(size.width() for size in stack) + gap for stack in stacks]
        if len(stacks) <= 1 or sum(widths) - gap <= width:
            break
    lines = []
    for stack, column in zip(stacks, widths):
        y = top
        for size in stack:
            lines.append(QRectF(left, y, column, size.height() + 0.12 * points))
            y = lines[-1].bottom()
        left += column
    return Legend(lines, max(len(stacks), 1), max([top, *(line.bottom() for line in lines)]))


@dataclass(frozen=True)
class Sheet:
    words: Wording
    size: QSizeF
    points: float
    """The size of the legend's text, and of the caution."""
    title: QRectF
    title_points: float
    caution: QRectF
    maps: list[QRectF]
    dates: list[QRectF]
    date_points: float
    heading: QRectF
    legend: Legend
    source: QRectF
    bar: QRectF
    """A line of text's height. The scale bar starts at its left, and its words follow."""
    track: QRectF = field(default_factory=QRectF)
    """A line that shows how far an animation has come."""

    @property
    def swatch(self) -> QSizeF:
        return QSizeF(0.55 * self.points, 0.38 * self.points)

    @property
    def small_points(self) -> float:
        return SOURCE_SIZE * self.points

    @property
    def symbol_scale(self) -> float:
        """Below 1 on small maps, which dots and borders of their usual size would cover."""
        return min(max((self.maps[0].width() * self.maps[0].height()) ** 0.5 / 85, 0.5), 1)

    @property
    def has_room_for_names(self) -> bool:
        """Labels shrink with the symbols, and those of 9 points can be read down to 6."""
        return self.symbol_scale >= 2 / 3
