"""Gibbs sampling of a binary Markov random field.

    P(y) is proportional to exp(theta . T(y))
    T(y) = L'y + (0, ..., y'A_1 y / 2, ..., y'A_m y / 2)

Rows of one colour are never neighbours, so a whole colour is drawn at once, in every period and
every chain. States are arrays of rows by chains.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Callable

import numpy as np
from scipy import sparse
from scipy.special import expit

from ...arrays import opens_group
from ...inference.colouring import colour_units

_MOST_BLOCKS = 48
_MOST_SWEEPS_TO_MEET = 1000


def period_blocks(period: np.ndarray) -> list[slice]:
    """Periods are independent. Keeping their statistics apart makes importance weights far
    healthier; pooling them into a few blocks bounds the memory."""
    starts = np.flatnonzero(opens_group(period))
    starts = np.append(starts[:: -(-len(starts) // _MOST_BLOCKS)], len(period))
    return [slice(a, b) for a, b in zip(starts, starts[1:])]


def colour_rows(pairs: Sequence[sparse.csr_matrix], unit: np.ndarray) -> np.ndarray:
    """Each row has its unit's colour, and units that are ever neighbours differ."""
    size = int(unit.max()) + 1
    graph = sparse.csr_matrix((size, size), dtype=bool)
    for matrix in pairs:
        for at in range(0, len(unit), 100_000):
            part = matrix[at : at + 100_000].tocoo()
            graph += sparse.csr_matrix(
                (part.data != 0, (unit[at + part.row], unit[part.col])), graph.shape
            )
    return colour_units(graph)[unit]


def chance_of(against: np.ndarray) -> np.ndarray:
    """From minus the log-odds. In single precision it is far quicker than `expit`."""
    return 1 / (1 + np.exp(np.minimum(against, 80)))


def redrawn(against: np.ndarray, rng: np.random.Generator, chains: int) -> np.ndarray:
    """Outcomes from minus their log-odds, which are overwritten. The random numbers of the first
    `chains` columns serve again for the next ones."""
    # y = 1 if v <= p, with v above 0 so that a rare event is never forced. Raw bits are quickest.
    rows, size = len(against), len(against) * chains
    bits = np.asarray(rng.bit_generator.random_raw(-(-size // 2))).view(np.int32)[:size]
    bits |= 1
    with np.errstate(over="ignore"):
        odds = np.exp(against, out=against)
        odds += 1
        shared = odds.reshape(rows, odds.shape[1] // chains, chains)
        shared *= np.abs(bits, out=bits).astype(np.float32).reshape(rows, 1, chains)
    return odds <= 2.0**31


class Field:
    """The model's structure. Rows come sorted by period, and links stay within a period."""

    ALL_CONTROLLED, PACE = True, 1

    def __init__(
        self,
        linear: np.ndarray,
        pairs: Sequence[sparse.csr_matrix],
        unit: np.ndarray,
        period: np.ndarray,
    ) -> None:
        """`linear` is L. The symmetric `pairs` belong to the last of its columns."""
        self.size, self.terms = linear.shape
        self.pair_terms = len(pairs)
        colour, self.cost = colour_rows(pairs, unit), self.size
        self._order = np.argsort(colour, kind="stable")
        self._back = np.argsort(self._order)
        cuts = np.append(np.flatnonzero(opens_group(colour[self._order])), self.size)
        self._colours = [slice(a, b) for a, b in zip(cuts, cuts[1:])]
        self._linear = np.ascontiguousarray(linear)
        self._pairs = [matrix[self._order][:, self._order].astype(np.float32) for matrix in pairs]
        self.blocks = period_blocks(period)

    def sweeps_to_meet(
        self, theta: np.ndarray, rng: np.random.Generator, tick: Callable[[], None]
    ) -> int | None:
        """Chains that share random numbers merge once they have forgotten where they began."""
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
        return states.take(self._back, axis=0)

    def statistics(self, states: np.ndarray) -> np.ndarray:
        """T(y), as blocks by terms by chains."""
        return self._sums(self._linear, self.outcomes(states), self._around(states))

    def _around(self, states: np.ndarray) -> list[np.ndarray]:
        return [self.outcomes(matrix @ states) for matrix in self._pairs]

    def _sums(self, linear: np.ndarray, y: np.ndarray, around: list[np.ndarray]) -> np.ndarray:
        y = y.astype(float)
        found = np.stack([linear[block].T @ y[block] for block in self.blocks])
        starts = np.array([block.start for block in self.blocks])
        filled = np.diff(starts, append=self.size) > 0
        for at, values in enumerate(around, self.terms - self.pair_terms):
            found[filled, at] += np.add.reduceat(y * values, starts[filled]) / 2
        return found

    def observer(self, theta: np.ndarray) -> Callable[..., np.ndarray]:
        """Gives T(y) and then a control variate for each of its terms, side by side.

        Whatever does not depend on a row's outcome, times that outcome less its chance given the
        others, has mean 0. With a row's mean-field effect on T as the factor, the sum is nearly T.
        """
        alone, pulls = (self._linear @ theta)[:, None], theta[-self.pair_terms :]

        def around_of(values: np.ndarray) -> list[np.ndarray]:
            return self._around(values.take(self._order, axis=0).astype(np.float32))

        def pull_of(around: list[np.ndarray]) -> np.ndarray:
            return np.add.reduce([t * one for t, one in zip(pulls.astype(np.float32), around)])

        mean = expit(alone)
        for _ in range(4):
            mean = expit(alone + pull_of(around_of(mean)))
        effect = self._linear.copy()
        effect[:, -self.pair_terms :] += np.hstack(around_of(mean)) / 2
        effect += pull_of(around_of(mean * (1 - mean) * effect))
        alone = alone.astype(np.float32)

        def observe(states: np.ndarray, push: np.ndarray | None = None) -> np.ndarray:
            y, around = self.outcomes(states), self._around(states)
            odds = pull_of(around) + (alone if push is None else alone + self.outcomes(push))
            surprise = y - chance_of(-odds)
            both = self._sums(self._linear, y, around), self._sums(effect, surprise, around)
            return np.concatenate(both, axis=1)

        return observe

    def sweeper(self, theta: np.ndarray) -> Sweeper:
        pull = sum(t * matrix for t, matrix in zip(theta[-self.pair_terms :], self._pairs))
        against = sparse.csr_matrix(-pull, dtype=np.float32)
        bias = -(self._linear @ theta)[self._order, None].astype(np.float32)
        return Sweeper([(rows, against[rows], bias[rows]) for rows in self._colours])


class Sweeper:
    """Updates states at fixed parameters."""

    def __init__(self, colours: list[tuple[slice, sparse.csr_matrix, np.ndarray]]) -> None:
        self._colours = colours

    def pushed(self, push: np.ndarray) -> Sweeper:
        """With more log-odds for each row, in the form of one chain's states."""
        return Sweeper([(rows, links, bias - push[rows]) for rows, links, bias in self._colours])

    def sweep(self, states: np.ndarray, rng: np.random.Generator, coupled: bool = False) -> None:
        """Redraw every row once, in place. `coupled` chains share their random numbers."""
        for rows, against, bias in self._colours:
            odds = against @ states
            odds += bias
            states[rows] = redrawn(odds, rng, 1 if coupled else states.shape[1])
