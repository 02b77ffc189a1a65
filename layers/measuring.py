"""Areas and raster statistics of shapes, by QGIS's own tools."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress

import numpy as np
from qgis.analysis import QgsZonalStatistics
from qgis.core import (
    Qgis,
    QgsCoordinateReferenceSystem,
    QgsCoordinateTransform,
    QgsCoordinateTransformContext,
    QgsCsException,
    QgsDistanceArea,
    QgsFeature,
    QgsGeometry,
    QgsRasterLayer,
    QgsVectorLayer,
)

from ..core.errors import SpilloverError
from ..core.geometry.space import Space
from ..core.progress import Progress
from .crs import crs_of
from .reading.layer_source import plain

_BLOCK = 200


def _geometries(shapes: np.ndarray) -> Iterator[QgsGeometry]:
    for shape in shapes:
        geometry = QgsGeometry()
        geometry.fromWkb(shape.wkb)
        yield geometry


def areas(shapes: np.ndarray, space: Space, context: QgsCoordinateTransformContext) -> np.ndarray:
    """In square km, on the WGS 84 ellipsoid."""
    ruler = QgsDistanceArea()
    ruler.setSourceCrs(crs_of(space), context)
    ruler.setEllipsoid("WGS84")
    return np.array([abs(ruler.measureArea(geometry)) for geometry in _geometries(shapes)]) / 1e6


class Raster:
    """A snapshot of a raster layer, which a worker can read."""

    def __init__(
        self, layer: QgsRasterLayer, name: str, context: QgsCoordinateTransformContext
    ) -> None:
        if not layer.crs().isValid():
            raise SpilloverError(
                f"The raster '{name}' has no CRS. Set it in the layer's properties.", "rasters"
            )
        self.name, self.bands, self._crs = name, layer.bandCount(), layer.crs()
        self._cell = layer.rasterUnitsPerPixelX(), layer.rasterUnitsPerPixelY()
        self._provider, self._context = layer.dataProvider().clone(), context

    def close(self) -> None:
        self._provider = None

    def statistic(
        self, shapes: np.ndarray, space: Space, statistic: str, band: int, progress: Progress
    ) -> np.ndarray:
        """Of the cells whose centres lie in each shape; NaN where none has a value."""
        # QGIS 3.36 moved the enum.
        kinds = getattr(Qgis, "ZonalStatistic", None) or QgsZonalStatistics.Statistic
        wanted, found = kinds.Count | getattr(kinds, statistic.capitalize()), []
        moving = QgsCoordinateTransform(crs_of(space), self._crs, self._context)
        # The shapes are moved here, since the tool would go by the CRS of the zones' provider.
        unmoved = QgsCoordinateReferenceSystem()
        for at in range(0, len(shapes), _BLOCK):
            progress(at / len(shapes), f"Measuring {self.name}")
            zones = QgsVectorLayer("MultiPolygon", "zones", "memory")
            features = []
            for geometry in _geometries(shapes[at : at + _BLOCK]):
                geometry.convertToMultiType()
                features.append(QgsFeature())
                with suppress(QgsCsException):
                    geometry.transform(moving)
                    features[-1].setGeometry(geometry)
            zones.dataProvider().addFeatures(features)
            tool = QgsZonalStatistics(zones, self._provider, unmoved, *self._cell, "", band, wanted)
            failed = tool.calculateStatistics(None)
            if int(getattr(failed, "value", failed)):
                raise SpilloverError(f"QGIS cannot read band {band} of '{self.name}'.", "rasters")
            cells = ([plain(f["count"]), plain(f[statistic])] for f in zones.getFeatures())
            found += [value if count and value is not None else np.nan for count, value in cells]
        return np.array(found, float)
