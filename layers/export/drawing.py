"""A sheet drawn as an image or a PDF, on any thread."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from qgis.core import (
    QgsExpressionContext,
    QgsExpressionContextUtils,
    QgsLegendSymbolItem,
    QgsMapRendererCustomPainterJob,
    QgsMapSettings,
    QgsRenderContext,
)
from qgis.PyQt.QtCore import QBuffer, QMarginsF, QRect, QRectF, Qt
from qgis.PyQt.QtGui import QColor, QImage, QPageSize, QPainter, QPdfWriter, QTextOption

from ...core.errors import SpilloverError
from ...core.progress import Progress, in_turn
from ..painting.current import show_period
from ..painting.timeline import CAPTIONED
from .sheet import SOURCE_SIZE, Sheet, font
from .subject import Subject

WARNING_COLOUR, SOURCE_COLOUR = "#b2182b", "#555555"


@dataclass(frozen=True)
class Drawing:
    subject: Subject
    sheet: Sheet
    dpi: int

    def image(self, periods: Sequence[int], progress: Progress) -> QImage:
        image = QImage((self.sheet.size * (self.dpi / 25.4)).toSize(), QImage.Format.Format_RGB32)
        if image.isNull():
            raise MemoryError
        image.setDotsPerMeterX(round(self.dpi / 0.0254))
        image.setDotsPerMeterY(round(self.dpi / 0.0254))
        image.fill(QColor("white"))
        self._paint(QPainter(image), periods, False, progress)
        return image

    def save(self, path: Path, periods: Sequence[int], progress: Progress) -> None:
        """Raises OSError if it cannot be written."""
        if path.suffix.lower() != ".pdf":
            return save_image(self.image(periods, progress), path)
        writer = QPdfWriter(str(path))
        writer.setPageSize(
            QPageSize(
                self.sheet.size, QPageSize.Unit.Millimeter, "", QPageSize.SizeMatchPolicy.ExactMatch
            )
        )
        writer.setPageMargins(QMarginsF())
        writer.setResolution(self.dpi)
        writer.setTitle(self.sheet.words.title)
        self._paint(QPainter(writer), periods, True, progress)
        del writer
        if b"%%EOF" not in path.read_bytes()[-20:]:
            raise OSError("it could not be read back whole")
        return None

    def _pixels(self, box: QRectF) -> QRect:
        scale = self.dpi / 25.4
        return QRectF(box.topLeft() * scale, box.size() * scale).toRect()

    def _paint(
        self, painter: QPainter, periods: Sequence[int], vector: bool, progress: Progress
    ) -> None:
        sheet, subject = self.sheet, self.subject
        try:
            for (period, box, date), share in in_turn(
                list(zip(periods, sheet.maps, sheet.dates)), progress
            ):
                share(0, "Drawing")
                self._map(painter, self._pixels(box), period, vector)
                self._text(painter, date, subject.name_of(period), sheet.date_points, True)
            words, small = sheet.words, SOURCE_SIZE * sheet.points
            self._text(painter, sheet.title, words.title, sheet.title_points, True)
            self._text(
                painter, sheet.remark, words.remark, 0.7 * sheet.title_points, colour=WARNING_COLOUR
            )
            self._text(painter, sheet.heading, words.heading, sheet.points, True)
            self._text(painter, sheet.source, words.source, small, colour=SOURCE_COLOUR)
            self._bar(painter, sheet.maps[-1], small)
            for item, line in zip(subject.legend_items(), sheet.legend):
                self._swatch(painter, item, line)
                self._text(
                    painter, line.adjusted(0.75 * sheet.points, 0, 0, 0), item.label(), sheet.points
                )
        finally:
            painter.end()

    def _text(
        self,
        painter: QPainter,
        box: QRectF,
        text: str,
        points: float,
        bold: bool = False,
        colour: str = "#1a1a1a",
    ) -> None:
        painter.setFont(font(points, self.dpi / 25.4, bold))
        painter.setPen(QColor(colour))
        painter.drawText(
            QRectF(self._pixels(box)), text, QTextOption(Qt.AlignmentFlag.AlignVCenter)
        )

    def _bar(self, painter: QPainter, map: QRectF, points: float) -> None:
        bar, extent = self.subject.bar, self.subject.extent
        if bar:
            mm = bar.length * min(map.width() / extent.width(), map.height() / extent.height())
            line = QRectF(map.left(), map.bottom() - 0.5, mm, 0.5)
            painter.fillRect(self._pixels(line), QColor("#1a1a1a"))
            above = QRectF(line.left(), line.top() - 0.5 * points, 40, 0.5 * points)
            self._text(painter, above, f"{bar.km:,g} km", points)

    def _swatch(self, painter: QPainter, item: QgsLegendSymbolItem, line: QRectF) -> None:
        box = QRectF(line.topLeft(), self.sheet.swatch)
        box.translate(0, (line.height() - box.height()) / 2)
        painter.save()
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        painter.translate(self._pixels(box).topLeft())
        context = QgsRenderContext.fromQPainter(painter)
        context.setScaleFactor(self.dpi / 25.4)
        item.symbol().drawPreviewIcon(painter, self._pixels(box).size(), context)
        painter.restore()

    def _map(self, painter: QPainter, box: QRect, period: int, vector: bool) -> None:
        subject, settings = self.subject, QgsMapSettings()
        settings.setLayers(subject.layers)
        settings.setDestinationCrs(subject.crs)
        settings.setTransformContext(subject.context)
        settings.setOutputSize(box.size())
        settings.setOutputDpi(self.dpi)
        settings.setExtent(subject.extent)
        settings.setFlag(QgsMapSettings.Flag.ForceVectorOutput, vector)
        if subject.timeline:
            show_period(subject.main, period)
            settings.setIsTemporal(True)
            settings.setTemporalRange(subject.timeline.range(period))
        scope = QgsExpressionContextUtils.mapSettingsScope(settings)
        scope.setVariable(CAPTIONED, True, True)
        context = QgsExpressionContext()
        context.appendScope(scope)
        settings.setExpressionContext(context)
        painter.save()
        painter.setClipRect(box)
        painter.translate(box.topLeft())
        job = QgsMapRendererCustomPainterJob(settings, painter)
        job.renderSynchronously()
        painter.restore()
        if job.errors():
            raise SpilloverError(f"A layer could not be drawn: {job.errors()[0].message}", "layer")


def save_image(image: QImage, path: Path) -> None:
    """Through memory, because Qt does not notice every failure to write a file."""
    path.write_bytes(encoded(image, path.suffix))


def encoded(image: QImage, ending: str) -> bytes:
    buffer = QBuffer()
    if not image.save(buffer, ending[1:]):
        raise SpilloverError(f"This QGIS cannot write {ending} files. Use .png or .pdf.", "figure")
    return bytes(buffer.data())
