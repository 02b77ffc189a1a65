"""Runs of a field's Gibbs sampler, with the noise that its control variates explain taken out."""

from __future__ import annotations

from collections.abc import Sequence
from copy import copy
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
        self.sweeper, self.observe = sweeper, observe
        self.states, self.rng, self.found = states, np.random.default_rng(seed), list[np.ndarray]()

    def advance(self, burn_in: int, sweeps: int, progress: Progress) -> None:
        for sweep in range(-burn_in, sweeps):
            progress((sweep + burn_in) / (sweeps + burn_in), "")
            self.sweeper.sweep(self.states, self.rng)
            if sweep >= 0:
                self.found.append(self.observe(self.states))


class Run:
    """`draws` are T(y_m) - T(y), as blocks by draws by terms, with each chain's together. They are
    moved by the part of their mean that is known to be noise."""

    def __init__(self, lanes: Sequence[_Lane], observed: np.ndarray) -> None:
        found = np.concatenate([np.array(lane.found) for lane in lanes], axis=3)
        self.lanes, self.chains, (blocks, terms) = lanes, found.shape[3], observed.shape
        found = found.transpose(1, 3, 0, 2).reshape(blocks, -1, found.shape[2])
        self.draws, controls = found[:, :, :terms] - observed[:, None], found[:, :, terms:]
        self._noise = np.zeros((blocks, 1, terms))
        if controls.size:
            x, y = (
                (one - one.mean(axis=1, keepdims=True)).reshape(-1, terms)
                for one in (controls, self.draws)
            )
            self._noise = controls @ np.linalg.lstsq(x.T @ x, x.T @ y, rcond=1e-9)[0]
            self.draws -= self._noise.mean(axis=1, keepdims=True)

    def covariance_of_mean(self, series: np.ndarray) -> np.ndarray:
        """Summed over the blocks, by batch means. `series` has the shape and noise of `draws`."""
        blocks, _, terms = series.shape
        by_chain = (series - self._noise).reshape(blocks, self.chains, -1, terms)
        count = min(-(-max(_BATCHES // blocks, 4) // self.chains), by_chain.shape[2])
        means = np.hstack([one.mean(axis=2) for one in np.array_split(by_chain, count, axis=2)])
        gaps, batches = (
            (means - means.mean(axis=1, keepdims=True)).reshape(-1, terms),
            means.shape[1],
        )
        return gaps.T @ gaps / (batches * (batches - 1))


class Sampler:
    """Every run starts from the observed outcome."""

    def __init__(self, field: Any, y: np.ndarray, seed: int, progress: Progress) -> None:
        self.field, self.y, self.progress, self._seed = field, y, progress, seed
        self.rng, self.large = np.random.default_rng(seed), field.cost >= _LARGE
        self.observed = field.statistics(field.states(y, 1))[:, :, 0]
        most = np.clip(_MOST_UPDATES / field.cost, 600, _MOST_DRAWS)
        self.most = int(min(most, 2.5e7 / self.observed.size + 1000))
        """Draws in one run. On large data, the shorter runs and the burn-in shrink with it."""
        self.share, self.stage, self._lanes = 0.0, "Searching for the maximum", 1 + self.large

    def beside(self, number: int, progress: Progress) -> Sampler:
        """One for another thread, with random numbers of its own."""
        other = copy(self)
        other.rng = np.random.default_rng([self._seed, number + 1])
        other.progress, other.share, other._lanes = progress, 0.0, 1
        return other

    def fewest(self, draws: float) -> int:
        """With control variates the blocks can share them, since only a spread is left to learn."""
        blocks, terms = self.observed.shape
        for_terms = 10 * terms / blocks if self.field.ALL_CONTROLLED else 6 * terms
        return int(max(draws / blocks, for_terms, 16))

    def report(self, share: float) -> None:
        self.share = max(self.share, share)
        self.progress(self.share, self.stage)

    def run(self, theta: np.ndarray, burn_in: int, draws: int, until: float) -> Run:
        # Enough chains to outweigh Python's overhead, few enough to stay in the cache.
        chains = int(np.clip(min(2**16 // self.field.size, max(draws // 24, 2)), 1, 64))
        field, observe = self.field, self.field.observer(theta)
        lanes = each(
            lambda seed, _: _Lane(
                field.sweeper(theta), observe, field.states(self.y, chains), seed
            ),
            self.rng.integers(2**62, size=self._lanes).tolist(),
            lambda *_: self.report(0),
        )
        return self._advanced(lanes, burn_in, -(-draws // (chains * len(lanes))), until)

    def extend(self, run: Run, draws: int, until: float) -> Run:
        return self._advanced(run.lanes, 0, -(-draws // run.chains), until)

    def _advanced(self, lanes: Sequence[_Lane], burn_in: int, sweeps: int, until: float) -> Run:
        share = portion(lambda share, _: self.report(share), self.share, until)
        each(lambda lane, own: lane.advance(burn_in, sweeps, own), lanes, share)
        return Run(lanes, self.observed)
