"""Statistics of a world raster within units: the files, the call of `core`, and exactextract's."""

from __future__ import annotations

from typing import Any

import geopandas
import numpy as np
import shapely
from peers import Timing
from studies import WORLD_MAP
from timing import timed

from spillover.core.geometry.outlines import Outlines
from spillover.core.geometry.space import LONLAT
from spillover.core.prepare.zonal.grid import RasterGrid, Window
from spillover.core.prepare.zonal.statistics import Measurement
from spillover.core.prepare.zonal.zones import lay_over
from spillover.core.progress import silent

FILE = "people.tif"


def _write(shapes: np.ndarray, scale: int) -> str:
    """Ten times the usual size is about that of a global grid of 1 km."""
    import rasterio

    geopandas.GeoDataFrame({"id": range(len(shapes))}, geometry=shapes, crs=4326).to_file(
        "units.gpkg"
    )
    rows = round(6830 * scale**0.5)
    cell, rng = 180 / rows, np.random.default_rng(0)
    layout = {"width": 2 * rows, "height": rows, "count": 1, "dtype": "float32", "tiled": True}
    place = {"crs": "EPSG:4326", "transform": rasterio.Affine(cell, 0, -180, 0, -cell, 90)}
    with rasterio.open(FILE, "w", **layout, **place) as file:
        for _, window in file.block_windows(1):
            file.write(rng.random((1, window.height, window.width), np.float32), window=window)
    return f"{len(shapes):,} units on {2 * rows**2 / 1e6:,.0f} million cells"


def grid_cells(scale: int) -> str:
    x, y = np.mgrid[-50:112.5:0.5, -40:60:0.5].reshape(2, -1)
    return _write(shapely.box(x, y, x + 0.5, y + 0.5), scale)


def countries(scale: int) -> str:
    shapes = geopandas.read_file(WORLD_MAP, layer="countries").geometry.dropna()
    return _write(shapes.make_valid(method="structure").to_numpy(), scale)


class _Raster:
    name, bands = FILE, 1

    def __init__(self, file: Any) -> None:
        self._file = file
        affine, block = file.transform.to_gdal(), file.block_shapes[0][1]
        self.grid = RasterGrid(file.width, file.height, affine, LONLAT, block)

    def read(self, band: int, window: Window) -> np.ndarray:
        column, row, columns, rows = window
        ranges = (row, row + rows), (column, column + columns)
        return self._file.read(band, window=ranges, out_dtype=float)


def measure(units: geopandas.GeoDataFrame, id: str, rasters: str, statistic: str) -> np.ndarray:
    import rasterio

    with rasterio.open(rasters) as file:
        raster = _Raster(file)
        zones = lay_over(Outlines.of(units.geometry.to_numpy()), LONLAT, raster.grid, silent)
        return Measurement(raster, zones).take(statistic, silent).values[0]


def exactextract(statistic: str) -> Timing:
    from exactextract import exact_extract

    units = geopandas.read_file("units.gpkg")
    taken, found = timed(lambda: exact_extract(FILE, units, statistic, output="pandas"))
    apart = np.nanmedian(np.abs(found[statistic] / measure(units, "id", FILE, statistic) - 1))
    return taken, f"typically {apart:.0e} apart"
