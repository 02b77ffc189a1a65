"""A result's plots, to look at, copy and save."""

from __future__ import annotations

from qgis.PyQt.QtCore import QEvent, Qt, QTimer
from qgis.PyQt.QtGui import QPixmap
from qgis.PyQt.QtWidgets import QApplication, QLabel, QScrollArea

from ...core.report.plots import render
from ...core.report.result import Result
from .exhibits import Exhibits

_DOTS_PER_INCH = 96


class PlotView(Exhibits):
    FORMATS = {"png": "PNG", "svg": "SVG", "pdf": "PDF"}

    def __init__(self) -> None:
        self.picture = QLabel(alignment=Qt.AlignmentFlag.AlignTop)
        self._area = QScrollArea(widgetResizable=True)
        self._area.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self._area.setWidget(self.picture)
        super().__init__(self._area)
        self._redraw = QTimer(self, singleShot=True, interval=80, timeout=self._draw)

    def titles(self, result: Result) -> list[str]:
        self._result = result
        self.picture.clear()
        return [plot.title for plot in result.plots]

    def exhibit(self, at: int) -> None:
        self._redraw.start()

    def resizeEvent(self, event: QEvent) -> None:
        super().resizeEvent(event)
        self._redraw.start()

    def showEvent(self, event: QEvent) -> None:
        super().showEvent(event)
        self._redraw.start()

    def _draw(self) -> None:
        if self.isVisible() and self.chooser.count():
            width = self._area.width() - self._area.verticalScrollBar().sizeHint().width() - 4
            plot, ratio = self._result.plots[self.chooser.currentIndex()], self.devicePixelRatioF()
            inches, picture = max(width, 300) / _DOTS_PER_INCH, QPixmap()
            picture.loadFromData(render(self._result, plot, "png", inches, _DOTS_PER_INCH * ratio))
            picture.setDevicePixelRatio(ratio)
            self.picture.setPixmap(picture)

    def copy(self, at: int) -> None:
        picture = QPixmap()
        picture.loadFromData(self.content(at, "png"))
        QApplication.clipboard().setPixmap(picture)

    def content(self, at: int, kind: str) -> bytes:
        return render(self._result, self._result.plots[at], kind, dpi=300)
