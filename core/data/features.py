"""A table with a geometry for each row, from a QGIS layer or from a GeoDataFrame."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from ..geometry import compat, wkb
from ..geometry.space import Space, space_of_geoframe
from .names import Names


@dataclass(frozen=True)
class Features:
    table: pd.DataFrame
    geometry: np.ndarray | None = None
    """For each row: WKB, a shapely shape, or None. A plain table has no array."""
    space: Space = Space()

    def points(self) -> np.ndarray:
        """Each row's point, or the centre of its shape; NaN where it has none."""
        points = np.full((len(self.table), 2), np.nan)
        if self.geometry is None:
            return points
        plain = np.fromiter(map(wkb.is_point, self.geometry), bool, len(self.geometry))
        points[plain] = wkb.points(self.geometry[plain])
        shapes = compat.as_shapes(self.geometry[~plain])
        present = compat.present(shapes)
        points[np.flatnonzero(~plain)[present]] = compat.centres(shapes[present])
        return points


@dataclass(frozen=True)
class NamedFeatures(Features):
    """With its units' names from their map, in case the table has none."""

    names: Names = field(default_factory=dict)


def names_in(data: Any) -> Names:
    return data.names if isinstance(data, NamedFeatures) else {}


def as_features(data: Any) -> Features:
    """Accept `Features`, a GeoDataFrame or a DataFrame."""
    if isinstance(data, Features):
        return data
    if not hasattr(type(data), "crs"):
        return Features(data)
    table = pd.DataFrame(data.drop(columns=data.geometry.name)).reset_index(drop=True)
    return Features(table, np.asarray(data.geometry.array), space_of_geoframe(data.crs))


def as_geoframe(features: Features) -> Any:
    """For notebooks. QGIS never reaches this, since geopandas is unsafe on its threads."""
    import geopandas

    shapes, crs = compat.as_shapes(np.asarray(features.geometry)), features.space.definition
    return geopandas.GeoDataFrame(features.table, geometry=shapes, crs=crs or None)
