"""Filling a page's list of ids by clicking units on the map."""

from __future__ import annotations

from contextlib import closing, suppress
from html import escape

from qgis.core import (
    Qgis,
    QgsCoordinateReferenceSystem,
    QgsFeature,
    QgsFeatureRequest,
    QgsGeometry,
    QgsPointXY,
    QgsRectangle,
    QgsVectorLayer,
)
from qgis.gui import QgsMapMouseEvent, QgsMapToolEmitPoint, QgsMessageBarItem
from qgis.PyQt.QtCore import QObject, QPoint, Qt, pyqtSignal
from qgis.PyQt.QtGui import QColor, QKeyEvent
from qgis.PyQt.QtWidgets import QComboBox, QPushButton, QToolButton

from ...algorithms.plumbing.base import icon
from ...algorithms.plumbing.translation import tr
from ...core.data.columns import as_text
from ...core.data.ids import parse_ids
from ...core.data.names import name_fields, names_by_id, told_apart
from ...core.data.panel import read_panel
from ...core.errors import SpilloverError
from ...core.words import listing
from ...layers.reading.layer_source import plain
from ...layers.reading.sources import source_of
from ..dialogs.page import Page
from ..widgets import narrowable
from .sketch import Sketch

_REACH_PIXELS = 6
_MOST_LISTED, _MOST_IN_NOTICE = 20_000, 4


def _names_on(layer: QgsVectorLayer | None, field: str, chosen: str | None) -> dict[str, str]:
    """From the `chosen` field if the layer has it, and else from the one that tells units apart."""
    if layer is None or field not in layer.fields().names() or layer.featureCount() > _MOST_LISTED:
        return {}
    chosen = chosen if chosen in layer.fields().names() else None
    fields = [chosen] if chosen else name_fields(layer.fields().names())
    with closing(source_of(layer, layer.transformContext())) as source, suppress(SpilloverError):
        table = source.read(list(dict.fromkeys([field, *fields])), []).table
        panel = read_panel(table, field, None, "auto", [])
        return told_apart(names_by_id(table, panel.row, panel.unit, panel.ids, chosen))
    return {}


class _PickingTool(QgsMapToolEmitPoint):
    finished = pyqtSignal()

    def keyPressEvent(self, event: QKeyEvent) -> None:
        if event.key() in (Qt.Key.Key_Escape, Qt.Key.Key_Return, Qt.Key.Key_Enter):
            self.finished.emit()

    def canvasReleaseEvent(self, event: QgsMapMouseEvent) -> None:
        """Not on the press: its release would then take the next tool back to this one."""
        if event.button() == Qt.MouseButton.RightButton:
            self.finished.emit()


class UnitPicker(QObject):
    """Adds a button beside the page's `CHANGED`. A click adds a unit, and another takes it out.

    Meanwhile the dialog makes way for the map, and a line in the message bar stands in for it.
    """

    def __init__(self, page: Page) -> None:
        super().__init__(page)
        self._page, self._canvas = page, page.iface.mapCanvas()
        self.sketch, self.tool = Sketch(self._canvas), _PickingTool(self._canvas)
        self._shapes: dict[str, tuple[QgsGeometry, QgsCoordinateReferenceSystem]] = {}
        self.button = QToolButton(icon=icon("pick"), text=tr("Pick on the map"))
        self.button.setToolTip(
            tr("Click units on the map. Those that are selected are taken at once.")
        )
        self.button.setToolButtonStyle(Qt.ToolButtonStyle.ToolButtonTextBesideIcon)
        self.button.clicked.connect(self.start)
        self._notice: QgsMessageBarItem | None = None
        """There is one while units are being picked."""
        self._place = QPoint()
        self.tool.canvasClicked.connect(self._clicked)
        self.tool.finished.connect(self.stop)
        self._canvas.mapToolSet.connect(self._tool_changed)
        page.iface.messageBar().widgetRemoved.connect(self._notice_removed)
        self.destroyed.connect(self.tool.deleteLater)
        page.rows["CHANGED"].control.changed.connect(self.draw)
        self.by_name, self._listed = narrowable(QComboBox()), dict[str, str]()
        self.by_name.activated.connect(self._named)
        page.rows["CHANGED"].add_below(self.by_name, self.button)
        self._names_of: object = None
        page.changed.connect(self._offer_names)

    def _map(self) -> tuple[QgsVectorLayer | None, str]:
        """The layer with the shapes, and its id field."""
        page = self._page
        if "UNITS" in page.irrelevant():
            return page.columns("DATA").layer, page["ID"]
        return page.columns("UNITS").layer, page["UNITS_ID"] or page["ID"]

    def _offer_names(self) -> None:
        """The list adds or takes out a unit, as a click does. Closed, it names those picked."""
        layer, field = self._map()
        chosen = self._page["NAME_FIELD"]
        if self._names_of != (key := (layer and layer.id(), field, chosen)):
            self._names_of, self._listed = key, _names_on(layer, field, chosen)
            self.by_name.clear()
            self.by_name.addItem("")
            for id, name in sorted(self._listed.items(), key=lambda pair: pair[1].casefold()):
                self.by_name.addItem(name, id)
        picked = listing(self._listed.get(id, id) for id in parse_ids(self._page["CHANGED"]))
        self.by_name.setItemText(0, picked or tr("By name"))
        self.by_name.setToolTip(picked)
        self.by_name.setEnabled(bool(self._listed))
        if self._notice:
            self._notice.setText(self._instruction())

    def _instruction(self) -> str:
        names = (self._listed.get(id, id) for id in parse_ids(self._page["CHANGED"]))
        picked = listing(names, _MOST_IN_NOTICE)
        return escape(tr("Picked: {}").format(picked) if picked else tr("Click places on the map."))

    def _named(self, at: int) -> None:
        self.by_name.setCurrentIndex(0)
        if at:
            self._switch(self.by_name.itemData(at))

    def start(self) -> None:
        layer, field = self._map()
        if layer is None or field not in layer.fields().names():
            self._page.show_problem(
                SpilloverError(tr("To pick units, choose the map and its id field."), "units")
            )
            return
        self._canvas.setMapTool(self.tool)
        self._make_way()
        for feature in layer.getSelectedFeatures():
            self._toggle(feature, layer, field, keep=True)

    def _make_way(self) -> None:
        bar, dialog = self._page.iface.messageBar(), self._page.window()
        self._notice = notice = bar.createMessage(tr("What if"), self._instruction())
        self.done = QPushButton(tr("Done"), clicked=self.stop)
        notice.layout().addWidget(self.done)
        bar.pushWidget(notice, Qgis.MessageLevel.Info, 0)
        self._place = dialog.pos()
        dialog.hide()
        self._canvas.activateWindow()
        self._canvas.setFocus()

    def stop(self) -> None:
        """End the picking, if any, and bring the dialog back to where it was."""
        notice, self._notice = self._notice, None
        if notice is None:
            return
        self._page.iface.messageBar().popWidget(notice)
        self._come_back()

    def _come_back(self) -> None:
        if self._canvas.mapTool() is self.tool:
            self._page.iface.actionPan().trigger()
        dialog = self._page.window()
        dialog.move(self._place)
        dialog.show()
        dialog.activateWindow()

    def _notice_removed(self, item: QObject) -> None:
        if item is self._notice:
            self._notice = None
            self._come_back()

    def _tool_changed(self) -> None:
        if self._canvas.mapTool() is not self.tool:
            self.stop()

    def _clicked(self, point: QgsPointXY, button: Qt.MouseButton) -> None:
        if button == Qt.MouseButton.LeftButton:
            self.pick(point)

    def pick(self, point: QgsPointXY) -> None:
        layer, field = self._map()
        if layer is None or field not in layer.fields().names():
            return
        reach = _REACH_PIXELS * self._canvas.mapUnitsPerPixel()
        area = self.tool.toLayerCoordinates(layer, QgsRectangle(point, point).buffered(reach))
        spot = QgsGeometry.fromPointXY(self.tool.toLayerCoordinates(layer, point))
        request = QgsFeatureRequest(area).setFlags(QgsFeatureRequest.Flag.ExactIntersect)
        start, period = self._page["VALID_FROM"], self._page["PERIOD"] or "9999"

        def rank(feature: QgsFeature) -> tuple[float, bool, str]:
            """The nearest; and where borders change, the one that held the place in the period."""
            began = as_text(plain(feature[start]) or "") if start in layer.fields().names() else ""
            return -feature.geometry().distance(spot), began[: len(period)] <= period, began

        feature = max(layer.getFeatures(request), key=rank, default=None)
        if feature is not None:
            self._toggle(feature, layer, field)

    def _toggle(
        self, feature: QgsFeature, layer: QgsVectorLayer, field: str, keep: bool = False
    ) -> None:
        id = as_text(plain(feature[field]))
        self._shapes[id] = feature.geometry(), layer.crs()
        self._switch(id, keep)

    def _switch(self, id: str, keep: bool = False) -> None:
        before = parse_ids(self._page["CHANGED"])
        ids = [other for other in before if other != id]
        if keep or id not in before:
            ids.append(id)
        # Without a semicolon, an id that holds a comma would be read as two.
        ending = ";" if len(ids) == 1 and "," in ids[0] else ""
        self._page.fill({"CHANGED": "; ".join(ids) + ending})

    def draw(self) -> None:
        """Mark the picked units, while the page is on show or waits for the picking to end."""
        self.sketch.clear()
        for id in parse_ids(self._page["CHANGED"]):
            if id in self._shapes and (self._notice or self._page.isVisible()):
                self.sketch.add(*self._shapes[id], QColor(25, 25, 25), 3)
