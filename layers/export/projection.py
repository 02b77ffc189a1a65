"""A projection centred on some places that keeps areas, and a scale bar where one is true."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from qgis.core import QgsCoordinateReferenceSystem, QgsCoordinateTransformContext, QgsRectangle

from ...core.geometry.space import LONLAT, Space
from ...core.geometry.sphere import km_of_chord, unit_vectors, wrapped
from ..crs import crs_named, space_of

_WIDEST_AZIMUTHAL = 75
"""Degrees from the centre."""
_ALL_ROUND = 300
"""Degrees of longitude."""
_BERING_CENTRE = 11.4
"""The central meridian that puts a world map's edge in the Bering Strait."""
_POLAR, _MOST_LEAN = 70, 5
_TRUE_WITHIN = 0.02


class Centred(NamedTuple):
    """Lambert's azimuthal projection, or Equal Earth for places that are all over the world."""

    lon: float
    lat: float
    is_global: bool

    @classmethod
    def on(cls, lonlat: np.ndarray) -> Centred:
        west, east = longitudes(lonlat)
        lon = wrapped((west + east) / 2)
        lat = float(lonlat[:, 1].min() + lonlat[:, 1].max()) / 2
        if east - west > _ALL_ROUND:
            is_polar = np.abs(lonlat[:, 1]).min() > 30 and abs(lat) > 30
            return (
                cls(0, math.copysign(90, lat), False) if is_polar else cls(_BERING_CENTRE, 0, True)
            )
        nearness = unit_vectors(lonlat) @ unit_vectors(np.array([(lon, lat)]))[0]
        return cls(round(lon, 1), lat, nearness.min() < math.cos(math.radians(_WIDEST_AZIMUTHAL)))

    @property
    def crs(self) -> QgsCoordinateReferenceSystem:
        kind = "eqearth" if self.is_global else f"laea +lat_0={self.lat:.1f}"
        return crs_named(f"PROJ:+proj={kind} +lon_0={self.lon:.1f} +datum=WGS84 +units=m")

    @property
    def seam(self) -> float | None:
        """The meridian at the map's edges. QGIS smears a shape that crosses it over the map."""
        return wrapped(self.lon + 180) if self.is_global else None


def longitudes(lonlat: np.ndarray) -> tuple[float, float]:
    """The west and east ends of the shortest span that holds all. The east may be beyond 180."""
    lon = np.unique(wrapped(lonlat[:, 0]))
    gaps = np.diff(lon, prepend=lon[-1] - 360)
    west = float(lon[gaps.argmax()])
    return west, west + 360 - float(gaps.max())


def is_cylindrical(crs: QgsCoordinateReferenceSystem) -> bool:
    """In degrees or in Mercator's projection. Any other was chosen for a purpose."""
    return bool(crs.isGeographic() or crs.projectionAcronym() in ("merc", "webmerc"))


def is_split(lonlat: np.ndarray, x: np.ndarray) -> bool:
    """Whether a region's eastern end is drawn to the left of its western, as across 180 degrees."""
    west, east = longitudes(lonlat)
    along = (lonlat[:, 0] - west + 1e-9) % 360
    return bool(east - west <= _ALL_ROUND and x[along.argmax()] < x[along.argmin()])


def leans(space: Space, centre: Centred) -> bool:
    """Whether north is not up at the centre of a region, which is not at a pole."""
    if centre.is_global or abs(centre.lat) > _POLAR:
        return False
    meridian = np.array([(centre.lon, centre.lat), (centre.lon, centre.lat + 0.01)])
    right, up = np.diff(space.receive(meridian, LONLAT), axis=0)[0]
    return bool(abs(np.degrees(np.arctan2(right, up))) > _MOST_LEAN)


class ScaleBar(NamedTuple):
    km: float
    length: float
    """In the map's units."""

    @property
    def words(self) -> str:
        return f"{self.km:,g}\u00a0km"


def scale_bar(
    extent: QgsRectangle, crs: QgsCoordinateReferenceSystem, context: QgsCoordinateTransformContext
) -> ScaleBar | None:
    """Only if the scale is nearly the same all over the map, and in every direction."""
    space, step = space_of(crs, context), extent.width() / 1000
    if not space.definition:
        return None
    across = np.linspace(extent.xMinimum(), extent.xMaximum(), 3)
    up = np.linspace(extent.yMinimum(), extent.yMaximum(), 3)
    points = np.array([(x, y) for x in across for y in up])
    moves = step * np.array([(0, 0), (1, 0), (0, 1), (0.5**0.5,) * 2])
    here, *there = (unit_vectors(LONLAT.receive(points + move, space)) for move in moves)
    km = km_of_chord(np.linalg.norm(np.array(there) - here, axis=2)) / step
    middle = float(km[:, 4].mean())
    if not np.isfinite(km).all() or not middle > 0 or np.abs(km / middle - 1).max() > _TRUE_WITHIN:
        return None
    most = middle * extent.width() / 4
    power = 10 ** math.floor(math.log10(most))
    length = max(n * power for n in (1, 2, 5) if n * power <= most)
    return ScaleBar(length, length / middle)
