"""The variance of the frailties, from Laplace's approximation to the integral over them.

For n levels u with the prior precision Q exp(-t), and the information H at their mode,

    L(t)  = l(b, u) - u'Qu exp(-t) / 2 - (log|H| + n t - log|Q|) / 2
    L'(t) = u'Qu exp(-t) / 2 - (n + d log|H| / dt) / 2

The estimate of the log variance t is the root of this score. The derivative of the log-determinant
is a central difference, which needs no inverse.
"""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq

from ...errors import SpilloverError
from ...progress import Progress, portion
from .conditional import ConditionalInformation
from .mode import Mode, PenalisedLikelihood, find_mode
from .prior import FrailtyField
from .system import JointInformation

_STAGE = "Fitting"
LEAST_T, MOST_T = np.log(1e-6), np.log(900)
"""The least t stands for a variance of 0."""
_SCORE_STEP, CURVATURE_STEP = 0.01, 0.2
"""In t, for finite differences."""
STRIDE = 1.4
"""A step in t that doubles the SD. A tangent is trusted for half of that."""
_FLAT = 1e-4
"""A score below this may be rounding. A maximum that it leads to beats L(-inf) by under 0.001."""
FLATTENS = -5
"""Below this t, an SD of 0.08, the score is nearly flat."""
PRECISION = 2e-4
"""Of the estimate of t."""


class LaplaceCriterion(NamedTuple):
    """R's packages differ in some details, and each model follows the one that its users know."""

    over_coefficients: bool
    """Whether they are integrated out too, as in REML."""
    follows_mode: bool
    """Whether d log|H| / dt allows for the mode moving with t."""


class Profile:
    """L(t). Each mode is sought from the tangent at the nearest t that has been tried."""

    def __init__(
        self,
        problem: PenalisedLikelihood,
        field: FrailtyField,
        start: tuple[np.ndarray, np.ndarray],
        criterion: LaplaceCriterion,
        progress: Progress,
    ) -> None:
        self.problem, self.prior = problem._replace(prior=field.prior), field.prior
        self.criterion, self.progress = criterion, progress
        self._scores: dict[float, float] = {}
        self._tangents = {np.inf: (*start, *map(np.zeros_like, start))}
        """By t: the mode's coefficients and levels, and their slopes. Infinity has the start."""
        self._tolerance = 1e-7 if problem.unit_information else 1e-11

    def _along_tangent(self, t: float, distance: float) -> tuple[np.ndarray, np.ndarray]:
        """The mode's guess at t + `distance`. A coefficient goes at most halfway to its bound."""
        coefficients, levels, slopes, unit_slopes = self._tangents[t]
        least = np.where(np.isfinite(self.problem.lowest), coefficients / 2, -np.inf)
        return np.maximum(coefficients + distance * slopes, least), levels + distance * unit_slopes

    def _start(self, t: float) -> tuple[np.ndarray, np.ndarray]:
        nearest = min(self._tangents, key=lambda tried: abs(tried - t))
        return self._along_tangent(nearest, float(np.clip(t - nearest, -STRIDE / 2, STRIDE / 2)))

    def mode(self, t: float, progress: Progress) -> Mode:
        mode = find_mode(self.problem, self._start(t), np.exp(t), progress, self._tolerance)
        self._keep_tangent(mode, t)
        return mode

    def _keep_tangent(self, mode: Mode, t: float) -> None:
        """d(b, u)/dt = H^-1 (0, Q u exp(-t))."""
        penalty_gradient = self.problem.penalty_gradient(mode.levels, mode.variance)
        slopes = mode.information.solve(np.zeros_like(mode.coefficients), penalty_gradient)
        self._tangents[t] = (mode.coefficients, mode.levels, *slopes)

    def coefficients(self, t: float) -> np.ndarray:
        """At a t that has been tried. The intercept has the levels' mean."""
        coefficients, levels, *_ = self._tangents[t]
        return np.append(coefficients[0] + levels.mean(), coefficients[1:])

    def value(self, mode: Mode, t: float) -> float:
        """L(t), with the integral over the levels alone."""
        derivatives, prior = mode.derivatives, self.prior
        self.progress(0, _STAGE)
        if derivatives.low_rank is not None:
            none_free = np.zeros_like(mode.free)
            determinant = JointInformation(derivatives, prior, np.exp(t), none_free).log_determinant
        else:
            diagonal = derivatives.unit_information
            if self.problem.unit_information:
                diagonal = self.problem.unit_information(mode.coefficients, mode.levels).value
            determinant = ConditionalInformation(diagonal, prior, np.exp(t)).log_determinant
        self.progress(0, _STAGE)
        return float(mode.value - (determinant + prior.size * t - prior.log_determinant) / 2)

    def _joint_determinant(self, mode: Mode, t: float, step: float) -> float:
        """log|H| at t + `step`, just beside the mode's t."""
        self.progress(0, _STAGE)
        derivatives = mode.derivatives
        if self.criterion.follows_mode:
            derivatives = self.problem.likelihood(*self._along_tangent(t, step))
        beside = JointInformation(derivatives, self.prior, np.exp(t + step), self._integrated(mode))
        return beside.log_determinant

    def _integrated(self, mode: Mode) -> np.ndarray:
        """A mask of the coefficients that are integrated out with the levels."""
        integrated = mode.free & self.criterion.over_coefficients
        if self.problem.aliased_intercept:
            # It adds only a constant, the log of a pivot so small that it is largely rounding.
            integrated[0] = False
        return integrated

    def _determinants_beside(self, mode: Mode, t: float) -> Iterator[float]:
        """log|H| a step below the mode's t, and a step above."""
        problem, steps = self.problem, (-_SCORE_STEP, _SCORE_STEP)
        if not problem.unit_information:
            yield from (self._joint_determinant(mode, t, step) for step in steps)
            return
        # The integral is flat in the coefficients, so only the levels need to follow.
        self.progress(0, _STAGE)
        diagonal, in_level, _ = problem.unit_information(mode.coefficients, mode.levels)
        gradient = problem.penalty_gradient(mode.levels, mode.variance)
        slopes = ConditionalInformation(diagonal, self.prior, mode.variance).solve(gradient)
        for step in steps:
            self.progress(0, _STAGE)
            # d(t + step) = d exp(step du/dt (dd/du) / d), which stays positive.
            beside = diagonal * np.exp(step * slopes * in_level / (diagonal + 1e-300))
            yield ConditionalInformation(beside, self.prior, np.exp(t + step)).log_determinant

    def _expected_penalty(self, mode: Mode, t: float) -> float:
        """(n + d log|H| / dt) / 2."""
        below, above = self._determinants_beside(mode, t)
        return (self.prior.size + (above - below) / (2 * _SCORE_STEP)) / 2

    def _next_share(self) -> Progress:
        done = len(self._tangents) - 1
        return portion(self.progress, done / (done + 6), (done + 1) / (done + 7))

    def score(self, t: float) -> float:
        """L'(t)."""
        if t not in self._scores:
            mode = self.mode(t, self._next_share())
            self._scores[t] = mode.penalty - self._expected_penalty(mode, t)
        return self._scores[t]

    def _feasible(self, t: float, step: float) -> float:
        """The step, or a shorter one: far from the estimate, a mode may not be found."""
        for _ in range(3):
            with suppress(SpilloverError):
                self.score(t + step)
                return step
            step /= 2
        return step

    def maximum(self, t: float) -> float:
        """The root of the score, bracketed by steps uphill from this t; or else the least t."""
        rising = self.score(t) > 0
        step = stride = STRIDE if rising else -STRIDE
        while LEAST_T + 1e-9 < t < MOST_T - 1e-9:
            step = self._feasible(t, float(np.clip(step, LEAST_T - t, MOST_T - t)))
            last, t = t, t + step
            before, now = self.score(last), self.score(t)
            if now * stride <= 0:
                root = float(brentq(self.score, last, t, xtol=PRECISION))
                # The score vanishes with the variance, until its sign is that of its rounding.
                is_flat = not rising and self.score(root - CURVATURE_STEP) < _FLAT
                return LEAST_T if is_flat else root
            # A little beyond the secant's root, but in long strides where the SD is below 0.08.
            ahead = 1.3 * abs(step) * now / (before - now) if abs(now) < abs(before) else np.inf
            strides = (
                2 if t < FLATTENS else float(np.clip(ahead / STRIDE, 0.1 if rising else 0.5, 1))
            )
            step = stride * strides
        if rising:
            raise SpilloverError(
                "The frailties' variance has no finite estimate: the units themselves predict the "
                "outcome all but perfectly. Do without frailties.",
                "frailty",
            )
        return LEAST_T

    def _bound(self, t: float, step: float, drop: float) -> float:
        """The t at which L is `drop` below its maximum at this t, on the side of the `step`.

        The fall is the integral of the score, by Simpson's rule. If L stays higher, t is infinite.
        """
        score = 0.0 if t > LEAST_T else self.score(t)
        while LEAST_T < t + step < MOST_T:
            step = self._feasible(t, step)
            scores = [score, self.score(t + step / 2), self.score(t + step)]
            fall = np.polyint(np.polyfit([0, 0.5, 1], scores, 2)) * -step
            shares = np.linspace(0, 1, 2001)
            beyond = np.flatnonzero(np.polyval(fall, shares) >= drop)
            if len(beyond):
                return t + step * shares[beyond[0]]
            t += step
            drop -= float(np.polyval(fall, 1))
            score = scores[-1]
            # Towards a variance of 0, what L has left to fall is about its score.
            if step < 0 and 0 <= score < drop / 20:
                break
        return np.inf if step > 0 else -np.inf

    def bounds(self, t: float, step: float, drop: float) -> tuple[float, float]:
        """The `_bound` on each side. A `step` is about as long as the way there."""
        return self._bound(t, -step, drop), self._bound(t, step, drop)
