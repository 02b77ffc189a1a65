"""Signs of causes that neighbours share, in the fit with all controls (after Egami 2024).

Diffusion that takes a period leaves no correlation among the residuals of one period, and gives
the past of the neighbours' neighbours no effect of its own. A local shock leaves both.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy import sparse
from scipy.special import chdtrc, ndtr, owens_t

from ...data.panel import Panel
from ...inference.absorb import Absorber
from ...inference.glm import GlmFit, cross_product
from .history import Stretch

_COVARIATES_MATTER = 0.01


def _products(pairs: sparse.csr_matrix, score: np.ndarray, variance: np.ndarray) -> np.ndarray:
    """The sum of r_i w_ij r_j less its mean, and its variance, given each period's level."""
    around, total = pairs @ variance, variance.sum(axis=0) + 1e-300
    mean = (variance * around).sum(axis=0) / total
    spread = (variance * (pairs.power(2) @ variance)).sum(axis=0)
    spread += mean**2 - 2 * (variance * around**2).sum(axis=0) / total
    return np.array([(score * (pairs @ score)).sum() + mean.sum(), 2 * spread.sum()])


def same_period(
    panel: Panel, score: np.ndarray, variance: np.ndarray, parts: Sequence[Stretch]
) -> np.ndarray:
    """z scores of the residuals' products: on each network, and last within two steps on any."""
    sums = np.zeros((len(parts[0].weights) + 1, 2))
    for part in parts:
        grids = [np.nan_to_num(part.grid(panel, values)) for values in (score, variance)]
        near = [(one + one.T) / (2 * one.data.mean()) if one.nnz else one for one in part.weights]
        for at, pairs in enumerate([*near, sum(near) + (part.ring + part.ring.T) / 4]):
            sums[at] += _products(pairs, *grids)
    return sums[:, 0] / np.sqrt(np.where(sums[:, 1] > 1e-9, sums[:, 1], np.nan))


def _added(
    fit: GlmFit, period: np.ndarray, columns: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """One step of Newton's method for more columns: their coefficients and covariance, and how the
    fit's own coefficients move against each."""
    more = Absorber([period], fit.row_information).demean(columns)
    moved = fit.covariance @ (fit.demeaned.T @ (more * fit.row_information[:, None]))
    more -= fit.demeaned @ moved
    covariance = np.linalg.inv(
        cross_product(more, fit.row_information) + 1e-6 * np.eye(more.shape[1])
    )
    return covariance @ (more.T @ fit.row_score), covariance, moved


def second_ring(fit: GlmFit, period: np.ndarray, columns: np.ndarray, scale: float) -> float:
    """The score test's z for the second ring's term. `columns` has it, and its long-run mean."""
    values, covariance, _ = _added(fit, period, columns)
    return (
        float(values[0] / np.sqrt(covariance[0, 0] * scale)) if covariance[0, 0] <= 10 else np.nan
    )


def beside_covariates(
    fit: GlmFit, period: np.ndarray, columns: np.ndarray, scale: float
) -> np.ndarray:
    """The z of each of the fit's terms once the neighbours' previous covariates are in it.

    Infinite unless those clearly matter, since they would take much of a real effect's variation.
    """
    values, covariance, moved = _added(fit, period, columns)
    size = values @ np.linalg.solve(covariance, values) / scale
    if chdtrc(len(values), size) > _COVARIATES_MATTER:
        return np.full(len(moved), np.inf)
    variance = (fit.covariance + moved @ covariance @ moved.T).diagonal()
    return (fit.coefficients - moved @ values) / np.sqrt(variance * scale)


def placebo_p(scores: Sequence[float], sizes: Sequence[int]) -> float:
    """One-sided. Of two halves of a model: for the larger of the first's z and both halves' z.

    A cause of onsets often holds exits back too, but it need not.
    """
    shares = np.sqrt(np.divide(sizes, sum(sizes)))
    z = max(scores[0], float(shares @ scores))
    return float(ndtr(-z) + 2 * owens_t(z, np.sqrt((1 - shares[0]) / (1 + shares[0]))))
