"""What `core` needs to know of a coordinate reference system, whoever supplies it."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cache, partial
from typing import Any, Callable

import numpy as np

from .sphere import KM_PER_DEGREE

Transform = Callable[[np.ndarray], np.ndarray]
"""Takes and returns rows of x and y; NaN where a point has no image."""


@dataclass(frozen=True)
class Space:
    """A CRS. `definition` is its WKT or authority code, and is empty for a layer without one."""

    definition: str = ""
    geographic: bool = False
    km_per_unit: float = field(default=float("nan"), compare=False)
    to_lonlat: Transform = field(default=np.asarray, compare=False)
    from_lonlat: Transform = field(default=np.asarray, compare=False)

    @property
    def known(self) -> bool:
        return bool(self.definition)

    @property
    def km_northwards(self) -> float:
        """The km in one unit of y, which may be a degree."""
        return KM_PER_DEGREE if self.geographic else self.km_per_unit

    def receive(self, points: np.ndarray, origin: Space) -> np.ndarray:
        """Bring points into this system. Without a CRS on both sides they stay as they are."""
        if origin == self or not (self.known and origin.known):
            return points
        return self.from_lonlat(origin.to_lonlat(points))


LONLAT = Space("EPSG:4326", geographic=True)


def space_of_geoframe(crs: Any) -> Space:
    """From a GeoDataFrame's CRS. Never reached inside QGIS, where pyproj is unsafe on threads."""
    if crs is None:
        return Space()
    if crs.equals("EPSG:4326", ignore_axis_order=True):
        return LONLAT
    from pyproj import Transformer

    def transform(origin: Any, target: Any) -> Transform:
        # Making one can take longer than a small network.
        transformer = cache(partial(Transformer.from_crs, origin, target, always_xy=True))

        def apply(points: np.ndarray) -> np.ndarray:
            moved = np.column_stack(transformer().transform(points[:, 0], points[:, 1]))
            return np.where(np.isfinite(moved), moved, np.nan)

        return apply

    return Space(
        crs.to_wkt(),
        crs.is_geographic,
        crs.axis_info[0].unit_conversion_factor / 1000,
        transform(crs, "EPSG:4326"),
        transform("EPSG:4326", crs),
    )
