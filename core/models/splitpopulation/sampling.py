"""Drawing from the posterior until everything that is reported has converged."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from scipy import sparse
from scipy.special import expit

from ... import limits
from ...data.term import FRAILTY_SD
from ...inference.draws import interval
from ...inference.estimates import Estimates
from ...inference.survival.likelihood import SurvivalLikelihood, SurvivalModel, SurvivalParameters
from ...progress import Progress, portion
from .convergence import mixing
from .hmc import CHAINS, HamiltonianSampler
from .posterior import SplitPosterior

MOST_RHAT, LEAST_ESS = 1.01, 400
_FIRST_BATCH = 1000
_ROOMY = 120_000_000
"""How many numbers are stored before the draws are thinned."""
_RETRY_ABOVE = 0.005
"""The share of divergent paths at which sampling starts again, with half the step size."""
STAGES = {"w": "survival", "v": "immune"}
"""The equation of each field of frailties."""


class ImmuneShare:
    """Each unit's probability of being immune, averaged over its time at risk."""

    def __init__(self, model: SurvivalModel) -> None:
        rows = model.rows
        self._likelihood = SurvivalLikelihood(model, np.float32)
        length = rows.end - rows.start
        share = length / np.bincount(rows.unit, length)[rows.unit]
        self._means = sparse.csr_matrix((share, (rows.unit, np.arange(len(share)))))

    def __call__(self, point: SurvivalParameters) -> np.ndarray:
        return (self._means @ expit(self._likelihood.log_odds(point)).T).T


class PosteriorDraws:
    """Arrays of iterations by chains by quantities."""

    def __init__(self, store: _DrawStore, divergences: int, progress: Progress) -> None:
        self.model, self.terms, self.fields = store.model, store.terms, store.fields
        self.values = store.values[: store.kept]
        """`terms` as they are reported, then every unit's value of each of `fields`."""
        self.standardised = store.standardised[: store.kept]
        """The model's terms as the sampler has them."""
        self.divergences, self.proposals = divergences, store.made * CHAINS
        self.mixing = mixing(self.values.T, progress)

    @property
    def converged(self) -> bool:
        return bool(self.mixing.rhat.max() < MOST_RHAT and self.mixing.ess.min() >= LEAST_ESS)

    @property
    def often_diverged(self) -> bool:
        return self.divergences > 0.01 * self.proposals

    @property
    def flat(self) -> np.ndarray:
        return self.values.reshape(-1, self.values.shape[2])

    def field(self, name: str) -> np.ndarray:
        """Draws by units."""
        units = (self.values.shape[2] - len(self.terms)) // len(self.fields)
        start = len(self.terms) + self.fields.index(name) * units
        return self.flat[:, start : start + units]

    def estimates(self, level: float) -> Estimates:
        """The terms' posterior means and covariance, with equal-tailed intervals."""
        values = self.flat[:, : len(self.terms)].astype(float)
        mean = values.mean(axis=0)
        lower, upper = interval(values, level)
        return Estimates(
            terms=self.terms,
            coefficients=mean,
            root=(values - mean).T / np.sqrt(len(values) - 1),
            level=level,
            ends=dict(zip(self.terms, zip(lower, upper))),
            diagnostics={
                "rhat": dict(zip(self.terms, self.mixing.rhat)),
                "ess": dict(zip(self.terms, self.mixing.ess.round())),
            },
        )

    @property
    def frailties(self) -> dict[str, np.ndarray]:
        return {name: self.field(name) for name in self.fields if name in STAGES}

    def points(self, most: int) -> Iterator[SurvivalParameters]:
        """Up to `most` draws, evenly spaced, a few at a time."""
        terms = self.standardised.reshape(len(self.flat), -1)
        chosen = np.linspace(0, len(terms) - 1, min(most, len(terms))).astype(int)
        size = max(100_000 // len(self.model.rows.unit), 1)
        for some in np.array_split(chosen, -(-len(chosen) // size)):
            frailties = {name: field[some] for name, field in self.frailties.items()}
            yield self.model.point(terms[some], **frailties)

    def mean_point(self) -> SurvivalParameters:
        means = {name: u.mean(axis=0, dtype=float)[None] for name, u in self.frailties.items()}
        return self.model.point(self.standardised.mean(axis=(0, 1))[None], **means)


class _DrawStore:
    """The draws so far. When it is full, every other one goes, and half as many are kept after."""

    def __init__(self, posterior: SplitPosterior, most: int) -> None:
        self.model = model = posterior.model
        self._posterior = posterior
        self._to_original = model.to_original()
        self._share = ImmuneShare(model) if model.immune else None
        self.terms = model.terms + [FRAILTY_SD.within(STAGES[name]) for name in posterior.frailties]
        """The model's, then the frailties' standard deviations."""
        self.fields = [*posterior.frailties, "p"] if model.immune else [*posterior.frailties]
        """Some of the frailties `w` and `v`, and the probability of being immune, `p`."""
        width = len(self.terms) + len(self.fields) * (int(model.rows.unit[-1]) + 1)
        room = min(most, max(_FIRST_BATCH, _ROOMY // (CHAINS * width)))
        limits.require_within(
            room * CHAINS * width, limits.STORED_DRAWS, "stored draws", "Use fewer units.", "id"
        )
        self.values = np.empty((room, CHAINS, width), np.float32)
        self.standardised = np.empty((room, CHAINS, len(model.terms)))
        self.clear()

    def clear(self) -> None:
        self.made, self.kept, self._every = 0, 0, 1

    def add(self, position: np.ndarray) -> None:
        self.made += 1
        if (self.made - 1) % self._every:
            return
        if self.kept == len(self.values):
            self.kept = (self.kept + 1) // 2
            self._every *= 2
            for at in range(1, self.kept):
                self.values[at] = self.values[2 * at]
                self.standardised[at] = self.standardised[2 * at]
        point, sd = self._posterior.natural(position)
        self.standardised[self.kept] = point.of_terms()
        terms = self.standardised[self.kept] @ self._to_original.T
        with np.errstate(over="ignore"):
            if point.log_shape.size:
                terms[:, -1] = np.exp(terms[:, -1])
            fields = [getattr(point, name) for name in self._posterior.frailties]
            share = [self._share(point)] if self._share else []
            self.values[self.kept] = np.hstack([terms, sd, *fields, *share])
        self.kept += 1


def draw_until_converged(
    posterior: SplitPosterior, ess: int, most: int, seed: int, progress: Progress
) -> PosteriorDraws:
    """Draws in batches, until R-hat is small enough and every effective size reaches `ess`.

    Each chain makes at most `most` draws. A hopeless run is given up sooner.
    """
    store = _DrawStore(posterior, most)
    sampler = HamiltonianSampler(posterior, np.random.default_rng(seed))
    sampler.warm_up(portion(progress, 0, 0.25))
    # Where draws are cheap, more of them steady the standard deviations of heavy-tailed terms.
    goal = min(_FIRST_BATCH if len(posterior.model.rows.unit) > 5000 else 1500, most)
    divergences, retries, stage = 0, 2, "Sampling"
    # The part of the progress bar that a batch fills. Each takes half of what is left.
    start, end = 0.25, 0.75
    while True:
        first = store.made
        while store.made < goal:
            share = start + (end - start) * (store.made - first) / (goal - first)
            divergences += sampler.draw(progress, share, stage)
            store.add(sampler.position)
            if retries and divergences > _RETRY_ABOVE * CHAINS * max(goal, _FIRST_BATCH):
                start, stage = share, "Sampling with shorter steps"
                sampler.step /= 2
                store.clear()
                first = divergences = 0
                retries -= 1
        start, end = end + (1 - end) / 10, end + (1 - end) / 2
        draws = PosteriorDraws(
            store, divergences, portion(progress, start - (1 - start) / 9, start)
        )
        max_rhat, min_ess = draws.mixing.rhat.max(), draws.mixing.ess.min()
        hopeless = goal >= 2 * _FIRST_BATCH and min_ess * most / goal < LEAST_ESS / 4
        if (max_rhat < MOST_RHAT and min_ess >= ess) or goal == most or hopeless:
            return draws
        goal = min(int(goal * np.clip(1.1 * ess / max(min_ess, 1), 1.4, 2)), most)
        stage = f"Sampling on (R-hat {max_rhat:.3f}, effective size {min_ess:.0f})"
