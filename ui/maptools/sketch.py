"""Temporary shapes on the canvas, such as a network before it is built."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from qgis.core import QgsCoordinateReferenceSystem, QgsGeometry, QgsPointXY, QgsWkbTypes
from qgis.gui import QgsRubberBand
from qgis.PyQt.QtGui import QColor

from ...core.arrays import unordered_keys
from ...core.networks.network import Network, Places
from ...core.progress import silent
from ...layers.crs import crs_of
from ...layers.painting.networks import link_lines, one_multiline
from ...layers.writing.layer_data import geometry_of

LINK, ISLAND = QColor(0, 114, 178), QColor(213, 94, 0)
_MOST_LINKS_DRAWN = 30_000


class Sketch:
    def __init__(self, canvas: Any) -> None:
        self._canvas = canvas
        self.bands: list[QgsRubberBand] = []

    def clear(self) -> None:
        while self.bands:
            self._canvas.scene().removeItem(self.bands.pop())

    def add(
        self, geometry: QgsGeometry, crs: QgsCoordinateReferenceSystem, colour: QColor, width: int
    ) -> QgsRubberBand:
        band = QgsRubberBand(self._canvas, geometry.type())
        band.setStrokeColor(colour)
        band.setFillColor(QColor(colour.red(), colour.green(), colour.blue(), 90))
        band.setWidth(width)
        band.addGeometry(geometry, crs)
        self.bands.append(band)
        return band

    def lines(
        self, source: np.ndarray, target: np.ndarray, places: Places, colour: QColor, width: int
    ) -> None:
        geometry = geometry_of(one_multiline(link_lines(source, target, places, silent)))
        if geometry.type() == QgsWkbTypes.GeometryType.LineGeometry and not geometry.isEmpty():
            band = self.add(geometry, crs_of(places.space), colour, width)
            # A pale casing shows on any map, but is slow to draw for many links.
            if len(source) < 3000:
                band.setSecondaryStrokeColor(QColor(255, 255, 255, 130))

    def rings(
        self, units: Sequence[int] | np.ndarray, places: Places, colour: QColor, size: int
    ) -> None:
        points = [QgsPointXY(x, y) for x, y in places.points[units] if np.isfinite(x + y)]
        if points:
            band = self.add(QgsGeometry.fromMultiPointXY(points), crs_of(places.space), colour, 2)
            band.setIcon(QgsRubberBand.IconType.ICON_CIRCLE)
            band.setIconSize(size)

    def network(self, network: Network, period: int) -> bool:
        """Draw one period. Returns False if there were too many links to draw."""
        self.clear()
        if network.places is None:
            return True
        links, size = network.links.at(period), len(network.ids)
        pairs = np.unique(unordered_keys(links.source, links.target, size))
        source, target = np.divmod(pairs, size)
        if len(source) <= _MOST_LINKS_DRAWN:
            colour = QColor(LINK)
            colour.setAlpha(230 if len(source) < 3000 else 110)
            self.lines(source, target, network.places, colour, 1)
        self.rings(network.islands().at(period)[:_MOST_LINKS_DRAWN], network.places, ISLAND, 9)
        return len(source) <= _MOST_LINKS_DRAWN
