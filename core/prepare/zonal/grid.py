"""A raster as `core` sees it, whoever reads it."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from ...geometry.space import Space


@dataclass(frozen=True)
class RasterGrid:
    columns: int
    rows: int
    affine: tuple[float, ...]
    """GDAL's geotransform: x, and its steps by column and by row; then the same for y."""
    space: Space
    block_columns: int = 1
    """The width of the pieces in which the cells are stored."""

    @property
    def _steps(self) -> np.ndarray:
        return np.reshape(self.affine, (2, 3))[:, 1:]

    @property
    def _corner(self) -> np.ndarray:
        return np.reshape(self.affine, (2, 3))[:, 0]

    @property
    def cell_size(self) -> float:
        """A cell's shorter side."""
        return float(np.hypot(*self._steps).min())

    @property
    def cell_area(self) -> float:
        return float(abs(np.linalg.det(self._steps)))

    @property
    def distinct_columns(self) -> float:
        """The columns within one turn of the globe. Some rasters repeat the first as the last."""
        if self.space.geographic and self.affine[2] == self.affine[4] == 0:
            return min(self.columns, round(360 / abs(self.affine[1]), 6))
        return self.columns

    def in_cells(self, points: np.ndarray) -> np.ndarray:
        """Points of the raster's CRS as columns and rows."""
        return (points - self._corner) @ np.linalg.inv(self._steps).T

    def lattice(self) -> np.ndarray:
        """Points all over the raster, its corners among them, in its CRS."""
        column, row = np.meshgrid(np.linspace(0, self.columns, 65), np.linspace(0, self.rows, 65))
        return np.column_stack([column.ravel(), row.ravel()]) @ self._steps.T + self._corner


class Window(NamedTuple):
    column: int
    row: int
    columns: int
    rows: int


class Bands(Protocol):
    name: str
    bands: int
    grid: RasterGrid

    def read(self, band: int, window: Window) -> np.ndarray:
        """A new array of doubles, rows by columns, with NaN for no data. Bands count from 1."""
