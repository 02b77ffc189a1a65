"""Where the title, the maps and the legend go on a page, in mm."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

from qgis.PyQt.QtCore import QRectF, QSizeF, Qt
from qgis.PyQt.QtGui import QFont, QFontMetricsF

MM_PER_POINT = 25.4 / 72
WRAPPED = Qt.TextFlag.TextWordWrap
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


@dataclass(frozen=True)
class Sheet:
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

    @property
    def swatch(self) -> QSizeF:
        return QSizeF(0.55 * self.points, 0.38 * self.points)


def _heading(
    title: str, remark: str, left: float, width: float, points: float
) -> tuple[QRectF, QRectF]:
    above = QRectF(left, left, width, _measure(title, points, width, True).height())
    return above, QRectF(
        left, above.bottom(), width, _measure(remark, 0.7 * points, width).height()
    )


def slide(title: str, remark: str, labels: Sequence[str]) -> Sheet:
    """16 by 9, with the date and the legend beside the map."""
    width, height, margin, points = 254, 142.875, 6, 11.0
    heading = _heading(title, remark, margin, width - 2 * margin, 19)
    top, indent = heading[1].bottom() + 3, 0.75 * points
    while (
        sum(
            max(_measure(text, points, 56).height(), 0.38 * points) + 0.13 * points
            for text in labels
        )
        > height - top - 22
        and points > 4
    ):
        points -= 0.5
    sizes = [_measure(text, points, 56) for text in labels]
    column = max([50, *(size.width() + indent + 1 for size in sizes)])
    left, lines, y = width - margin - column, [], top + 16
    for size in sizes:
        lines.append(QRectF(left, y, column, max(size.height(), 0.38 * points)))
        y = lines[-1].bottom() + 0.13 * points
    map = QRectF(margin, top, left - 2 * margin, height - top - margin)
    return Sheet(
        QSizeF(width, height),
        points,
        heading[0],
        19,
        heading[1],
        [map],
        [QRectF(left, top, column, 13)],
        22,
        lines,
        1,
    )


def figure(
    title: str, remark: str, labels: Sequence[str], panels: int, aspect: float, dated: bool
) -> Sheet:
    """As wide as a journal's page, with the legend below. `aspect` is a map's width over height."""
    width, margin, gap, points = 170, 3, 2, 8.0
    inner, heading = width - 2 * margin, _heading(title, remark, margin, width - 2 * margin, 11)
    # The fewest gaps in the last row, and a page somewhat wider than it is tall.
    columns = min(
        range(1, panels + 1),
        key=lambda c: abs(math.log(c * aspect / -(-panels // c) / 1.3)) + 0.4 * (-panels % c),
    )
    rows, wide, above = -(-panels // columns), (inner - gap * (columns - 1)) / columns, 5 * dated
    tall, top = min(wide / aspect, 190 / rows), heading[1].bottom() + gap
    corners = [
        (margin + at % columns * (wide + gap), top + at // columns * (tall + above + gap))
        for at in range(panels)
    ]
    top += rows * (tall + above + gap) + 1
    column = max(
        [20, *(_measure(text, points, inner - 10).width() + 0.75 * points + 4 for text in labels)]
    )
    count = max(min(int(inner // column), len(labels), 4), 1)
    depth = -(-len(labels) // count)
    lines = [
        QRectF(margin + at // depth * inner / count, top + at % depth * 4.8, inner / count, 4)
        for at in range(len(labels))
    ]
    return Sheet(
        QSizeF(width, top + depth * 4.8 + margin),
        points,
        heading[0],
        11,
        heading[1],
        [QRectF(x, y + above, wide, tall) for x, y in corners],
        [QRectF(x, y, wide, above) for x, y in corners],
        9,
        lines,
        count,
    )
