"""The information about the frailties given the coefficients, in a model with an intercept."""

from __future__ import annotations

import numpy as np

from ...progress import Progress
from .prior import FrailtyPrior
from .system import Derivatives, JointInformation


class ConditionalInformation:
    """Independent frailties have the information A = diag(`unit_information`) + Q / variance.

    A CAR field is centred, so what is given there is m, the intercept plus the field's mean. With
    v = intercept + levels, that is the normal law of v conditioned on its mean: the covariance is
    V - c c' / Var(m), for c = Cov(v, m), and the log-determinant gains log Var(m).
    """

    def __init__(self, unit_information: np.ndarray, prior: FrailtyPrior, variance: float) -> None:
        self.centred = prior.is_spatial
        intercept_only = Derivatives(
            value=0,
            score=np.zeros(1),
            information=unit_information.sum() * np.eye(1),
            unit_score=np.zeros_like(unit_information),
            unit_information=unit_information,
            cross_information=unit_information[:, None],
        )
        self._joint = JointInformation(intercept_only, prior, variance, np.array([self.centred]))
        self.log_determinant = self._joint.log_determinant
        if self.centred:
            intercept, levels = self._joint.solve(np.ones(1), np.full(prior.size, 1 / prior.size))
            self._with_mean = intercept + levels
            self.log_determinant += float(np.log(self._with_mean.mean()))

    def solve(self, unit_score: np.ndarray) -> np.ndarray:
        intercept, levels = self._joint.solve(unit_score.sum(keepdims=True), unit_score)
        if not self.centred:
            return levels
        step = intercept + levels
        return step - self._with_mean * step.mean() / self._with_mean.mean()

    def variances(self, progress: Progress) -> np.ndarray:
        variances = self._joint.conditional_variances(progress)
        if not self.centred:
            return variances
        variances += (1 - self._joint.projection[:, 0]) ** 2 * self._joint.covariance[0, 0]
        return variances - self._with_mean**2 / self._with_mean.mean()
