"""Events' coordinates: where they come from, and whether they are the right way round."""

from __future__ import annotations

import numpy as np

from ..errors import SpilloverError, blame
from ..geometry.space import LONLAT, Space
from ..progress import Progress, portion
from ..words import counted
from .features import Features
from .locate import locate
from .numbers import read_numbers


def event_coordinates(
    events: Features, lon: str | None, lat: str | None
) -> tuple[np.ndarray, Space]:
    if not lon and not lat and events.geometry is not None:
        return events.points(), events.space
    if not lon or not lat:
        raise SpilloverError(
            "Choose both a longitude and a latitude field, or events that are a point layer.",
            "lat" if lon else "lon",
        )
    with blame("lon"):
        x = read_numbers(events.table, lon)
    with blame("lat"):
        return np.column_stack([x, read_numbers(events.table, lat)]), LONLAT


def in_space(points: np.ndarray, origin: Space, target: Space) -> np.ndarray:
    if origin.geographic and target.known:
        x, y = points.T
        x = np.where((x > 180) & (x <= 360), x - 360, x)
        points = np.column_stack([x, np.where((np.abs(y) <= 90) & (np.abs(x) <= 180), y, np.nan)])
    return target.receive(points, origin)


def check_orientation(
    coordinates: np.ndarray,
    origin: Space,
    placed: np.ndarray,
    shapes: np.ndarray,
    target: Space,
    notes: list[str],
    progress: Progress,
) -> None:
    """Look for swapped coordinates when most events miss the map."""
    inside, located = len(np.unique(placed)), int(np.isfinite(coordinates).all(axis=1).sum())
    if inside >= 0.8 * located:
        return
    swapped = locate(
        in_space(coordinates[:, ::-1], origin, target), shapes, portion(progress, 0.8, 0.85)
    )
    would_be = len(np.unique(swapped.point))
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
