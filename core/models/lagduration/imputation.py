"""Hays, Schilling and Boehmke's estimator: impute the censored outcomes, refit, and repeat.

The errors are made independent by a Cholesky factor, and a censored one is drawn given only the
units before it. So the estimate depends on the order of the ids, and rho comes out too small.
"""

from __future__ import annotations

import numpy as np
from scipy import sparse
from scipy.linalg import cholesky

from ... import limits
from ...inference.spatial.determinant import LogDeterminant
from ...inference.spatial.likelihood import fit_lag, partial_out, theta_given
from ...progress import Progress
from .options import LagDurationOptions
from .sample import DurationSample
from .truncated import above

MOST_ROUNDS = 200


def impute(
    determinant: LogDeterminant,
    theta: np.ndarray,
    y: np.ndarray,
    x: np.ndarray,
    censored: np.ndarray,
    uniform: np.ndarray,
) -> np.ndarray:
    """A column of completed outcomes for each column of `uniform`."""
    spatial = determinant.filter
    mean = spatial.at(theta[0]).solve(x @ theta[1:-1])
    a = (sparse.identity(len(y)) - theta[0] * spatial.weights[0]) / np.exp(theta[-1])
    # Lower triangular, with L'L the precision: row i is error i given the errors before it.
    reversed_precision = (a.T @ a).toarray()[::-1, ::-1]
    root = cholesky(reversed_precision, overwrite_a=True, check_finite=False)[::-1, ::-1]
    errors = np.repeat((y - mean)[:, None], uniform.shape[1], axis=1)
    for at, chance in zip(np.flatnonzero(censored), uniform):
        earlier = root[at, :at].copy() @ errors[:at]
        independent = above(earlier + root[at, at] * errors[at], chance)[0]
        errors[at] = (independent - earlier) / root[at, at]
    return errors + mean[:, None]


def fit_by_imputation(
    determinant: LogDeterminant,
    start: np.ndarray,
    sample: DurationSample,
    options: LagDurationOptions,
    progress: Progress,
) -> tuple[np.ndarray, np.ndarray, bool]:
    """The mean of m estimates, its covariance, and whether the rounds converged.

    By Rubin's rules the covariance is the mean within fits, plus 1 + 1/m times that between them.
    Every round uses the same random numbers, without which they would never settle.
    """
    spatial, theta, m = determinant.filter, start, options.imputations
    y, x, censored = np.log(sample.time), sample.design.matrix, sample.censored
    remedy = "Use maximum likelihood, which needs no dense matrix."
    limits.require_within(len(y) ** 2, limits.DENSE_CELLS, "matrix cells", remedy, "method")
    uniform = np.random.default_rng(options.seed).random((int(censored.sum()), m))
    for done in range(MOST_ROUNDS):
        progress(done / (done + 10), "Imputing the censored durations")
        completed, estimates = impute(determinant, theta, y, x, censored, uniform).T, []
        for outcome in completed:
            slopes, squares = partial_out(spatial, outcome, x)
            rho = determinant.best_rho(squares, theta[0])
            estimates.append(theta_given(rho, slopes, squares, len(y)))
        before, theta = theta, np.mean(estimates, axis=0)
        converged = bool(np.abs(theta - before).max() < 1e-5)
        if converged:
            break
    within = [fit_lag(spatial, one, x, determinant=determinant).covariance for one in completed]
    between = np.cov(np.transpose(estimates))
    return theta, np.mean(within, axis=0) + (1 + 1 / m) * between, converged
