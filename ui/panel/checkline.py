"""A check under the answer: its mark, its words, and a link to its remedy."""

from __future__ import annotations

from html import escape

from qgis.PyQt.QtCore import QEvent, QPointF, QRectF, Qt
from qgis.PyQt.QtGui import QColor, QPainter, QPainterPath, QPen, QPolygonF
from qgis.PyQt.QtWidgets import QLabel, QToolTip

from ...algorithms.plumbing.translation import tr
from ...core.report.opening import CheckRow
from ..widgets import is_dark, link

_OUTCOMES = {"passed": tr("Passed"), "failed": tr("Failed"), "unclear": tr("Unclear")}
_COLOURS = {
    "passed": ("#00795a", "#6fe0b4"),
    "failed": ("#c62828", "#ff9e94"),
    "unclear": ("#8a6100", "#ffd166"),
}
"""On a light theme, and on a dark one."""
_STROKES: dict[str, list[list[tuple[float, float]]]] = {
    "passed": [[(1.5, 5.5), (4, 8), (8.5, 2)]],
    "failed": [[(2, 2), (8, 8)], [(8, 2), (2, 8)]],
    "unclear": [[(5, 8.9), (5, 9)]],
}
"""In a square of 10 by 10. Marks are drawn, since not every font has a tick."""
_MARGIN = 7


def _mark(outcome: str) -> QPainterPath:
    path = QPainterPath()
    for stroke in _STROKES[outcome]:
        path.addPolygon(QPolygonF([QPointF(*point) for point in stroke]))
    if outcome == "unclear":
        hook = QRectF(2.7, 0.6, 4.6, 4.2)
        path.arcMoveTo(hook, 170)
        path.arcTo(hook, 170, -225)
        path.lineTo(5, 5.9)
    return path


class CheckLine(QLabel):
    """Its evidence shows on hover, on a click, and when the keyboard's focus reaches it."""

    def __init__(self, row: CheckRow, remedy: str) -> None:
        super().__init__(wordWrap=True, textFormat=Qt.TextFormat.RichText)
        self.row, outcome = row, _OUTCOMES[row.outcome]
        self.setText(escape(row.check) + (f"&nbsp; {link('remedy', remedy)}" if remedy else ""))
        flags = Qt.TextInteractionFlag
        self.setTextInteractionFlags(flags.LinksAccessibleByMouse | flags.LinksAccessibleByKeyboard)
        self.setFocusPolicy(Qt.FocusPolicy.StrongFocus)
        self.setToolTip(f"<p><b>{outcome}.</b> {escape(row.evidence)}</p>")
        self.setAccessibleName(f"{outcome}: {row.check}")
        self.setAccessibleDescription(row.evidence)
        self._leave_room()

    def _leave_room(self) -> None:
        self.setContentsMargins(_MARGIN + self.fontMetrics().height() + 2, 1, 0, 1)

    def changeEvent(self, event: QEvent) -> None:
        super().changeEvent(event)
        if event.type() == QEvent.Type.FontChange:
            self._leave_room()

    def paintEvent(self, event: QEvent) -> None:
        super().paintEvent(event)
        height, painter = self.fontMetrics().height(), QPainter(self)
        if self.hasFocus():
            painter.fillRect(self.rect(), QColor(128, 128, 128, 40))
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        painter.translate(_MARGIN, 1 + 0.1 * height)
        painter.scale(0.08 * height, 0.08 * height)
        pen = QPen(QColor(_COLOURS[self.row.outcome][is_dark()]), 1.7)
        pen.setCapStyle(Qt.PenCapStyle.RoundCap)
        pen.setJoinStyle(Qt.PenJoinStyle.RoundJoin)
        painter.strokePath(_mark(self.row.outcome), pen)
        painter.end()

    def focusInEvent(self, event: QEvent) -> None:
        super().focusInEvent(event)
        if event.reason() in (Qt.FocusReason.TabFocusReason, Qt.FocusReason.BacktabFocusReason):
            self._show_evidence()

    def mouseReleaseEvent(self, event: QEvent) -> None:
        self._show_evidence()
        super().mouseReleaseEvent(event)

    def _show_evidence(self) -> None:
        QToolTip.showText(self.mapToGlobal(self.contentsRect().center()), self.toolTip(), self)
