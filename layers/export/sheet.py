"""Where the title, the maps and the legend go on a page, in mm."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from qgis.PyQt.QtCore import QRectF, QSizeF, Qt
from qgis.PyQt.QtGui import QFont, QFontMetricsF

MM_PER_POINT = 25.4 / 72
WRAPPED = Qt.TextFlag.TextWordWrap
SOURCE_SIZE = 0.75
"""Of the source line's text, to the legend's."""
_FINE = 20
"""Pixels to the mm for measuring text."""


def font(points: float, pixels_per_mm: float, bold: bool = False) -> QFont:
    found = QFont()
    found.setPixelSize(max(round(points * MM_PER_POINT * pixels_per_mm), 1))
    found.setHintingPreference(QFont.HintingPreference.PreferNoHinting)
    found.setBold(bold)
    return found


def _measure(text: str, points: float, width: float, bold: bool = False) -> QSizeF:
    """With a little to spare, since text is a different size at other resolutions."""
    room = QRectF(0, 0, width * _FINE / 1.06, 1e6)
    size = QFontMetricsF(font(points, _FINE, bold)).boundingRect(room, WRAPPED, text).size()
    return size * (1.06 / _FINE) if text else QSizeF(0, 0)


class Wording(NamedTuple):
    title: str
    remark: str
    heading: str
    """Of the legend."""
    labels: Sequence[str]
    source: str


@dataclass(frozen=True)
class Sheet:
    words: Wording
    size: QSizeF
    points: float
    """The size of the legend's text."""
    title: QRectF
    title_points: float
    remark: QRectF
    maps: list[QRectF]
    dates: list[QRectF]
    date_points: float
    legend: list[QRectF]
    """A line for each class."""
    legend_columns: int
    heading: QRectF
    source: QRectF

    @property
    def swatch(self) -> QSizeF:
        return QSizeF(0.55 * self.points, 0.38 * self.points)


def _box(
    text: str, left: float, top: float, width: float, points: float, bold: bool = False
) -> QRectF:
    return QRectF(left, top, width, _measure(text, points, width, bold).height())


def _title(words: Wording, left: float, width: float, points: float) -> tuple[QRectF, QRectF]:
    above = _box(words.title, left, left, width, points, True)
    return above, _box(words.remark, left, above.bottom(), width, 0.7 * points)


def _legend_below(
    labels: Sequence[str], points: float, left: float, width: float
) -> tuple[list[QRectF], int]:
    """Lines from a top of 0, in as many columns as fit, and the number of those."""
    column = max(
        [20, *(_measure(text, points, 1000).width() + 0.75 * points + 4 for text in labels)]
    )
    count = max(min(int(width // column), len(labels), 4), 1)
    depth, pitch = -(-len(labels) // count), 0.6 * points
    lines = [
        QRectF(left + at // depth * width / count, at % depth * pitch, width / count, pitch)
        for at in range(len(labels))
    ]
    return lines, count


def _legend_beside(labels: Sequence[str], room: float) -> tuple[list[QRectF], float]:
    """Lines from a top and a left of 0, and the size of text at which they fit the height."""
    for points in range(11, 3, -1):
        sizes, lines, y = [_measure(text, points, 66) for text in labels], [], 0.0
        column = max([50, *(size.width() + 0.75 * points + 1 for size in sizes)])
        for size in sizes:
            lines.append(QRectF(0, y, column, max(size.height(), 0.38 * points)))
            y = lines[-1].bottom() + 0.13 * points
        if y <= room:
            break
    return lines, points


def slide(words: Wording, aspect: float) -> Sheet:
    """16 by 9. The legend is beside the map, or below a wide one. `aspect` is width over height."""
    labels = words.labels
    width, height, margin = 254, 142.875, 6
    wide = aspect > 1.8 and len(labels) <= 12
    inner = width - 2 * margin
    above, note = _title(words, margin, inner - 56 if wide else inner, 19)
    source = _box(words.source, margin, 0, inner, SOURCE_SIZE * 11)
    source.moveBottom(height - 2)
    top, bottom = note.bottom() + 3, source.top() - 1
    if wide:
        points, (lines, columns) = 10.0, _legend_below(labels, 10, margin, inner)
        bottom -= max([0, *(line.bottom() for line in lines)])
        lines = [line.translated(0, bottom) for line in lines]
        heading = _box(words.heading, margin, 0, inner, points, True)
        heading.moveBottom(bottom)
        map = QRectF(margin, top, inner, heading.top() - top - 1)
        date = QRectF(width - margin - 52, margin, 52, above.height())
    else:
        room = bottom - top - 16 - _measure(words.heading, 11, 50, True).height()
        columns, (lines, points) = 1, _legend_beside(labels, room)
        left = width - margin - max([50, *(line.width() for line in lines)])
        heading = _box(words.heading, left, top + 14, width - margin - left, points, True)
        lines = [line.translated(left, heading.bottom() + 2) for line in lines]
        map = QRectF(margin, top, left - 2 * margin, bottom - top)
        date = QRectF(left, top, width - margin - left, 13)
    return Sheet(
        words=words,
        size=QSizeF(width, height),
        points=points,
        title=above,
        title_points=19,
        remark=note,
        maps=[map],
        dates=[date],
        date_points=19,
        legend=lines,
        legend_columns=columns,
        heading=heading,
        source=source,
    )


def figure(words: Wording, panels: int, aspect: float, dated: bool) -> Sheet:
    """As wide as a journal's page, with the legend below. `aspect` is a map's width over height."""
    width, margin, gap, points = 170, 3, 2, 8.0
    inner = width - 2 * margin
    title, remark = _title(words, margin, inner, 11)
    # The fewest gaps in the last row, and a page somewhat wider than it is tall.
    columns = min(
        range(1, panels + 1),
        key=lambda c: abs(math.log(c * aspect / -(-panels // c) / 1.3)) + 0.4 * (-panels % c),
    )
    rows, wide = -(-panels // columns), (inner - gap * (columns - 1)) / columns
    above = 5 if dated else 0
    tall, top = min(wide / aspect, 190 / rows), remark.bottom() + gap
    corners = [
        (margin + at % columns * (wide + gap), top + at // columns * (tall + above + gap))
        for at in range(panels)
    ]
    top += rows * (tall + above + gap) + 1
    heading = _box(words.heading, margin, top, inner, points, True)
    lines, count = _legend_below(words.labels, points, margin, inner)
    lines = [line.translated(0, heading.bottom()) for line in lines]
    bottom = max(box.bottom() for box in (heading, *lines))
    source = _box(words.source, margin, bottom + 1, inner, SOURCE_SIZE * points)
    return Sheet(
        words=words,
        size=QSizeF(width, source.bottom() + margin),
        points=points,
        title=title,
        title_points=11,
        remark=remark,
        maps=[QRectF(x, y + above, wide, tall) for x, y in corners],
        dates=[QRectF(x, y, wide, above) for x, y in corners],
        date_points=9,
        legend=lines,
        legend_columns=count,
        heading=heading,
        source=source,
    )
