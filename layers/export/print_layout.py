"""A sheet as a print layout, for the user to go on with in QGIS's designer. Main thread only."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

from qgis.core import (
    Qgis,
    QgsExpressionContextUtils,
    QgsLayerTreeLayer,
    QgsLayoutItem,
    QgsLayoutItemLabel,
    QgsLayoutItemLegend,
    QgsLayoutItemMap,
    QgsLayoutItemScaleBar,
    QgsLayoutMeasurement,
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
from .drawing import INK, RULE, RULE_WIDTH, SOFT_INK
from .framing import View
from .sheet import Sheet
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


def _label(layout: QgsPrintLayout, box: QRectF, text: str, font: QFont, colour: str = INK) -> None:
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


def _stop_following(legend: QgsLayoutItemLegend) -> None:
    """Give the legend a tree of its own. Until then, changing its tree changes the project's."""
    # QGIS 4 has sync modes in place of auto-update.
    if hasattr(legend, "setSyncMode"):
        legend.setSyncMode(Qgis.LegendSyncMode.Manual)
    else:
        legend.setAutoUpdateModel(False)


@dataclass(frozen=True)
class LayoutPlan:
    sheet: Sheet
    subject: Subject
    """Closed by the time of `add_to`, so its layers are known only by their ids."""
    main: str
    periods: Sequence[int]
    styles: dict[str, str]
    """By id, those that the layers need in place of their own."""

    def add_to(self, project: QgsProject) -> str:
        """Returns its name, which no other layout has."""
        sheet, layout, manager = self.sheet, QgsPrintLayout(project), project.layoutManager()
        layout.initializeDefaults()
        words, subject, framing = sheet.words, self.subject, self.subject.framing
        layout.setName(next(n for n in numbered(words.title) if not manager.layoutByName(n)))
        QgsExpressionContextUtils.setLayoutVariable(layout, CAPTIONED, "yes")
        _label(layout, sheet.title, words.title, _font(sheet.title_points, True))
        _label(layout, sheet.caution, words.caution, _font(sheet.points), SOFT_INK)
        _label(layout, sheet.heading, words.heading, _font(sheet.points, True))
        for period, box, date in zip(self.periods, sheet.maps, sheet.dates):
            item = self._map(layout, framing.main, box, period, "Map")
            for at, view in enumerate(framing.insets):
                inset = self._map(layout, view, box, period, view.name or f"Inset {at + 1}")
                inset.setFrameEnabled(True)
                inset.setFrameStrokeColor(QColor(RULE))
                inset.setFrameStrokeWidth(QgsLayoutMeasurement(RULE_WIDTH))
            _label(layout, date, subject.name_of(period), _font(sheet.date_points, True))
        if framing.bar:
            self._scale_bar(layout, item, framing.bar.km)
        # QGIS fills a legend's columns in its own way, and may need more room.
        more = max(self._legend(layout, project) - sheet.source.top(), 0) if words.labels else 0
        small = _font(sheet.small_points)
        _label(layout, sheet.source.translated(0, more), words.source, small, SOFT_INK)
        size = QgsLayoutSize(sheet.size.width(), sheet.size.height() + more)
        layout.pageCollection().page(0).setPageSize(size)
        manager.addLayout(layout)
        return layout.name()

    def _map(
        self, layout: QgsPrintLayout, view: View, frame: QRectF, period: int, name: str
    ) -> QgsLayoutItemMap:
        item, subject = QgsLayoutItemMap(layout), self.subject
        _place(layout, item, view.within(frame), f"{name} {subject.name_of(period)}".strip())
        item.setCrs(view.crs)
        item.setLayers(list(filter(None, map(layout.project().mapLayer, subject.ids))))
        item.setKeepLayerSet(True)
        if self.styles:
            item.setKeepLayerStyles(True)
            item.setLayerStyleOverrides(self.styles)
        item.zoomToExtent(view.extent)
        if view is not subject.framing.main or not self.sheet.has_room_for_names:
            # A margin that leaves labels no room, which the user can narrow again.
            box = view.within(frame)
            item.setLabelMargin(QgsLayoutMeasurement(0.49 * min(box.width(), box.height())))
        if subject.timeline:
            item.setIsTemporal(True)
            item.setTemporalRange(subject.timeline.range(period))
        return item

    def _scale_bar(self, layout: QgsPrintLayout, map: QgsLayoutItemMap, km: float) -> None:
        bar, box = QgsLayoutItemScaleBar(layout), self.sheet.bar
        bar.setLinkedMap(map)
        bar.setStyle("Line Ticks Up")
        bar.setUnits(QgsUnitTypes.DistanceUnit.DistanceKilometers)
        bar.setUnitLabel("km")
        bar.setNumberOfSegments(1)
        bar.setNumberOfSegmentsLeft(0)
        bar.setUnitsPerSegment(km)
        bar.setHeight(1)
        bar.setLabelBarSpace(0.5)
        bar.setBoxContentSpace(0)
        bar.setTextFormat(QgsTextFormat.fromQFont(_font(self.sheet.small_points)))
        _place(layout, bar, box.translated(0, -1), "Scale bar")

    def _choose_entries(self, node: QgsLayerTreeLayer) -> None:
        """The same as in a figure, and in the same order."""
        items = node.layer().renderer().legendSymbolItems()
        places = {(item.ruleKey(), item.label()): at for at, item in enumerate(items)}
        order = []
        for item in self.subject.entries(node.layer()):
            order.append(places[item.ruleKey(), item.label()])
            if as_words(item.label()) != item.label():
                QgsMapLayerLegendUtils.setLegendNodeUserLabel(
                    node, order[-1], as_words(item.label())
                )
        QgsMapLayerLegendUtils.setLegendNodeOrder(node, order)

    def _legend(self, layout: QgsPrintLayout, project: QgsProject) -> float:
        """Returns where it ends."""
        sheet, legend, styles = self.sheet, QgsLayoutItemLegend(layout), QgsLegendStyle.Style
        _stop_following(legend)
        root = legend.model().rootGroup()
        root.clear()
        shown = list(filter(None, map(project.mapLayer, self.subject.ids)))
        for layer in explained(project.mapLayer(self.main), shown):
            node = root.addLayer(layer)
            QgsLegendRenderer.setNodeLegendStyle(node, styles.Hidden)
            node.setUseLayerName(False)
            node.setName(as_words(node.layer().name()))
            self._choose_entries(node)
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
        legend.setColumnSpace(3)
        legend.setSplitLayer(True)
        legend.setColumnCount(sheet.legend.columns)
        lines = sheet.legend.lines
        _place(layout, legend, lines[0].united(lines[-1]), "Legend")
        size = QgsLegendRenderer(legend.model(), legend.legendSettings()).minimumSize()
        return lines[0].top() + size.height() + 1
