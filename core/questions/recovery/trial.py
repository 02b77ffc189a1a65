"""Data simulated from one candidate network, and which candidate each criterion then picks."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from ...data.term import Term
from ...errors import SpilloverError
from ...models.family import Family, Truth
from ...progress import Progress, portion
from ..weighing import cross_validate, weigh

CRITERIA = {
    "significance": "Significance",
    "aic": "AIC",
    "cv": "Cross-validation",
    "probability": "Posterior probability",
}


@dataclass(frozen=True)
class Trial:
    """One simulated data set. Arrays run over the candidates."""

    picks: dict[str, int]
    """By criterion; -1 if it picks none."""
    significant: np.ndarray
    probability: np.ndarray
    impacts: np.ndarray
    """Candidates by the truth's impacts; NaN where a fit has none."""
    terms: Sequence[Term]
    """Those that were fitted, which are the same under every candidate."""


def _best(scores: np.ndarray, rng: Generator) -> int:
    """The place of the highest score, or -1. Ties go by lot, so that order gives no advantage."""
    if np.isnan(scores).all():
        return -1
    highest = np.nanmax(scores)
    return int(rng.choice(np.flatnonzero(scores >= highest - 1e-9 * abs(highest))))


def trial(
    study: Family, truth: Truth, prior: np.ndarray, splits: int, rng: Generator, progress: Progress
) -> Trial:
    """The choice of network in a `study` whose outcomes were simulated from the `truth`."""
    weighed = weigh(study, prior, portion(progress, 0, 0.5))
    fits = weighed.candidates
    usable = np.array([not one.doubts for one in fits])
    if not usable.any():
        raise SpilloverError(str(fits[0].doubts[0]))
    strength, lower, upper = np.transpose([one.strength for one in fits])
    significant = (lower > 0) | (upper < 0)
    held_out = cross_validate(weighed, splits, portion(progress, 0.5, 1))
    held_out = held_out[~np.isnan(held_out).any(axis=1)] * (1 if study.HIGHER_IS_BETTER else -1)
    scores = {
        "significance": np.where(significant, np.abs(strength) / (upper - lower), np.nan),
        "aic": np.array([one.log_likelihood - one.parameter_count for one in fits]),
        "cv": held_out.mean(axis=0) if len(held_out) else np.full(len(fits), np.nan),
        "probability": weighed.probability,
    }
    if not splits:
        del scores["cv"]
    picks = {name: _best(np.where(usable, values, np.nan), rng) for name, values in scores.items()}
    impacts = [
        [draws[key][0] if key in draws else np.nan for key in truth.impacts]
        for draws in (one.impacts() for one in fits)
    ]
    return Trial(
        picks, significant, weighed.probability, np.array(impacts), fits[0].estimates.terms
    )
