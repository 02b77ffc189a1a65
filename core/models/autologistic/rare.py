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
from .gibbs import MarkovField, colour_rows, draw_outcomes, period_blocks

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
    """The events and their links, which is about the rows that a sweep visits."""
    return int(y.sum() + sum(np.diff(matrix.indptr)[y == 1].sum() for matrix in pairs))


def _hottest(probability: np.ndarray, pairs: Sequence[sparse.csr_matrix], count: int) -> np.ndarray:
    """The rows with the most events to be expected within two steps."""
    expected = probability.astype(np.float32)
    mean_weights = [matrix.data.mean() for matrix in pairs]
    for _ in range(2):
        expected += sum(matrix @ expected / weight for matrix, weight in zip(pairs, mean_weights))
    return np.sort(np.argpartition(expected, -count)[-count:]).astype(np.int32)


class _Events(NamedTuple):
    """Those of one colour in one chain."""

    rows: np.ndarray
    links: list[tuple[np.ndarray, np.ndarray, np.ndarray]]
    """For each pair term: the neighbour's row, the weight, and the neighbour's colour."""


States = list[list[_Events]]
"""By chain and colour."""


class RareField:
    """A `MarkovField` whose states list the events. Only the hot rows have control variates."""

    ALL_CONTROLLED = False
    PACE = 3

    def __init__(
        self,
        linear: np.ndarray,
        pairs: Sequence[sparse.csr_matrix],
        unit: np.ndarray,
        period: np.ndarray,
        y: np.ndarray,
        guess: np.ndarray,
    ) -> None:
        """`y` is the observed outcome, and `guess` is a rough estimate of theta."""
        self.size, self.terms = linear.shape
        self.cost = min(3 * _VISIT_COST * _visited(y, pairs), self.size)
        self.linear, self.pairs = linear, pairs
        self.blocks = period_blocks(period)
        self.colour = colour_rows(pairs, unit).astype(np.int16)
        count = min(_HOT_PER_EVENT * int(y.sum()), self.size // 2)
        self.hot_rows = hot = _hottest(expit(linear @ guess), pairs, count)
        self.hot = self._subfield(hot, unit, period)
        self.hot.blocks = [slice(*np.searchsorted(hot, [b.start, b.stop])) for b in self.blocks]
        self.colour[hot] = self.colour.max() + 1
        used = distinct(self.colour)
        self.colour = np.searchsorted(used, self.colour).astype(np.int16)
        self.colours = [np.flatnonzero(self.colour == c).astype(np.int32) for c in range(len(used))]
        """The last is the hot rows, whatever their own colours."""
        sizes = [block.stop - block.start for block in self.blocks]
        self._block = np.repeat(np.arange(len(sizes), dtype=np.int8), sizes)
        self._most_events = 20 * y.sum() + 1000
        self._busiest = self._busiest_periods(unit, period, y)

    def _subfield(self, rows: np.ndarray, unit: np.ndarray, period: np.ndarray) -> MarkovField:
        pairs = [matrix[rows][:, rows] for matrix in self.pairs]
        return MarkovField(self.linear[rows], pairs, unit[rows], period[rows])

    def _busiest_periods(self, unit: np.ndarray, period: np.ndarray, y: np.ndarray) -> MarkovField:
        """The periods with most events. A start from all 1 is not rare, so only they try it."""
        counts, sizes = np.bincount(period - period[0], y), np.bincount(period - period[0])
        order = np.argsort(-counts, kind="stable")
        busiest = order[np.cumsum(sizes[order]) - sizes[order] < _ROWS_TO_MEET]
        rows = np.flatnonzero(np.isin(period - period[0], busiest))
        return self._subfield(rows, unit, period)

    def sweeps_to_meet(
        self, theta: np.ndarray, rng: np.random.Generator, tick: Callable[[], None]
    ) -> int | None:
        return self._busiest.sweeps_to_meet(theta, rng, tick)

    def events(self, rows: np.ndarray) -> _Events:
        if len(rows) > self._most_events:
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
        blocks = len(self.blocks)
        is_event = np.zeros(self.size, bool)
        statistics = np.empty((blocks, self.terms, len(states)))
        for totals, chain in zip(statistics.T, states):
            rows = np.concatenate([events.rows for events in chain])
            block = self._block[rows]
            totals[:] = [np.bincount(block, x, blocks) for x in self.linear.take(rows, axis=0).T]
            is_event[rows] = True
            for events in chain:
                for total, (neighbour, weight, _) in zip(totals[-len(self.pairs) :], events.links):
                    both = np.flatnonzero(is_event.take(neighbour))
                    block = self._block.take(neighbour.take(both))
                    total += np.bincount(block, weight.take(both), blocks) / 2
            is_event[rows] = False
        return statistics

    def observer(self, theta: np.ndarray) -> Callable[[States], np.ndarray]:
        observe_hot = self.hot.observer(theta)

        def observe(states: States) -> np.ndarray:
            y, offsets = zip(*(self.hot_states(chain, theta) for chain in states))
            controls = observe_hot(np.hstack(y), np.hstack(offsets))[:, self.terms :]
            return np.concatenate([self.statistics(states), controls], axis=1)

        return observe

    def couplings(
        self, chain: list[_Events], colour: int, theta: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The row i and J_ij, for each link into this colour from an event j of another."""
        rows, couplings = [np.empty(0, np.intp)], [np.empty(0)]
        theta_pairs = theta[-len(self.pairs) :]
        for events in chain[:colour] + chain[colour + 1 :]:
            for theta_k, (neighbour, weight, colours) in zip(theta_pairs, events.links):
                inside = np.flatnonzero(colours == colour)
                rows.append(neighbour.take(inside))
                couplings.append(theta_k * weight.take(inside))
        return np.concatenate(rows), np.concatenate(couplings)

    def hot_states(self, chain: list[_Events], theta: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """As states of `hot`: the hot rows' outcomes, and what other rows add to their log-odds."""
        hot = self.hot_rows
        rows, couplings = self.couplings(chain, len(chain) - 1, theta)
        y = np.bincount(np.searchsorted(hot, chain[-1].rows), minlength=len(hot))
        offset = np.bincount(np.searchsorted(hot, rows), couplings, len(hot))
        return self.hot.states(y, 1), self.hot.states(offset, 1)

    def sweeper(self, theta: np.ndarray) -> RareSweeper:
        return RareSweeper(self, theta)


class RareSweeper:
    def __init__(self, field: RareField, theta: np.ndarray) -> None:
        self._field, self._theta = field, theta
        self._independent = (field.linear @ theta).astype(np.float32)
        # -log(1 - p) = log(1 + odds). Beyond log-odds of 20, an event is as good as certain.
        odds = (np.exp(np.minimum(self._independent.take(rows), 20)) for rows in field.colours[:-1])
        self._cumulative_rates = [np.log1p(one).cumsum(dtype=float) for one in odds]
        self._drawn_ahead: list[list[np.ndarray]] = [[] for _ in field.colours]
        self._place = np.full(field.size, -1, np.int32)
        self._hot = field.hot.sweeper(theta)

    def sweep(self, states: States, rng: np.random.Generator) -> None:
        for chain in states:
            for colour in range(len(chain) - 1):
                chain[colour] = self._field.events(self._redraw(chain, colour, rng))
            chain[-1] = self._field.events(self._redraw_hot(chain, rng))

    def _independent_events(self, colour: int, rng: np.random.Generator) -> np.ndarray:
        """The events of a colour if none had a neighbour. It is far quicker to look up many
        sweeps' at once."""
        ahead, cumulative = self._drawn_ahead[colour], self._cumulative_rates[colour]
        if not ahead:
            # Sorted uniform points, as the partial sums of exponentials over their total.
            count = rng.poisson(_SWEEPS_AT_ONCE * cumulative[-1])
            times = np.cumsum(rng.standard_exponential(count + 1))
            points = times[:-1] / times[-1] * cumulative[-1]
            rows = self._field.colours[colour][np.searchsorted(cumulative, points)]
            sweep = rng.integers(_SWEEPS_AT_ONCE, size=len(rows), dtype=np.int8)
            ends = np.bincount(sweep, minlength=_SWEEPS_AT_ONCE).cumsum()
            ahead += np.split(rows[np.argsort(sweep, kind="stable")], ends[:-1])
        return distinct(ahead.pop())

    def _redraw_hot(self, chain: list[_Events], rng: np.random.Generator) -> np.ndarray:
        states, offset = self._field.hot_states(chain, self._theta)
        sweeper = self._hot.with_offset(offset)
        for _ in range(_HOT_SWEEPS):
            sweeper.sweep(states, rng)
        return self._field.hot_rows.compress(self._field.hot.outcomes(states)[:, 0] > 0)

    def _redraw(self, chain: list[_Events], colour: int, rng: np.random.Generator) -> np.ndarray:
        """A colour's new events: drawn one by one beside an event, and elsewhere all at once."""
        rows, couplings = self._field.couplings(chain, colour, self._theta)
        # Of the links into one row, whichever is written last gathers the couplings of all.
        order = self._place[rows] = np.arange(len(rows), dtype=np.int32)
        gathering = self._place.take(rows)
        j_y = np.bincount(gathering, couplings, len(rows))
        once = np.flatnonzero(gathering == order)
        rows = rows.take(once)
        minus_log_odds = -self._independent.take(rows) - j_y.take(once).astype(np.float32)
        beside = rows.compress(draw_outcomes(minus_log_odds[:, None], rng, 1)[:, 0])
        elsewhere = self._independent_events(colour, rng)
        elsewhere = elsewhere.compress(self._place.take(elsewhere) < 0)
        self._place[rows] = -1
        return np.sort(np.concatenate([beside, elsewhere], dtype=np.int32))
