"""A sheet drawn as an image or a PDF, on any thread."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from qgis.core import (
    QgsExpressionContext,
    QgsExpressionContextUtils,
    QgsFillSymbol,
    QgsLabelingEngineSettings,
    QgsLegendSymbolItem,
    QgsMapRendererCustomPainterJob,
    QgsMapSettings,
    QgsRenderContext,
)
from qgis.PyQt.QtCore import QBuffer, QMarginsF, QPoint, QRect, QRectF, Qt
from qgis.PyQt.QtGui import (
    QColor,
    QImage,
    QImageWriter,
    QPageSize,
    QPainter,
    QPdfWriter,
    QPen,
    QTextOption,
)

from ...core.errors import SpilloverError
from ...core.progress import Progress, in_turn
from ..painting.current import show_period
from ..painting.timeline import CAPTIONED
from .framing import View
from .sheet import LABEL_INDENT, Sheet, font
from .subject import Subject

INK, SOFT_INK, RULE = "#1a1a1a", "#555555", "#c4c4c4"
RULE_WIDTH = 0.15
_LZW = 1


@dataclass(frozen=True)
class Drawing:
    subject: Subject
    sheet: Sheet
    dpi: int
    span: Sequence[int] = ()
    """The periods of the whole animation, if the sheet is one of its frames."""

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
                self._panel(painter, box, period, vector)
                self._text(painter, date, subject.name_of(period), sheet.date_points, True)
            self._words(painter)
            self._bar(painter)
            self._track(painter, periods[0])
        finally:
            painter.end()

    def _words(self, painter: QPainter) -> None:
        sheet, words = self.sheet, self.sheet.words
        self._text(painter, sheet.title, words.title, sheet.title_points, True)
        self._text(painter, sheet.caution, words.caution, sheet.points, colour=SOFT_INK)
        self._text(painter, sheet.heading, words.heading, sheet.points, True)
        self._text(painter, sheet.source, words.source, sheet.small_points, colour=SOFT_INK)
        for item, line in zip(self.subject.legend_items(), sheet.legend.lines):
            self._swatch(painter, item, line)
            beside = line.adjusted(LABEL_INDENT * sheet.points, 0, 0, 0)
            self._text(painter, beside, item.label(), sheet.points)

    def _text(
        self,
        painter: QPainter,
        box: QRectF,
        text: str,
        points: float,
        bold: bool = False,
        colour: str = INK,
    ) -> None:
        painter.setFont(font(points, self.dpi / 25.4, bold))
        painter.setPen(QColor(colour))
        painter.drawText(
            QRectF(self._pixels(box)), text, QTextOption(Qt.AlignmentFlag.AlignVCenter)
        )

    def _bar(self, painter: QPainter) -> None:
        framing, box = self.subject.framing, self.sheet.bar
        if framing.bar:
            mm = framing.bar_length(self.sheet.maps[-1].width())
            line = QRectF(box.left(), box.center().y() - 0.2, mm, 0.4)
            painter.fillRect(self._pixels(line), QColor(SOFT_INK))
            after = box.adjusted(mm + 1, 0, 2, 0)
            self._text(painter, after, framing.bar.words, self.sheet.small_points, colour=SOFT_INK)

    def _track(self, painter: QPainter, period: int) -> None:
        if len(self.span) > 1:
            whole, done = self.sheet.track, QRectF(self.sheet.track)
            done.setWidth(whole.width() * (period - self.span[0] + 1) / len(self.span))
            painter.fillRect(self._pixels(whole), QColor(RULE))
            painter.fillRect(self._pixels(done), QColor(INK))

    def _swatch(self, painter: QPainter, item: QgsLegendSymbolItem, line: QRectF) -> None:
        box = QRectF(line.topLeft(), self.sheet.swatch)
        box.translate(0, (line.height() - box.height()) / 2)
        painter.save()
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        painter.translate(self._pixels(box).topLeft())
        context = QgsRenderContext.fromQPainter(painter)
        context.setScaleFactor(self.dpi / 25.4)
        symbol, size = item.symbol(), self._pixels(box).size()
        symbol.drawPreviewIcon(painter, size, context)
        if isinstance(symbol, QgsFillSymbol):
            # A pale fill without a border of its own would not be seen.
            self._outline(painter, QRect(QPoint(), size))
        painter.restore()

    def _panel(self, painter: QPainter, box: QRectF, period: int, vector: bool) -> None:
        framing = self.subject.framing
        if self.subject.timeline:
            show_period(self.subject.drawn.main, period)
        self._view(painter, framing.main, self._pixels(box), period, vector)
        for inset in framing.insets:
            place = self._pixels(inset.within(box))
            painter.fillRect(place, QColor("white"))
            self._view(painter, inset, place, period, vector)
            self._outline(painter, place)

    def _outline(self, painter: QPainter, box: QRect) -> None:
        painter.setPen(QPen(QColor(RULE), RULE_WIDTH * self.dpi / 25.4))
        painter.setBrush(Qt.BrushStyle.NoBrush)
        painter.drawRect(box)

    def _view(self, painter: QPainter, view: View, box: QRect, period: int, vector: bool) -> None:
        if box.isEmpty():
            return
        settings = self._settings(view, box, period)
        settings.setFlag(QgsMapSettings.Flag.ForceVectorOutput, vector)
        painter.save()
        painter.setClipRect(box)
        painter.translate(box.topLeft())
        job = QgsMapRendererCustomPainterJob(settings, painter)
        job.renderSynchronously()
        painter.restore()
        if job.errors():
            raise SpilloverError(f"A layer could not be drawn: {job.errors()[0].message}", "layer")

    def _settings(self, view: View, box: QRect, period: int) -> QgsMapSettings:
        subject, settings = self.subject, QgsMapSettings()
        settings.setLayers(subject.drawn.layers)
        settings.setDestinationCrs(view.crs)
        settings.setTransformContext(subject.context)
        settings.setOutputSize(box.size())
        settings.setOutputDpi(self.dpi * self.sheet.symbol_scale)
        settings.setExtent(view.extent)
        settings.setFlag(QgsMapSettings.Flag.DrawSelection, False)
        is_main = view is subject.framing.main
        settings.setFlag(
            QgsMapSettings.Flag.DrawLabeling, is_main and self.sheet.has_room_for_names
        )
        labelling = QgsLabelingEngineSettings()
        labelling.setFlag(QgsLabelingEngineSettings.Flag.UsePartialCandidates, False)
        settings.setLabelingEngineSettings(labelling)
        if subject.timeline:
            settings.setIsTemporal(True)
            settings.setTemporalRange(subject.timeline.range(period))
        scope = QgsExpressionContextUtils.mapSettingsScope(settings)
        scope.setVariable(CAPTIONED, True, True)
        context = QgsExpressionContext()
        context.appendScope(scope)
        settings.setExpressionContext(context)
        return settings


def save_image(image: QImage, path: Path) -> None:
    """Through memory, because Qt does not notice every failure to write a file."""
    path.write_bytes(encoded(image, path.suffix))


def encoded(image: QImage, ending: str) -> bytes:
    buffer = QBuffer()
    writer = QImageWriter(buffer, ending[1:].lower().encode())
    if ending.lower() in (".tif", ".tiff"):
        writer.setCompression(_LZW)
    if not writer.write(image):
        raise SpilloverError(f"This QGIS cannot write {ending} files. Use .png or .pdf.", "figure")
    return bytes(buffer.data())
