"""The variance of the frailties, from Laplace's approximation to the integral over them.

The search is for the root of the integral's slope in the log variance. The slope of its log
determinant is a central difference, which needs no inverse.
"""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq

from ...errors import SpilloverError
from ...progress import Progress, forwards, portion
from ...report.result import normal_quantile
from .given import Given
from .mode import Mode, Problem, find_mode
from .prior import FrailtyField, FrailtyPrior
from .system import System

_STAGE = "Fitting"
_LEAST, _MOST = np.log(1e-6), np.log(900)
_NUDGE, _STRIDE = 0.01, 0.2
"""In the log variance: for the slope, and for its change."""


class Criterion(NamedTuple):
    """Peers differ in some details, and each model follows the peer that its users know."""

    over_coefficients: bool
    """Whether they are integrated out too, as in REML."""
    moving: bool
    """Whether the curvature follows the mode as the variance changes."""


AS_MGCV, AS_HHH4, AS_COXME = Criterion(True, True), Criterion(True, False), Criterion(False, True)


@dataclass(frozen=True)
class Frailties:
    mode: Mode
    field: FrailtyField
    sd: tuple[float, float, float, float]
    """With its standard error and interval."""
    log_likelihood: float
    """With the frailties integrated out, at the mode's coefficients."""
    drift: np.ndarray
    """How far the coefficients move with one error of the variance, where that is allowed for."""

    @property
    def centred(self) -> np.ndarray:
        return (self.mode.levels - self.mode.levels.mean()) * bool(self.sd[0])

    def _with_mean(self) -> tuple[np.ndarray, np.ndarray]:
        """The covariances of the levels' mean with the coefficients, and with each level."""
        size = self.field.prior.size
        return self.mode.system.solve(0 * self.mode.coefficients, np.full(size, 1 / size))

    def errors(self, progress: Progress) -> np.ndarray:
        """Of the `centred` frailties, given their variance."""
        each, variances = self._with_mean()[1], self.mode.system.unit_variances(progress)
        return np.sqrt(np.maximum(variances - 2 * each + each.mean(), 0)) * bool(self.sd[0])

    def with_intercept(self) -> tuple[np.ndarray, np.ndarray]:
        """Coefficients and covariance, once the first has taken up the levels' mean.

        Independent frailties are a sample, so its error stays that of the population's level.
        """
        values = self.mode.coefficients.copy()
        covariance = self.mode.system.covariance + np.outer(self.drift, self.drift)
        values[0] += self.mode.levels.mean()
        if self.field.prior.laplacian.nnz:
            shared, each = self._with_mean()
            covariance[0] += shared
            covariance[:, 0] += shared
            covariance[0, 0] += each.mean()
        return values, covariance


class _Search:
    def __init__(
        self,
        problem: Problem,
        prior: FrailtyPrior,
        start: np.ndarray,
        levels: np.ndarray,
        criterion: Criterion,
    ) -> None:
        self.problem, self.prior, self.criterion = problem._replace(prior=prior), prior, criterion
        self.slopes: dict[float, float] = {}
        self._starts = {np.inf: (start, levels, 0 * start, 0 * levels)}

    def _moved(self, near: float, distance: float) -> tuple[np.ndarray, np.ndarray]:
        """The mode at a log variance that has been tried, moved along its tangent."""
        at, levels, slope, unit_slope = self._starts[near]
        least = np.where(np.isfinite(self.problem.lowest), at / 2, -np.inf)
        return np.maximum(at + distance * slope, least), levels + distance * unit_slope

    def mode(self, log: float, progress: Progress) -> Mode:
        near = min(self._starts, key=lambda other: abs(other - log))
        start = self._moved(near, float(np.clip(log - near, -0.7, 0.7)))
        tolerance = 1e-7 if self.problem.bends else 1e-11
        mode = find_mode(self.problem, start, np.exp(log), progress, tolerance)
        pull = self.prior.uncentred_pull(mode.levels) / mode.variance
        tangent = mode.system.solve(0 * mode.coefficients, pull)
        self._starts[log] = (mode.coefficients, mode.levels, *tangent)
        return mode

    def coefficients(self, log: float) -> np.ndarray:
        """At a log variance that has been tried. The intercept has the levels' mean."""
        at, levels, *_ = self._starts[log]
        return at + levels.mean() * (np.arange(len(at)) == 0)

    def log_likelihood(self, mode: Mode, log: float, progress: Progress) -> float:
        own, prior = mode.derivatives, self.prior
        progress(0, _STAGE)
        if own.shared is not None:
            spread = System(own, prior, np.exp(log), mode.free & False).log_determinant
        else:
            bends = self.problem.bends and self.problem.bends(mode.coefficients, mode.levels)
            spread = Given(
                bends.unit_score if bends else own.diagonal, prior, np.exp(log)
            ).log_determinant
        progress(0, _STAGE)
        return float(
            own.value - mode.penalty - (spread + prior.size * log - prior.log_determinant) / 2
        )

    def _log_determinant(self, mode: Mode, log: float, nudge: float, progress: Progress) -> float:
        """At a log variance just beside the mode's."""
        criterion, variance = self.criterion, np.exp(log + nudge)
        progress(0, _STAGE)
        if self.problem.bends:
            # The integral is flat in the coefficients, so only the levels need to follow.
            pull = self.prior.uncentred_pull(mode.levels) / mode.variance
            own = self.problem.bends(mode.coefficients, mode.levels)
            step = Given(own.unit_score, self.prior, mode.variance).step(pull)
            moved = own.unit_score * np.exp(nudge * step * own.diagonal / (own.unit_score + 1e-300))
            progress(0, _STAGE)
            return Given(moved, self.prior, variance).log_determinant
        own = (
            self.problem.likelihood(*self._moved(log, nudge))
            if criterion.moving
            else mode.derivatives
        )
        return System(
            own, self.prior, variance, mode.free & criterion.over_coefficients
        ).log_determinant

    def slope(self, log: float, progress: Progress) -> float:
        if log not in self.slopes:
            done = len(self.slopes)
            mode = self.mode(log, portion(progress, done / (done + 6), (done + 1) / (done + 7)))
            below, above = (
                self._log_determinant(mode, log, nudge, progress) for nudge in (-_NUDGE, _NUDGE)
            )
            self.slopes[log] = mode.penalty - (self.prior.size + (above - below) / (2 * _NUDGE)) / 2
        return self.slopes[log]

    def _towards(self, log: float, stride: float, progress: Progress) -> float:
        """The stride, or a shorter one: far from the estimate, a mode may be out of reach."""
        for _ in range(3):
            with suppress(SpilloverError):
                self.slope(log + stride, progress)
                return stride
            stride /= 2
        return stride

    def root(self, guess: float, progress: Progress) -> float:
        log = float(np.log(max(guess, 0.01)))
        stride = way = 1.4 if self.slope(log, progress) > 0 else -1.4
        while _LEAST + 1e-9 < log < _MOST - 1e-9:
            stride = self._towards(log, float(np.clip(stride, _LEAST - log, _MOST - log)), progress)
            last, log = log, log + stride
            before, now = self.slope(last, progress), self.slope(log, progress)
            if now * way <= 0:
                return float(brentq(self.slope, last, log, (progress,), xtol=2e-4))
            # A little beyond where the slope is heading for zero.
            ahead = 1.3 * abs(stride) * now / (before - now) if abs(now) < abs(before) else np.inf
            stride = way * (
                2 if log < -5 else float(np.clip(ahead / 1.4, 0.1 if way > 0 else 0.5, 1))
            )
        if way > 0:
            raise SpilloverError(
                "The frailties' variance has no finite estimate: the units themselves predict the "
                "outcome all but perfectly. Do without frailties.",
                "frailty",
            )
        return _LEAST

    def end(self, log: float, stride: float, drop: float, progress: Progress) -> float:
        """The log variance at which the integral has fallen by `drop`, by Simpson's rule."""
        slope: float = 0.0 if log > _LEAST else self.slope(log, progress)
        while _LEAST < log + stride < _MOST:
            stride = self._towards(log, stride, progress)
            middle, last = (self.slope(log + stride * part, progress) for part in (0.5, 1))
            curve = np.polyint(np.polyfit([0, 0.5, 1], [slope, middle, last], 2)) * -stride
            shares = np.linspace(0, 1, 2001)
            past = np.flatnonzero(np.polyval(curve, shares) >= drop)
            if len(past):
                return log + stride * shares[past[0]]
            log, slope, drop = log + stride, last, drop - float(curve.sum())
            if stride < 0 and 0 <= slope < drop / 20:
                break
        return np.inf if stride > 0 else -np.inf


def fit_frailties(
    problem: Problem,
    field: FrailtyField,
    start: np.ndarray,
    criterion: Criterion,
    level: float,
    progress: Progress,
    near: Mode | None = None,
) -> Frailties:
    """The SD's interval is that of the integrated likelihood, and so can reach 0.

    `near` is a like fit, whose variance and levels the search starts from.
    """
    prior = field.prior
    search, progress = (
        _Search(problem, prior, start, near.levels if near else np.zeros(prior.size), criterion),
        forwards(progress),
    )
    log, z = search.root(near.variance if near else 0.3, progress), normal_quantile(level)
    mode, sd, error = search.mode(log, portion(progress, 0, 0)), 0.0, np.inf
    drift = 0 * start
    if log > _LEAST:
        bend = (search.slope(log - _STRIDE, progress) - search.slope(log, progress)) / _STRIDE
        sd, error = float(np.exp(log / 2)), 1 / np.sqrt(bend) if bend > 0 else np.inf
        if problem.bends:
            drift = (search.coefficients(log) - search.coefficients(log - _STRIDE)) / _STRIDE
            drift *= min(error, 1)
    stride = min(1.15 * z * error, 1.6)
    ends = [log - z * error, log + z * error]
    with suppress(SpilloverError):
        # Where a mode along the way cannot be found, Wald's interval stands.
        ends = [search.end(log, way * stride, z * z / 2, progress) for way in (-1, 1)]
    lower, upper = (float(np.exp(min(end, _MOST) / 2)) for end in ends)
    integrated = search.log_likelihood(mode, log, progress)
    progress(0, _STAGE)
    se = min(sd * error / 2, upper / z) if sd else upper / z
    return Frailties(mode, field, (sd, se, lower, upper), integrated, drift)
