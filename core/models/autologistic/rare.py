"""The Gibbs sampler of `gibbs`, for large panels in which events are rare.

Clusters of events come and go slowly, and in few places. Those hot rows are chosen beforehand, and
get several plain sweeps for each one of the cold rest.

Nearly every cold row has no event beside it, and so keeps a fixed small probability p. Those rows
are drawn all at once as a Poisson process with rates -log(1 - p), and only the rows beside an event
are visited. The chain has the same law, and a step costs in proportion to the events.

A cell is a row in one of several chains, and has the number row * chains + chain.
"""

from __future__ import annotations

from collections.abc import Sequence
from copy import copy
from typing import Callable, NamedTuple

import numpy as np
from scipy import sparse

from ...arrays import distinct, expand_ranges, opens_group
from ...networks.block_links import BlockLinks
from .gibbs import Chains, MarkovField, Observation, probability_of, smoothed, uniforms

_LEAST_ROWS = 100_000
_VISIT_COST = 5
"""Of visiting a row, against redrawing one in a plain sweep."""
_PATIENCE, _LARGEST_LEAST_ERROR = 7e8, 0.035
"""A run is not extended below the error that independent draws of this total cost would leave."""
_ROWS_TO_MEET = 200_000
_POINTS_AT_ONCE, _MOST_STEPS_AT_ONCE = 200_000, 16
_HOT_PER_EVENT, _HEAT_STEPS = 3, 3


class Runaway(Exception):
    """The events have grown far past those observed, and are no longer rare."""


def is_rare(y: np.ndarray, pairs: Sequence[BlockLinks]) -> bool:
    return len(y) >= _LEAST_ROWS and _VISIT_COST * _visited(y, pairs) < len(y)


def _visited(y: np.ndarray, pairs: Sequence[BlockLinks]) -> int:
    """The events and their links, which is about the rows that a sweep visits."""
    events = y == 1
    return int(events.sum()) + sum(links.count_in(events) for links in pairs)


def _grouped(group: np.ndarray, count: int) -> list[np.ndarray]:
    """The places of each group's members, in their order. Groups are small integers."""
    order = np.argsort(group, kind="stable")
    cuts = np.searchsorted(group.take(order), np.arange(count + 1, dtype=group.dtype)).tolist()
    return [order[a:b] for a, b in zip(cuts, cuts[1:])]


class RareField:
    """A `MarkovField` whose cold rows' states are lists of events."""

    FIRST_ROUNDS = 4

    def __init__(
        self,
        linear: np.ndarray,
        pairs: Sequence[BlockLinks],
        colour: np.ndarray,
        block: np.ndarray,
        period: np.ndarray,
        y: np.ndarray,
        guess: np.ndarray,
    ) -> None:
        """`y` is the observed outcome, and `guess` is a rough estimate of theta."""
        self.size, self.terms = linear.shape
        self.linear, self.pairs, self.block = np.ascontiguousarray(linear), pairs, block
        self.blocks = int(block[-1]) + 1
        self.most_events = 20 * y.sum() + 1000
        self._cold_cost = _VISIT_COST * _visited(y, pairs)
        self.least_error = min((self._cold_cost / _PATIENCE) ** 0.5, _LARGEST_LEAST_ERROR)
        count = min(_HOT_PER_EVENT * int(y.sum()), self.size // 2)
        heat = smoothed(probability_of(-(linear @ guess).astype(np.float32)), pairs, _HEAT_STEPS)
        self.hot_rows = np.sort(np.argpartition(heat, -count)[-count:])
        self._set_hot(self._subfield(self.hot_rows, colour))
        self.hot_colour = int(colour.max()) + 1
        """The hot rows stand as one last colour, whatever their own."""
        self.colour = colour.astype(np.min_scalar_type(self.hot_colour + 1))
        self.colour[self.hot_rows] = self.hot_colour
        self._busiest = self._subfield(_busiest_periods(period, y), colour)

    def _subfield(self, rows: np.ndarray, colour: np.ndarray) -> MarkovField:
        pairs = [links.take(rows)[:, rows] for links in self.pairs]
        return MarkovField(self.linear[rows], pairs, colour[rows], self.block[rows], self.blocks)

    def _set_hot(self, hot: MarkovField) -> None:
        self.hot, self.round = hot, hot.round
        self.hot_order = self.hot_rows[hot.order]
        """The rows of `hot`'s states."""
        self.hot_place = np.zeros(self.size, np.int32)
        self.hot_place[self.hot_order] = np.arange(hot.size)

    def focused(self, lanes: Sequence[RareChains], tiers: int) -> RareField:
        other = copy(self)
        other._set_hot(self.hot.focused([chains.hot for chains in lanes], tiers))
        return other

    def cost(self, rounds: int) -> int:
        return self._cold_cost + self.hot.cost(rounds)

    def observed(self, y: np.ndarray) -> np.ndarray:
        """T(y), as blocks by terms."""
        rows = np.flatnonzero(y == 1)
        shares = self.linear[rows]
        for at, matrix in enumerate(self.pairs, self.terms - len(self.pairs)):
            shares[:, at] += matrix.take(rows) @ y / 2
        return np.column_stack([np.bincount(self.block[rows], x, self.blocks) for x in shares.T])

    def start(self, theta: np.ndarray, y: np.ndarray, count: int, lanes: int) -> list[RareChains]:
        alone = _Alone(self, theta)
        return [RareChains(self, theta, alone, y, count) for _ in range(lanes)]

    def sweeps_to_meet(
        self, theta: np.ndarray, rng: np.random.Generator, tick: Callable[[], None]
    ) -> int | None:
        """A start from all 1 is not rare, so only the busiest periods try it."""
        return self._busiest.sweeps_to_meet(theta, rng, tick)


def _busiest_periods(period: np.ndarray, y: np.ndarray) -> np.ndarray:
    """The rows of the periods with most events."""
    starts = np.flatnonzero(opens_group(period))
    sizes = np.diff(starts, append=len(y))
    order = np.argsort(-np.add.reduceat(y, starts), kind="stable")
    busiest = np.sort(order[np.cumsum(sizes[order]) - sizes[order] < _ROWS_TO_MEET])
    return expand_ranges(starts[busiest], sizes[busiest])[1]


class _Alone:
    """The cold rows at one theta, if none had an event beside it."""

    def __init__(self, field: RareField, theta: np.ndarray) -> None:
        self.log_odds = np.empty(field.size, np.float32)
        self.cumulative_rates = np.empty(field.size)
        self.expected = np.empty((field.blocks, field.terms))
        """L'p."""
        cuts, total = np.searchsorted(field.block, np.arange(field.blocks + 1, dtype=np.int16)), 0.0
        # Block by block, which stays in the cache.
        for block, rows in enumerate(map(slice, cuts, cuts[1:])):
            self.log_odds[rows] = field.linear[rows] @ theta
            # Beyond log-odds of 20, an event is as good as certain.
            odds = np.exp(np.minimum(self.log_odds[rows], 20))
            odds[field.colour[rows] == field.hot_colour] = 0
            self.expected[block] = (odds / (1 + odds)) @ field.linear[rows]
            # -log(1 - p) = log(1 + odds)
            rates = np.log1p(odds).astype(float)
            rates[0] += total
            total = np.cumsum(rates, out=self.cumulative_rates[rows])[-1]
        if total > field.most_events:
            raise Runaway

    def events(self, copies: int, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        """The rows with an event, in order, and in which of so many `copies` of the panel."""
        total = self.cumulative_rates[-1]
        # Sorted uniform points, as the partial sums of exponentials over their total.
        times = np.cumsum(rng.standard_exponential(rng.poisson(copies * total) + 1))
        rows = np.searchsorted(self.cumulative_rates, times[:-1] / times[-1] * total)
        return rows, rng.integers(copies, size=len(rows), dtype=np.int16)


class _Links(NamedTuple):
    """Of one pair term, from the events of one colour into the rows of another."""

    cells: np.ndarray
    weights: np.ndarray


class _Visits(NamedTuple):
    """The cells of one colour that had an event beside them when they were drawn."""

    cells: np.ndarray
    raised: np.ndarray
    """What those events added to their probability."""
    pairs: np.ndarray
    """Pair terms by cells: y_i (A_k y)_i, over the colours before theirs."""
    controls: np.ndarray
    """Likewise: (y_i - p_i) (A_k y)_i, over all colours."""


class RareChains:
    """As `Chains`. A step redraws the cold rows once, and then sweeps the hot ones."""

    def __init__(
        self, field: RareField, theta: np.ndarray, alone: _Alone, y: np.ndarray, count: int
    ) -> None:
        self.field, self.count, self._alone = field, count, alone
        self._theta_pairs = theta[-len(field.pairs) :].astype(np.float32)
        self.hot = Chains(field.hot, theta, np.tile(y[field.hot_rows, None], count))
        self._place = np.zeros(field.size * count, np.int32)
        self._drawn_ahead: list[np.ndarray] = []
        self._events: dict[int, np.ndarray] = {}
        self._links: dict[int, list[list[_Links]]] = {}
        """By the events' colour, the pair term and the neighbours' colour."""
        rows = np.flatnonzero(y == 1)
        for colour, own in enumerate(_grouped(field.colour[rows], field.hot_colour + 1)):
            self._set_events(colour, (rows[own, None] * count + np.arange(count)).ravel())

    def outcome(self) -> np.ndarray:
        cells, y = np.concatenate(list(self._events.values())), np.zeros(self.field.size, bool)
        y[cells[cells % self.count == 0] // self.count] = True
        return y

    def _set_events(self, colour: int, cells: np.ndarray) -> None:
        field = self.field
        if len(cells) > field.most_events * self.count:
            raise Runaway
        rows, chain = np.divmod(cells, self.count)
        self._events[colour], self._links[colour] = cells, []
        for links in field.pairs:
            event, neighbour, weights = links.links_of(rows)
            reached = neighbour * self.count + chain.take(event)
            by_colour = _grouped(field.colour.take(neighbour), field.hot_colour + 1)
            self._links[colour].append([_Links(reached[at], weights[at]) for at in by_colour])

    def _links_into(self, colour: int, term: int) -> _Links:
        """From the events of all other colours, in the order of those."""
        parts = [links[term][colour] for other, links in self._links.items() if other != colour]
        return _Links(*map(np.concatenate, zip(*parts)))

    def step(self, rounds: int, rng: np.random.Generator) -> None:
        field, count = self.field, self.count
        alone = self._events_alone(rng)
        by_colour = _grouped(field.colour.take(alone // count), field.hot_colour)
        self._visits = [self._redraw(colour, alone[at], rng) for colour, at in enumerate(by_colour)]
        outside = np.empty((len(field.pairs), field.hot.size * count), np.float32)
        for term, sums in enumerate(outside):
            cells, weights = self._links_into(field.hot_colour, term)
            places = field.hot_place.take(cells // count) * count + cells % count
            sums[:] = np.bincount(places, weights, len(sums))
        self.hot.set_outside(outside.reshape(len(outside), -1, count))
        self.hot.step(rounds, rng)
        places, chain = np.divmod(np.flatnonzero(self.hot.y.ravel() > 0), count)
        self._set_events(field.hot_colour, field.hot_order.take(places) * count + chain)

    def _events_alone(self, rng: np.random.Generator) -> np.ndarray:
        """The cold cells that would have an event if none had one beside it. It is far quicker to
        look up several steps' at once."""
        if not self._drawn_ahead:
            in_a_step = self.count * self._alone.cumulative_rates[-1] + 1
            steps = int(np.clip(_POINTS_AT_ONCE / in_a_step, 1, _MOST_STEPS_AT_ONCE))
            rows, copy = self._alone.events(steps * self.count, rng)
            cells = rows * self.count + copy % self.count
            self._drawn_ahead = [cells[at] for at in _grouped(copy // self.count, steps)]
        return distinct(self._drawn_ahead.pop())

    def _redraw(self, colour: int, alone: np.ndarray, rng: np.random.Generator) -> _Visits:
        """Draw a colour's cells one by one beside an event. Elsewhere, `alone` are its events."""
        links = [self._links_into(colour, term) for term in range(len(self.field.pairs))]
        cells = np.concatenate([one.cells for one in links])
        # Of the links into one cell, whichever is written last gathers the weights of all.
        numbers = self._place[cells] = np.arange(1, len(cells) + 1, dtype=np.int32)
        gathering = self._place.take(cells)
        once = np.flatnonzero(gathering == numbers)
        elsewhere = alone.compress(self._place.take(alone) == 0)
        cells = cells.take(once)
        self._place[cells] = 0
        a_y, earlier = np.empty((2, len(links), len(cells)), np.float32)
        for term, (_, weights) in enumerate(links):
            own, gathering = gathering[: len(weights)] - 1, gathering[len(weights) :]
            cut = sum(len(self._links[other][term][colour].cells) for other in range(colour))
            a_y[term] = np.bincount(own, weights, len(numbers)).take(once)
            earlier[term] = np.bincount(own[:cut], weights[:cut], len(numbers)).take(once)
        log_odds = self._alone.log_odds.take(cells // self.count)
        p = probability_of(-log_odds - (self._theta_pairs[:, None] * a_y).sum(axis=0))
        y = uniforms(rng, p.shape) <= p
        self._set_events(colour, np.concatenate([cells.compress(y), elsewhere]))
        return _Visits(cells, p - probability_of(-log_odds), y * earlier, (y - p) * a_y)

    def learn(self) -> None:
        self.hot.learn()

    def observe(self) -> Observation:
        """The cold rows' control variates are L'(y - p) and each (A_k y)'(y - p)."""
        field, hot = self.field, self.hot.observe()
        events = np.concatenate([self._events[colour] for colour in range(field.hot_colour)])
        visits = _Visits(*(np.concatenate(parts, axis=-1) for parts in zip(*self._visits)))
        cold = self._linear_sums(events, self._groups(events), np.ones(len(events)))
        groups = self._groups(visits.cells)
        raised = self._linear_sums(visits.cells, groups, visits.raised)
        controls = [hot.controls, cold - self._alone.expected[:, :, None] - raised]
        controls.append(self._sums(groups, visits.controls))
        cold[:, -len(field.pairs) :] += self._sums(groups, visits.pairs)
        return Observation(hot.statistics + cold, hot.average + cold, np.concatenate(controls, 1))

    def _groups(self, cells: np.ndarray) -> np.ndarray:
        """Each one's block * chains + chain."""
        rows = cells // self.count
        return cells + (self.field.block.take(rows) - rows) * self.count

    def _sums(self, groups: np.ndarray, values: np.ndarray) -> np.ndarray:
        """Those of each row of `values`, as blocks by rows by chains."""
        size = self.field.blocks * self.count
        sums = [np.bincount(groups, row, size).reshape(-1, self.count) for row in values]
        return np.stack(sums, axis=1)

    def _linear_sums(self, cells: np.ndarray, groups: np.ndarray, values: np.ndarray) -> np.ndarray:
        """L' values, as blocks by terms by chains."""
        field, shape = self.field, (self.field.blocks * self.count, len(cells))
        adder = sparse.csc_matrix((values, groups, np.arange(len(cells) + 1)), shape)
        sums = adder @ field.linear.take(cells // self.count, axis=0)
        return sums.reshape(field.blocks, self.count, field.terms).transpose(0, 2, 1)
