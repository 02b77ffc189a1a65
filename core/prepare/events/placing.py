"""Which units the events fall in, and whether their coordinates are the right way round."""

from __future__ import annotations

from typing import Callable

import numpy as np

from ...arrays import distinct, opens_group, pair_keys
from ...data.names import called
from ...data.units import Units, require_polygons, working_shapes
from ...errors import SpilloverError
from ...geometry.space import Space
from ...progress import Progress, portion
from ...words import counted, listing
from .grid import Grid
from .locate import Hits, in_space, locate
from .times import EventTimes


def place_events(
    coordinates: np.ndarray, origin: Space, units: Units, notes: list[str], progress: Progress
) -> Hits:
    if not isinstance(units.source, Grid):
        shapes = working_shapes(units, notes, portion(progress, 0, 0.2))
        require_polygons(shapes, "Counting events")
    if not units.space.known:
        notes.append("The units have no CRS, so the events' coordinates were used as they are.")

    def find(pairs: np.ndarray, start: float, end: float) -> Hits:
        progress(start, "Placing events")
        points = in_space(pairs, origin, units.space)
        if isinstance(units.source, Grid):
            return units.source.locate(points)
        return locate(points, shapes, portion(progress, start, end), units.space.geographic)

    hits = find(coordinates, 0.2, 0.9)
    notes += _orientation(coordinates, origin, hits, lambda pairs: find(pairs, 0.9, 1))
    return hits


def choose_units(
    hits: Hits, standing: np.ndarray, times: EventTimes, units: Units, notes: list[str]
) -> tuple[np.ndarray, np.ndarray]:
    """The events with a hit whose shape is `standing` in their period, and one shape for each.

    A period has each unit's last borders in it, so where they change, shapes overlap that never
    did on any one day. The unit that held the place on the event's day comes first.
    """
    held = np.ones(len(hits.point), bool)
    if units.dated:
        first, last = (days[hits.point].astype(np.int64) for days in (times.days, times.last_days))
        then = (last >= units.start[hits.shape]) & (first <= units.end[hits.shape])
        pair = pair_keys(hits.point, units.unit[hits.shape], len(units.ids))
        held = np.isin(pair, pair[then])
    event, shape = hits.point[standing], hits.shape[standing]
    # The lowest rank wins: inside before on the border, and both before a unit that came later.
    rank = np.where(held[standing], 0, 2) + hits.on_border[standing]
    lost = distinct(hits.point[held & ~standing])
    lost = lost[np.isin(lost, event, invert=True)]
    if len(lost):
        notes.append(
            "A period has each unit's last borders in it. Those leave out the place of "
            f"{counted(len(lost), 'event')} that lay in a unit on the day (row "
            f"{listing(lost + 1, 5)})."
        )
    order = np.lexsort((shape, rank, event))
    event, shape, rank = event[order], shape[order], rank[order]
    chosen = np.flatnonzero(opens_group(event))
    # A point on the 180th meridian can meet one shape on both sides.
    rivals = np.append(~opens_group(event, rank) & opens_group(shape), False)
    tied = rivals[chosen + 1]
    if tied.any():
        notes.append(
            f"Found {counted(int(tied.sum()), 'event')} on a shared border or where units overlap. "
            "Each counts once, in the unit whose id sorts first."
        )
    moved = chosen[rank[chosen] >= 2]
    if len(moved):
        holders = called(units.ids[np.unique(units.unit[shape[moved]])], units.names_by_id)
        notes.append(
            "A period has each unit's last borders in it. So "
            f"{counted(len(moved), 'event counts', 'events count')} in a unit that did not hold "
            f"the place on the day (id {listing(holders, 5)}). Shorter periods follow the borders "
            "more closely."
        )
    return event[chosen], shape[chosen]


def _orientation(
    coordinates: np.ndarray, origin: Space, hits: Hits, find: Callable[[np.ndarray], Hits]
) -> list[str]:
    """A note or an error on swapped coordinates, which are looked for when many miss the map."""
    inside, located = len(distinct(hits.point)), int(np.isfinite(coordinates).all(axis=1).sum())
    if inside >= 0.8 * located:
        return []
    would_be = len(distinct(find(coordinates[:, ::-1]).point))
    finding = (
        f"Longitude and latitude look swapped: {inside:,} of {counted(located, 'event')} fall in "
        f"the units as given, and {would_be:,} the other way round."
    )
    if would_be > 2 * inside and would_be >= located / 2 or would_be > inside == 0:
        raise SpilloverError(f"{finding} Exchange the two fields.", "lon")
    if not inside and origin.geographic and np.nanmax(np.abs(coordinates)) > 360:
        raise SpilloverError(
            f"The coordinates reach {np.nanmax(np.abs(coordinates)):,.0f}, so they are not "
            "degrees. Load the events as a point layer with their own CRS.",
            "lon",
        )
    return [f"{finding} Check the two fields."] if would_be > inside else []
