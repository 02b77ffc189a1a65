"""Events' coordinates: from their points or their fields, and into the units' system."""

from __future__ import annotations

import numpy as np

from ...data.features import Features
from ...data.numbers import read_numbers
from ...errors import SpilloverError, blame
from ...geometry.space import LONLAT, Space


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
        x = np.where((np.abs(x) > 180) & (np.abs(x) <= 360), x - 360 * np.sign(x), x)
        points = np.column_stack([x, np.where((np.abs(y) <= 90) & (np.abs(x) <= 180), y, np.nan)])
    return target.receive(points, origin)
