"""Memberships from a map: which units each group's territory reaches into."""

from __future__ import annotations

import numpy as np
from shapely.ops import transform

from ..data.columns import column
from ..data.features import Features
from ..data.periods import EVER
from ..data.units import Units, require_polygons, working_shapes
from ..errors import SpilloverError, blame
from ..geometry import compat
from ..geometry.boxes import meeting_boxes
from ..geometry.space import Space
from ..progress import Progress, in_batches, portion
from .dyads import Ties, Timing, code_groups
from .roster import Roster

_ROUNDING = 1e-9


def _reprojected(shape: compat.Shape, origin: Space, target: Space) -> compat.Shape:
    def move(x: np.ndarray, y: np.ndarray, z: object = None) -> np.ndarray:
        moved = target.receive(np.column_stack([x, y]), origin)
        if np.isnan(moved).any():
            raise SpilloverError(
                "Some groups lie outside the units' CRS. Reproject the units.", "ties"
            )
        return moved.T

    return compat.repaired(transform(move, shape))


def overlay(
    groups: Features,
    group: str,
    roster: Roster | None,
    timing: Timing,
    least_share: float,
    notes: list[str],
    progress: Progress,
) -> Ties:
    """A membership for each overlap of more than `least_share`.

    The share is of the smaller of the two polygons. A shared border alone is no overlap.
    """
    if roster is None or roster.shapes is None:
        raise SpilloverError("An overlay needs units with geometry.", "units")
    units = roster.units
    with blame("group"):
        code, names = code_groups(column(groups.table, group), group, notes)
    rows = np.flatnonzero(code >= 0)
    if len(rows) < len(code):
        notes.append(
            f"Left out {len(code) - len(rows):,} of the polygons, which have no '{group}'."
        )
    always = np.full(len(rows), EVER)
    try:
        polygons = Units(names, code[rows], -always, always, rows, groups)
        territories = working_shapes(polygons, notes, portion(progress, 0, 0.3))
        require_polygons(territories, "An overlay of groups")
    except SpilloverError as error:
        raise SpilloverError(
            f"The layer of groups needs polygons, each with its '{group}'.", "ties"
        ) from error
    territories = compat.as_shapes(territories)
    rows, territories = rows[compat.present(territories)], territories[compat.present(territories)]
    if groups.space != units.space and groups.space.known and units.space.known:
        territories = compat.object_array(
            [_reprojected(t, groups.space, units.space) for t in territories]
        )
    shapes, report = compat.as_shapes(roster.shapes), portion(progress, 0.3, 1)
    shape, territory = _overlaps(shapes, territories, least_share, report)
    row, (starts, ends, step) = rows[territory], timing
    first = np.maximum(starts[row], roster.first[shape])
    last = np.minimum(ends[row], roster.last[shape])
    ties = Ties(units.ids, units.unit[shape], code[row], np.ones(len(row)), first, last, step, True)
    return ties.take(first <= last)


def _overlaps(
    shapes: np.ndarray, territories: np.ndarray, least_share: float, progress: Progress
) -> tuple[np.ndarray, np.ndarray]:
    """(shape, territory) for each pair that shares enough area."""
    located = np.flatnonzero(compat.present(shapes))
    a, b = meeting_boxes(np.vstack([compat.bounds(shapes[located]), compat.bounds(territories)]))
    a, b = np.minimum(a, b), np.maximum(a, b) - len(located)
    mixed = np.flatnonzero((a < len(located)) & (b >= 0))
    mixed = mixed[np.argsort(a[mixed], kind="stable")]
    a, b, inside = located[a[mixed]], b[mixed], np.zeros(len(mixed), bool)
    for block in in_batches(len(a), 50, progress, "Overlaying groups"):
        meet = compat.pairs_intersect(shapes[a[block]], territories[b[block]])
        for pair in block.start + np.flatnonzero(meet):
            unit, territory = shapes[a[pair]], territories[b[pair]]
            least = max(least_share, _ROUNDING) * min(unit.area, territory.area)
            inside[pair] = not unit.area or unit.intersection(territory).area > least
    return a[inside], b[inside]
