"""Which units the events fall in, and whether their coordinates are the right way round."""

from __future__ import annotations

from typing import Callable

import numpy as np

from ..errors import SpilloverError
from ..geometry.space import Space
from ..progress import Progress, portion
from ..words import counted
from .event_points import in_space
from .grid import Grid
from .locate import Hits, locate
from .units import Units, require_polygons, working_shapes


def place_events(
    coordinates: np.ndarray, origin: Space, units: Units, notes: list[str], progress: Progress
) -> Hits:
    grid = units.source if isinstance(units.source, Grid) else None
    if grid is None:
        shapes = working_shapes(units, notes, portion(progress, 0, 0.2))
        require_polygons(shapes, "Counting events")
    if not units.space.known:
        notes.append("The units have no CRS, so the events' coordinates were used as they are.")

    def find(pairs: np.ndarray, start: float, end: float) -> Hits:
        points = in_space(pairs, origin, units.space)
        return (
            grid.locate(points) if grid else locate(points, shapes, portion(progress, start, end))
        )

    hits = find(coordinates, 0.2, 0.9)
    _check_orientation(coordinates, origin, hits, lambda pairs: find(pairs, 0.9, 1), notes)
    return hits


def _check_orientation(
    coordinates: np.ndarray,
    origin: Space,
    hits: Hits,
    find: Callable[[np.ndarray], Hits],
    notes: list[str],
) -> None:
    """Look for swapped coordinates when most events miss the map."""
    inside, located = len(np.unique(hits.point)), int(np.isfinite(coordinates).all(axis=1).sum())
    if inside >= 0.8 * located:
        return
    would_be = len(np.unique(find(coordinates[:, ::-1]).point))
    finding = (
        f"Longitude and latitude look swapped: {inside:,} of {counted(located, 'event')} fall in "
        f"the units as given, and {would_be:,} the other way round."
    )
    if would_be > 2 * inside and would_be >= located / 2 or would_be > inside == 0:
        raise SpilloverError(f"{finding} Exchange the two fields.", "lon")
    if would_be > inside:
        notes.append(f"{finding} Check the two fields.")
    if not inside and origin.geographic and np.nanmax(np.abs(coordinates)) > 360:
        raise SpilloverError(
            f"The coordinates reach {np.nanmax(np.abs(coordinates)):,.0f}, so they are not "
            "degrees. Load the events as a point layer with their own CRS.",
            "lon",
        )
