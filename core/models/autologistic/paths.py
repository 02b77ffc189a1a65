"""Possible histories under a fitted autologistic model, many side by side.

Each period's map is drawn by Gibbs sampling, given that path's own past. A path may have its own
coefficients. Besides each outcome, the probability from which it was drawn is kept: averaged over
paths it estimates the same thing with far less noise.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ... import limits
from ...errors import require_whole
from ...progress import Progress
from ...words import counted
from .fit import AutologisticFit
from .gibbs import chance_of, redrawn
from .scenes import Scene, outcome_in

_MOST_SWEEPS = 100
_CELLS_AT_ONCE = 2**18


class Hold(NamedTuple):
    """Units that are kept in one state up to a period."""

    units: np.ndarray
    state: float
    until: int


class Drawn(NamedTuple):
    """One period of some paths, as free units by paths."""

    rows: slice
    """Among the rows of all scenes."""
    paths: slice
    probability: np.ndarray
    outcome: np.ndarray


def path_count(given: int, rows: int, least: int, most: int) -> int:
    """An even number: as given, or for 0 as many as the size allows."""
    limits.require_within(
        require_whole(given, 0, "paths"), limits.PATHS, "paths", "Use fewer.", "paths"
    )
    return -(-(int(given) or int(np.clip(2e7 // rows, least, most))) // 2) * 2


@dataclass
class Simulator:
    fitted: AutologisticFit
    scenes: Sequence[Scene]
    rng: np.random.Generator
    progress: Progress
    _sweeps: dict[int, int] = field(default_factory=dict)

    def past(self, period: int) -> np.ndarray:
        return np.nan_to_num(outcome_in(self.fitted.sample, period)).astype(np.float32)[:, None]

    def log_odds(
        self, scene: Scene, coefficients: np.ndarray, earlier: Mapping[int, np.ndarray]
    ) -> np.ndarray:
        """All but the same period's neighbours. Periods not in `earlier` are as observed."""
        terms, wiring = self.fitted.design.terms, scene.wiring
        by_term, own = (
            dict(zip(terms, coefficients.T.astype(np.float32, order="C"))),
            scene.x.shape[1] + 1,
        )

        def before(steps: int) -> np.ndarray:
            return (
                earlier[scene.period - steps]
                if scene.period - steps in earlier
                else self.past(scene.period - steps)
            )

        # Single precision is enough once the covariates are centred.
        middle, slopes = scene.x.mean(axis=0), coefficients[:, 1:own].T
        total = (scene.x - middle).astype(np.float32) @ slopes.astype(np.float32)
        total += (coefficients[:, 0] + middle @ slopes).astype(np.float32)
        for steps, term in enumerate(self.fitted.sample.history, 1):
            total += by_term[term] * before(steps)[wiring.free]
        for term, matrix in wiring.links.items():
            if term not in wiring.same:
                total += by_term[term] * (matrix @ before(1))
        return total

    def _sweep(
        self,
        scene: Scene,
        apart: np.ndarray,
        coefficients: np.ndarray,
        state: np.ndarray,
        chains: int,
        probability: np.ndarray | None = None,
    ) -> None:
        terms = self.fitted.design.terms
        for places, links in scene.wiring.colours:
            against = -apart.take(places, axis=0)
            for term, matrix in links.items():
                pull = matrix @ state
                pull *= coefficients[:, terms.index(term)].astype(np.float32)
                against -= pull
            if probability is not None:
                probability[places] = chance_of(against)
            state[scene.wiring.free[places]] = redrawn(against, self.rng, chains)

    def _sweeps_needed(self, scene: Scene, apart: np.ndarray, coefficients: np.ndarray) -> int:
        """Until chains from no events and from events everywhere, on the same random numbers,
        have met. Then no start is remembered."""
        count = int(np.clip(20_000 // len(apart), 1, 16))
        probes = np.tile(np.arange(count) % apart.shape[1], 2)
        state, apart = np.repeat(scene.held[:, None], 2 * count, axis=1), apart[:, probes]
        state[scene.wiring.free] = np.repeat([0, 1], count)
        for sweeps in range(_MOST_SWEEPS):
            if not scene.wiring.same or (state[:, :count] == state[:, count:]).all():
                return sweeps
            self._sweep(scene, apart, coefficients[probes], state, count)
        return _MOST_SWEEPS

    def run(
        self,
        coefficients: np.ndarray,
        own_past: bool = True,
        twins: Sequence[Scene] = (),
        hold: Hold | None = None,
    ) -> Iterator[Drawn]:
        """A path for each row of `coefficients`. Without `own_past`, history is as observed.

        With `twins`, every path has a twin that goes through those scenes under the `hold`, on the
        same random numbers. What is yielded is then the twin's difference from the path.
        """
        size, depth = len(self.scenes[0].held), max(len(self.fitted.sample.history), 1)
        width = int(np.clip(_CELLS_AT_ONCE // size, 16, 2048))
        for first in range(0, len(coefficients), width):
            paths, done = slice(first, min(first + width, len(coefficients))), 0
            chains, earlier = paths.stop - first, dict[int, np.ndarray]()
            own = np.tile(coefficients[paths], (2 if twins else 1, 1))
            for at, scene in enumerate(self.scenes):
                share = (first + chains * at / len(self.scenes)) / len(coefficients)
                free = scene.wiring.free
                self.progress(share, "Simulating")
                apart = self.log_odds(scene, own, earlier)
                if twins and twins[at] is not scene:
                    apart[:, chains:] += (twins[at].x - scene.x) @ own[
                        chains:, 1 : scene.x.shape[1] + 1
                    ].T
                if scene.period not in self._sweeps:
                    self._sweeps[scene.period] = self._sweeps_needed(scene, apart, own)
                state = np.repeat(scene.held[:, None], len(own), axis=1)
                state[free] = earlier.get(scene.period - 1, self.past(scene.period - 1))[free]
                if hold and scene.period <= hold.until:
                    state[hold.units, chains:] = hold.state
                    apart[np.isin(free, hold.units), chains:] = np.inf if hold.state else -np.inf
                for _ in range(self._sweeps[scene.period]):
                    self.progress(share, "Simulating")
                    self._sweep(scene, apart, own, state, chains)
                probability = np.empty_like(apart)
                self._sweep(scene, apart, own, state, chains, probability)
                if own_past:
                    earlier[scene.period] = state
                    earlier.pop(scene.period - depth, None)
                found = [
                    part[:, chains:] - part[:, :chains] if twins else part
                    for part in (probability, state[free])
                ]
                yield Drawn(slice(done, done + len(free)), paths, *found)
                done += len(free)

    def mean(self, coefficients: np.ndarray, own_past: bool = True) -> np.ndarray:
        """Each row's probability of an event."""
        total = np.zeros(sum(len(scene.x) for scene in self.scenes))
        for drawn in self.run(coefficients, own_past):
            total[drawn.rows] += drawn.probability.sum(axis=1, dtype=float)
        return total / len(coefficients)

    def remarks(self) -> list[str]:
        stuck = sum(sweeps == _MOST_SWEEPS for sweeps in self._sweeps.values())
        return [
            f"In {counted(stuck, 'period')}, simulations from no events and from events everywhere "
            f"had not met after {_MOST_SWEEPS} sweeps, so the model is close to having two stable "
            "states. Each map was started from the one before it, and describes the state nearest "
            "to that."
        ] * bool(stuck)
