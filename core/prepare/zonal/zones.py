"""Units laid over a raster's grid, and the windows in which their cells are read."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...arrays import batches, expand_ranges, opens_group, pair_keys
from ...geometry import reprojection
from ...geometry.coverage import CellRuns, Edges, covered_runs, edges_within, snapped
from ...geometry.outlines import Outlines
from ...geometry.space import Space
from ...progress import Progress, in_turn, portion
from .grid import RasterGrid, Window

SWATH_ROWS = 512
_WINDOW_CELLS = 2**19
_BORDER_CELLS, _POINTS = 400_000, 100_000
"""How many of each are worked on at once."""
_STRAY = 1e-4
"""Of a cell: how far a projected edge may lie from the true curve."""
_NOTHING = 1e-12
"""A smaller share of a cell, and of the unit, is rounding."""


@dataclass(frozen=True)
class Patch:
    """What units cover of one window: runs along its flattened cells, in order of their starts."""

    window: Window
    unit: np.ndarray
    start: np.ndarray
    length: np.ndarray
    share: np.ndarray

    @cached_property
    def _limits(self) -> np.ndarray:
        return np.column_stack([self.start, self.start + self.length]).ravel()

    def reduced(self, how: np.ufunc, cells: np.ndarray) -> np.ndarray:
        """A sum, least or greatest for each run."""
        # `reduceat` wants every limit to be a cell, and a run may end with the window.
        return how.reduceat(np.append(cells, 0.0), self._limits)[::2]

    def cells(self, values: np.ndarray, budget: int) -> Iterator[tuple[np.ndarray, ...]]:
        """The unit, value and share of each covered cell with a value, some at a time."""
        for some in batches(self.length, budget):
            run, cell = expand_ranges(self.start[some], self.length[some])
            own = values[cell]
            known = ~np.isnan(own)
            run = run[known]
            yield self.unit[some][run], own[known], self.share[some][run]


@dataclass(frozen=True)
class Zones:
    grid: RasterGrid
    edges: Edges
    size: np.ndarray
    """Each unit's area in cells, whether or not the raster reaches all of it."""
    wrapped: np.ndarray
    """The units with an edge that was taken to cross 180 degrees."""

    @cached_property
    def on_raster(self) -> np.ndarray:
        """Each unit's area in cells within the raster's extent."""
        owner, sign, x0, y0, x1, y1 = self.edges
        # From each unit's own first point, which keeps the digits of a tiny one.
        opens = opens_group(owner)
        x = x0[opens][np.cumsum(opens) - 1]
        return np.bincount(owner, sign * (y1 - y0) * (x - x0 + x - x1) / 2, len(self.size))

    @cached_property
    def _first_edge(self) -> np.ndarray:
        return np.searchsorted(self.edges.owner, np.arange(len(self.size) + 1))

    def edges_of(self, units: np.ndarray) -> Edges:
        first = self._first_edge
        return self.edges.take(expand_ranges(first[units], first[units + 1] - first[units])[1])

    def patches(self, edges: Edges, progress: Progress) -> Iterator[tuple[Patch, Progress]]:
        """All that the owners of some edges cover, from the top down."""
        if not len(edges.owner):
            return
        first, last = int(edges.y0.min()), int(np.ceil(edges.y1.max()))
        tops = range(first - first % SWATH_ROWS, last, SWATH_ROWS)
        for top, report in in_turn(tops, progress):
            report(0, "")
            bottom = top + SWATH_ROWS
            swath = edges.take((edges.y1 > top) & (edges.y0 < bottom)).between(top, bottom)
            starts = np.flatnonzero(opens_group(swath.owner))
            limits = np.append(starts, len(swath.owner))
            for some in batches(np.add.reduceat(swath.cells_crossed(), starts), _BORDER_CELLS):
                done = portion(report, some.start / len(starts), some.stop / len(starts))
                own = swath.take(slice(limits[some.start], limits[some.stop]))
                runs = covered_runs(own, self.grid.columns, self.grid.rows)
                runs = runs.take(runs.share > _NOTHING * np.minimum(self.size[runs.owner], 1))
                yield from in_turn(_in_windows(runs, self.grid.block_columns), done)


def _in_windows(runs: CellRuns, block_columns: int) -> list[Patch]:
    """Windows are whole blocks wide, so that a raster stored in rows is read in rows."""
    if not len(runs.owner):
        return []
    width = min(block_columns * -(-1024 // block_columns), _WINDOW_CELLS)
    height = _WINDOW_CELLS // width
    first, end = runs.column // width, runs.column + runs.length
    run, across = expand_ranges(first, (end - 1) // width - first + 1)
    left = np.maximum(runs.column[run], across * width)
    right, row = np.minimum(end[run], (across + 1) * width), runs.row[run]
    window = pair_keys(row // height, across, int(across.max()) + 1)
    place = row % height * width + left % width
    order = np.argsort(pair_keys(window, place, _WINDOW_CELLS), kind="stable")
    found = []
    for own in np.split(order, np.flatnonzero(opens_group(window[order]))[1:]):
        x, x_end, y = left[own], right[own], row[own]
        west, top = int(x.min()), int(y[0])
        box = Window(west, top, int(x_end.max()) - west, int(y[-1]) + 1 - top)
        start = (y - top) * box.columns + x - west
        found.append(Patch(box, runs.owner[run[own]], start, x_end - x, runs.share[run[own]]))
    return found


def _laid(
    outlines: Outlines, space: Space, grid: RasterGrid, progress: Progress
) -> tuple[Edges, np.ndarray, np.ndarray]:
    """The edges, sizes and wrapped units of `Zones`, for the units up to the last of these."""
    units = int(outlines.ring_owner[-1]) + 1
    wrapped, kept, stray = np.zeros(0, int), np.ones(units), _STRAY * grid.cell_size
    if space.geographic:
        outlines, wrapped = reprojection.unwrapped(outlines)
    if grid.space.geographic:
        outlines = reprojection.in_degrees(outlines, space, grid.space, stray, progress)
    elif space != grid.space:
        region = reprojection.footprint(grid.lattice(), grid.space)
        outlines, kept = reprojection.projected(
            outlines, space, grid.space, region, stray, progress
        )
    area = outlines.areas(units) / grid.cell_area
    size = np.divide(area, kept, out=np.zeros(units), where=kept > 0)
    if grid.space.geographic:
        longitudes = grid.lattice()[:, 0]
        outlines = reprojection.repeated(outlines, longitudes.min(), longitudes.max())
    outlines = replace(outlines, points=snapped(grid.in_cells(outlines.points)))
    return edges_within(outlines, grid.distinct_columns, grid.rows), size, wrapped


def lay_over(outlines: Outlines, space: Space, grid: RasterGrid, progress: Progress) -> Zones:
    """The polygons of one CRS on a raster's grid."""
    owner = outlines.ring_owner
    points = np.bincount(owner, outlines.ring_size)
    parts = []
    for some, report in in_turn(batches(points, _POINTS), progress):
        report(0, "Laying the units over the raster")
        own = outlines.take((owner >= some.start) & (owner < some.stop))
        own_edges, size, across = _laid(own, space, grid, report)
        parts.append((own_edges, size[some].copy(), across))
    edges, sizes, wrapped = zip(*parts)
    joined = Edges(*(np.concatenate(column) for column in zip(*edges)))
    return Zones(grid, joined, np.concatenate(sizes), np.concatenate(wrapped))
