"""Whether neighbours say more about a place than other places would: Mantel's test on the map.

With the score residuals r of step 2 without the neighbours' term, there are three sums

    S = sum_t sum_ij r_it w_ij q_jt

in which q is the previous outcome less its period's mean, the same less its unit's mean too, or r
itself. A shuffled map seats the units in other places, alike in all periods. Each unit keeps its
history, so no trend, no lasting difference and no heavy tail can pass for an effect of neighbours.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ...data.panel import Panel
from ...networks.stretches import Stretch, merged_while_alike
from ...progress import Progress
from .history import History, long_run_mean, period_mean

SHUFFLED_LEVEL = 0.05
_ROUNDS = (39, 79, 199, 999)
"""The numbers of maps after which the shuffling may stop."""
_FEWEST_UNITS = 6
_MOST_UNITS = 1000
"""For which the products of all pairs of units are held in memory."""
_MOST_STRETCHES = 10
"""Each costs as much as a whole steady network. The test is as fair on their mean weights."""
_CHEAP = 1_000_000
"""Products to add up for one map."""
_CELLS = 30_000
"""Of the maps that are worked out together, so that they stay in the cache."""


class Residuals(NamedTuple):
    """Over the rows of a `History`."""

    plain: np.ndarray
    within: np.ndarray
    """For the second q. Those of a continuous outcome are less what the unit's own long-run mean
    and previous covariates explain, which keeps the test sharp where places differ for good."""


class Shuffled(NamedTuple):
    p: float
    maps: int
    """How many were drawn. With none, p is an upper bound from the exact moments."""

    @property
    def passed(self) -> bool:
        return self.p <= SHUFFLED_LEVEL


class _Block(NamedTuple):
    """A stretch of periods."""

    weights: list[sparse.csr_matrix]
    pairs: list[tuple[np.ndarray, np.ndarray]]
    """Each sum's r and q, as units by periods, with 0 where unknown."""

    @property
    def size(self) -> int:
        return self.weights[0].shape[0]

    @property
    def work(self) -> int:
        periods = 1 if self.size <= _MOST_UNITS else self.pairs[0][0].shape[1]
        return sum(w.nnz for w in self.weights) * len(self.pairs) * periods

    def sums(self, seats: np.ndarray, progress: Progress) -> np.ndarray:
        """Maps by networks by sums. In map k, place i holds the unit `seats[k, i]`."""
        links = sum(w.nnz for w in self.weights)
        # Rough times, measured in that of looking up one link's products.
        by_pairs = 2 * self.size**2 + len(seats) * links
        by_lags = len(seats) * self.pairs[0][0].shape[1] * (2 * self.size + links / 12)
        if self.size <= _MOST_UNITS and by_pairs < by_lags:
            return self._by_pairs(seats, progress)
        return self._by_lags(seats, progress)

    def _by_lags(self, seats: np.ndarray, progress: Progress) -> np.ndarray:
        """As (W'r)'q, for several maps at once. Sums that have the same r share the product."""
        sums = np.zeros((len(seats), len(self.weights), len(self.pairs)))
        grids = {id(grid): grid for pair in self.pairs for grid in pair}
        weights = [w.toarray().T if 8 * w.nnz > self.size**2 else w.T for w in self.weights]
        together = max(2 * _CELLS // self.pairs[0][0].size, 1)
        for first in range(0, len(seats), together):
            progress(0, "")
            some = slice(first, first + together)
            places = np.ascontiguousarray(seats[some].T)
            seated = {
                key: grid.take(places, 0).reshape(self.size, -1) for key, grid in grids.items()
            }
            for network, w in enumerate(weights):
                lags = {key: w @ seated[key] for key in {id(r) for r, _ in self.pairs}}
                for at, (r, q) in enumerate(self.pairs):
                    by_period = np.einsum("ij,ij->j", lags[id(r)], seated[id(q)])
                    sums[some, network, at] = by_period.reshape(places.shape[1], -1).sum(axis=1)
        return sums

    def _by_pairs(self, seats: np.ndarray, progress: Progress) -> np.ndarray:
        """From r q', which has the periods summed once for all maps."""
        sums = np.zeros((len(seats), len(self.weights), len(self.pairs)))
        products = np.empty((self.size**2, len(self.pairs)))
        for at, (r, q) in enumerate(self.pairs):
            products[:, at] = (r @ q.T).ravel()
        for at, w in enumerate(self.weights):
            together = _CELLS // (w.nnz + 1) + 1
            for first in range(0, len(seats), together):
                progress(0, "")
                some = slice(first, first + together)
                cells = np.repeat(seats[some] * self.size, np.diff(w.indptr), axis=1)
                cells += seats[some].take(w.indices, 1)
                sums[some, at] = w.data @ products.take(cells, 0)
        return sums


def _relative(w: sparse.csr_matrix) -> sparse.csr_matrix:
    """Each weight over the mean of its row's.

    With rows that sum to 1, a few units with one neighbour each would drown the test in noise.
    """
    links = np.diff(w.indptr)
    means = np.repeat(w @ np.ones(w.shape[1]) / np.maximum(links, 1), links)
    return sparse.csr_matrix((w.data / means, w.indices, w.indptr), w.shape)


def _with_rows(panel: Panel) -> np.ndarray:
    """The units that are shuffled. One that was left out must not take another's place."""
    return np.flatnonzero(np.bincount(panel.unit))


def _blocks(
    histories: Sequence[History], residuals: Sequence[Residuals], stretches: Sequence[Stretch]
) -> Iterator[_Block]:
    history, panel = histories[0], histories[0].panel
    centred = history.state - period_mean(panel.period, history.state)
    within = centred - long_run_mean(panel, history.state)[panel.unit]
    centred[np.isnan(centred)] = within[np.isnan(within)] = 0
    units = _with_rows(panel)
    panels = [panel.take(half.rows) for half in histories]
    if len(stretches) > _MOST_STRETCHES and len(panel.ids) <= _MOST_UNITS:
        stretches = list(merged_while_alike(stretches))
    for stretch in stretches:
        past = stretch.grid(panel, centred, history.back, absent=0.0)[units]
        past_within = stretch.grid(panel, within, history.back, absent=0.0)[units]
        pairs = []
        for rows, half in zip(panels, residuals):
            r = r_within = stretch.grid(rows, half.plain, absent=0.0)[units]
            if half.within is not half.plain:
                r_within = stretch.grid(rows, half.within, absent=0.0)[units]
            pairs += [(r, past), (r_within, past_within), (r, r)]
        weights = [w if len(units) == w.shape[0] else w[units][:, units] for w in stretch.weights]
        yield _Block(weights if history.summed else list(map(_relative, weights)), pairs)


def _parts(
    total: float, rows: np.ndarray, columns: np.ndarray, squares: float, turned: float
) -> np.ndarray:
    """Sums of a_ij a_kl over the seven ways in which two pairs can share units:

    ij ij, ij ji, ij il, ij kj, ij jl or ij ki, and none.
    """
    same_row, same_column = rows @ rows - squares, columns @ columns - squares
    chained = rows @ columns - turned
    apart = total**2 - squares - turned - same_row - same_column - 2 * chained
    return np.array([squares, turned, same_row, same_column, chained, chained, apart])


def _parts_of_weights(w: sparse.csr_matrix) -> np.ndarray:
    ones = np.ones(w.shape[0])
    return _parts(w.data.sum(), w @ ones, ones @ w, w.data @ w.data, w.multiply(w.T).data.sum())


def mantel_moments(
    w: sparse.csr_matrix, r: np.ndarray, q: np.ndarray, of_w: np.ndarray | None = None
) -> tuple[float, float]:
    """The mean and the SD of sum_ij w_ij c_ij over all maps, with C = r q' (Mantel 1967).

    Two pairs with m units between them land on any m units alike. So E S² is the sum, over the
    ways of sharing units, of W's part times C's, over n (n - 1) ... (n - m + 1).
    With more units than periods, C is never formed. W's parts may be given, as `of_w`.
    """
    if r.shape[1] > len(r):
        r, q = r @ q.T, np.eye(len(r))
    n, diagonal, cross = len(r), np.einsum("it,it->i", r, q), r.T @ q
    rows, columns = r @ q.sum(axis=0) - diagonal, q @ r.sum(axis=0) - diagonal
    squares = np.vdot(r.T @ r, q.T @ q) - diagonal @ diagonal
    of_c = _parts(rows.sum(), rows, columns, squares, np.vdot(cross, cross.T) - diagonal @ diagonal)
    of_w = _parts_of_weights(w) if of_w is None else of_w
    ways = np.cumprod(n - np.arange(4.0))[[1, 1, 2, 2, 2, 2, 3]]
    mean = w.data.sum() * rows.sum() / ways[0]
    return float(mean), float(np.sqrt(max(of_w @ (of_c / ways) - mean**2, 0)))


def _bound(blocks: Sequence[_Block], progress: Progress) -> float:
    """An upper bound on p: of K sums, one reaches |z| in at most K / z² of all maps (Chebyshev).

    The SD of a sum over the blocks is at most the sum of their SDs.
    """
    sums = list(np.ndindex(len(blocks[0].weights), len(blocks[0].pairs)))
    least, bound = 1 / (_ROUNDS[-2] + 1), 1.0
    for network, at in sums:
        excess = sd = 0.0
        if at == 0:
            parts = [_parts_of_weights(block.weights[network]) for block in blocks]
        for block, of_w in zip(blocks, parts):
            progress(0, "")
            w, (r, q) = block.weights[network], block.pairs[at]
            mean, own_sd = mantel_moments(w, r, q, of_w)
            excess, sd = excess + np.vdot(r, w @ q) - mean, sd + own_sd
        if abs(excess) > sd > 0:
            bound = min(bound, len(sums) * (sd / excess) ** 2)
        if bound <= least:
            return least
    return float(bound)


def _order(history: History, w: sparse.csr_matrix) -> np.ndarray:
    """The units by their outcomes and then their neighbours', so that their ids do not matter."""
    panel, state = history.panel, np.nan_to_num(history.state)
    scaled = (state - state.min()) / (np.ptp(state) or 1)
    # Irrational weights give different histories different sums.
    by_row = scaled * np.sqrt(panel.period - panel.period[0] + np.pi)
    keys = [np.bincount(panel.unit, by_row)[_with_rows(panel)]]
    for _ in range(3):
        keys.append(w @ keys[-1] / (w.max() or 1))
    return np.lexsort(np.array(keys[::-1], np.float32))


def _share_as_strong(sums: np.ndarray) -> float:
    """Of the maps, of which the first is the real one: those whose largest |z| reaches its."""
    sums = sums.reshape(len(sums), -1)
    sd = sums.std(axis=0)
    varies = sd > 1e-9 * np.abs(sums).max(axis=0)
    if not varies.any():
        return np.nan
    largest = (np.abs(sums - sums.mean(axis=0))[:, varies] / sd[varies]).max(axis=1)
    return float(np.mean(largest >= largest[0] - 1e-9))


def against_shuffled_maps(
    histories: Sequence[History],
    residuals: Sequence[Residuals],
    stretches: Sequence[Stretch],
    progress: Progress,
) -> Shuffled | None:
    """The share of maps whose largest |z| reaches the real map's, which counts as one of them.

    There are 199 shuffles; fewer once ten have reached it, and 999 for a close call that is cheap.
    None if shuffling gives too few different maps, as when all units are each other's neighbours.
    """
    if len(_with_rows(histories[0].panel)) < _FEWEST_UNITS:
        return None
    blocks = list(_blocks(histories, residuals, stretches))
    is_cheap = sum(block.work for block in blocks) <= _CHEAP
    if not is_cheap and (bound := _bound(blocks, progress)) <= SHUFFLED_LEVEL:
        return Shuffled(bound, 0)
    rng, order = np.random.default_rng(0), _order(histories[0], blocks[0].weights[0])
    place, real_map = np.argsort(order), np.arange(len(order))
    sums = np.zeros((0, len(blocks[0].weights), len(blocks[0].pairs)))
    p = 1.0
    for maps in _ROUNDS:
        if len(sums) <= maps:
            # A real map that leads so far will very likely need all 199, which are quicker at once.
            last = max(maps, _ROUNDS[-2]) if p <= SHUFFLED_LEVEL else maps
            new = range(len(sums), last + 1)
            seats = np.array([rng.permutation(order)[place] if at else real_map for at in new])
            sums = np.concatenate([sums, sum(block.sums(seats, progress) for block in blocks)])
        p = _share_as_strong(sums[: maps + 1])
        if np.isnan(p):
            return None
        is_close = is_cheap and 0.02 <= p <= 0.1
        if not is_close and (maps >= _ROUNDS[-2] or p * (maps + 1) > 10):
            break
    return Shuffled(p, maps)
