"""What measuring units needs from QGIS: the areas of shapes, and rasters."""

from __future__ import annotations

from typing import Any

import numpy as np
from qgis.core import QgsCoordinateTransformContext, QgsDistanceArea, QgsRasterLayer

from ..core.errors import SpilloverError
from ..core.geometry.space import Space
from ..core.prepare.zonal.grid import RasterGrid, Window
from ..core.progress import Progress
from .crs import crs_of, space_of
from .reading.raster_source import UnreadableError, cells_of, clear_ranges
from .writing.layer_data import geometry_of


def areas(
    shapes: np.ndarray, space: Space, context: QgsCoordinateTransformContext, progress: Progress
) -> np.ndarray:
    """The area of each shape, or WKB, in square km on the WGS 84 ellipsoid."""
    ruler, found = QgsDistanceArea(), np.zeros(len(shapes))
    ruler.setSourceCrs(crs_of(space), context)
    ruler.setEllipsoid("WGS84")
    for at, shape in enumerate(shapes):
        if at % 20 == 0:
            progress(at / len(shapes), "Measuring areas")
        geometry = geometry_of(shape if isinstance(shape, bytes) else shape.wkb)
        found[at] = abs(ruler.measureArea(geometry)) / 1e6
    return found


class Raster:
    """A snapshot of a raster layer, which a worker can read."""

    def __init__(
        self, layer: QgsRasterLayer, name: str, context: QgsCoordinateTransformContext
    ) -> None:
        space, provider = space_of(layer.crs(), context), layer.dataProvider()
        if not space.known:
            raise SpilloverError(
                f"The raster '{name}' has no CRS. Set it in the layer's properties.", "rasters"
            )
        try:
            cells = cells_of(provider)
        except UnreadableError as error:
            raise SpilloverError(f"'{name}' cannot be measured: {error}.", "rasters") from error
        self.name, self.bands = name, cells.bands
        self.grid = RasterGrid(cells.columns, cells.rows, cells.affine, space, cells.block_columns)
        self._no_data = [provider.userNoDataValues(band + 1) for band in range(self.bands)]
        self._cells: Any = cells

    def close(self) -> None:
        self._cells = None

    def read(self, band: int, window: Window) -> np.ndarray:
        """The cells' values, with NaN for no data."""
        try:
            values = self._cells.read(band, window)
        except UnreadableError as error:
            raise SpilloverError(
                f"Part of '{self.name}' cannot be read. Its file may be cut short or damaged, or a "
                f"file that it refers to may be gone. The reader says: {str(error).rstrip('.')}.",
                "rasters",
            ) from error
        clear_ranges(values, self._no_data[band - 1])
        return values
