"""A sheet as a print layout, for the user to go on with in QGIS's designer. Main thread only."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

from qgis.core import (
    QgsExpressionContextUtils,
    QgsLayoutItem,
    QgsLayoutItemLabel,
    QgsLayoutItemLegend,
    QgsLayoutItemMap,
    QgsLayoutItemScaleBar,
    QgsLayoutSize,
    QgsLegendRenderer,
    QgsLegendStyle,
    QgsMapLayerLegendUtils,
    QgsPrintLayout,
    QgsProject,
    QgsTextFormat,
    QgsUnitTypes,
)
from qgis.PyQt.QtCore import QRectF, Qt
from qgis.PyQt.QtGui import QColor, QFont

from ..painting.styles import as_words
from ..painting.timeline import CAPTIONED
from ..writing.files import numbered
from .drawing import SOURCE_COLOUR, WARNING_COLOUR
from .sheet import SOURCE_SIZE, Sheet
from .subject import Subject, explained


def _font(points: float, bold: bool = False) -> QFont:
    font = QFont()
    font.setPointSizeF(points)
    font.setBold(bold)
    return font


def _place(layout: QgsPrintLayout, item: QgsLayoutItem, box: QRectF, name: str) -> None:
    item.setId(name)
    layout.addLayoutItem(item)
    item.attemptSetSceneRect(box)


def _label(
    layout: QgsPrintLayout, box: QRectF, text: str, font: QFont, colour: str = "#1a1a1a"
) -> None:
    if not text:
        return
    label = QgsLayoutItemLabel(layout)
    label.setText(as_words(text))
    label.setVAlign(Qt.AlignmentFlag.AlignVCenter)
    if hasattr(label, "setTextFormat"):
        look = QgsTextFormat.fromQFont(font)
        look.setColor(QColor(colour))
        label.setTextFormat(look)
    else:
        label.setFont(font)
        label.setFontColor(QColor(colour))
    _place(layout, label, box, text)


@dataclass(frozen=True)
class LayoutPlan:
    sheet: Sheet
    subject: Subject
    """Closed by the time of `add_to`, so its layers are known only by their ids."""
    main: str
    periods: Sequence[int]

    def add_to(self, project: QgsProject) -> str:
        """Returns its name, which no other layout has."""
        sheet, layout, manager = self.sheet, QgsPrintLayout(project), project.layoutManager()
        layout.initializeDefaults()
        words, subject = sheet.words, self.subject
        shown = list(filter(None, map(project.mapLayer, subject.ids)))
        layout.setName(next(n for n in numbered(words.title) if not manager.layoutByName(n)))
        QgsExpressionContextUtils.setLayoutVariable(layout, CAPTIONED, "yes")
        _label(layout, sheet.title, words.title, _font(sheet.title_points, True))
        _label(layout, sheet.remark, words.remark, _font(0.7 * sheet.title_points), WARNING_COLOUR)
        _label(layout, sheet.heading, words.heading, _font(sheet.points, True))
        for period, box, date in zip(self.periods, sheet.maps, sheet.dates):
            item, name = QgsLayoutItemMap(layout), subject.name_of(period)
            _place(layout, item, box, f"Map {name}".strip())
            item.setCrs(subject.crs)
            item.setLayers(shown)
            item.setKeepLayerSet(True)
            item.zoomToExtent(subject.extent)
            if subject.timeline:
                item.setIsTemporal(True)
                item.setTemporalRange(subject.timeline.range(period))
            _label(layout, date, name, _font(sheet.date_points, True))
        if subject.bar:
            self._scale_bar(layout, item, subject.bar.km)
        # QGIS fills a legend's columns in its own way, and may need more room.
        more = max(self._legend(layout, project) - sheet.source.top(), 0) if sheet.legend else 0
        small = _font(SOURCE_SIZE * sheet.points)
        _label(layout, sheet.source.translated(0, more), words.source, small, SOURCE_COLOUR)
        size = QgsLayoutSize(sheet.size.width(), sheet.size.height() + more)
        layout.pageCollection().page(0).setPageSize(size)
        manager.addLayout(layout)
        return layout.name()

    def _scale_bar(self, layout: QgsPrintLayout, map: QgsLayoutItemMap, km: float) -> None:
        bar, box = QgsLayoutItemScaleBar(layout), self.sheet.maps[-1]
        bar.setLinkedMap(map)
        bar.setStyle("Line Ticks Up")
        bar.setUnits(QgsUnitTypes.DistanceUnit.DistanceKilometers)
        bar.setUnitLabel("km")
        bar.setNumberOfSegments(1)
        bar.setNumberOfSegmentsLeft(0)
        bar.setUnitsPerSegment(km)
        bar.setHeight(1)
        bar.setLabelBarSpace(0.5)
        bar.setTextFormat(QgsTextFormat.fromQFont(_font(SOURCE_SIZE * self.sheet.points)))
        _place(layout, bar, QRectF(box.left(), box.bottom() - 6, 1, 6), "Scale bar")

    def _legend(self, layout: QgsPrintLayout, project: QgsProject) -> float:
        """Returns where it ends."""
        sheet, legend, styles = self.sheet, QgsLayoutItemLegend(layout), QgsLegendStyle.Style
        legend.setAutoUpdateModel(False)
        root = legend.model().rootGroup()
        root.clear()
        shown = list(filter(None, map(project.mapLayer, self.subject.ids)))
        for layer in explained(project.mapLayer(self.main), shown):
            node = root.addLayer(layer)
            QgsLegendRenderer.setNodeLegendStyle(node, styles.Hidden)
            node.setUseLayerName(False)
            node.setName(as_words(node.layer().name()))
            for at, item in enumerate(node.layer().renderer().legendSymbolItems()):
                if as_words(item.label()) != item.label():
                    QgsMapLayerLegendUtils.setLegendNodeUserLabel(node, at, as_words(item.label()))
            legend.model().refreshLayerLegend(node)
        style = legend.rstyle(styles.SymbolLabel)
        if hasattr(style, "setTextFormat"):
            style.setTextFormat(QgsTextFormat.fromQFont(_font(sheet.points)))
        else:
            style.setFont(_font(sheet.points))
        legend.setStyleMargin(styles.Symbol, QgsLegendStyle.Side.Top, 4.8 - sheet.swatch.height())
        legend.setSymbolWidth(sheet.swatch.width())
        legend.setSymbolHeight(sheet.swatch.height())
        legend.setBoxSpace(0)
        legend.setColumnSpace(5)
        legend.setSplitLayer(True)
        legend.setColumnCount(sheet.legend_columns)
        _place(layout, legend, sheet.legend[0].united(sheet.legend[-1]), "Legend")
        size = QgsLegendRenderer(legend.model(), legend.legendSettings()).minimumSize()
        return sheet.legend[0].top() + size.height() + 1
