"""The map tool: click a unit to see its neighbours, and Shift-click another to link or unlink."""

from __future__ import annotations

from typing import Any

import numpy as np
from qgis.core import QgsGeometry, QgsPointXY, QgsProject, QgsVectorLayer
from qgis.gui import QgsMapMouseEvent, QgsMapTool
from qgis.PyQt.QtCore import Qt, QTimer
from qgis.PyQt.QtWidgets import QLabel

from ...algorithms.plumbing.translation import tr
from ...core.data.names import called
from ...core.data.periods import label
from ...core.errors import SpilloverError
from ...core.networks.editing import toggled
from ...core.networks.network import Network
from ...core.progress import silent
from ...core.words import counted, listing
from ...layers.crs import space_of
from ...layers.painting.networks import read_network_layer, timeline_of
from ...layers.reading.layer_source import LayerSource
from ...layers.writing.editing import rewrite_units
from ..dialogs.columns import is_network
from ..project.present import day_on
from .placecard import PlaceCard
from .sketch import ISLAND, LINK, Sketch
from .unitshapes import NO_SHAPES, find_unit_shapes

_REACH_PIXELS = 9
_HOW = tr("Shift-click another unit to add or remove a mutual link; Ctrl+Shift for one way.")


class LinkTool(QgsMapTool):
    def __init__(self, iface: Any) -> None:
        super().__init__(iface.mapCanvas())
        self._iface, self.sketch = iface, Sketch(iface.mapCanvas())
        self.setCursor(Qt.CursorShape.PointingHandCursor)
        self.picked: str | None = None
        self._layer_id = ""
        self._network: Network | None = None
        self._shapes = NO_SHAPES
        self.banner = QLabel(self.canvas(), wordWrap=True, margin=6)
        self.banner.setTextFormat(Qt.TextFormat.PlainText)
        # A dark theme's labels are pale on nothing, which would be the map.
        self.banner.setStyleSheet(
            "QLabel { color: #1a1a1a; background: white; border: 1px solid gray; }"
        )
        self.banner.setAttribute(Qt.WidgetAttribute.WA_TransparentForMouseEvents)
        self.card, self._clicked_low = PlaceCard(self.canvas()), False
        for widget in (self.banner, self.card):
            self.destroyed.connect(widget.deleteLater)
        self._later = QTimer(self, singleShot=True, interval=0, timeout=self._refresh)
        self.canvas().temporalRangeChanged.connect(self._later.start)
        self.canvas().layersChanged.connect(self._forget)

    def activate(self) -> None:
        super().activate()
        self._refresh()

    def deactivate(self) -> None:
        self.picked = None
        self.sketch.clear()
        self.card.hide()
        self._say("")
        super().deactivate()

    def canvasReleaseEvent(self, event: QgsMapMouseEvent) -> None:
        try:
            self._clicked(event)
        except SpilloverError as error:
            self._say(str(error))

    def _clicked(self, event: QgsMapMouseEvent) -> None:
        self._clicked_low = event.pos().y() > self.canvas().height() / 2
        layer, network = self._load()
        period, modifiers = self._period(network), event.modifiers()
        unit = self._unit_at(event.mapPoint(), network, network.presence.at(period))
        picked = self._picked_unit(network, period)
        linking = modifiers & Qt.KeyboardModifier.ShiftModifier
        if not linking or picked is None:
            self.picked = None if unit is None else network.ids[unit]
            self._refresh()
        elif unit is not None and unit != picked:
            mutual = not modifiers & Qt.KeyboardModifier.ControlModifier
            edited, added = toggled(network, picked, unit, period, mutual)
            done = (
                f"{'Linked' if added else 'Unlinked'} {network.ids[picked]} and {network.ids[unit]}"
            )
            rewrite_units(layer, edited, [picked, unit], done)
            self._network = edited
            self._iface.setActiveLayer(layer)
            self._later.stop()
            self._refresh(f"{done}. Save the layer's edits to keep this. ")

    def _forget(self) -> None:
        self._network = None
        self._later.start()

    def _load(self) -> tuple[QgsVectorLayer, Network]:
        """The active layer if it is a network, else the topmost one, shown or hidden."""
        nodes = QgsProject.instance().layerTreeRoot().findLayers()
        layers = [self._iface.activeLayer(), *self.canvas().layers(), *(n.layer() for n in nodes)]
        networks = [x for x in layers if isinstance(x, QgsVectorLayer) and is_network(x)]
        layer = next((x for x in networks if x.isSpatial()), None)
        if layer is None:
            raise SpilloverError(
                tr("No network here has lines. Build one with a map as its units.")
                if networks
                else tr("The project has no network layer. Build one under Networks.")
            )
        if layer.id() != self._layer_id:
            self._layer_id, self._network = layer.id(), None
            for signal in (layer.layerModified, layer.afterRollBack, layer.subsetStringChanged):
                signal.connect(self._forget)
        if self._network is None:
            source = LayerSource(layer, QgsProject.instance().transformContext())
            network = read_network_layer(source, [], silent, with_places=True)
            if network.places is None:
                raise SpilloverError(f"'{layer.name()}' has no lines, so its units have no places.")
            self._shapes = find_unit_shapes(network, network.places, self.canvas().layers())
            self._network = network
        return layer, self._network

    def _period(self, network: Network) -> int:
        timeline = timeline_of(network)
        return timeline.period_on(day_on(self.canvas())) if timeline else 0

    def _picked_unit(self, network: Network, period: int) -> int | None:
        members = network.presence.at(period)
        return next((int(unit) for unit in members[network.ids[members] == self.picked]), None)

    def _unit_at(self, click: QgsPointXY, network: Network, members: np.ndarray) -> int | None:
        """A dot under the pointer, or else the polygon that was clicked."""
        if network.places is None or not len(members):
            return None
        settings = self.canvas().mapSettings()
        on_map = space_of(settings.destinationCrs(), settings.transformContext())
        points = on_map.receive(network.places.points[members], network.places.space)
        pixels = (
            np.nan_to_num(np.hypot(*(points - [click.x(), click.y()]).T), nan=np.inf)
            / settings.mapUnitsPerPixel()
        )
        polygons = self._shapes.layer
        if polygons is not None and pixels.min() > _REACH_PIXELS / 2:
            inside = self._shapes.unit_at(self.toLayerCoordinates(polygons, click), members)
            if inside is not None:
                return inside
        near = pixels.min() <= _REACH_PIXELS * (1 if polygons else 4)
        return int(members[pixels.argmin()]) if near else None

    def _refresh(self, news: str = "") -> None:
        self.sketch.clear()
        self.card.hide()
        if self.canvas().mapTool() is not self:
            return
        try:
            _, network = self._load()
        except SpilloverError as error:
            self._say(str(error))
            return
        period = self._period(network)
        unit = self._picked_unit(network, period)
        when = f" in {label(period, network.step)}" if network.step else ""
        if unit is None:
            self._say(f"Click a unit to see its neighbours on '{network.name}'{when}.")
            return
        links = network.links.at(period)
        near = links.target[links.source == unit]
        self._highlight(network, unit, near)
        own, *others = called(network.ids[[unit, *near]], self._shapes.names)
        names = f": {listing(others, 12)}" if others else ""
        has, risk = counted(len(near), "neighbour"), self.card.present(network.ids[unit])
        self._say(f"{news}{own} has {has}{when}{names}.{risk}\n{_HOW}")

    def _highlight(self, network: Network, unit: int, near: np.ndarray) -> None:
        polygons = self._shapes.layer
        for units, colour in ((near, LINK), ([unit], ISLAND)):
            shapes = self._shapes.shapes(units)
            if shapes and polygons is not None:
                self.sketch.add(QgsGeometry.collectGeometry(shapes), polygons.crs(), colour, 2)
        if network.places:
            self.sketch.lines(np.full(len(near), unit), near, network.places, ISLAND, 2)
            self.sketch.rings(near, network.places, LINK, 9)
            self.sketch.rings([unit], network.places, ISLAND, 12)

    def _say(self, message: str) -> None:
        """On the canvas, clear of the click, because the message bar shows only one line."""
        self.banner.setText(message)
        self.banner.setVisible(bool(message))
        width = min(self.canvas().width() - 16, self.banner.fontMetrics().averageCharWidth() * 95)
        height = self.banner.heightForWidth(width)
        top = 8 if self._clicked_low else self.canvas().height() - height - 8
        self.banner.setGeometry(8, top, width, height)
        self.card.move(8, top + height + 4 if self._clicked_low else top - self.card.height() - 4)
