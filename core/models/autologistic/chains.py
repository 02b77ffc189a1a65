"""Runs of a field's Gibbs sampler, with the noise that its control variates explain taken out."""

from __future__ import annotations

from collections.abc import Sequence
from copy import copy
from math import ceil, log
from typing import Any

import numpy as np

from ...parallel import each
from ...progress import Progress, portion
from .gibbs import TIER_RATIO, MarkovField, Observation
from .rare import RareField

_MOST_DRAWS = 200_000
_MOST_UPDATES = 2e9
_BATCHES = 48
_CELLS = 2**18
"""Rows times chains, in one lane."""
_MANY_SWEEPS, _MOST_SWEEPS, _MOST_ROUNDS = 200, 384, 16
"""In a step."""
_LARGE = 1_000_000
"""The cost of a step from which threads pay."""
_MOST_TIERS = 3
_STRONG = 0.75
"""The share of the fitted dependence from which clusters are slow."""
_PLENTY = 1536
"""Over all blocks, the draws beyond which a short run needs fewer than 16 of each."""
_ROWS_PER_CONTROL, _LONGEST_STRETCH = 50, 8


class _Lane:
    """`Chains` or `RareChains` that share a thread."""

    def __init__(self, chains: Any, rounds: int, seed: int) -> None:
        self.chains, self.rounds, self.rng = chains, rounds, np.random.default_rng(seed)
        self.observations: list[Observation] = []

    def advance(self, burn_in: int, steps: int, progress: Progress) -> None:
        for step in range(-burn_in, steps):
            progress((step + burn_in) / (steps + burn_in), "")
            if step >= 0:
                self.chains.learn()
            self.chains.step(self.rounds, self.rng)
            if step >= 0:
                self.observations.append(self.chains.observe())


class GibbsRun:
    """`draws` are T(y_m) - T(y), as blocks by draws by terms, with each chain's together.

    A step's average of T has the mean of T, and the control variates C have mean 0. So with B from
    the regression of the averages on C within blocks, T - average + C B is known to be noise, and
    its mean is taken out.
    """

    def __init__(self, lanes: Sequence[_Lane], observed: np.ndarray) -> None:
        self.lanes, self.chains = lanes, sum(lane.chains.count for lane in lanes)
        by_lane = [map(np.array, zip(*lane.observations)) for lane in lanes]
        # From steps by blocks by columns by chains, to blocks by chains by steps by columns.
        statistics, average, controls = (
            np.concatenate(parts, axis=3).transpose(1, 3, 0, 2) for parts in zip(*by_lane)
        )
        noise = statistics - average + controls @ _regression(average, controls)
        blocks, terms = observed.shape
        draws = statistics.reshape(blocks, -1, terms) - observed[:, None]
        noise, count = noise.reshape(draws.shape), draws.shape[1]
        # Widened about their mean, so that their covariance, with the divisor n, is unbiased.
        widening = (np.sqrt(count / (count - 1)) - 1) * (draws - draws.mean(axis=1, keepdims=True))
        self.draws = draws + widening - noise.mean(axis=1, keepdims=True)
        self._noise = noise + widening

    def covariance_of_mean(self, series: np.ndarray) -> np.ndarray:
        """The covariance of a `series`' mean, summed over blocks, from the means m_k of K batches:

            sum_k (m_k - m) (m_k - m)' / (K (K - 1))

        `series` has the shape and the noise of `draws`.
        """
        blocks, _, terms = series.shape
        by_chain = (series - self._noise).reshape(blocks, self.chains, -1, terms)
        per_chain = min(ceil(max(_BATCHES // blocks, 4) / self.chains), by_chain.shape[2])
        means = np.hstack([one.mean(axis=2) for one in np.array_split(by_chain, per_chain, axis=2)])
        deviations, batches = _within_blocks(means), means.shape[1]
        return deviations.T @ deviations / (batches * (batches - 1))


def _regression(average: np.ndarray, controls: np.ndarray) -> np.ndarray:
    """B, from sums over stretches of steps, since noise goes on moving T after its own step."""
    blocks, chains, steps, width = controls.shape
    stretch = blocks * (chains * steps - 1) // (_ROWS_PER_CONTROL * width)
    starts = np.arange(0, steps, np.clip(min(stretch, steps // 4), 1, _LONGEST_STRETCH))
    x, y = (
        np.add.reduceat(values - values.mean(axis=(1, 2), keepdims=True), starts, axis=2)
        for values in (controls, average)
    )
    x, y = x.reshape(-1, width), y.reshape(-1, y.shape[3])
    return np.linalg.lstsq(x.T @ x, x.T @ y, rcond=1e-9)[0]


def _within_blocks(values: np.ndarray) -> np.ndarray:
    """Deviations from each block's mean, with all blocks' draws as rows."""
    return (values - values.mean(axis=1, keepdims=True)).reshape(-1, values.shape[2])


class GibbsSampler:
    """Makes runs of a field, each from the outcome `y`, which is at first the observed one."""

    def __init__(
        self, field: MarkovField | RareField, y: np.ndarray, seed: int, progress: Progress
    ) -> None:
        self.field, self.y, self.progress, self._seed = field, y, progress, seed
        self.rng = np.random.default_rng(seed)
        self._unfocused, self.rounds = field, field.FIRST_ROUNDS
        """The rounds of sweeps in a step, which gives one draw."""
        self.large = field.cost(self.rounds) >= _LARGE
        self._lanes, self._cells = 2 if self.large else 1, _CELLS
        self.observed = field.observed(y)
        self.share, self.stage = 0.0, "Searching for the maximum"

    @property
    def most_draws(self) -> int:
        """In one run. On large data, the shorter runs and the burn-in shrink with it."""
        affordable = np.clip(_MOST_UPDATES / self.field.cost(self.rounds), 600, _MOST_DRAWS)
        return int(min(affordable, 1e7 / self.observed.size + 1000))

    def focus(self, run: GibbsRun, effort: float) -> None:
        """Give later steps `effort` times the work of this run's, mostly in its slowest rows, and
        begin them where it ended."""
        sweeps = effort * self.rounds * len(self.field.round)
        wanted = effort * self.rounds * sum(self.field.round)
        tiers = min(ceil(log(sweeps, TIER_RATIO)), _MOST_TIERS)
        self.y = run.lanes[0].chains.outcome()
        self.field = self.field.focused([lane.chains for lane in run.lanes], tiers)
        most = min(_MOST_SWEEPS // len(self.field.round), _MOST_ROUNDS)
        self.rounds = int(np.clip(round(wanted / sum(self.field.round)), 1, most))
        if self.large and self.rounds * len(self.field.round) >= _MANY_SWEEPS:
            # Most sweeps are so short that two threads would only wait for each other.
            self._lanes, self._cells = 1, 2 * _CELLS

    def fork(self, number: int, progress: Progress) -> GibbsSampler:
        """One for another thread, with random numbers of its own."""
        other = copy(self)
        other.rng = np.random.default_rng([self._seed, number + 1])
        other.progress, other.share, other._lanes = progress, 0.0, 1
        return other

    def weaken(self, share: float) -> None:
        """Suit the steps to this `share` of the dependence, at which clusters last less long."""
        sweeps = self.rounds * len(self.field.round)
        if share < _STRONG:
            self.field = self._unfocused
            self.rounds = max(ceil(share * min(sweeps / 2, 6)), self.field.FIRST_ROUNDS)
        else:
            self.rounds = min(self.rounds, _MOST_SWEEPS // 3 // len(self.field.round))

    def fewest_draws(self, wanted: float) -> int:
        """The draws of a run that gives as many as are `wanted` over all its blocks.

        With control variates the blocks can share them, since only a covariance is left to learn.
        """
        blocks, terms = self.observed.shape
        return int(max(wanted / blocks, 20 * terms / blocks, min(16, _PLENTY / blocks)))

    def report(self, share: float) -> None:
        self.share = max(self.share, share)
        self.progress(self.share, self.stage)

    def run(self, theta: np.ndarray, burn_in: int, draws: int, until: float) -> GibbsRun:
        """At least as many `draws` at theta after `burn_in` sweeps, while the progress moves on
        `until` that share."""
        sweeps = self.rounds * len(self.field.round)
        count = self._chains_in_a_lane(draws, sweeps)
        self.report(0)
        started = self.field.start(theta, self.y, count, self._lanes)
        seeds = self.rng.integers(2**62, size=self._lanes).tolist()
        lanes = [_Lane(chains, self.rounds, seed) for chains, seed in zip(started, seeds)]
        # Rows that a step redraws only once need a few steps, however many sweeps the others get.
        settle = ceil(max(burn_in / sweeps, min(burn_in, 3), 1))
        return self._advanced(lanes, settle, ceil(draws / (count * len(lanes))), until)

    def _chains_in_a_lane(self, draws: int, sweeps: int) -> int:
        """Enough to outweigh Python's overhead, few enough to stay in the cache, and each long
        enough to be worth its burn-in."""
        in_cache = self._cells // self.field.round[0]
        if sweeps >= _MANY_SWEEPS:
            # Most of them redraw only a few rows.
            in_cache, steps = 2 * in_cache, 6
        else:
            steps = 12
        count = int(np.clip(min(in_cache, draws // (steps * self._lanes)), 1, 64))
        # Sparse products take the chains four at a time.
        return count - count % 4 or count

    def extend(self, run: GibbsRun, draws: int, until: float) -> GibbsRun:
        return self._advanced(run.lanes, 0, ceil(draws / run.chains), until)

    def _advanced(self, lanes: Sequence[_Lane], burn_in: int, steps: int, until: float) -> GibbsRun:
        share = portion(lambda share, _: self.report(share), self.share, until)
        each(lambda lane, part: lane.advance(burn_in, steps, part), lanes, share)
        return GibbsRun(lanes, self.observed)
