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
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq

from ...errors import SpilloverError
from ...progress import Progress, forwards, portion
from ...report.result import normal_quantile
from .conditional import ConditionalInformation
from .mode import Mode, PenalisedLikelihood, find_mode
from .prior import FrailtyField
from .system import JointInformation

_STAGE = "Fitting"
_LEAST, _MOST = np.log(1e-6), np.log(900)
"""The least t stands for a variance of 0."""
_SCORE_STEP, _CURVATURE_STEP = 0.01, 0.2
"""In t, for finite differences."""
_STRIDE = 1.4
"""A step in t that doubles the SD. A tangent is trusted for half of that."""
_FLAT = 1e-4
"""A score below this may be rounding. A maximum that it leads to beats L(-inf) by under 0.001."""


class LaplaceCriterion(NamedTuple):
    """R's packages differ in some details, and each model follows the one that its users know."""

    over_coefficients: bool
    """Whether they are integrated out too, as in REML."""
    follows_mode: bool
    """Whether d log|H| / dt allows for the mode moving with t."""


AS_MGCV = LaplaceCriterion(over_coefficients=True, follows_mode=True)
AS_HHH4 = LaplaceCriterion(over_coefficients=True, follows_mode=False)
AS_COXME = LaplaceCriterion(over_coefficients=False, follows_mode=True)


@dataclass(frozen=True)
class Frailties:
    mode: Mode
    field: FrailtyField
    sd: tuple[float, float, float, float]
    """With its standard error and interval."""
    log_likelihood: float
    """With the frailties integrated out, at the mode's coefficients."""
    sensitivity: np.ndarray
    """db/dt times the standard error of t, where the errors allow for t being estimated."""

    @property
    def centred(self) -> np.ndarray:
        levels = self.mode.levels
        return levels - levels.mean() if self.sd[0] else np.zeros_like(levels)

    def _covariances_with_mean(self) -> tuple[np.ndarray, np.ndarray]:
        """Those of the levels' mean with each coefficient, and with each level."""
        mode, size = self.mode, self.field.prior.size
        return mode.information.solve(np.zeros_like(mode.coefficients), np.full(size, 1 / size))

    def errors(self, progress: Progress) -> np.ndarray:
        """The standard errors of the `centred` frailties, given their variance."""
        if not self.sd[0]:
            return np.zeros_like(self.mode.levels)
        _, with_mean = self._covariances_with_mean()
        variances = self.mode.information.unit_variances(progress)
        return np.sqrt(np.maximum(variances - 2 * with_mean + with_mean.mean(), 0))

    def with_intercept(self) -> tuple[np.ndarray, np.ndarray]:
        """Coefficients and covariance, once the first has taken up the levels' mean.

        Independent frailties are a sample, so its error stays that of the population's level.
        """
        coefficients = self.mode.coefficients.copy()
        coefficients[0] += self.mode.levels.mean()
        covariance = self.mode.information.covariance + np.outer(self.sensitivity, self.sensitivity)
        if self.field.prior.is_spatial:
            with_coefficients, with_levels = self._covariances_with_mean()
            covariance[0] += with_coefficients
            covariance[:, 0] += with_coefficients
            covariance[0, 0] += with_levels.mean()
        return coefficients, covariance


class _Profile:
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

    def _along_tangent(self, t: float, distance: float) -> tuple[np.ndarray, np.ndarray]:
        """The mode's guess at t + `distance`. A coefficient goes at most halfway to its bound."""
        coefficients, levels, slopes, unit_slopes = self._tangents[t]
        least = np.where(np.isfinite(self.problem.lowest), coefficients / 2, -np.inf)
        return np.maximum(coefficients + distance * slopes, least), levels + distance * unit_slopes

    def mode(self, t: float, progress: Progress) -> Mode:
        nearest = min(self._tangents, key=lambda tried: abs(tried - t))
        start = self._along_tangent(nearest, float(np.clip(t - nearest, -_STRIDE / 2, _STRIDE / 2)))
        tolerance = 1e-7 if self.problem.unit_information else 1e-11
        mode = find_mode(self.problem, start, np.exp(t), progress, tolerance)
        # d(b, u)/dt = H^-1 (0, Q u exp(-t))
        penalty_gradient = self.problem.penalty_gradient(mode.levels, mode.variance)
        slopes = mode.information.solve(np.zeros_like(mode.coefficients), penalty_gradient)
        self._tangents[t] = (mode.coefficients, mode.levels, *slopes)
        return mode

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
        integrated = mode.free & self.criterion.over_coefficients
        if self.problem.aliased_intercept:
            # It adds only a constant, the log of a pivot so small that it is largely rounding.
            integrated[0] = False
        beside = JointInformation(derivatives, self.prior, np.exp(t + step), integrated)
        return beside.log_determinant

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

    def score(self, t: float) -> float:
        """L'(t)."""
        if t not in self._scores:
            done = len(self._scores)
            mode = self.mode(t, portion(self.progress, done / (done + 6), (done + 1) / (done + 7)))
            below, above = self._determinants_beside(mode, t)
            slope = (above - below) / (2 * _SCORE_STEP)
            self._scores[t] = mode.penalty - (self.prior.size + slope) / 2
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
        step = stride = _STRIDE if rising else -_STRIDE
        while _LEAST + 1e-9 < t < _MOST - 1e-9:
            step = self._feasible(t, float(np.clip(step, _LEAST - t, _MOST - t)))
            last, t = t, t + step
            before, now = self.score(last), self.score(t)
            if now * stride <= 0:
                root = float(brentq(self.score, last, t, xtol=2e-4))
                # The score vanishes with the variance, until its sign is that of its rounding.
                is_flat = not rising and self.score(root - _CURVATURE_STEP) < _FLAT
                return _LEAST if is_flat else root
            # A little beyond the secant's root, but in long strides where the SD is below 0.08.
            ahead = 1.3 * abs(step) * now / (before - now) if abs(now) < abs(before) else np.inf
            strides = 2 if t < -5 else float(np.clip(ahead / _STRIDE, 0.1 if rising else 0.5, 1))
            step = stride * strides
        if rising:
            raise SpilloverError(
                "The frailties' variance has no finite estimate: the units themselves predict the "
                "outcome all but perfectly. Do without frailties.",
                "frailty",
            )
        return _LEAST

    def bound(self, t: float, step: float, drop: float) -> float:
        """The t at which L is `drop` below its maximum at this t, on the side of the `step`.

        The fall is the integral of the score, by Simpson's rule. If L stays higher, t is infinite.
        """
        score = 0.0 if t > _LEAST else self.score(t)
        while _LEAST < t + step < _MOST:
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


def _sd(
    profile: _Profile, t: float, error: float, level: float
) -> tuple[float, float, float, float]:
    """The SD exp(t / 2), its standard error, and the interval in which 2 (max L - L) < z^2.

    The error is by the delta method, but near 0, where that fails, at most the upper end over z.
    """
    z = normal_quantile(level)
    # One step then mostly passes the end, and is short enough for Simpson's rule.
    step = min(1.15 * z * error, 1.6)
    try:
        ends = profile.bound(t, -step, z * z / 2), profile.bound(t, step, z * z / 2)
    except SpilloverError:
        # Where a mode along the way cannot be found, Wald's interval stands.
        ends = t - z * error, t + z * error
    lower, upper = (float(np.exp(min(end, _MOST) / 2)) for end in ends)
    if t <= _LEAST:
        return 0.0, upper / z, lower, upper
    sd = float(np.exp(t / 2))
    return sd, min(sd * error / 2, upper / z), lower, upper


def fit_frailties(
    problem: PenalisedLikelihood,
    field: FrailtyField,
    start: np.ndarray,
    criterion: LaplaceCriterion,
    level: float,
    progress: Progress,
    near: Mode | None = None,
) -> Frailties:
    """The mode at the variance that maximises L, from the coefficients `start`.

    `near` is a like fit, whose variance and levels the search starts from.
    """
    progress = forwards(progress)
    levels = near.levels if near else np.zeros(field.prior.size)
    profile = _Profile(problem, field, (start, levels), criterion, progress)
    t = profile.maximum(float(np.log(max(near.variance, 0.01) if near else 0.3)))
    mode = profile.mode(t, portion(progress, 0, 0))
    error, sensitivity = np.inf, np.zeros_like(start)
    if t > _LEAST:
        below = t - _CURVATURE_STEP
        information = (profile.score(below) - profile.score(t)) / _CURVATURE_STEP
        error = 1 / np.sqrt(information) if information > 0 else np.inf
        if problem.unit_information:
            slopes = (profile.coefficients(t) - profile.coefficients(below)) / _CURVATURE_STEP
            # Near a variance of 0 the error of t has no bound, while b no longer moves.
            sensitivity = slopes * min(error, 1)
    sd = _sd(profile, t, error, level)
    return Frailties(mode, field, sd, profile.value(mode, t), sensitivity)
