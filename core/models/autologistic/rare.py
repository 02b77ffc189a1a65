"""The Gibbs sampler of `gibbs`, for large panels in which events are rare.

Nearly every row has no event beside it, and so keeps a fixed small probability p. Those rows are
drawn all at once as a Poisson process with rates -log(1 - p), and only the rows beside an event are
visited. The chain has the same law, and a sweep costs in proportion to the events.

Clusters of events come and go slowly, and in few places. Those hot rows are chosen beforehand, and
get several plain sweeps for each one of the rest.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Callable, NamedTuple

import numpy as np
from scipy import sparse
from scipy.special import expit

from ...arrays import distinct
from .gibbs import Field, colour_rows, period_blocks, redrawn

_LEAST_ROWS = 100_000
_VISIT_COST = 5
"""Of visiting a row, against updating one in a plain sweep. A run's budget counts it thrice, since
such panels are large."""
_ROWS_TO_MEET = 200_000
_SWEEPS_AT_ONCE = 24
_HOT_PER_EVENT, _HOT_SWEEPS = 2, 8


class Runaway(Exception):
    """The events have grown far past those observed, and are no longer rare."""


def is_rare(y: np.ndarray, pairs: Sequence[sparse.csr_matrix]) -> bool:
    return len(y) >= _LEAST_ROWS and _VISIT_COST * _visited(y, pairs) < len(y)


def _visited(y: np.ndarray, pairs: Sequence[sparse.csr_matrix]) -> int:
    return int(y.sum() + sum(np.diff(matrix.indptr)[y == 1].sum() for matrix in pairs))


def _hottest(chance: np.ndarray, pairs: Sequence[sparse.csr_matrix], count: int) -> np.ndarray:
    """The rows with the most events to be expected within two steps."""
    chance, usual = chance.astype(np.float32), [matrix.data.mean() for matrix in pairs]
    for _ in range(2):
        chance += sum(matrix @ chance / weight for matrix, weight in zip(pairs, usual))
    return np.sort(np.argpartition(chance, -count)[-count:]).astype(np.int32)


def _part(
    rows: np.ndarray,
    linear: np.ndarray,
    pairs: Sequence[sparse.csr_matrix],
    unit: np.ndarray,
    period: np.ndarray,
) -> Field:
    return Field(linear[rows], [m[rows][:, rows] for m in pairs], unit[rows], period[rows])


class _Events(NamedTuple):
    """Those of one colour in one chain."""

    rows: np.ndarray
    beside: list[tuple[np.ndarray, np.ndarray, np.ndarray]]
    """For each pair term, their links: the row reached, the weight, and that row's colour."""


States = list[list[_Events]]
"""By chain and colour."""


class RareField:
    ALL_CONTROLLED = False
    """Only the hot rows have control variates."""
    PACE = 3
    """A short run's burn-in counts each sweep as this many plain ones."""

    def __init__(
        self,
        linear: np.ndarray,
        pairs: Sequence[sparse.csr_matrix],
        unit: np.ndarray,
        period: np.ndarray,
        y: np.ndarray,
        guess: np.ndarray,
    ) -> None:
        """As `Field`. `y` is the observed outcome, and `guess` is a rough estimate of theta."""
        self.size, self.terms = linear.shape
        self.cost = min(3 * _VISIT_COST * _visited(y, pairs), self.size)
        self.linear, self.pairs, self.blocks = linear, pairs, period_blocks(period)
        self.colour = colour_rows(pairs, unit).astype(np.int16)
        count = min(_HOT_PER_EVENT * int(y.sum()), self.size // 2)
        self.hot_rows = hot = _hottest(expit(linear @ guess), pairs, count)
        self.hot = _part(hot, linear, pairs, unit, period)
        self.hot.blocks = [slice(*np.searchsorted(hot, [b.start, b.stop])) for b in self.blocks]
        self.colour[hot] = self.colour.max() + 1
        used = distinct(self.colour)
        self.colour = np.searchsorted(used, self.colour).astype(np.int16)
        self.colours = [np.flatnonzero(self.colour == c).astype(np.int32) for c in range(len(used))]
        """The last is the hot rows, whatever their own colours."""
        self._block = np.repeat(
            np.arange(len(self.blocks), dtype=np.int8), [b.stop - b.start for b in self.blocks]
        )
        self._most = 20 * y.sum() + 1000
        self._busiest = self._busiest_periods(unit, period, y)

    def _busiest_periods(self, unit: np.ndarray, period: np.ndarray, y: np.ndarray) -> Field:
        """A start with events everywhere is not rare, so it is tried on these periods alone."""
        counts, sizes = np.bincount(period - period[0], y), np.bincount(period - period[0])
        order = np.argsort(-counts, kind="stable")
        busiest = order[np.cumsum(sizes[order]) - sizes[order] < _ROWS_TO_MEET]
        rows = np.flatnonzero(np.isin(period - period[0], busiest))
        return _part(rows, self.linear, self.pairs, unit, period)

    def sweeps_to_meet(
        self, theta: np.ndarray, rng: np.random.Generator, tick: Callable[[], None]
    ) -> int | None:
        return self._busiest.sweeps_to_meet(theta, rng, tick)

    def events(self, rows: np.ndarray) -> _Events:
        if len(rows) > self._most:
            raise Runaway
        parts = (matrix[rows] for matrix in self.pairs)
        links = ((part.indices.astype(np.intp), part.data) for part in parts)
        return _Events(rows, [(to, weight, self.colour.take(to)) for to, weight in links])

    def states(self, y: np.ndarray, chains: int) -> States:
        rows = np.flatnonzero(y == 1).astype(np.int32)
        one = [self.events(rows[self.colour[rows] == c]) for c in range(len(self.colours))]
        return [list(one) for _ in range(chains)]

    def statistics(self, states: States) -> np.ndarray:
        """T(y), as blocks by terms by chains."""
        count, marked = len(self.blocks), np.zeros(self.size, bool)
        found = np.empty((count, self.terms, len(states)))
        for totals, chain in zip(found.T, states):
            rows = np.concatenate([events.rows for events in chain])
            block, marked[rows] = self._block[rows], True
            totals[:] = [
                np.bincount(block, column, count) for column in self.linear.take(rows, axis=0).T
            ]
            for events in chain:
                for total, (reached, weight, _) in zip(totals[-len(self.pairs) :], events.beside):
                    both = np.flatnonzero(marked.take(reached))
                    total += (
                        np.bincount(self._block.take(reached.take(both)), weight.take(both), count)
                        / 2
                    )
            marked[rows] = False
        return found

    def observer(self, theta: np.ndarray) -> Callable[[States], np.ndarray]:
        hot = self.hot.observer(theta)

        def observe(states: States) -> np.ndarray:
            parts = zip(*(self.hot_part(chain, theta) for chain in states))
            controls = hot(*map(np.hstack, parts))[:, self.terms :]
            return np.concatenate([self.statistics(states), controls], axis=1)

        return observe

    def reached(
        self, chain: list[_Events], colour: int, theta: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """For each link from another colour's events into this one: the row, and the pull on it."""
        near, pulls = [np.empty(0, np.intp)], [np.empty(0)]
        for events in chain[:colour] + chain[colour + 1 :]:
            for pull, (reached, weight, colours) in zip(theta[-len(self.pairs) :], events.beside):
                own = np.flatnonzero(colours == colour)
                near.append(reached.take(own))
                pulls.append(pull * weight.take(own))
        return np.concatenate(near), np.concatenate(pulls)

    def hot_part(self, chain: list[_Events], theta: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """As states of `hot`: the hot rows' outcomes, and the other rows' pull on them."""
        rows = self.hot_rows
        y, push = (
            self.hot.states(np.bincount(np.searchsorted(rows, some), weights, len(rows)), 1)
            for some, weights in (
                (chain[-1].rows, None),
                self.reached(chain, len(chain) - 1, theta),
            )
        )
        return y, push

    def sweeper(self, theta: np.ndarray) -> RareSweeper:
        return RareSweeper(self, theta)


class RareSweeper:
    def __init__(self, field: RareField, theta: np.ndarray) -> None:
        self._field, self._theta = field, theta
        self._alone = (field.linear @ theta).astype(np.float32)
        # Beyond 20, an event is as good as certain.
        odds = (np.exp(np.minimum(self._alone.take(rows), 20)) for rows in field.colours[:-1])
        self._rates = [np.log1p(one).cumsum(dtype=float) for one in odds]
        self._ahead: list[list[np.ndarray]] = [[] for _ in field.colours]
        self._place = np.full(field.size, -1, np.int32)
        self._hot = field.hot.sweeper(theta)

    def sweep(self, states: States, rng: np.random.Generator) -> None:
        for chain in states:
            for colour in range(len(chain) - 1):
                chain[colour] = self._field.events(self._redraw(chain, colour, rng))
            chain[-1] = self._field.events(self._redraw_hot(chain, rng))

    def _struck(self, colour: int, rng: np.random.Generator) -> np.ndarray:
        """The events of a colour if none had a neighbour. It is far quicker to look up many
        sweeps' at once."""
        ahead, rates = self._ahead[colour], self._rates[colour]
        if not ahead:
            times = np.cumsum(
                rng.standard_exponential(rng.poisson(_SWEEPS_AT_ONCE * rates[-1]) + 1)
            )
            rows = self._field.colours[colour][
                np.searchsorted(rates, times[:-1] / times[-1] * rates[-1])
            ]
            sweep = rng.integers(_SWEEPS_AT_ONCE, size=len(rows), dtype=np.int8)
            ends = np.bincount(sweep, minlength=_SWEEPS_AT_ONCE).cumsum()
            ahead += np.split(rows[np.argsort(sweep, kind="stable")], ends[:-1])
        return distinct(ahead.pop())

    def _redraw_hot(self, chain: list[_Events], rng: np.random.Generator) -> np.ndarray:
        states, push = self._field.hot_part(chain, self._theta)
        sweeper = self._hot.pushed(push)
        for _ in range(_HOT_SWEEPS):
            sweeper.sweep(states, rng)
        return self._field.hot_rows.compress(self._field.hot.outcomes(states)[:, 0] > 0)

    def _redraw(self, chain: list[_Events], colour: int, rng: np.random.Generator) -> np.ndarray:
        rows, pulls = self._field.reached(chain, colour, self._theta)
        # Of the links into one row, whichever is written last gathers the pull of all.
        order = self._place[rows] = np.arange(len(rows), dtype=np.int32)
        gathering = self._place.take(rows)
        pull = np.bincount(gathering, pulls, len(rows))
        once = np.flatnonzero(gathering == order)
        rows = rows.take(once)
        against = -self._alone.take(rows) - pull.take(once).astype(np.float32)
        beside = rows.compress(redrawn(against[:, None], rng, 1)[:, 0])
        struck = self._struck(colour, rng)
        apart = struck.compress(self._place.take(struck) < 0)
        self._place[rows] = -1
        return np.sort(np.concatenate([beside, apart], dtype=np.int32))
