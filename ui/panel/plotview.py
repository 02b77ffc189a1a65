"""A result's plots, to look at, copy and save, and to point at places and periods in."""

from __future__ import annotations

from qgis.PyQt.QtCore import QEvent, QObject, QPoint, QRect, Qt, QTimer, pyqtSignal
from qgis.PyQt.QtGui import QPixmap
from qgis.PyQt.QtWidgets import QApplication, QLabel, QRubberBand, QScrollArea

from ...algorithms.plumbing.translation import tr
from ...core.report.plots import picture, render
from ...core.report.result import Plot, Result
from .exhibits import Exhibits

_DOTS_PER_INCH = 96


class PlotView(Exhibits):
    FORMATS = {"png": "PNG", "svg": "SVG", "pdf": "PDF"}
    brushed = pyqtSignal(list)
    """With the ids of the points in a rectangle."""
    dated = pyqtSignal(str)
    """With the period that was clicked."""

    def __init__(self) -> None:
        self.picture = QLabel(alignment=Qt.AlignmentFlag.AlignTop)
        self._area = QScrollArea(widgetResizable=True)
        self._area.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self._area.setWidget(self.picture)
        super().__init__(self._area)
        self._redraw = QTimer(self, singleShot=True, interval=80, timeout=self._draw)
        self._band, self._corner = QRubberBand(QRubberBand.Shape.Rectangle, self.picture), QPoint()
        self._linked: Plot | None = None
        self.picture.installEventFilter(self)

    def titles(self, result: Result) -> list[str]:
        self._result, self._linked = result, None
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
            inches, image = max(width, 300) / _DOTS_PER_INCH, QPixmap()
            self._drawn = picture(self._result, plot, "png", inches, _DOTS_PER_INCH * ratio)
            image.loadFromData(self._drawn.content)
            image.setDevicePixelRatio(ratio)
            self.picture.setPixmap(image)
            self._size, hint = image.size() / ratio, self._hint(plot)
            self._linked = plot if hint else None
            self.picture.setToolTip(hint)
            self.picture.setCursor(
                Qt.CursorShape.CrossCursor if hint else Qt.CursorShape.ArrowCursor
            )

    def _hint(self, plot: Plot) -> str:
        if plot.kind == "scatter" and "id" in self._result.tables[plot.table]:
            return tr("Drag over points to select their units on the map")
        timed = plot.kind == "lines" and plot.x == "period" and not plot.panels
        return tr("Click to show that period on the map") if timed else ""

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        kind, kinds = event.type(), QEvent.Type
        if self._linked and kind == kinds.MouseButtonPress:
            self._corner = event.pos()
        elif self._linked and kind == kinds.MouseMove:
            self._band.setGeometry(QRect(self._corner, event.pos()).normalized())
            self._band.setVisible(self._linked.kind == "scatter")
        elif self._linked and kind == kinds.MouseButtonRelease:
            self._band.hide()
            self._point_at(self._linked, self._corner, event.pos())
        return False

    def _point_at(self, plot: Plot, *corners: QPoint) -> None:
        table, size = self._result.tables[plot.table], self._size
        shares = ((one.x() / size.width(), 1 - one.y() / size.height()) for one in corners)
        x, y = zip(*map(self._drawn.to_data, shares))
        if plot.kind == "scatter":
            inside = table[plot.x].between(*sorted(x)) & table[plot.y[0]].between(*sorted(y))
            self.brushed.emit(list(table["id"][inside]))
        else:
            self.dated.emit(str(table["period"].iloc[min(max(round(x[1]), 0), len(table) - 1)]))

    def copy(self, at: int) -> None:
        image = QPixmap()
        image.loadFromData(self.content(at, "png"))
        QApplication.clipboard().setPixmap(image)

    def content(self, at: int, kind: str) -> bytes:
        return render(self._result, self._result.plots[at], kind, dpi=300)
