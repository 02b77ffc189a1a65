"""A figure for a paper: maps in a grid, with the title above and the legend below."""

from __future__ import annotations

from collections.abc import Sequence

from qgis.PyQt.QtCore import QPointF, QRectF, QSizeF

from .framing import Framing
from .sheet import SOURCE_SIZE, Sheet, Wording, legend_in, longest, measure, text_box

_PAGE, _COLUMN = 170, 85
"""The widths of a journal's page and of one of its two columns."""
_TALLEST = 195
"""Of the grid, which leaves a page room for the words and a caption."""
_MARGIN, _GAP, _DATE_HEIGHT = 3, 2, 4
_POINTS, _TITLE_POINTS = 8.0, 11.0


def _grid(panels: int, aspect: float, above: float) -> tuple[int, float]:
    """The number of columns that makes the maps largest, and a map's width.

    Width that stays unused and cells that stay empty count against a grid.
    """
    found = []
    for columns in range(1, panels + 1):
        rows, cell = -(-panels // columns), (_PAGE - 2 * _MARGIN + _GAP) / columns - _GAP
        width = min(cell, ((_TALLEST + _GAP) / rows - _GAP - above) * aspect)
        merit = width * min(width / cell / 0.85, 1) * (panels / rows / columns) ** 0.5
        found.append((merit, columns, width))
    return max(found)[1:]


def figure(words: Wording, dates: Sequence[str], framing: Framing) -> Sheet:
    """With a map for each date. It is as wide as a journal's page, unless its maps are too tall."""
    columns, wide = _grid(len(dates), framing.aspect, _DATE_HEIGHT if any(dates) else 0)
    needed = columns * (wide + _GAP) - _GAP + 2 * _MARGIN
    width = _PAGE if needed > 0.8 * _PAGE else max(needed, _COLUMN)
    inner, tall = width - 2 * _MARGIN, wide / framing.aspect
    title = text_box(words.title, _MARGIN, _MARGIN, inner, _TITLE_POINTS, True)
    caution = text_box(words.caution, _MARGIN, title.bottom(), inner, _POINTS)

    cell, date = (inner + _GAP) / columns - _GAP, longest(dates)
    date_points = next((p for p in (9, 8, 7) if measure(date, p, bold=True).width() <= cell), 6)
    above = measure(date, date_points, cell, True).height()
    pitch, top = above + tall + _GAP, caution.bottom() + _GAP
    cells = [
        QRectF(_MARGIN + at % columns * (cell + _GAP), top + at // columns * pitch, cell, above)
        for at in range(len(dates))
    ]
    maps = [QRectF(box.center().x() - wide / 2, box.bottom(), wide, tall) for box in cells]

    top = maps[-1].bottom() + _GAP
    bar = QRectF(QPointF(0, top), framing.bar_size(wide, SOURCE_SIZE * _POINTS))
    bar.moveRight(width - _MARGIN)
    heading = text_box(words.heading, _MARGIN, top, inner - bar.width(), _POINTS, True)
    legend = legend_in(words.labels, _POINTS, _MARGIN, max(heading.bottom(), bar.bottom()), inner)
    source = text_box(words.source, _MARGIN, legend.bottom + 1, inner, SOURCE_SIZE * _POINTS)
    return Sheet(
        words=words,
        size=QSizeF(width, source.bottom() + _MARGIN),
        points=_POINTS,
        title=title,
        title_points=_TITLE_POINTS,
        caution=caution,
        maps=maps,
        dates=cells,
        date_points=date_points,
        heading=heading,
        legend=legend,
        source=source,
        bar=bar,
    )
