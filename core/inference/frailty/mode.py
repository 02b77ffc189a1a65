"""The mode of a penalised likelihood in coefficients b and unit levels u, by Newton's method.

    l(b, u) - u'Qu / (2 variance)

With each unit's information d, A = diag(d) + Q / variance is the information about the levels, and
B that between the levels and the coefficients.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Callable, NamedTuple

import numpy as np

from ...errors import SpilloverError
from ...progress import Progress, portion, staged
from .conditional import ConditionalInformation
from .curvature import DeterminantCurvature
from .prior import FrailtyPrior
from .system import Derivatives, JointInformation

_MOST_STEPS, _LONGEST_STEP = 120, 5.0
_MOST_LEARNT_STEPS, _NEAR = 25, 30.0
"""A learnt curvature shapes so many steps, and learns from those that gain less than this."""
_BESIDE = 1.0
"""A step that gains less leaves the information much as it was."""


class Unsettled(SpilloverError):
    """A search for a mode ran out of steps, or stalled short of it."""


class UnitInformation(NamedTuple):
    """The expected information about each unit's level, and its derivatives."""

    value: np.ndarray
    in_level: np.ndarray
    in_coefficients: np.ndarray
    """Units by coefficients."""


class PenalisedLikelihood(NamedTuple):
    likelihood: Callable[[np.ndarray, np.ndarray], Derivatives]
    """Of coefficients, on a scale of about 1, and of the units' levels."""
    lowest: np.ndarray
    """Each coefficient's bound, which is 0 or minus infinity."""
    prior: FrailtyPrior | None = None
    unit_information: Callable[[np.ndarray, np.ndarray], UnitInformation] | None = None
    """With it, the coefficients maximise Laplace's integral over the levels, and are not the joint
    mode."""
    aliased_intercept: bool = False
    """Whether other coefficients, the periods' levels, can stand in for the first."""
    concave: bool = True
    """Whether the likelihood is so in the levels."""

    def penalty_gradient(self, levels: np.ndarray, variance: float) -> np.ndarray:
        """Q u / variance. Without a prior there are no levels, and it is empty."""
        return self.prior.uncentred_precision_times(levels) / variance if self.prior else levels


@dataclass(frozen=True)
class Mode:
    coefficients: np.ndarray
    levels: np.ndarray
    variance: float
    derivatives: Derivatives
    information: JointInformation
    free: np.ndarray
    """False for a coefficient that rests on its bound."""
    penalty: float
    """u'Qu / (2 variance)."""
    determinant_score: np.ndarray
    """What integrating over the levels adds to the coefficients' score."""
    effective_levels: float
    """n + d log|A| / d log variance, if the coefficients maximise that integral."""

    @property
    def value(self) -> float:
        """The penalised log-likelihood."""
        return self.derivatives.value - self.penalty


class _NewtonStep(NamedTuple):
    coefficients: np.ndarray
    levels: np.ndarray
    gain: float
    """The rise that the quadratic approximation expects."""
    unit_determinant_score: float
    score: np.ndarray
    """That it was solved for: in the free coefficients, and then in the levels."""


class _DeterminantScores(NamedTuple):
    coefficients: np.ndarray
    each_level: float = 0.0
    """0 unless the levels' mean is part of the intercept."""
    effective_levels: float = np.nan


def _determinant_scores(
    problem: PenalisedLikelihood,
    point: tuple[np.ndarray, np.ndarray],
    derivatives: Derivatives,
    variance: float,
    progress: Progress,
) -> _DeterminantScores:
    """The gradient of -log|A| / 2 in the coefficients, with the levels following their mode.

    For the units' information d it is -sum_i (A^-1)_ii (dd_i/db + dd_i/du_i du_i/db) / 2, where
    du/db = -A^-1 B. Likewise in the log variance t, with du/dt = A^-1 Q u / variance,

        n + d log|A| / dt = sum_i (A^-1)_ii (d_i + dd_i/du_i du_i/dt)
    """
    if not (problem.unit_information and problem.prior):
        return _DeterminantScores(np.zeros_like(derivatives.score))
    information = problem.unit_information(*point)
    conditional = ConditionalInformation(information.value, problem.prior, variance)
    variances = conditional.variances(progress)
    by_levels = conditional.solve(variances * information.in_level)
    score = (
        by_levels @ derivatives.cross_information - variances @ information.in_coefficients
    ) / 2
    penalty_gradient = problem.penalty_gradient(point[1], variance)
    return _DeterminantScores(
        coefficients=score,
        # The intercept's score is then shared equally among the levels.
        each_level=score[0] / problem.prior.size if conditional.centred else 0.0,
        effective_levels=float(variances @ information.value + by_levels @ penalty_gradient),
    )


def _newton_step(
    problem: PenalisedLikelihood,
    point: tuple[np.ndarray, np.ndarray],
    derivatives: Derivatives,
    variance: float,
    progress: Progress,
    beside: Mode | None = None,
) -> tuple[Mode, _NewtonStep]:
    """The point as a candidate for the mode, and the step from it.

    A coefficient stays on its bound if its score, or the step, would take it beyond. The
    information of a point just `beside` this one can stand in for its own.
    """
    coefficients, levels = point
    scores = _determinant_scores(problem, point, derivatives, variance, progress)
    added, unit_added = scores.coefficients, scores.each_level
    penalty_gradient = problem.penalty_gradient(levels, variance)
    score = derivatives.score + added
    unit_score = derivatives.unit_score - penalty_gradient + unit_added
    # Where the data say little of a coefficient, the log-determinant's curvature in it is about as
    # large as its gradient. That only shapes the step, not its end. The intercept needs none.
    curvature = np.minimum(np.abs(added), 0.5)
    curvature[:1] = 0
    adjusted = derivatives._replace(information=derivatives.information + np.diag(curvature))
    on_bound = coefficients <= problem.lowest
    free = ~(on_bound & (score <= 0))
    progress(0, "")
    fits = beside and beside.information.positive and (beside.free == free).all()
    borrowed = beside.information if beside and fits else None
    information = borrowed or JointInformation(adjusted, problem.prior, variance, free)
    while True:
        progress(0, "")
        step, unit_step = information.solve(score, unit_score)
        if not (on_bound & (step < 0)).any():
            break
        free = free & ~(on_bound & (step < 0))
        if information is not borrowed:
            information = information.with_coefficients(adjusted, free)
        else:
            information = JointInformation(adjusted, problem.prior, variance, free)
    mode = Mode(
        coefficients=coefficients,
        levels=levels,
        variance=variance,
        derivatives=derivatives,
        information=information,
        free=free,
        penalty=float(levels @ penalty_gradient / 2),
        determinant_score=added,
        effective_levels=scores.effective_levels,
    )
    gain = (step @ score + unit_step @ unit_score) / 2
    return mode, _NewtonStep(step, unit_step, gain, unit_added, np.append(score * free, unit_score))


def _with_curvature(
    problem: PenalisedLikelihood, mode: Mode, step: _NewtonStep, curvature: DeterminantCurvature
) -> _NewtonStep:
    """The step that allows for the log-determinant's curvature, if that leads uphill."""
    change, size = curvature.change(step.score) * mode.free, len(mode.free)
    if not change.any():
        return step
    each_level = change[0] / len(mode.levels) if problem.prior and problem.prior.is_spatial else 0
    score = step.score + np.append(change, np.full(len(mode.levels), each_level))
    coefficients, levels = mode.information.solve(score[:size], score[size:])
    leaves_bounds = (mode.coefficients <= problem.lowest) & (coefficients < 0)
    if leaves_bounds.any() or not np.append(coefficients, levels) @ step.score > 0:
        curvature.forget()
        return step
    return step._replace(coefficients=coefficients, levels=levels, score=score)


def _teach(curvature: DeterminantCurvature, before: Mode, step: _NewtonStep, after: Mode) -> None:
    """Update the `curvature` for the share of a `step` that was taken."""
    taken = np.append(after.coefficients - before.coefficients, after.levels - before.levels)
    share = taken @ step.score / (np.append(step.coefficients, step.levels) @ step.score)
    curvature.learn(taken, share * step.score, after.determinant_score - before.determinant_score)


def _first_length(problem: PenalisedLikelihood, mode: Mode, step: np.ndarray) -> float:
    """The share of the step to try first.

    A coefficient reaches its bound only from within about a third of a standard error, since the
    way back is slow. From further off it goes nine tenths of the way.
    """
    crossing = np.flatnonzero(mode.coefficients + step < problem.lowest)
    distance = mode.coefficients[crossing]
    far = distance**2 * np.abs(mode.derivatives.information.diagonal()[crossing]) > 0.1
    to_bound = distance / -step[crossing] * np.where(far, 0.9, 1 + 1e-9)
    return float(min(to_bound.min(initial=1), _LONGEST_STEP / np.abs(step).max(initial=1e-9)))


def _line_search(
    problem: PenalisedLikelihood, mode: Mode, step: _NewtonStep, longest: float, progress: Progress
) -> tuple[tuple[np.ndarray, np.ndarray], Derivatives] | None:
    """The first point, as the step is halved, that is no lower. log|A| is taken as linear."""
    first = min(_first_length(problem, mode, step.coefficients), longest)
    for length in first * 0.5 ** np.arange(30):
        coefficients = np.maximum(mode.coefficients + length * step.coefficients, problem.lowest)
        levels = mode.levels + np.clip(length * step.levels, -_LONGEST_STEP, _LONGEST_STEP)
        derivatives = problem.likelihood(coefficients, levels)
        value = derivatives.value - levels @ problem.penalty_gradient(levels, mode.variance) / 2
        value += mode.determinant_score @ (coefficients - mode.coefficients)
        value += step.unit_determinant_score * (levels - mode.levels).sum()
        if value >= mode.value - 1e-13 * abs(mode.value):
            return (coefficients, levels), derivatives
        progress(0, "")
    return None


def find_mode(
    problem: PenalisedLikelihood,
    start: tuple[np.ndarray, np.ndarray],
    variance: float,
    progress: Progress,
    tolerance: float = 1e-11,
    curvature: DeterminantCurvature | None = None,
    rough: float = 0,
) -> Mode:
    """The mode, from a `start` of coefficients and levels.

    The search stops when a step can gain less than `tolerance`, even if some coefficients are
    running off to infinity, which then shows in their errors. A `curvature` shapes the steps, and
    learns from them. A `rough` mode may fall short of the maximum by so much, and with a
    `curvature` its information may be that of a point beside it.
    """
    point, derivatives = start, problem.likelihood(*start)
    damping, last = 1.0, np.zeros_like(np.append(*start))
    before: tuple[Mode, _NewtonStep] | None = None
    for iteration in range(_MOST_STEPS):
        done = iteration / (iteration + 8)
        share = staged(portion(progress, done, done), "Fitting")
        share(0, "")
        beside = before[0] if rough and curvature and before and before[1].gain < _BESIDE else None
        mode, step = _newton_step(problem, point, derivatives, variance, share, beside)
        if curvature and before and before[1].gain < _NEAR:
            _teach(curvature, *before, mode)
        # Rounding grows with the sum. A flat point that is no maximum gets 40 steps to leave it.
        negligible = max(tolerance * max(1, abs(mode.value) / 1000), rough)
        if step.gain < negligible and (mode.information.positive or iteration > 40):
            break
        if curvature and iteration < _MOST_LEARNT_STEPS:
            step = _with_curvature(problem, mode, step, curvature)
        elif problem.unit_information:
            # The step knows little of the log-determinant's curvature, and may keep oscillating.
            direction = np.append(step.coefficients, step.levels)
            reverses = direction @ last < -0.3 * (last @ last)
            damping = max(damping * 0.6, 0.05) if reverses else min(damping * 1.1, 1)
            last = direction
        if not (higher := _line_search(problem, mode, step, damping, share)):
            break
        (point, derivatives), before = higher, (mode, step)
    # A search that stalls within 0.001 of the maximum is within 0.05 standard errors of it.
    if not step.gain < max(1e-3, negligible):
        raise Unsettled(
            "The search for the maximum of the likelihood did not settle. Look for mistyped or "
            "extreme covariates, or use fewer of them.",
            "x",
        )
    share(0, "")
    if rough or not problem.unit_information:
        return mode
    # Errors come from the information without the curvature that was added for the steps.
    unadjusted = mode.information.with_coefficients(mode.derivatives, mode.free)
    return replace(mode, information=unadjusted) if unadjusted.positive else mode
