"""The curvature that Laplace's log-determinant adds to a Newton step, learnt from earlier steps.

At the point x = (b, u), the log-determinant adds g(x) to the coefficients' score. Its Jacobian G
would take the whole inverse of the information H. So R = G H^-1 is estimated by Broyden's update,
after each step s that has changed g by c:

    R <- R + (c - R H s) s' / (s' H s)

With P x the coefficients that g acts on, the next step is H^-1 (score + P'c), for the change in g
that it will itself cause: c = (I - R P')^-1 R score.
"""

from __future__ import annotations

import numpy as np

_LEAST_CURVATURE = 0.5
"""As a share of H's. An estimate that leaves less in some direction is not believed."""


class DeterminantCurvature:
    """It changes little with the variance, so one serves all the modes of a fit."""

    def __init__(self, coefficients: int, units: int, centred: bool) -> None:
        """If the levels are `centred`, their mean is part of the intercept."""
        self._ratio = np.zeros((coefficients, coefficients + units))
        self._centred = centred

    def learn(
        self, step: np.ndarray, information_times_step: np.ndarray, change: np.ndarray
    ) -> None:
        if (length := step @ information_times_step) > 0:
            self._ratio += np.outer(change - self._ratio @ information_times_step, step / length)

    def forget(self) -> None:
        self._ratio[:] = 0

    def change(self, score: np.ndarray) -> np.ndarray:
        """c, from the score in the coefficients and then in the levels."""
        size = len(self._ratio)
        curvature = np.eye(size) - self._ratio[:, :size]
        if self._centred:
            curvature[:, 0] -= self._ratio[:, size:].mean(axis=1)
        if np.linalg.eigvals(curvature).real.min() < _LEAST_CURVATURE:
            self.forget()
            return np.zeros(size)
        return np.linalg.solve(curvature, self._ratio @ score)
