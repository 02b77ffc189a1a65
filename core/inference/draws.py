"""Parameter draws, and intervals from them. An array of draws opens with the estimate itself."""

from __future__ import annotations

from collections.abc import Mapping
from contextlib import suppress

import numpy as np
import pandas as pd

DRAWS = 1000
Impacts = Mapping[tuple[str, str], np.ndarray]
"""Draws, by term and kind of effect."""


def _root(correlation: np.ndarray) -> np.ndarray:
    """The Cholesky factor, with as little added to the diagonal as it needs.

    The errors of year and year^2 nearly cancel, and what is added to them does not.
    """
    identity = np.eye(len(correlation))
    for jitter in (0, 1e-15, 1e-14, 1e-12):
        with suppress(np.linalg.LinAlgError):
            return np.linalg.cholesky(correlation + jitter * identity)
    return np.linalg.cholesky(correlation + 1e-10 * identity)


def normal_draws(
    estimate: np.ndarray, covariance: np.ndarray, rng: np.random.Generator, count: int = DRAWS
) -> np.ndarray:
    """Each next to its mirror image, which steadies the intervals."""
    sizes = np.sqrt(np.diag(covariance))
    root = _root(covariance / np.outer(sizes, sizes))
    noise = rng.standard_normal((count // 2, len(sizes))) @ root.T * sizes
    return np.vstack([estimate, estimate + np.hstack([noise, -noise]).reshape(-1, len(sizes))])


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
