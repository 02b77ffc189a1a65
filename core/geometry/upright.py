"""A flat view of some places: equal in area, centred on them, with north at the top."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from .outlines import Outlines
from .sphere import unit_vectors, wrapped

_WORLD_DEGREES = 75
"""Places that lie further than this from their middle get a map of the world."""
_FAR_SIDE = -0.5
"""The cosine of the angle from the middle beyond which nothing is drawn."""
_EQUAL_EARTH = 1.340264, -0.081106, 0.000893, 0.003796


@dataclass(frozen=True)
class Upright:
    """Lambert's azimuthal projection about `lon` and `lat`, or Equal Earth for the `world`."""

    lon: float
    lat: float
    world: bool

    @classmethod
    def around(cls, lonlat: np.ndarray) -> Upright:
        """The meridian is the median one, so that a far outlier does not tilt the rest."""
        lons = np.sort(wrapped(lonlat[:, 0]))
        gaps = np.diff(lons, append=lons[0] + 360)
        west, span = lons[(gaps.argmax() + 1) % len(lons)], 360 - gaps.max()
        lon = float(wrapped(west + np.median((lons - west) % 360)))
        lat = float(lonlat[:, 1].min() + lonlat[:, 1].max()) / 2
        cosines = unit_vectors(lonlat) @ unit_vectors(np.array([[lon, lat]]))[0]
        if cosines.min() >= np.cos(np.radians(_WORLD_DEGREES)):
            return cls(lon, lat, world=False)
        # Shapes are cut at 180 degrees, so a map of everywhere has its edge there.
        return cls(0.0 if span > 240 else float(wrapped(west + span / 2)), 0.0, world=True)

    def points(self, lonlat: np.ndarray) -> np.ndarray:
        """Rows of x and y; NaN for a point on the far side of the globe."""
        return self._flat(wrapped(lonlat[:, 0] - self.lon), lonlat[:, 1])

    def outlines(self, lonlat: Outlines) -> Outlines:
        """Each ring stays in one piece, on the side of the map where its middle is."""
        lon, lat = lonlat.points.T
        if not self.world:
            return replace(lonlat, points=self.points(lonlat.points))
        starts = np.cumsum(lonlat.ring_size) - lonlat.ring_size
        turns = np.cumsum(np.round(np.nan_to_num(np.diff(lon, prepend=lon[:1])) / 360))
        turns -= turns[starts][lonlat.ring]
        # A ring round a pole, such as Antarctica's, runs from edge to edge as it is.
        polar = np.maximum.reduceat(np.abs(lat), starts) > 89.9
        polar |= turns[starts + lonlat.ring_size - 1] != 0
        east = lon - 360 * np.where(polar[lonlat.ring], 0, turns) - self.lon
        middle = (np.minimum.reduceat(east, starts) + np.maximum.reduceat(east, starts)) / 2
        east += (wrapped(middle) - middle)[lonlat.ring]
        return replace(lonlat, points=self._flat(east, lat))

    def _flat(self, east: np.ndarray, lat: np.ndarray) -> np.ndarray:
        lam, phi, phi0 = np.radians(east), np.radians(lat), np.radians(self.lat)
        if self.world:
            # Šavrič, Patterson and Jenny (2018).
            (a, b, c, d), theta = _EQUAL_EARTH, np.arcsin(np.sqrt(3) / 2 * np.sin(phi))
            slope = a + 3 * b * theta**2 + theta**6 * (7 * c + 9 * d * theta**2)
            x = 2 / np.sqrt(3) * lam * np.cos(theta) / slope
            return np.column_stack([x, theta * (a + b * theta**2 + theta**6 * (c + d * theta**2))])
        cosine = np.sin(phi0) * np.sin(phi) + np.cos(phi0) * np.cos(phi) * np.cos(lam)
        stretch = np.sqrt(2 / (1 + np.where(cosine > _FAR_SIDE, cosine, np.nan)))
        north = np.cos(phi0) * np.sin(phi) - np.sin(phi0) * np.cos(phi) * np.cos(lam)
        return stretch[:, None] * np.column_stack([np.cos(phi) * np.sin(lam), north])
