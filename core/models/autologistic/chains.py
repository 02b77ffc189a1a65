"""Runs of a field's Gibbs sampler, with the noise that its control variates explain taken out."""

from __future__ import annotations

from collections.abc import Sequence
from copy import copy
from math import ceil
from typing import Any

import numpy as np

from ...parallel import each
from ...progress import Progress, portion

_MOST_DRAWS = 200_000
_MOST_UPDATES = 2e9
_BATCHES = 48
_LARGE = 1_000_000
"""The cost of a sweep from which threads pay."""


class _Lane:
    """Chains that share a thread."""

    def __init__(self, sweeper: Any, observe: Any, states: Any, seed: int) -> None:
        self.sweeper, self.observe, self.states = sweeper, observe, states
        self.rng = np.random.default_rng(seed)
        self.observations: list[np.ndarray] = []

    def advance(self, burn_in: int, sweeps: int, progress: Progress) -> None:
        for sweep in range(-burn_in, sweeps):
            progress((sweep + burn_in) / (sweeps + burn_in), "")
            self.sweeper.sweep(self.states, self.rng)
            if sweep >= 0:
                self.observations.append(self.observe(self.states))


class GibbsRun:
    """`draws` are T(y_m) - T(y), as blocks by draws by terms, with each chain's together.

    The control variates C have mean 0. So with B from the regression of the draws on them within
    blocks, the mean of C B is known to be noise, and is taken out.
    """

    def __init__(self, lanes: Sequence[_Lane], observed: np.ndarray) -> None:
        blocks, terms = observed.shape
        # Sweeps by blocks by (terms and controls) by chains.
        values = np.concatenate([np.array(lane.observations) for lane in lanes], axis=3)
        self.lanes, self.chains = lanes, values.shape[3]
        values = values.transpose(1, 3, 0, 2).reshape(blocks, -1, values.shape[2])
        self.draws = values[:, :, :terms] - observed[:, None]
        controls = values[:, :, terms:]
        x, y = _within_blocks(controls), _within_blocks(self.draws)
        self._noise = controls @ np.linalg.lstsq(x.T @ x, x.T @ y, rcond=1e-9)[0]
        self.draws -= self._noise.mean(axis=1, keepdims=True)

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


def _within_blocks(values: np.ndarray) -> np.ndarray:
    """Deviations from each block's mean, with all blocks' draws as rows."""
    return (values - values.mean(axis=1, keepdims=True)).reshape(-1, values.shape[2])


class GibbsSampler:
    """Makes runs of a `MarkovField` or a `RareField`, each from the observed outcome."""

    def __init__(self, field: Any, y: np.ndarray, seed: int, progress: Progress) -> None:
        self.field, self.y, self.progress, self._seed = field, y, progress, seed
        self.rng = np.random.default_rng(seed)
        self.large = field.cost >= _LARGE
        self._lanes = 2 if self.large else 1
        self.observed = field.statistics(field.states(y, 1))[:, :, 0]
        affordable = np.clip(_MOST_UPDATES / field.cost, 600, _MOST_DRAWS)
        self.most_draws = int(min(affordable, 2.5e7 / self.observed.size + 1000))
        """In one run. On large data, the shorter runs and the burn-in shrink with it."""
        self.share, self.stage = 0.0, "Searching for the maximum"

    def fork(self, number: int, progress: Progress) -> GibbsSampler:
        """One for another thread, with random numbers of its own."""
        other = copy(self)
        other.rng = np.random.default_rng([self._seed, number + 1])
        other.progress, other.share, other._lanes = progress, 0.0, 1
        return other

    def fewest_draws(self, wanted: float) -> int:
        """The draws of a run that gives as many as are `wanted` over all its blocks.

        With control variates the blocks can share them, since only a covariance is left to learn.
        """
        blocks, terms = self.observed.shape
        for_terms = 10 * terms / blocks if self.field.ALL_CONTROLLED else 6 * terms
        return int(max(wanted / blocks, for_terms, 16))

    def report(self, share: float) -> None:
        self.share = max(self.share, share)
        self.progress(self.share, self.stage)

    def run(self, theta: np.ndarray, burn_in: int, draws: int, until: float) -> GibbsRun:
        """At least as many `draws` at theta, while the progress moves on `until` that share."""
        # Enough chains to outweigh Python's overhead, few enough to stay in the cache.
        chains = int(np.clip(min(2**16 // self.field.size, max(draws // 24, 2)), 1, 64))
        field, observe = self.field, self.field.observer(theta)

        def lane(seed: int, _: Progress) -> _Lane:
            return _Lane(field.sweeper(theta), observe, field.states(self.y, chains), seed)

        seeds = self.rng.integers(2**62, size=self._lanes).tolist()
        lanes = each(lane, seeds, lambda *_: self.report(0))
        return self._advanced(lanes, burn_in, ceil(draws / (chains * len(lanes))), until)

    def extend(self, run: GibbsRun, draws: int, until: float) -> GibbsRun:
        return self._advanced(run.lanes, 0, ceil(draws / run.chains), until)

    def _advanced(
        self, lanes: Sequence[_Lane], burn_in: int, sweeps: int, until: float
    ) -> GibbsRun:
        share = portion(lambda share, _: self.report(share), self.share, until)
        each(lambda lane, part: lane.advance(burn_in, sweeps, part), lanes, share)
        return GibbsRun(lanes, self.observed)
