"""Possible histories under a fitted autologistic model, many side by side.

Each period's map is drawn by Gibbs sampling, given that path's own past, from

    logit P(y_it = 1 | the other units) = offset_it + sum_k theta_k sum_j a_kij y_jt

The offset has the covariates, the unit's own past and frailty, and its neighbours' last outcomes.

A path may have its own coefficients. Besides each outcome, the probability from which it was drawn
is kept: averaged over paths it estimates the same thing with far less noise (Rao-Blackwell).
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Callable, NamedTuple, Protocol

import numpy as np

from ... import limits
from ...errors import require_whole
from ...inference.design import Design
from ...inference.draws import DRAWS
from ...progress import Progress
from ...words import counted
from .gibbs import draw_outcomes, probability_of
from .sample import EventSample
from .sections import CrossSection, outcome_in

_MOST_SWEEPS = 100
_CELLS_AT_ONCE = 2**18


class Intervention(NamedTuple):
    """Units that are kept in one state up to a period."""

    units: np.ndarray
    state: float
    until: int


class Drawn(NamedTuple):
    """One period of some paths, as free units by paths."""

    rows: slice
    """Among the rows of all sections."""
    paths: slice
    probability: np.ndarray
    outcome: np.ndarray


def path_count(given: int, rows: int, least: int, most: int) -> int:
    """An even number: as given, or for 0 as many as the size allows."""
    limits.require_within(
        require_whole(given, 0, "paths"), limits.PATHS, "paths", "Use fewer.", "paths"
    )
    count = int(given) or int(np.clip(2e7 // rows, least, most))
    return count + count % 2


class SimulatedFit(Protocol):
    """What a simulation needs of a fit: its terms, its draws, and the outcomes to start from."""

    @property
    def sample(self) -> EventSample: ...

    @property
    def design(self) -> Design: ...

    def draws(self, rng: np.random.Generator, count: int = DRAWS) -> np.ndarray: ...


@dataclass
class Simulator:
    fitted: SimulatedFit
    sections: Sequence[CrossSection]
    rng: np.random.Generator
    progress: Progress
    sweeps: int | None = None
    """Before the one that is kept, if not as many as each period proves to need."""
    frailties: Callable[[np.ndarray], np.ndarray] | None = None
    """From some paths' coefficients to a draw of the frailties, as ids by paths. The sections'
    covariates must then be without the fitted levels."""
    _sweeps: dict[int, int] = field(default_factory=dict)

    def _outcomes(self, period: int, earlier: Mapping[int, np.ndarray]) -> np.ndarray:
        """Units by paths: as simulated `earlier`, or else as observed, with 0 for unknown."""
        if period in earlier:
            return earlier[period]
        return np.nan_to_num(outcome_in(self.fitted.sample, period))[:, None]

    def log_odds(
        self, section: CrossSection, coefficients: np.ndarray, earlier: Mapping[int, np.ndarray]
    ) -> np.ndarray:
        """The offsets, as free units by paths. Periods not in `earlier` are as observed."""
        by_term = dict(zip(self.fitted.design.terms, coefficients.T.astype(np.float32, order="C")))
        slopes = coefficients[:, 1 : section.x.shape[1] + 1].T
        # Single precision is enough once the covariates are centred.
        centre = section.x.mean(axis=0)
        total = (section.x - centre).astype(np.float32) @ slopes.astype(np.float32)
        total += (coefficients[:, 0] + centre @ slopes).astype(np.float32)
        for term in self.fitted.sample.history:
            own_past = self._outcomes(section.period - term.lag, earlier)
            total += by_term[term] * own_past[section.weights.free]
        for term, matrix in section.weights.by_term.items():
            if term.lag:
                total += by_term[term] * (matrix @ self._outcomes(section.period - 1, earlier))
        return total

    def _sweep(
        self,
        section: CrossSection,
        offset: np.ndarray,
        coefficients: np.ndarray,
        state: np.ndarray,
        chains: int,
        probability: np.ndarray | None = None,
    ) -> None:
        """Redraw each free unit of the `state` in place, and fill in any `probability`."""
        terms = self.fitted.design.terms
        for places, links in section.weights.colours:
            minus_log_odds = -offset.take(places, axis=0)
            for term, matrix in links.items():
                autocovariate = matrix @ state
                autocovariate *= coefficients[:, terms.index(term)].astype(np.float32)
                minus_log_odds -= autocovariate
            if probability is not None:
                probability[places] = probability_of(minus_log_odds)
            state[section.weights.free[places]] = draw_outcomes(minus_log_odds, self.rng, chains)

    def _sweeps_needed(
        self, section: CrossSection, offset: np.ndarray, coefficients: np.ndarray
    ) -> int:
        """The sweeps until chains from no events and from events everywhere, on the same random
        numbers, have met. Then no start is remembered."""
        if self.sweeps is not None and section.weights.same_period:
            return self.sweeps
        count = int(np.clip(20_000 // len(offset), 1, 16))
        probes = np.tile(np.arange(count) % offset.shape[1], 2)
        offset = offset[:, probes]
        state = np.repeat(section.held[:, None], 2 * count, axis=1)
        state[section.weights.free] = np.repeat([0, 1], count)
        for sweeps in range(_MOST_SWEEPS):
            if not section.weights.same_period or (state[:, :count] == state[:, count:]).all():
                return sweeps
            self._sweep(section, offset, coefficients[probes], state, count)
        return _MOST_SWEEPS

    def run(
        self,
        coefficients: np.ndarray,
        own_past: bool = True,
        twins: Sequence[CrossSection] = (),
        intervention: Intervention | None = None,
    ) -> Iterator[Drawn]:
        """A path for each row of `coefficients`. Without `own_past`, history is as observed.

        With `twins`, every path has a twin that goes through those, under any `intervention`, on
        the same random numbers. What is yielded is then the twin's difference from the path.
        """
        depth = max(len(self.fitted.sample.history), 1)
        width = int(np.clip(_CELLS_AT_ONCE // len(self.sections[0].held), 16, 2048))
        for first in range(0, len(coefficients), width):
            paths = slice(first, min(first + width, len(coefficients)))
            chains = paths.stop - first
            # The twins are the columns from `chains` on.
            theta = np.tile(coefficients[paths], (2 if twins else 1, 1))
            earlier: dict[int, np.ndarray] = {}
            levels = self.frailties(theta).astype(np.float32) if self.frailties else None
            done = 0
            for at, section in enumerate(self.sections):
                share = (first + chains * at / len(self.sections)) / len(coefficients)
                self.progress(share, "Simulating")
                free = section.weights.free
                offset = self.log_odds(section, theta, earlier)
                if levels is not None:
                    offset += levels[free]
                if twins and twins[at] is not section:
                    slopes = theta[chains:, 1 : section.x.shape[1] + 1].T
                    offset[:, chains:] += (twins[at].x - section.x) @ slopes
                if section.period not in self._sweeps:
                    self._sweeps[section.period] = self._sweeps_needed(section, offset, theta)
                state = np.repeat(section.held[:, None], len(theta), axis=1)
                state[free] = self._outcomes(section.period - 1, earlier)[free]
                if intervention and section.period <= intervention.until:
                    state[intervention.units, chains:] = intervention.state
                    certain = np.inf if intervention.state else -np.inf
                    offset[np.isin(free, intervention.units), chains:] = certain
                for _ in range(self._sweeps[section.period]):
                    self.progress(share, "Simulating")
                    self._sweep(section, offset, theta, state, chains)
                probability = np.empty_like(offset)
                self._sweep(section, offset, theta, state, chains, probability)
                if own_past:
                    earlier[section.period] = state
                    earlier.pop(section.period - depth, None)
                outcome = state[free]
                if twins:
                    probability = probability[:, chains:] - probability[:, :chains]
                    outcome = outcome[:, chains:] - outcome[:, :chains]
                yield Drawn(slice(done, done + len(free)), paths, probability, outcome)
                done += len(free)

    def mean(self, coefficients: np.ndarray, own_past: bool = True) -> np.ndarray:
        """Each row's probability of an event."""
        total = np.zeros(sum(len(section.x) for section in self.sections))
        for drawn in self.run(coefficients, own_past):
            total[drawn.rows] += drawn.probability.sum(axis=1, dtype=float)
        return total / len(coefficients)

    def remarks(self) -> list[str]:
        stuck = sum(sweeps == _MOST_SWEEPS for sweeps in self._sweeps.values())
        if not stuck:
            return []
        return [
            f"In {counted(stuck, 'period')}, simulations from no events and from events everywhere "
            f"had not met after {_MOST_SWEEPS} sweeps, so the model is close to having two stable "
            "states. Each map was started from the one before it, and describes the state nearest "
            "to that."
        ]
