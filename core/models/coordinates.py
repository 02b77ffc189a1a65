"""Where a study's rows are, for Conley errors: from two fields, a map, or a network."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ..arrays import opens_group, pair_keys
from ..data.features import NamedFeatures, as_features
from ..data.ids import match_ids
from ..data.numbers import read_numbers
from ..data.panel import Panel
from ..data.units import Units
from ..errors import SpilloverError, blame, blame_instead
from ..geometry import compat
from ..geometry.space import Space
from ..geometry.sphere import unit_vectors
from ..inference.standard_errors import Coordinates
from ..networks.network import Network
from ..prepare.nearest import centres_of
from ..progress import Progress, in_batches


@dataclass(frozen=True)
class MappedFeatures(NamedFeatures):
    """A table without shapes, with the map that its ids refer to."""

    units: Units | None = None


def from_fields(table: pd.DataFrame, panel: Panel, lon: str, lat: str) -> Coordinates:
    with blame("lon"):
        east = read_numbers(table, lon)
    with blame("lat"):
        north = read_numbers(table, lat)
    widest, highest = (np.nan_to_num(np.abs(one[panel.row])).max() for one in (east, north))
    if widest <= 90 < highest <= 360:
        raise SpilloverError(
            f"Longitude and latitude look swapped: '{lat}' reaches {highest:g}, and no latitude "
            "is beyond 90. Exchange the two fields.",
            "lat",
        )
    for field, largest, limit, parameter in ((lon, widest, 360, "lon"), (lat, highest, 90, "lat")):
        if largest > limit:
            raise SpilloverError(
                f"Field '{field}' reaches {largest:,.10g}, so it is not in degrees. List any code "
                "for a missing value; or, for projected coordinates, load the table as a point "
                "layer with its CRS, and leave both fields empty.",
                parameter,
            )
    source = f"the fields '{lon}' and '{lat}'"
    parameter = "lon" if np.isnan(east[panel.row]).any() else "lat"
    return Coordinates(unit_vectors(np.column_stack([east, north])), source, parameter)


def _require_crs(space: Space, source: str, parameter: str) -> None:
    if not space.known:
        raise SpilloverError(
            f"Conley errors need distances in km, and there is no CRS for {source}. Set it in the "
            "layer's properties, or choose the fields of longitude and latitude.",
            parameter,
        )


def _centres(geometry: np.ndarray, space: Space, progress: Progress) -> np.ndarray:
    """On the unit sphere. NaN for an empty shape."""
    centres = np.full((len(geometry), 3), np.nan)
    for block in in_batches(len(geometry), 5000, progress, "Finding the places"):
        shapes = compat.as_shapes(geometry[block])
        present = compat.present(shapes)
        with np.errstate(invalid="ignore", divide="ignore"):
            centres[block][present] = centres_of(shapes[present], space)
    return centres


def _of_own_shapes(
    geometry: np.ndarray, space: Space, panel: Panel, progress: Progress
) -> np.ndarray:
    """For each of the panel's rows. A shape that a unit keeps is measured once."""
    order = np.argsort(panel.unit, kind="stable")
    shapes = geometry[panel.row[order]]
    opens = opens_group(panel.unit[order], shapes)
    vectors = np.empty((len(panel), 3))
    with blame_instead("units", "data"):
        vectors[order] = _centres(shapes[opens], space, progress)[np.cumsum(opens) - 1]
    return vectors


def _of_units(units: Units, panel: Panel, progress: Progress) -> np.ndarray:
    """For each of the panel's rows, the centre of its unit's latest shape by then, or its first.

    Without periods, that is its last shape.
    """
    unit = match_ids(panel.ids, units.ids, [])[panel.unit]
    shape = np.searchsorted(units.unit, unit, "right") - 1
    if units.dated and panel.step:
        period = panel.calendar - panel.calendar.min() + 1
        size = int(period.max()) + 2
        begins = (units.reigns(panel.step)[0] - panel.calendar.min() + 1).clip(0, size - 1)
        begins[opens_group(units.unit)] = 0
        starts = pair_keys(units.unit, begins, size)
        shape = np.searchsorted(starts, pair_keys(unit, period, size), "right") - 1
    used, place = np.unique(shape, return_inverse=True)
    vectors = _centres(units.geometry[used], units.space, progress)[place]
    vectors[unit < 0] = np.nan
    return vectors


def _of_network(network: Network, points: np.ndarray, space: Space, panel: Panel) -> np.ndarray:
    vectors = np.vstack([unit_vectors(space.to_lonlat(points)), np.full(3, np.nan)])
    return vectors[match_ids(panel.ids, network.ids, [])[panel.unit]]


def from_map(
    data: Any, panel: Panel, networks: Sequence[Network], progress: Progress
) -> Coordinates:
    """From the data's own shapes, or else its map's, or else where a network draws its units."""
    features, units = as_features(data), data.units if isinstance(data, MappedFeatures) else None
    placed = [(one, one.places) for one in networks if one.places]
    if features.geometry is not None:
        source, parameter = "the data's shapes", "data"
        _require_crs(features.space, source, parameter)
        found = _of_own_shapes(features.geometry, features.space, panel, progress)
    elif units is not None and units.source.geometry is not None:
        source, parameter = "the map", "units"
        _require_crs(units.space, source, parameter)
        found = _of_units(units, panel, progress)
    elif placed:
        network, (points, space) = placed[0]
        source, parameter = f"the places of the network '{network.name}'", "networks"
        _require_crs(space, source, parameter)
        found = _of_network(network, points, space, panel)
    else:
        raise SpilloverError(
            "Conley errors need coordinates, and the data has no shapes. Choose the fields of "
            "longitude and latitude, or a map of the units.",
            "lon",
        )
    vectors = np.full((len(features.table), 3), np.nan)
    vectors[panel.row] = found
    return Coordinates(vectors, source, parameter)
