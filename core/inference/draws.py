"""Parameter draws, and intervals from them. An array of draws opens with the estimate itself."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
import pandas as pd

DRAWS = 1000
_ROUNDING = 1e-9
"""In an eigenvalue of a correlation matrix."""
Impacts = Mapping[tuple[str, str], np.ndarray]
"""Draws, by term and kind of effect."""


def covariance_root(covariance: np.ndarray) -> np.ndarray:
    """A matrix R for which R R' is the covariance, which may be singular.

    On the scale of the user's fields the errors of year and year^2 cancel in all but their last
    digits. A root that is taken before that change of scale keeps twice as many.
    """
    return signed_roots(covariance)[0]


def signed_roots(covariance: np.ndarray) -> tuple[np.ndarray, np.ndarray | None]:
    """R and N, for which R R' - N N' is the covariance. N is None if none is needed.

    Conley's errors, and those clustered in two ways, need not be positive definite.
    """
    sizes = np.sqrt(np.abs(covariance.diagonal()))
    divisors = np.where(sizes > 0, sizes, 1)
    values, directions = np.linalg.eigh(covariance / np.outer(divisors, divisors))
    scaled, negative = sizes[:, None] * directions, values < -_ROUNDING
    below = scaled[:, negative] * np.sqrt(-values[negative]) if negative.any() else None
    return scaled * np.sqrt(values.clip(0)), below


def draws_from_root(
    estimate: np.ndarray, root: np.ndarray, rng: np.random.Generator, count: int = DRAWS
) -> np.ndarray:
    """Normal draws with the covariance `root` `root`', which has no fewer columns than rows.

    Each is next to its mirror image, which steadies the intervals.
    """
    # The Cholesky factor is unique, so a seed gives the same draws from any root.
    factor = np.asarray(np.linalg.qr(root.T, mode="r"))
    factor[factor.diagonal() < 0] *= -1
    noise = rng.standard_normal((count // 2, len(estimate))) @ factor
    return np.vstack([estimate, estimate + np.hstack([noise, -noise]).reshape(-1, len(estimate))])


def interval(draws: np.ndarray, level: float) -> np.ndarray:
    """Equal-tailed, for each column of plain draws: lower ends, then upper ends."""
    ends = [(1 - level) / 2, (1 + level) / 2]
    blocks = range(0, max(draws.shape[1], 1), 200)
    return np.hstack([np.quantile(draws[:, at : at + 200], ends, axis=0) for at in blocks])


def summary(draws: np.ndarray, level: float) -> tuple[float, float, float]:
    """The estimate and the ends of its interval."""
    lower, upper = interval(draws[1:, None], level)[:, 0]
    return float(draws[0]), float(lower), float(upper)


def impact_table(impacts: Impacts, level: float) -> pd.DataFrame:
    rows = [(*key, *summary(draws, level)) for key, draws in impacts.items()]
    return pd.DataFrame(rows, columns=["term", "effect", "estimate", "lower", "upper"])
