"""Gibbs sampling of a binary Markov random field.

    P(y) is proportional to exp(theta . T(y))
    T(y) = L'y + (0, ..., y'A_1 y / 2, ..., y'A_m y / 2)

With theta_k for the coefficient of A_k, and the coupling J = sum_k theta_k A_k, a sweep draws from

    logit P(y_i = 1 | the other rows) = (L theta)_i + (J y)_i

Rows of one colour are never neighbours, so a whole colour is drawn at once, in every period and
every chain. States are arrays of rows by chains.
"""

from __future__ import annotations

from collections.abc import Sequence
from math import ceil
from typing import Callable, NamedTuple

import numpy as np
from scipy import sparse
from scipy.special import expit

from ...arrays import opens_group
from ...inference.colouring import colour_units

_MOST_BLOCKS = 48
_MOST_SWEEPS_TO_MEET = 1000


def period_blocks(period: np.ndarray) -> list[slice]:
    """The rows in a few blocks of whole periods.

    Periods are independent. Keeping their statistics apart makes importance weights far healthier,
    and pooling them bounds the memory.
    """
    starts = np.flatnonzero(opens_group(period))
    starts = np.append(starts[:: ceil(len(starts) / _MOST_BLOCKS)], len(period))
    return [slice(a, b) for a, b in zip(starts, starts[1:])]


def colour_rows(pairs: Sequence[sparse.csr_matrix], unit: np.ndarray) -> np.ndarray:
    """Each row's colour, which is its unit's. Units that are ever neighbours differ."""
    size = int(unit.max()) + 1
    graph = sparse.csr_matrix((size, size), dtype=bool)
    for matrix in pairs:
        for at in range(0, len(unit), 100_000):
            part = matrix[at : at + 100_000].tocoo()
            ends = unit[at + part.row], unit[part.col]
            graph += sparse.csr_matrix((part.data != 0, ends), graph.shape)
    return colour_units(graph)[unit]


def probability_of(minus_log_odds: np.ndarray) -> np.ndarray:
    """1 / (1 + exp(x)). In single precision it is far quicker than `expit`."""
    return 1 / (1 + np.exp(np.minimum(minus_log_odds, 80)))


def draw_outcomes(minus_log_odds: np.ndarray, rng: np.random.Generator, chains: int) -> np.ndarray:
    """A Bernoulli draw for each cell. It overwrites its argument, and the random numbers of the
    first `chains` columns serve again for the next ones."""
    # y = 1 if u / p <= 1, with u above 0 so that a rare event is never forced. Raw bits are
    # quickest, and give u as |bits| / 2^31.
    rows, columns = minus_log_odds.shape
    size = rows * chains
    bits = np.asarray(rng.bit_generator.random_raw(ceil(size / 2))).view(np.int32)[:size]
    bits |= 1
    with np.errstate(over="ignore"):
        ratio = np.exp(minus_log_odds, out=minus_log_odds)
        ratio += 1
        shared = ratio.reshape(rows, columns // chains, chains)
        shared *= np.abs(bits, out=bits).astype(np.float32).reshape(rows, 1, chains)
    return ratio <= 2.0**31


class MarkovField:
    """The model's structure. Rows come sorted by period, and links stay within a period."""

    ALL_CONTROLLED = True
    """Whether every row has control variates."""
    PACE = 1
    """A short run's burn-in counts each sweep as this many plain ones."""

    def __init__(
        self,
        linear: np.ndarray,
        pairs: Sequence[sparse.csr_matrix],
        unit: np.ndarray,
        period: np.ndarray,
    ) -> None:
        """`linear` is L. The symmetric `pairs`, A_k, belong to the last of its columns."""
        self.size, self.terms = linear.shape
        self.pair_terms = len(pairs)
        self.cost = self.size
        colour = colour_rows(pairs, unit)
        self._order = np.argsort(colour, kind="stable")
        self._inverse_order = np.argsort(self._order)
        cuts = np.append(np.flatnonzero(opens_group(colour[self._order])), self.size)
        self._colours = [slice(a, b) for a, b in zip(cuts, cuts[1:])]
        self._linear = np.ascontiguousarray(linear)
        self._pairs = [matrix[self._order][:, self._order].astype(np.float32) for matrix in pairs]
        self.blocks = period_blocks(period)

    def sweeps_to_meet(
        self, theta: np.ndarray, rng: np.random.Generator, tick: Callable[[], None]
    ) -> int | None:
        """The sweeps until chains from all 0 and all 1 agree, or None if they do not.

        They share their random numbers, so they merge once they have forgotten where they began.
        """
        states = np.hstack([self.states(np.full(self.size, value), 1) for value in (0, 1)])
        sweeper = self.sweeper(theta)
        for sweep in range(1, _MOST_SWEEPS_TO_MEET + 1):
            tick()
            sweeper.sweep(states, rng, coupled=True)
            if (states[:, 0] == states[:, 1]).all():
                return sweep
        return None

    def states(self, y: np.ndarray, chains: int) -> np.ndarray:
        """`chains` copies of an outcome, in the sampler's own order of rows."""
        return np.repeat(y[self._order, None], chains, axis=1).astype(np.float32)

    def outcomes(self, states: np.ndarray) -> np.ndarray:
        """The states in the data's order of rows."""
        return states.take(self._inverse_order, axis=0)

    def statistics(self, states: np.ndarray) -> np.ndarray:
        """T(y), as blocks by terms by chains."""
        return self._sums(self._linear, self.outcomes(states), self._neighbour_sums(states))

    def _neighbour_sums(self, states: np.ndarray) -> list[np.ndarray]:
        """Each A_k y, in the data's order of rows."""
        return [self.outcomes(matrix @ states) for matrix in self._pairs]

    def _sums(self, linear: np.ndarray, y: np.ndarray, a_y: list[np.ndarray]) -> np.ndarray:
        """By block, linear'y, with y' a_y[k] / 2 added to each pair term."""
        y = y.astype(float)
        sums = np.stack([linear[block].T @ y[block] for block in self.blocks])
        starts = np.array([block.start for block in self.blocks])
        filled = np.diff(starts, append=self.size) > 0
        for at, values in enumerate(a_y, self.terms - self.pair_terms):
            sums[filled, at] += np.add.reduceat(y * values, starts[filled]) / 2
        return sums

    def observer(self, theta: np.ndarray) -> Callable[..., np.ndarray]:
        """A function from states to T(y) and a control variate for each of its terms, side by side.

        With p_i = P(y_i = 1 | the other rows), sum_i h_i (y_i - p_i) has mean 0 for any h_i that
        does not depend on y_i. With a row's mean-field effect on T as h_i, the sum is nearly T.
        """
        independent = (self._linear @ theta)[:, None]
        theta_pairs = theta[-self.pair_terms :].astype(np.float32)

        def neighbour_sums(values: np.ndarray) -> list[np.ndarray]:
            return self._neighbour_sums(values.take(self._order, axis=0).astype(np.float32))

        def coupling(a_y: list[np.ndarray]) -> np.ndarray:
            """J y."""
            return np.add.reduce([theta_k * sums for theta_k, sums in zip(theta_pairs, a_y)])

        mean = expit(independent)
        for _ in range(4):
            mean = expit(independent + coupling(neighbour_sums(mean)))
        effect = self._linear.copy()
        effect[:, -self.pair_terms :] += np.hstack(neighbour_sums(mean)) / 2
        effect += coupling(neighbour_sums(mean * (1 - mean) * effect))
        independent = independent.astype(np.float32)

        def observe(states: np.ndarray, offset: np.ndarray | None = None) -> np.ndarray:
            y, a_y = self.outcomes(states), self._neighbour_sums(states)
            fixed = independent if offset is None else independent + self.outcomes(offset)
            residual = y - probability_of(-(coupling(a_y) + fixed))
            controls = self._sums(effect, residual, a_y)
            return np.concatenate([self._sums(self._linear, y, a_y), controls], axis=1)

        return observe

    def sweeper(self, theta: np.ndarray) -> Sweeper:
        coupling = sum(t * matrix for t, matrix in zip(theta[-self.pair_terms :], self._pairs))
        weights = sparse.csr_matrix(-coupling, dtype=np.float32)
        bias = -(self._linear @ theta)[self._order, None].astype(np.float32)
        return Sweeper([(rows, weights[rows], bias[rows]) for rows in self._colours])


class Sweeper(NamedTuple):
    """Updates states at fixed parameters."""

    colours: list[tuple[slice, sparse.csr_matrix, np.ndarray]]
    """Each one's rows, with their part of -J and of -L theta."""

    def with_offset(self, offset: np.ndarray) -> Sweeper:
        """With more log-odds for each row, in the form of one chain's states."""
        return Sweeper([(rows, links, bias - offset[rows]) for rows, links, bias in self.colours])

    def sweep(self, states: np.ndarray, rng: np.random.Generator, coupled: bool = False) -> None:
        """Redraw every row once, in place. `coupled` chains share their random numbers."""
        for rows, weights, bias in self.colours:
            minus_log_odds = weights @ states
            minus_log_odds += bias
            states[rows] = draw_outcomes(minus_log_odds, rng, 1 if coupled else states.shape[1])
