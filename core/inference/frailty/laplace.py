"""Frailties fitted by Laplace's approximation: their mode, their variance and its interval."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import Callable, NamedTuple

import numpy as np

from ...errors import SpilloverError
from ...progress import Progress, forwards, portion
from ...report.result import normal_quantile
from .large import LargeProfile, is_large, variance_by_moments
from .mode import Mode, PenalisedLikelihood
from .prior import FrailtyField
from .profile import CURVATURE_STEP, LEAST_T, MOST_T, LaplaceCriterion, Profile

AS_MGCV = LaplaceCriterion(over_coefficients=True, follows_mode=True)
AS_HHH4 = LaplaceCriterion(over_coefficients=True, follows_mode=False)
AS_COXME = LaplaceCriterion(over_coefficients=False, follows_mode=True)


class FrailtySd(NamedTuple):
    estimate: float
    error: float
    lower: float
    upper: float


class _LazySd:
    """The interval takes several more modes, which a forecast or a what-if has no use for."""

    def __init__(self, find: Callable[[Progress], FrailtySd], progress: Progress) -> None:
        self._find, self._progress = find, progress

    def __call__(self, progress: Progress | None = None) -> FrailtySd:
        found = self._find(progress or self._progress)
        # This also lets go of the profile, with its rows.
        self._find = lambda _: found
        return found


@dataclass(frozen=True)
class Frailties:
    mode: Mode
    field: FrailtyField
    vary: bool
    """False if their SD is at 0."""
    find_sd: _LazySd
    """Gives `sd`, and reports to a `progress` of the caller's in place of the fit's."""
    log_likelihood: float
    """With the frailties integrated out, at the mode's coefficients."""
    sensitivity: np.ndarray
    """db/dt times the standard error of t, where the errors allow for t being estimated."""

    @property
    def sd(self) -> FrailtySd:
        return self.find_sd()

    @property
    def centred(self) -> np.ndarray:
        levels = self.mode.levels
        return levels - levels.mean() if self.vary else np.zeros_like(levels)

    def _covariances_with_mean(self) -> tuple[np.ndarray, np.ndarray]:
        """Those of the levels' mean with each coefficient, and with each level."""
        mode, size = self.mode, self.field.prior.size
        return mode.information.solve(np.zeros_like(mode.coefficients), np.full(size, 1 / size))

    def errors(self, progress: Progress) -> np.ndarray:
        """The standard errors of the `centred` frailties, given their variance."""
        if not self.vary:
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


def _sd(profile: Profile, t: float, error: float, level: float, progress: Progress) -> FrailtySd:
    """The SD exp(t / 2), its standard error, and the interval in which 2 (max L - L) < z^2.

    The error is by the delta method, but near 0, where that fails, at most the upper end over z.
    """
    z, profile.progress = normal_quantile(level), forwards(progress)
    # One step then mostly passes the end, and is short enough for Simpson's rule.
    step = min(1.15 * z * error, 1.6)
    try:
        ends = profile.bounds(t, step, z * z / 2)
    except SpilloverError:
        # Where a mode along the way cannot be found, Wald's interval stands.
        ends = t - z * error, t + z * error
    lower, upper = (float(np.exp(min(end, MOST_T) / 2)) for end in ends)
    if t <= LEAST_T:
        return FrailtySd(0.0, upper / z, lower, upper)
    sd = float(np.exp(t / 2))
    return FrailtySd(sd, min(sd * error / 2, upper / z), lower, upper)


def _maximum(
    problem: PenalisedLikelihood,
    field: FrailtyField,
    start: np.ndarray,
    criterion: LaplaceCriterion,
    progress: Progress,
    near: Mode | None,
) -> tuple[Profile, float]:
    """The profile, and the t that maximises it. Where secants fail, it is bracketed afresh."""
    point = start, near.levels if near else np.zeros(field.prior.size)
    variance = max(near.variance, 0.01) if near else 0.3
    if is_large(problem, field):
        large = LargeProfile(problem, field, point, criterion, progress)
        guess = variance if near else variance_by_moments(problem, point)
        with suppress(SpilloverError):
            if (t := large.secant_root(float(np.log(guess)))) is not None:
                return large, t
    profile = Profile(problem, field, point, criterion, progress)
    return profile, profile.maximum(float(np.log(variance)))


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
    profile, t = _maximum(problem, field, start, criterion, progress, near)
    mode = profile.mode(t, portion(progress, 0, 0))
    error, sensitivity = np.inf, np.zeros_like(start)
    if t > LEAST_T:
        below = t - CURVATURE_STEP
        information = (profile.score(below) - profile.score(t)) / CURVATURE_STEP
        error = 1 / np.sqrt(information) if information > 0 else np.inf
        if problem.unit_information:
            slopes = (profile.coefficients(t) - profile.coefficients(below)) / CURVATURE_STEP
            # Near a variance of 0 the error of t has no bound, while b no longer moves.
            sensitivity = slopes * min(error, 1)
    find_sd = _LazySd(partial(_sd, profile, t, error, level), portion(progress, 1, 1))
    return Frailties(mode, field, t > LEAST_T, find_sd, profile.value(mode, t), sensitivity)
