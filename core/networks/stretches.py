"""Networks laid over a panel in stretches of periods, each a small grid of units by periods."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ..data.panel import Panel
from ..progress import Progress
from .lagging import Statistic, neighbour_lag
from .network import Network
from .row_links import steady_weights

_CELLS_AT_ONCE = 1_000_000
_MOST_PATHS = 3e7
"""Of two steps. A network with more has no second ring worked out."""
FEW_UNITS = 250
"""Up to which a dense product is quicker than a sparse one, however few the links."""


class Stretch(NamedTuple):
    """Periods in which the networks stay the same. The matrices are on the panel's ids."""

    periods: np.ndarray
    weights: list[sparse.csr_matrix]
    ring: sparse.csr_matrix
    """1 for the neighbours' neighbours, on any of the networks, that are not neighbours."""

    def grid(
        self, panel: Panel, values: np.ndarray, back: int = 0, absent: float = np.nan
    ) -> np.ndarray:
        """The rows' values as units by periods, from `back` periods earlier."""
        grid = np.full((len(panel.ids), len(self.periods)), absent)
        rows, column = self.places(panel, back)
        grid[panel.unit[rows], column] = values[rows]
        return grid

    def places(self, panel: Panel, back: int = 0) -> tuple[np.ndarray | slice, np.ndarray]:
        """The panel's rows that fall in the grid, and the column of each."""
        earliest, latest = int(self.periods[0]) - back, int(self.periods[-1]) - back
        first, end = panel.period.searchsorted(earliest), panel.period.searchsorted(latest + 1)
        period = panel.period[first:end]
        if latest - earliest == len(self.periods) - 1:
            return slice(first, end), period - earliest
        column = np.searchsorted(self.periods, period + back)
        inside = np.flatnonzero(self.periods[column] == period + back)
        return first + inside, column[inside]


def _second_ring(near: sparse.csr_matrix) -> sparse.csr_matrix:
    """Of the `near` neighbours. Its ones take a byte each, since it can have many more links."""
    size = near.shape[0]
    paths = np.bincount(near.indices, minlength=size) @ np.diff(near.indptr).astype(float)
    if size <= FEW_UNITS or (size <= 2000 and paths > size**2):
        dense = near.toarray() != 0
        steps = dense.astype(np.float32)
        ring = ((steps if 12 * near.nnz > size**2 else near) @ steps > 0) & ~dense
        np.fill_diagonal(ring, False)
        cells = np.flatnonzero(ring).astype(np.int32)
        starts = np.searchsorted(cells, size * np.arange(size + 1)).astype(np.int32)
        return sparse.csr_matrix((np.ones(len(cells), np.int8), cells % size, starts), near.shape)
    if paths > _MOST_PATHS:
        return sparse.csr_matrix(near.shape)
    near = near.astype(bool)
    within_one = near + sparse.identity(size, bool, "csr")
    return (near @ near > within_one).astype(np.int8)


def in_stretches(
    panel: Panel, periods: np.ndarray, networks: Sequence[Network], progress: Progress
) -> Iterator[Stretch]:
    width = max(_CELLS_AT_ONCE // len(panel.ids), 1)
    ring_for = None
    for run, weights in steady_weights(panel, periods, networks):
        near = sum(weights[1:], weights[0])
        pattern = near.indptr.tobytes(), near.indices.tobytes()
        if pattern != ring_for:
            ring, ring_for = _second_ring(near), pattern
        for first in range(run.start, run.stop, width):
            progress(first / len(periods), "Finding neighbours")
            yield Stretch(periods[first : min(first + width, run.stop)], weights, ring)


def mean_weights(stretches: Sequence[Stretch]) -> list[float]:
    """Each network's mean weight of a tie, or 0 without any."""
    by_network = zip(*(stretch.weights for stretch in stretches))
    return [sum(w.data.sum() for w in own) / max(sum(w.nnz for w in own), 1) for own in by_network]


def _are_alike(one: sparse.csr_matrix, other: sparse.csr_matrix) -> bool:
    """Whether their weights have a cosine of 0.9 or more."""
    lengths = np.linalg.norm(one.data) * np.linalg.norm(other.data)
    return bool(one.multiply(other).data.sum() >= 0.9 * lengths > 0)


def merged_while_alike(stretches: Sequence[Stretch]) -> Iterator[Stretch]:
    """Longer stretches, each with the mean weights of a run in which they hardly change."""
    runs: list[list[Stretch]] = []
    for stretch in stretches:
        if runs and all(map(_are_alike, runs[-1][0].weights, stretch.weights)):
            runs[-1].append(stretch)
        else:
            runs.append([stretch])
    for run in runs:
        if len(run) == 1:
            yield run[0]
            continue
        periods = np.concatenate([one.periods for one in run])
        weights = [
            sum(one.weights[at] * (len(one.periods) / len(periods)) for one in run)
            for at in range(len(run[0].weights))
        ]
        yield Stretch(periods, weights, run[0].ring)


def lag_by_row(
    panel: Panel,
    stretches: Sequence[Stretch],
    values: np.ndarray,
    statistic: Statistic,
    back: int,
    of_ring: bool = False,
) -> np.ndarray:
    """The neighbours' `values` of `back` periods earlier, as networks by the panel's rows.

    They are NaN outside the stretches, and for a mean of no one. `of_ring` takes the second ring
    as the only network.
    """
    lags = np.full((1 if of_ring else len(stretches[0].weights), len(panel)), np.nan)
    for stretch in stretches:
        earlier = stretch.grid(panel, values, back)
        rows, column = stretch.places(panel)
        for lag, weights in zip(lags, [stretch.ring] if of_ring else stretch.weights):
            lag[rows] = neighbour_lag(weights, earlier, statistic, np.nan)[panel.unit[rows], column]
    return lags
