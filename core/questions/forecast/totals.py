"""The interval of a total over the units, for the forecasters that simulate no paths.

Units depend on each other in ways that are not fitted, so it comes from how the total itself has
moved. Its root r, whose variance hardly depends on its size, follows a local level:

    r_t = level_t + N(0, s²),    level_t = level_t-1 + N(0, q s²)

If the Kalman filter leaves the level with the variance P s², the error h periods ahead has the
variance (P + h q + 1) s². That is averaged over the posterior of q.

The forecaster's own past errors would not do. In a short history they are those of regressions on
two or three periods, and far ahead there are hardly any.
"""

from __future__ import annotations

import numpy as np

from ...inference.estimates import critical_value

PERIODS, FEWEST_PERIODS = 24, 6
"""The latest periods that are used, and the fewest that give an interval."""
_GAINS = np.linspace(0.05, 0.95, 19)
"""The filter's steady gains a, which stand for q = a² / (1 - a). Their prior falls as 1 - a."""
_POISSON_VARIANCE = 0.25
"""Of the root of a Poisson count, and the least that is believed."""


def _local_level(roots: np.ndarray, steps: int) -> tuple[float, np.ndarray]:
    """The last level, and the variance of the error in each period ahead. NaN is not observed."""
    roots = roots[np.argmax(~np.isnan(roots)) :]
    q = _GAINS**2 / (1 - _GAINS)
    level, level_variance = np.full(len(q), roots[0]), np.ones(len(q))
    squares, log_determinant = np.zeros((2, len(q)))
    for root in roots[1:]:
        level_variance = level_variance + q
        if not np.isnan(root):
            error, error_variance = root - level, level_variance + 1
            squares += error**2 / error_variance
            log_determinant += np.log(error_variance)
            level = level + level_variance / error_variance * error
            level_variance = level_variance / error_variance
    errors = np.count_nonzero(~np.isnan(roots)) - 1
    # With s² integrated out, the likelihood is |F|^(-1/2) (sum of squares)^(-n/2).
    log_posterior = np.log(1 - _GAINS) - (log_determinant + errors * np.log(squares + 1e-9)) / 2
    posterior = np.exp(log_posterior - log_posterior.max())
    posterior /= posterior.sum()
    variances = (level_variance + np.arange(1, steps + 1)[:, None] * q + 1) * squares / errors
    return float(posterior @ level), variances @ posterior


def interval_of_total(past: np.ndarray, expected: np.ndarray, level: float) -> np.ndarray:
    """The lower and upper ends around each period's `expected` total; NaN if the `past` totals are
    too few. They are (√expected ± t × the error's SD)², to the nearest whole number."""
    roots, centre = np.sqrt(past[-PERIODS:]), np.sqrt(expected)
    known = int(np.count_nonzero(~np.isnan(roots)))
    if known < FEWEST_PERIODS:
        return np.full((2, len(expected)), np.nan)
    last, variance = _local_level(roots, len(expected))
    # A forecast that departs from the level adds that much to its mean squared error.
    variance = np.maximum(variance + (centre - last) ** 2, _POISSON_VARIANCE)
    half = critical_value(level, known - 1) * np.sqrt(variance)
    return np.round([np.maximum(centre - half, 0) ** 2, (centre + half) ** 2])
