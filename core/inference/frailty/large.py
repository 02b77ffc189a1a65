"""The profile L(t) of many units, where each mode is dear and L is nearly quadratic at its maximum.

It needs about a third of the Newton steps of a bracketed search: secants lead to the root through
rough modes, each mode starts from two earlier ones, and all share what has been learnt of the
log-determinant's curvature.
"""

from __future__ import annotations

import numpy as np
from scipy.optimize import brentq

from ...progress import Progress
from .curvature import DeterminantCurvature
from .mode import Mode, PenalisedLikelihood, find_mode
from .prior import FrailtyField
from .profile import CURVATURE_STEP, FLATTENS, MOST_T, PRECISION, STRIDE, LaplaceCriterion, Profile

_MANY_UNITS, _MOST_SECANTS = 500, 15
_FORWARD_STEP = 1e-5
"""In t, for a finite difference."""
_CUBIC_WITHIN = 0.4
"""The distance in t over which a cubic stands for the score."""


def is_large(problem: PenalisedLikelihood, field: FrailtyField) -> bool:
    """Whether a `LargeProfile` suits.

    An independent level in which the likelihood is not concave can have two modes. Long strides
    and rough modes would then decide which is found.
    """
    return field.prior.size >= _MANY_UNITS and (problem.concave or field.prior.is_spatial)


class LargeProfile(Profile):
    def __init__(
        self,
        problem: PenalisedLikelihood,
        field: FrailtyField,
        start: tuple[np.ndarray, np.ndarray],
        criterion: LaplaceCriterion,
        progress: Progress,
    ) -> None:
        super().__init__(problem, field, start, criterion, progress)
        self._root: tuple[float, Mode] | None = None
        self._curvature = None
        if problem.unit_information:
            self._curvature = DeterminantCurvature(
                len(start[0]), self.prior.size, self.prior.is_spatial
            )

    def _start(self, t: float) -> tuple[np.ndarray, np.ndarray]:
        """The guess along the nearest tangent, corrected by a second mode.

        That gives the bend of the modes' path. It also gives the drift that the log-determinant
        adds to the tangents, which is the chord's slope less their mean.
        """
        nearest, *others = sorted(self._tangents, key=lambda tried: abs(tried - t))
        distance = float(np.clip(t - nearest, -STRIDE / 2, STRIDE / 2))
        start = self._along_tangent(nearest, distance)
        others = [tried for tried in others if abs(distance) / 4 < abs(tried - nearest) < STRIDE]
        if not others:
            return start
        gap, points = others[0] - nearest, (self._tangents[nearest], self._tangents[others[0]])
        (x0, slope0), (x1, slope1) = ((np.append(*one[:2]), np.append(*one[2:])) for one in points)
        drift, bend = (x1 - x0) / gap - (slope0 + slope1) / 2, (slope1 - slope0) / gap
        guess = np.append(*start) + distance * drift + distance**2 / 2 * bend
        coefficients, levels = np.split(guess, [len(start[0])])
        least = np.where(np.isfinite(self.problem.lowest), start[0] / 2, -np.inf)
        return np.maximum(coefficients, least), levels

    def mode(self, t: float, progress: Progress, rough: float = 1e-7) -> Mode:
        """The root's own, or else one that may fall short of the maximum by `rough`."""
        if self._root and self._root[0] == t:
            return self._root[1]
        mode = find_mode(
            self.problem,
            self._start(t),
            np.exp(t),
            progress,
            self._tolerance,
            self._curvature,
            rough,
        )
        self._keep_tangent(mode, t)
        return mode

    def _expected_penalty(self, mode: Mode, t: float) -> float:
        """Exact if the mode came with the inverse's diagonal. Otherwise it is a forward difference
        from the mode's own factors."""
        if self.problem.unit_information:
            return mode.effective_levels / 2
        here = mode.information.with_coefficients(mode.derivatives, self._integrated(mode))
        above = self._joint_determinant(mode, t, _FORWARD_STEP)
        return (self.prior.size + (above - here.log_determinant) / _FORWARD_STEP) / 2

    def secant_root(self, t: float) -> float | None:
        """The root of the score by secants from this t, or None if they do not lead to one.

        They are those of r = log(penalty / its expectation), which is much straighter than the
        score. Far from the root, a mode is sought only as exactly as the next secant needs.
        """
        rough, slope, last = 3.0, -0.5, None
        for _ in range(_MOST_SECANTS):
            mode = self.mode(t, self._next_share(), rough)
            penalty, expected = mode.penalty, self._expected_penalty(mode, t)
            if not (penalty > 0 and expected > 0):
                return None
            r = float(np.log(penalty / expected))
            # Over a short gap, a secant would be mostly the modes' errors.
            if last and abs(t - last[0]) > 0.005:
                slope = min((r - last[1]) / (t - last[0]), slope / 4)
            step, last = float(np.clip(-r / slope, -STRIDE, STRIDE)), (t, r)
            if not rough and abs(step) < PRECISION / 2:
                self._scores[t], self._root = penalty - expected, (t, mode)
                return t
            t += step
            if not FLATTENS < t < MOST_T:
                return None
            rough = 3e-4 * (penalty - expected) * step if abs(step) > 0.02 else 0
        return None

    def bounds(self, t: float, step: float, drop: float) -> tuple[float, float]:
        """From the cubic through four scores, of which two are known, if both bounds are near."""
        if step > _CUBIC_WITHIN:
            return super().bounds(t, step, drop)
        other = -step if abs(step - CURVATURE_STEP) > 0.05 else step / 2
        nodes = np.array([-CURVATURE_STEP, other, 0, step])
        fall = -np.polyint(np.polyfit(nodes, [self.score(t + node) for node in nodes], 3))

        def excess(distance: float) -> float:
            return float(np.polyval(fall, distance)) - drop

        if not min(excess(-step), excess(step)) > 0:
            return super().bounds(t, step, drop)
        return t + brentq(excess, -step, 0), t + brentq(excess, 0, step)


def variance_by_moments(
    problem: PenalisedLikelihood, start: tuple[np.ndarray, np.ndarray]
) -> float:
    """A rough variance, from the units' scores s and information d in the fit without frailties.

    For Poisson counts times log-normal frailties, E s^2 = d + d^2 (exp(variance) - 1).
    """
    derivatives = problem.likelihood(*start)
    s, d = derivatives.unit_score, np.abs(derivatives.unit_information)
    return max(float(np.log1p(max(s @ s - d.sum(), 0) / (d @ d + 1e-300))), 0.1)
