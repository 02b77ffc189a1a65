"""Filling a page's list of ids by clicking units on the map."""

from __future__ import annotations

from contextlib import closing, suppress

from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsFeature,
    QgsFeatureRequest,
    QgsGeometry,
    QgsPointXY,
    QgsRectangle,
    QgsVectorLayer,
)
from qgis.gui import QgsMapToolEmitPoint
from qgis.PyQt.QtCore import QObject, Qt
from qgis.PyQt.QtGui import QColor
from qgis.PyQt.QtWidgets import QComboBox, QToolButton

from ...algorithms.plumbing.base import icon
from ...algorithms.plumbing.translation import tr
from ...core.data.columns import as_text
from ...core.data.ids import parse_ids
from ...core.data.names import NAME_FIELDS
from ...core.data.panel import read_panel
from ...core.errors import SpilloverError
from ...core.words import listing
from ...layers.reading.layer_source import plain
from ...layers.reading.sources import source_of
from ..dialogs.page import Page
from ..widgets import narrowable
from .sketch import Sketch

_REACH_PIXELS = 6
_MOST_LISTED = 20_000


def _names_on(layer: QgsVectorLayer | None, field: str) -> dict[str, str]:
    if layer is None or field not in layer.fields().names() or layer.featureCount() > _MOST_LISTED:
        return {}
    fields = [name for name in layer.fields().names() if name.lower() in NAME_FIELDS]
    with closing(source_of(layer, layer.transformContext())) as source, suppress(SpilloverError):
        table = source.read([field, *fields], []).table
        return dict(read_panel(table, field, None, "auto", []).names)
    return {}


class UnitPicker(QObject):
    """Adds a button beside the page's `CHANGED`. A click adds a unit, and another takes it out."""

    def __init__(self, page: Page) -> None:
        super().__init__(page)
        self._page, self._canvas = page, page.iface.mapCanvas()
        self.sketch, self.tool = Sketch(self._canvas), QgsMapToolEmitPoint(self._canvas)
        self._shapes: dict[str, tuple[QgsGeometry, QgsCoordinateReferenceSystem]] = {}
        self.button = QToolButton(icon=icon("pick"), text=tr("Pick on the map"), checkable=True)
        self.button.setToolTip(
            tr("Click units on the map. Those that are selected are taken at once.")
        )
        self.button.setToolButtonStyle(Qt.ToolButtonStyle.ToolButtonTextBesideIcon)
        self.button.clicked.connect(lambda on: self.start() if on else self.stop())
        self.tool.setButton(self.button)
        self.tool.canvasClicked.connect(self.pick)
        self.destroyed.connect(self.tool.deleteLater)
        page.rows["CHANGED"].control.changed.connect(self._draw)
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
        if self._names_of != (key := (layer and layer.id(), field)):
            self._names_of, self._listed = key, _names_on(layer, field)
            self.by_name.clear()
            self.by_name.addItem("")
            for id, name in sorted(self._listed.items(), key=lambda pair: pair[1].casefold()):
                self.by_name.addItem(name, id)
        picked = listing(self._listed.get(id, id) for id in parse_ids(self._page["CHANGED"]))
        self.by_name.setItemText(0, picked or tr("By name"))
        self.by_name.setToolTip(picked)
        self.by_name.setEnabled(bool(self._listed))

    def _named(self, at: int) -> None:
        self.by_name.setCurrentIndex(0)
        if at:
            self._switch(self.by_name.itemData(at))

    def start(self) -> None:
        layer, field = self._map()
        if layer is None or field not in layer.fields().names():
            self.button.setChecked(False)
            self._page.show_problem(
                SpilloverError(tr("To pick units, choose the map and its id field."), "units")
            )
            return
        self._canvas.setMapTool(self.tool)
        for feature in layer.getSelectedFeatures():
            self._toggle(feature, layer, field, keep=True)

    def stop(self) -> None:
        if self._canvas.mapTool() is self.tool:
            self._page.iface.actionPan().trigger()
        self.sketch.clear()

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

    def _draw(self) -> None:
        self.sketch.clear()
        for id in parse_ids(self._page["CHANGED"]):
            if id in self._shapes and self._page.isVisible():
                self.sketch.add(*self._shapes[id], QColor(25, 25, 25), 3)
