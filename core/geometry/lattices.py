"""Regular tilings of the globe. A cell is a column and a row; points are longitude and latitude."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .sphere import EARTH_RADIUS_KM

_SQUARE = np.array([(0, 0), (1, 0), (1, 1), (0, 1), (0, 0)])
_HEXAGON = np.array([(0, -2), (1, -1), (1, 1), (0, 2), (-1, 1), (-1, -1), (0, -2)])
_ROOT_3 = np.sqrt(3)
_SPAN = 100_000


@dataclass(frozen=True)
class Degrees:
    """Squares numbered from 1, eastwards from 180 W and northwards from 90 S, as in PRIO-GRID."""

    size: float

    def cells(self, points: np.ndarray) -> np.ndarray:
        """A cell holds its south and west edges."""
        lon, lat = (points[:, 0] + 180) % 360, np.minimum(points[:, 1] + 90, 180 - 1e-7)
        # 0.3 / 0.1 is a little below 3.
        return np.floor(np.column_stack([lon, lat]) / self.size + 1e-9).astype(np.int64)

    def numbers(self, cells: np.ndarray) -> np.ndarray:
        return cells[:, 1] * int(np.ceil(360 / self.size - 1e-9)) + cells[:, 0] + 1

    def rings(self, cells: np.ndarray) -> np.ndarray:
        """Cells by corners by longitude and latitude. Shared corners are equal to the last bit."""
        return np.minimum((cells[:, None] + _SQUARE) * self.size - [180, 90], [180, 90])


@dataclass(frozen=True)
class Squares:
    """Cells of equal area, `size` km wide, on Lambert's azimuthal projection around a centre."""

    size: float
    lon: float
    lat: float

    def project(self, points: np.ndarray) -> np.ndarray:
        """In cell widths from the centre."""
        (lon, lat), centre = np.radians(points - [self.lon, 0]).T, np.radians(self.lat)
        up, out = np.sin(lat), np.cos(lat) * np.cos(lon)
        facing = np.maximum(1 + np.sin(centre) * up + np.cos(centre) * out, 1e-12)
        x, y = np.cos(lat) * np.sin(lon), np.cos(centre) * up - np.sin(centre) * out
        scale = EARTH_RADIUS_KM / self.size * np.sqrt(2 / facing)
        return np.column_stack([x, y]) * scale[:, None]

    def unproject(self, planar: np.ndarray) -> np.ndarray:
        x, y = np.moveaxis(planar, -1, 0) * (self.size / EARTH_RADIUS_KM)
        centre = np.radians(self.lat)
        facing = 1 - (x * x + y * y) / 2
        shrink = np.sqrt(np.maximum(1 + facing, 0) / 2)
        up = np.sin(centre) * facing + np.cos(centre) * y * shrink
        out = np.cos(centre) * facing - np.sin(centre) * y * shrink
        lon, lat = np.arctan2(x * shrink, out), np.arcsin(np.clip(up, -1, 1))
        return np.stack([np.degrees(lon) + self.lon, np.degrees(lat)], axis=-1)

    def cells(self, points: np.ndarray) -> np.ndarray:
        return np.floor(self.project(points)).astype(np.int64)

    def numbers(self, cells: np.ndarray) -> np.ndarray:
        """Five digits for the row and five for the column, each 50000 at the centre."""
        return (cells + _SPAN // 2) @ np.array([1, _SPAN])

    def rings(self, cells: np.ndarray) -> np.ndarray:
        return self.unproject(cells[:, None] + _SQUARE)


class Hexagons(Squares):
    """`size` km from one centre to the next. Odd rows lie half a cell to the east."""

    def cells(self, points: np.ndarray) -> np.ndarray:
        """A hexagon holds the points nearest to its centre, which is in one of two rows."""
        x, y = self.project(points).T
        rows = np.floor(y * 2 / _ROOT_3) + np.array([[0], [1]])
        columns = np.floor(x - rows % 2 / 2 + 0.5)
        far = np.hypot(columns + rows % 2 / 2 - x, rows * _ROOT_3 / 2 - y)
        nearest = np.where(far[0] <= far[1], [columns[0], rows[0]], [columns[1], rows[1]])
        return nearest.T.astype(np.int64)

    def rings(self, cells: np.ndarray) -> np.ndarray:
        centres = np.column_stack([2 * cells[:, 0] + cells[:, 1] % 2, 3 * cells[:, 1]])
        return self.unproject((centres[:, None] + _HEXAGON) * [0.5, 0.5 / _ROOT_3])
