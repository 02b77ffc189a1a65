"""The posterior of the frailties given the coefficients, in a model with an intercept."""

from __future__ import annotations

import numpy as np

from ...progress import Progress
from .prior import FrailtyPrior
from .system import Derivatives, System


class Given:
    """A CAR field is centred, so what is given there is the intercept plus the field's mean."""

    def __init__(self, diagonal: np.ndarray, prior: FrailtyPrior, variance: float) -> None:
        self.centred, one = bool(prior.laplacian.nnz), np.ones(1)
        own = Derivatives(0, one, diagonal.sum() * np.eye(1), diagonal, diagonal, diagonal[:, None])
        self._system = System(own, prior, variance, np.array([self.centred]))
        self.log_determinant = self._system.log_determinant
        if self.centred:
            first, levels = self._system.solve(one, np.full(prior.size, 1 / prior.size))
            self._with_mean = first + levels
            self.log_determinant += float(np.log(self._with_mean.mean()))

    def step(self, score: np.ndarray) -> np.ndarray:
        """Of the levels, for this score."""
        first, levels = self._system.solve(score.sum(keepdims=True), score)
        if not self.centred:
            return levels
        return first + levels - self._with_mean * (first + levels).mean() / self._with_mean.mean()

    def variances(self, progress: Progress) -> np.ndarray:
        found = self._system.own_variances(progress)
        if not self.centred:
            return found
        found += (1 - self._system.carried[:, 0]) ** 2 * self._system.covariance[0, 0]
        return found - self._with_mean**2 / self._with_mean.mean()
