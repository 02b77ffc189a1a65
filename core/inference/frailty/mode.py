"""The joint mode of coefficients and unit levels, by Newton's method."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Callable, NamedTuple

import numpy as np

from ...errors import SpilloverError
from ...progress import Progress, portion, staged
from .given import Given
from .prior import FrailtyPrior
from .system import Derivatives, System

_MOST_STEPS, _LONGEST_STEP = 120, 5.0


class Problem(NamedTuple):
    likelihood: Callable[[np.ndarray, np.ndarray], Derivatives]
    """Of coefficients, on a scale of about 1, and of the units' levels."""
    lowest: np.ndarray
    """Each coefficient's bound, which is 0 or minus infinity."""
    prior: FrailtyPrior | None = None
    bends: Callable[[np.ndarray, np.ndarray], Derivatives] | None = None
    """Gives each unit's expected information as `unit_score`, with its slopes in the unit's level
    and in the coefficients as `diagonal` and `crossed`. With it, the coefficients maximise
    Laplace's integral over the levels, and are not the joint mode."""


@dataclass(frozen=True)
class Mode:
    coefficients: np.ndarray
    levels: np.ndarray
    variance: float
    derivatives: Derivatives
    system: System
    free: np.ndarray
    """False for a coefficient that rests on its bound."""
    penalty: float
    """What the levels' prior takes off the log-likelihood, without its constant."""
    tilt: np.ndarray
    """What was added to the coefficients' score."""


def _step(
    problem: Problem,
    slopes: Derivatives,
    at: np.ndarray,
    unit_score: np.ndarray,
    variance: float,
    progress: Progress,
) -> tuple[System, np.ndarray, np.ndarray, np.ndarray]:
    """A coefficient stays on its bound if its slope, or the step, would take it beyond."""
    resting = at <= problem.lowest
    free = ~(resting & (slopes.score <= 0))
    while True:
        progress(0, "")
        system = System(slopes, problem.prior, variance, free)
        step, unit_step = system.solve(slopes.score, unit_score)
        if not (resting & (step < 0)).any():
            return system, free, step, unit_step
        free = free & ~(resting & (step < 0))


def _first_length(problem: Problem, slopes: Derivatives, at: np.ndarray, step: np.ndarray) -> float:
    """A coefficient reaches its bound only from close by, since the way back is slow."""
    crossing = np.flatnonzero(at + step < problem.lowest)
    far = at[crossing] ** 2 * np.abs(slopes.information.diagonal()[crossing]) > 0.1
    reach = at[crossing] / -step[crossing] * np.where(far, 0.9, 1 + 1e-9)
    return float(min(reach.min(initial=1), _LONGEST_STEP / np.abs(step).max(initial=1e-9)))


def _tilt(
    bends: Derivatives,
    slopes: Derivatives,
    prior: FrailtyPrior,
    variance: float,
    progress: Progress,
) -> tuple[np.ndarray, float]:
    """What integrating over the levels adds to the coefficients' score: the slope of minus half the
    log determinant, as the levels follow. Also what it adds to each level's, where their mean is
    part of the intercept."""
    given = Given(bends.unit_score, prior, variance)
    weight = given.variances(progress)
    tilt = (given.step(weight * bends.diagonal) @ slopes.crossed - weight @ bends.crossed) / 2
    return tilt, tilt[0] * given.centred / prior.size


def find_mode(
    problem: Problem,
    start: tuple[np.ndarray, np.ndarray],
    variance: float,
    progress: Progress,
    tolerance: float = 1e-11,
) -> Mode:
    """It stops when the posterior can rise by less than `tolerance`, even if some coefficients are
    running off to infinity, which then shows in their errors."""

    def pull(levels: np.ndarray) -> np.ndarray:
        return problem.prior.uncentred_pull(levels) / variance if problem.prior else levels

    (at, levels), pace, last = start, 1.0, 0 * np.append(*start)
    slopes, tilt, unit_tilt = problem.likelihood(at, levels), 0 * at, 0.0
    for turn in range(_MOST_STEPS):
        share = staged(portion(progress, turn / (turn + 8), turn / (turn + 8)), "Fitting")
        share(0, "")
        if problem.bends and problem.prior:
            tilt, unit_tilt = _tilt(
                problem.bends(at, levels), slopes, problem.prior, variance, share
            )
        score, unit_score = slopes.score + tilt, slopes.unit_score - pull(levels) + unit_tilt
        # Where the data say little of a coefficient, the tilt bends about as much as it leans.
        bend = np.diag(np.minimum(np.abs(tilt), 0.5) * (np.arange(len(at)) > 0))
        tilted = slopes._replace(score=score, information=slopes.information + bend)
        system, free, step, unit_step = _step(problem, tilted, at, unit_score, variance, share)
        penalty, gain = levels @ pull(levels) / 2, (step @ score + unit_step @ unit_score) / 2
        found = Mode(at, levels, variance, slopes, system, free, float(penalty), tilt)
        here, way = slopes.value - penalty, np.append(step, unit_step)
        if gain < tolerance * max(1, abs(here) / 1000) and (system.positive or turn > 40):
            break
        if problem.bends:
            # The step knows little of the tilt's curvature, and may keep swinging to and fro.
            swings = way @ last < -0.3 * (last @ last)
            pace, last = max(pace * 0.6, 0.05) if swings else min(pace * 1.1, 1), way
        for length in min(_first_length(problem, slopes, at, step), pace) * 0.5 ** np.arange(30):
            tried = np.maximum(at + length * step, problem.lowest)
            moved = levels + np.clip(length * unit_step, -_LONGEST_STEP, _LONGEST_STEP)
            slopes = problem.likelihood(tried, moved)
            height = slopes.value - moved @ pull(moved) / 2 + tilt @ (tried - at)
            if height + unit_tilt * (moved - levels).sum() >= here - 1e-13 * abs(here):
                break
            share(0, "")
        else:
            break
        at, levels = tried, moved
    if not gain < max(1e-3, tolerance * max(1, abs(here) / 1000)):
        raise SpilloverError(
            "The search for the maximum of the likelihood did not settle. Look for mistyped or "
            "extreme covariates, or use fewer of them.",
            "x",
        )
    share(0, "")
    plain = System(found.derivatives, problem.prior, variance, free) if problem.bends else system
    return replace(found, system=plain) if plain.positive else found
