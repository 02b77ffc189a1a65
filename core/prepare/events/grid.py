"""A grid of cells over the events, for a study that has no map of its own."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from ... import limits
from ...arrays import find_sorted
from ...data.features import Features, as_features, as_geoframe
from ...data.missing import MissingCodes
from ...data.units import numbered_units, require_polygons, working_shapes
from ...errors import SpilloverError, blame_instead, require_choice
from ...geometry import compat, wkb
from ...geometry.lattices import Degrees, Hexagons, Squares
from ...geometry.space import LONLAT
from ...progress import Progress, in_batches, in_turn, portion, silent
from .locate import Hits, in_space, locate
from .sources import event_coordinates, read_events
from .strays import stray_notes

SHAPES = ("prio", "degrees", "square", "hexagon")
_FURTHEST_KM = 7000
_LAYING, _CELLS_AT_ONCE, _SHAPES_AT_ONCE = "Laying the grid", 200_000, 10_000


@dataclass(frozen=True)
class Grid(Features):
    """Cells in longitude and latitude, sorted by their `id`."""

    lattice: Degrees | Squares = Degrees(0.5)
    description: str = ""
    notes: Sequence[str] = ()

    def locate(self, points: np.ndarray) -> Hits:
        finite = np.flatnonzero(np.isfinite(points).all(axis=1))
        numbers = self.lattice.numbers(self.lattice.cells(points[finite]))
        cell = find_sorted(self.table["id"].to_numpy(), numbers)
        return Hits(finite[cell >= 0], cell[cell >= 0], np.zeros((cell >= 0).sum(), bool))

    def to_geoframe(self) -> Any:
        """The cells as a GeoDataFrame. Events are best counted in the grid itself."""
        return as_geoframe(self)


def _polygons(rings: np.ndarray) -> np.ndarray:
    return compat.object_array(wkb.polygons(rings))


def _lattice(shape: str, size: float | None, points: np.ndarray) -> tuple[Degrees | Squares, str]:
    if shape == "prio":
        return Degrees(0.5), "PRIO-GRID's cells of half a degree, with its ids"
    least, most, default = (0.001, 30, 1) if shape == "degrees" else (0.25, 2000, 50)
    size = default if size is None else size
    if not least <= size <= most:
        unit = "degrees" if shape == "degrees" else "km"
        raise SpilloverError(f"A cell must be {least:g} to {most:g} {unit} wide.", "size")
    if shape == "degrees":
        return Degrees(size), f"squares of {size:g} by {size:g} degrees"
    turned = min((points[:, 0], points[:, 0] % 360), key=lambda lon: round(float(np.ptp(lon)), 6))
    lon, lat = (round((side.min() + side.max()) / 2) for side in (turned, points[:, 1]))
    lattice = (Squares if shape == "square" else Hexagons)(size, lon, lat)
    if np.hypot(*lattice.project(points).T).max() * size > _FURTHEST_KM:
        raise SpilloverError(
            f"The area reaches more than {_FURTHEST_KM:,} km from its centre, too far for cells "
            "measured in km. Use cells measured in degrees, or look for stray coordinates.",
            "shape",
        )
    return lattice, (
        f"{shape}s {size:g} km wide, on an equal-area projection centred on longitude {lon} and "
        f"latitude {lat}"
    )


def _around(lattice: Degrees | Squares, points: np.ndarray) -> np.ndarray:
    """Every cell in the rectangle of cells that holds the points."""
    cells = lattice.cells(points)
    low, high = cells.min(axis=0), cells.max(axis=0) + 1
    remedy = "Choose larger cells, or look for stray coordinates."
    limits.require_within(int(np.prod(high - low)), limits.GRID_CELLS, "cells", remedy, "size")
    rows, columns = np.mgrid[low[1] : high[1], low[0] : high[0]]
    return np.column_stack([columns.ravel(), rows.ravel()])


def _reached(rings: np.ndarray, shapes: np.ndarray, progress: Progress) -> np.ndarray:
    """The cells that share some area with a shape. Shrunk a little, they do not merely touch."""
    rings = rings + 1e-6 * (rings[:, 1:].mean(axis=1, keepdims=True) - rings)
    progress(0, _LAYING)
    low, high, found = rings.min(axis=1), rings.max(axis=1), np.zeros(len(rings), bool)
    progress(0, _LAYING)
    order = np.flatnonzero(np.isfinite(low).all(axis=1))
    order = order[np.argsort(low[order, 0])]
    wests, widest = low[order, 0], (high - low)[order, 0].max(initial=0)
    boxes, (x, y) = compat.bounds(shapes), rings[:, 1:].mean(axis=1).T

    def holds_centres(shape: compat.Shape, cells: np.ndarray) -> np.ndarray:
        return compat.covers_points(shape, x[cells], y[cells])[0]

    def meets(shape: compat.Shape, cells: np.ndarray) -> np.ndarray:
        return compat.meets(shape, _polygons(rings[cells]))

    # Most cells are settled by their centres, which need no polygon of their own.
    for test, start, end in ((holds_centres, 0, 0.3), (meets, 0.3, 1)):
        for box, (shape, report) in zip(boxes, in_turn(shapes, portion(progress, start, end))):
            near = order[slice(*np.searchsorted(wests, [box[0] - widest, box[2]]))]
            near = near[~found[near] & (low[near, 1] <= box[3]) & (high[near] >= box[:2]).all(1)]
            for batch in in_batches(len(near), _SHAPES_AT_ONCE, report, _LAYING):
                found[near[batch]] = test(shape, near[batch])
    return found


def _shapes_of(map: Features, progress: Progress) -> tuple[Features, np.ndarray]:
    """The map's rows that have a shape, and those shapes."""
    if not map.space.known:
        raise SpilloverError("The map has no CRS, so a grid cannot be laid over it.", "units")
    units = numbered_units(map)
    shapes = working_shapes(units, [], progress)
    require_polygons(shapes, "Laying a grid")
    present = compat.present(shapes)
    return replace(map, table=map.table.iloc[units.row[present]]), shapes[present]


def _located(
    events: Any, lon: str | None, lat: str | None, missing: MissingCodes | None
) -> np.ndarray:
    """The events' longitudes and latitudes."""
    source, fields = read_events(events, {"lon": lon, "lat": lat}, None, missing, [])
    coordinates, space = event_coordinates(source, fields)
    if not space.known:
        raise SpilloverError("The events have no CRS, so no grid can be laid over them.", "events")
    return in_space(coordinates, space, LONLAT)


def build_grid(
    events: Any,
    shape: str = "prio",
    size: float | None = None,
    *,
    lon: str | None = None,
    lat: str | None = None,
    within: Any = None,
    countries: Any = None,
    missing: MissingCodes | None = None,
    progress: Progress = silent,
) -> Grid:
    """Cells to give to `aggregate_events` and `build_network` as their units, with the id `id`.

    `shape` is `prio` (PRIO-GRID), `degrees` (squares of `size` degrees), `square` or `hexagon`
    (`size` km wide). The cells cover the polygons `within`, or else the rectangle around the
    events. Of that rectangle, `countries` keeps the cells with an event and those that reach into
    a country with one. `missing` has the codes for unknown coordinates.
    """
    require_choice(shape, SHAPES, "shape")
    map, shapes, given = None, np.empty(0), countries if within is None else within
    if given is not None:
        with blame_instead("units", "within"):
            map, shapes = _shapes_of(as_features(given), portion(progress, 0, 0.3))
    if map is not None and within is not None:
        points, cover = LONLAT.receive(compat.rings(shapes)[0], map.space), "the chosen map"
    else:
        progress(0.3, "Reading coordinates")
        points, cover = _located(events, lon, lat, missing), "the rectangle around the events"
    points = points[np.isfinite(points).all(axis=1)]
    if not len(points):
        raise SpilloverError("No event has a longitude and latitude in degrees.", "lon")
    progress(0.3, _LAYING)
    lattice, words = _lattice(shape, size, points)
    # Columns of degrees begin again at 180, so a map that reaches it has cells at both ends.
    if within is not None and isinstance(lattice, Degrees) and np.abs(points[:, 0]).max() >= 180:
        points = np.vstack([points, [[-180, points[0, 1]], [180 - 1e-7, points[0, 1]]]])
    cells = _around(lattice, points)
    batches = in_batches(len(cells), _CELLS_AT_ONCE, portion(progress, 0.3, 0.35), _LAYING)
    rings = np.concatenate([lattice.rings(cells[batch]) for batch in batches])
    numbers = lattice.numbers(cells)
    keep, notes = np.ones(len(cells), bool), list[str]()
    if map is not None:
        if within is None:
            on_map = map.space.receive(points, LONLAT)
            hits = locate(on_map, shapes, portion(progress, 0.35, 0.5), map.space.geographic)
            notes, shapes = stray_notes(points, hits, map, shapes), shapes[np.unique(hits.shape)]
            cover = f"the countries with events, within {cover}"
        progress(0.5, _LAYING)
        # A cell beyond 180 degrees meets the map on its other side.
        turns = np.round(rings[:, :, :1].mean(axis=1, keepdims=True) / 360) * [360, 0]
        seen = map.space.receive((rings - turns).reshape(-1, 2), LONLAT).reshape(rings.shape)
        keep = _reached(seen, shapes, portion(progress, 0.5, 1))
        if map.space.geographic and np.abs(compat.bounds(shapes)[:, ::2]).max(initial=0) > 180:
            for turn in (360, -360):
                keep |= _reached(seen + [turn, 0], shapes, portion(progress, 1, 1))
        if within is None:
            keep |= np.isin(numbers, lattice.numbers(lattice.cells(points)))
    progress(1, _LAYING)
    if (np.ptp(rings[keep, :, 0], axis=1) > 180).any():
        raise SpilloverError("The grid reaches a pole. Use cells measured in degrees.", "shape")
    centres = rings[keep, 1:].mean(axis=1)
    table = pd.DataFrame({"id": numbers[keep], "lon": centres[:, 0], "lat": centres[:, 1]})
    progress(1, _LAYING)
    description = f"The units are {words}. They cover {cover}."
    return Grid(table, _polygons(rings[keep]), LONLAT, lattice, description, notes)
