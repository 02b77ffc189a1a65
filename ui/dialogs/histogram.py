"""How many neighbours the units of a network have."""

from __future__ import annotations

import numpy as np
from qgis.PyQt.QtCore import QEvent, QRectF, Qt
from qgis.PyQt.QtGui import QPainter
from qgis.PyQt.QtWidgets import QLabel

from ...algorithms.plumbing.translation import tr
from ..maptools.sketch import ISLAND, LINK

_MOST_BARS = 40


class DegreeHistogram(QLabel):
    """Painted directly, to keep up with a spin box. Only as a label has it the theme's ink."""

    def __init__(self) -> None:
        super().__init__()
        self.degrees = np.zeros(0, np.int64)
        self.setFixedHeight(self.fontMetrics().height() * 5)

    def present(self, degrees: np.ndarray) -> None:
        self.degrees = degrees
        self.setVisible(len(degrees) > 0)
        self.update()

    def paintEvent(self, event: QEvent) -> None:
        if not len(self.degrees):
            return
        # Islands always have a bar to themselves.
        per_bar = max(-(-int(self.degrees.max()) // _MOST_BARS), 1)
        counts = np.bincount(-(-self.degrees // per_bar), minlength=8)
        line, painter = self.fontMetrics().height(), QPainter(self)
        width, floor = (self.width() - line) / len(counts), self.height() - line
        every = int(self.fontMetrics().horizontalAdvance(f"{len(counts) * per_bar}  ") // width) + 1
        for at, count in enumerate(counts):
            height = max((floor - line - 2) * count / counts.max(), 1 if count else 0)
            painter.fillRect(
                QRectF(at * width + 1, floor - height, width - 2, height), LINK if at else ISLAND
            )
            if not at % every:
                box = QRectF((at - 1) * width, floor, 3 * width, line)
                painter.drawText(box, Qt.AlignmentFlag.AlignCenter, str(at * per_bar))
        top = QRectF(0, 0, self.width(), line)
        painter.drawText(top, Qt.AlignmentFlag.AlignLeft, tr("Units by number of neighbours"))
        painter.drawText(
            top, Qt.AlignmentFlag.AlignRight, tr("Without any: {:,}").format(counts[0])
        )
