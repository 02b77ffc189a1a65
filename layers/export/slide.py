"""A frame of an animation, 16 by 9: the words stand beside the map, or around a wide one."""

from __future__ import annotations

from collections.abc import Sequence

from qgis.PyQt.QtCore import QPointF, QRectF, QSizeF

from .framing import Framing
from .sheet import SOURCE_SIZE, Sheet, Wording, legend_in, longest, measure, text_box

_WIDTH, _HEIGHT, _MARGIN, _GAP = 254, 142.875, 6, 4
_NARROWEST, _WIDEST = 68, 96
"""Of the column of words."""
_TITLE, _DATE = 1.5, 1.7
"""Their sizes, to the legend's."""


def slide(words: Wording, dates: Sequence[str], framing: Framing) -> Sheet:
    """The arrangement with the larger map, in the largest text that fits."""
    date = longest(dates)
    for points in range(11, 3, -1):
        beside = _beside(words, date, framing, points)
        if beside.legend.bottom <= beside.bar.top():
            break
    around = _around(words, date, framing, 10)
    return max(beside, around, key=lambda sheet: sheet.maps[0].width())


def _fitted(room: QRectF, aspect: float) -> QRectF:
    width = max(min(room.width(), room.height() * aspect), 0)
    box = QRectF(0, 0, width, width / aspect)
    box.moveCenter(room.center())
    return box


def _beside(words: Wording, date: str, framing: Framing, points: float) -> Sheet:
    spare = _WIDTH - 2 * _MARGIN - _GAP - (_HEIGHT - 2 * _GAP) * framing.aspect
    width = min(max(spare, _NARROWEST), _WIDEST)
    room = QRectF(0, _GAP, 0, _HEIGHT - 2 * _GAP)
    room.setRight(_WIDTH - _GAP)
    room.setLeft(_MARGIN + width + _GAP)
    map = _fitted(room, framing.aspect)
    title = text_box(words.title, _MARGIN, _MARGIN, width, _TITLE * points, True)
    caution = text_box(words.caution, _MARGIN, title.bottom(), width, points)
    when = text_box(date, _MARGIN, caution.bottom() + 0.5 * points, width, _DATE * points, True)
    track = QRectF(_MARGIN, when.bottom() + 0.5, min(width, _NARROWEST), 0.8)
    heading = text_box(words.heading, _MARGIN, track.bottom() + 0.5 * points, width, points, True)
    source = text_box(words.source, _MARGIN, 0, width, SOURCE_SIZE * points)
    source.moveBottom(_HEIGHT - _GAP)
    bar = QRectF(QPointF(_MARGIN, 0), framing.bar_size(map.width(), SOURCE_SIZE * points))
    bar.moveBottom(source.top() - 2)
    return Sheet(
        words=words,
        size=QSizeF(_WIDTH, _HEIGHT),
        points=points,
        title=title,
        title_points=_TITLE * points,
        caution=caution,
        maps=[map],
        dates=[when],
        date_points=_DATE * points,
        heading=heading,
        legend=legend_in(words.labels, points, _MARGIN, heading.bottom() + 1, width, 1),
        source=source,
        bar=bar,
        track=track,
    )


def _around(words: Wording, date: str, framing: Framing, points: float) -> Sheet:
    inner, top = _WIDTH - 2 * _MARGIN, _GAP
    wide = min(max(measure(date, _DATE * points, bold=True).width() + 1, 40), inner / 2)
    when = text_box(date, _WIDTH - _MARGIN - wide, top, wide, _DATE * points, True)
    track = QRectF(when.left(), when.bottom() + 0.5, wide, 0.8)
    title = text_box(words.title, _MARGIN, top, inner - wide - _GAP, _DATE * points, True)
    caution = text_box(words.caution, _MARGIN, title.bottom(), title.width(), points)
    bar_room = framing.bar_size(inner, SOURCE_SIZE * points)
    source = text_box(words.source, _MARGIN, 0, inner - bar_room.width(), SOURCE_SIZE * points)
    source.moveBottom(_HEIGHT - 3)
    legend_top = source.top() - 1 - legend_in(words.labels, points, 0, 0, inner).bottom
    heading = text_box(words.heading, _MARGIN, 0, inner, points, True)
    heading.moveBottom(legend_top)
    top = max(caution.bottom(), track.bottom()) + 1
    map = _fitted(QRectF(_MARGIN, top, inner, heading.top() - top), framing.aspect)
    bar = QRectF(QPointF(), framing.bar_size(map.width(), SOURCE_SIZE * points))
    bar.moveBottomRight(QPointF(_WIDTH - _MARGIN, source.bottom()))
    return Sheet(
        words=words,
        size=QSizeF(_WIDTH, _HEIGHT),
        points=points,
        title=title,
        title_points=_DATE * points,
        caution=caution,
        maps=[map],
        dates=[when],
        date_points=_DATE * points,
        heading=heading,
        legend=legend_in(words.labels, points, _MARGIN, legend_top, inner),
        source=source,
        bar=bar,
        track=track,
    )
