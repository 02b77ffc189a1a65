"""The exact share of each cell of a grid that polygons cover.

Coordinates are in cells, so that cell (row, column) is the unit square at x = column, y = row. By
Green's theorem, a piece of border that rises by dy within one cell adds dy to every cell on its
right, and to its own cell dy times the part of the cell's width that lies on its right. So only the
cells on a border are visited, and those between them come as runs.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..arrays import expand_ranges, opens_group, pair_keys
from .outlines import Outlines

_ROUNDING = 1e-6
"""Of a cell. A vertex so near a grid line is on it, or a unit would touch the cells beyond."""


class Edges(NamedTuple):
    """In the order of their owners, each with y0 < y1."""

    owner: np.ndarray
    sign: np.ndarray
    """1 if the polygon lies towards greater x, and otherwise -1."""
    x0: np.ndarray
    y0: np.ndarray
    x1: np.ndarray
    y1: np.ndarray

    def take(self, which: np.ndarray | slice) -> Edges:
        return Edges(*(column[which] for column in self))

    def x_at(self, y: np.ndarray) -> np.ndarray:
        between = self.x0 + (self.x1 - self.x0) * ((y - self.y0) / (self.y1 - self.y0))
        return np.where(y == self.y1, self.x1, between)

    def between(self, top: np.ndarray | int, bottom: np.ndarray | int) -> Edges:
        """The parts from y = top to y = bottom."""
        y0, y1 = np.maximum(self.y0, top), np.minimum(self.y1, bottom)
        parts = Edges(self.owner, self.sign, self.x_at(y0), y0, self.x_at(y1), y1)
        return parts if (y0 < y1).all() else parts.take(y0 < y1)

    def cells_crossed(self) -> np.ndarray:
        """About how many cells each edge passes through."""
        return np.abs(self.x1 - self.x0) + (self.y1 - self.y0) + 1


class CellRuns(NamedTuple):
    """Stretches of a row in which an owner covers the same share of each cell."""

    owner: np.ndarray
    row: np.ndarray
    column: np.ndarray
    length: np.ndarray
    share: np.ndarray

    def take(self, which: np.ndarray | slice) -> CellRuns:
        return CellRuns(*(column[which] for column in self))


def snapped(points: np.ndarray) -> np.ndarray:
    """With coordinates that are whole but for rounding made whole."""
    whole = np.round(points)
    return np.where(np.abs(points - whole) < _ROUNDING, whole, points)


def _summable(y: np.ndarray, rows: int) -> np.ndarray:
    """Rounded to a common last bit, so that rises add up exactly and the outside gets exactly 0."""
    bit = np.spacing(2.0 * max(rows, 1024))
    return np.round(y / bit) * bit


def edges_within(outlines: Outlines, columns: float, rows: int) -> Edges:
    """The edges of the parts of the polygons that lie on the grid. Level ones add nothing."""
    first, points = outlines.edges, outlines.points
    ring_sign = -np.sign(outlines.ring_moments()[0]) * np.where(outlines.ring_is_hole, -1, 1)
    x, y = points[:, 0], _summable(points[:, 1], rows)
    rising = y[first + 1] > y[first]
    low, high = np.where(rising, first, first + 1), np.where(rising, first + 1, first)
    sign = (ring_sign[outlines.ring[first]] * np.where(rising, 1, -1)).astype(np.int8)
    edges = Edges(outlines.edge_owner, sign, x[low], y[low], x[high], y[high])
    edges = edges.take((edges.y0 < edges.y1) & (edges.y1 > 0) & (edges.y0 < rows)).between(0, rows)
    for side in (0, columns):
        edges = _cut_at(edges, side, rows)
    return edges._replace(x0=np.clip(edges.x0, 0, columns), x1=np.clip(edges.x1, 0, columns))


def _cut_at(edges: Edges, x: float, rows: int) -> Edges:
    """With those that cross a vertical line cut in two there."""
    crosses = (edges.x0 - x) * (edges.x1 - x) < 0
    if not crosses.any():
        return edges
    own = edges.take(crosses)
    y = _summable(own.y0 + (own.y1 - own.y0) * (x - own.x0) / (own.x1 - own.x0), rows)
    cut = edges.take(np.repeat(np.arange(len(crosses)), 1 + crosses))
    second = np.cumsum(1 + crosses)[crosses] - 1
    cut.x1[second - 1] = cut.x0[second] = x
    cut.y1[second - 1] = cut.y0[second] = y
    return cut.take(cut.y0 < cut.y1)


def _by_row(edges: Edges) -> tuple[Edges, np.ndarray]:
    """The edges cut at each row's limits, and each piece's row."""
    first = edges.y0.astype(np.int64)
    edge, row = expand_ranges(first, np.ceil(edges.y1).astype(np.int64) - first)
    return edges.take(edge).between(row, row + 1), row


def _by_cell(pieces: Edges, rows: int) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """For each cell that a piece of one row crosses: the piece, the column, the signed rise within
    the cell, and the part of that which the cell itself gets."""
    left, right = np.minimum(pieces.x0, pieces.x1), np.maximum(pieces.x0, pieces.x1)
    first = left.astype(np.int64)
    count = np.maximum(np.ceil(right).astype(np.int64) - first, 1)
    piece, column = expand_ranges(first, count)
    left, right = left[piece], right[piece]
    start, end = np.maximum(left, column), np.minimum(right, column + 1)
    done = np.divide(end - left, right - left, out=np.ones_like(left), where=right > left)
    risen = _summable(done * (pieces.y1 - pieces.y0)[piece], rows)
    rise = np.where(opens_group(piece), risen, np.diff(risen, prepend=0)) * pieces.sign[piece]
    return piece, column, rise, rise * (1 - ((start - column) + (end - column)) / 2)


def covered_runs(edges: Edges, columns: int, rows: int) -> CellRuns:
    """What the owners cover. Each row that the edges reach needs all of its owner's edges."""
    pieces, row = _by_row(edges)
    piece, column, rise, own = _by_cell(pieces, rows)
    top = row.min()
    height = row.max() - top + 1
    cell = pair_keys(pair_keys(pieces.owner, row - top, height)[piece], column, columns + 2)
    order = np.argsort(cell, kind="stable")
    starts = np.flatnonzero(opens_group(cell[order]))
    rise, own = np.add.reduceat(rise[order], starts), np.add.reduceat(own[order], starts)
    first = order[starts]
    owner, row, column = pieces.owner[piece[first]], row[piece[first]], column[first]
    # The rises of a row cancel, so one running sum serves all rows and owners.
    onwards = np.cumsum(rise)
    share, gap = onwards - rise + own, np.diff(column, append=0) - 1
    on_border, beyond = np.flatnonzero(share > 0), np.flatnonzero((onwards > 0) & (gap > 0))
    both = np.concatenate([on_border, beyond])
    runs = CellRuns(
        owner[both],
        row[both],
        np.concatenate([column[on_border], column[beyond] + 1]),
        np.concatenate([np.ones_like(on_border), gap[beyond]]),
        np.concatenate([share[on_border], onwards[beyond]]),
    )
    return runs.take(runs.column < columns)
