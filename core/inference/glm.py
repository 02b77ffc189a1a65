"""Generalised linear models by Newton's method, with fixed effects absorbed at each step.

With the rows' scores s and information w in the index, and x~ the columns demeaned with the
weights w, a step is

    (x~' diag(w) x~ + ridge I) step = x~' s - ridge b

and the fixed effects move by the weighted means of s / w - x step. The ridge is the precision of a
normal prior on each coefficient, or 0.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import eigh

from ..errors import SpilloverError
from ..progress import Progress, portion
from .absorb import Absorber
from .families import POISSON, GlmFamily

WEAK_PRIOR_SD = 30.0
"""A prior this wide leaves a fit at its maximum, unless the rows happen to be separated."""
MOST_STEPS = 100
_VANISHED = 1e-11
"""A mean information by row below which the rows are fitted perfectly."""
_MANY_ROWS, _BLOCK = 200_000, 4096


@dataclass(frozen=True)
class GlmFit:
    coefficients: np.ndarray
    covariance: np.ndarray
    """The inverse of the information, with the prior's precision if there is one."""
    log_likelihood: float
    index: np.ndarray
    """Each row's, with its fixed effects."""
    row_score: np.ndarray
    row_information: np.ndarray
    """The first derivative of each row's log-likelihood in its index, and minus the second."""
    demeaned: np.ndarray
    """x~."""
    converged: bool
    separated: bool
    """Whether it stopped short because some coefficients are running off to infinity."""

    @property
    def scores(self) -> np.ndarray:
        """Rows by coefficients."""
        return self.demeaned * self.row_score[:, None]


def cross_product(x: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """x' diag(weights) x, in blocks of rows that are small enough to stay in the cache."""
    total = np.zeros((x.shape[1], x.shape[1]))
    for first in range(0, len(x), _BLOCK):
        block = x[first : first + _BLOCK]
        total += (block.T * weights[first : first + _BLOCK]) @ block
    return total


def fit_glm(
    family: GlmFamily,
    x: np.ndarray,
    y: np.ndarray,
    progress: Progress,
    *,
    keys: Sequence[np.ndarray] = (),
    weights: np.ndarray | None = None,
    offset: np.ndarray | None = None,
    prior_sd: float = np.inf,
    start: np.ndarray | None = None,
    start_index: np.ndarray | None = None,
    tolerance: float = 1e-14,
) -> GlmFit:
    """The maximum of the likelihood, or of the posterior if the coefficients have a `prior_sd`.

    The columns of `x` should have a size of about 1. Each of the `keys` has a fixed effect for
    each of its values, and `x` then has no intercept. `weights` multiply the rows'
    log-likelihoods, and the `offset` is added to their index. The search begins at the coefficients
    `start`, or at a `start_index` that has those, the offset and any effects in it. It ends when a
    step would gain less than `tolerance` for each 1,000 of the objective, or of Poisson outcomes
    with a mean of 1.
    """
    ridge = prior_sd**-2
    if start is None and family is POISSON and start_index is None:
        start, start_index = _poisson_start(x, y, keys, offset)
    if start is None and offset is None and not keys and len(y) > _MANY_ROWS:
        start = _from_some_rows(family, x, y, weights, progress)
    beta = np.zeros(x.shape[1]) if start is None else start
    index = x @ beta + (0 if offset is None else offset) if start_index is None else start_index
    unit = float(y.mean()) if family is POISSON else 1.0
    absorber = None
    gram = x.T @ x if len(beta) and not ridge else None
    demeaned = np.empty(x.shape, order="F") if keys else x

    def total(by_row: np.ndarray) -> float:
        return float(by_row.sum() if weights is None else by_row @ weights)

    by_row = family.log_likelihood(index, y)
    for steps in range(MOST_STEPS + 1):
        progress(min(steps / 10, 1), f"Fitting the {family.name}")
        row_score, row_information = family.derivatives(index, y, by_row)
        if weights is not None:
            row_score, row_information = row_score * weights, row_information * weights
        if keys:
            absorber = (
                absorber.reweighted(row_information)
                if absorber
                else Absorber(keys, row_information, portion(progress, 0, 0))
            )
            absorber.demean(x, out=demeaned)
        information = cross_product(demeaned, row_information) + ridge * np.eye(len(beta))
        # The least eigenvalue is the least mean w of the rows that vary along any one direction.
        separated = (
            gram is not None and eigh(information, gram, eigvals_only=True)[0] < _VANISHED * unit
        )
        covariance = np.linalg.pinv(information) if separated else np.linalg.inv(information)
        step = covariance @ (demeaned.T @ row_score - ridge * beta)
        change = demeaned @ step + absorber.project(row_score) if absorber else x @ step
        objective = total(by_row) - ridge * float(beta @ beta) / 2
        gain = (change @ row_score - ridge * beta @ step) / 2
        size = unit * len(y) if family is POISSON else abs(objective)
        converged = not separated and gain < tolerance * max(unit, size / 1000)
        if converged or separated or steps == MOST_STEPS:
            break
        for length in 0.5 ** np.arange(30):
            tried = beta + length * step
            by_row = family.log_likelihood(index + length * change, y)
            if total(by_row) - ridge * tried @ tried / 2 >= objective - 1e-12 * size:
                break
        beta, index = tried, index + length * change
    if converged and not keys:
        # The last step is too short to need checking, and doubles the digits that are right.
        beta = beta + step
    return GlmFit(
        coefficients=beta,
        covariance=covariance,
        log_likelihood=total(by_row + family.constant(y)),
        index=index,
        row_score=row_score,
        row_information=row_information,
        demeaned=demeaned,
        converged=bool(converged),
        separated=bool(separated),
    )


def _poisson_start(
    x: np.ndarray, y: np.ndarray, keys: Sequence[np.ndarray], offset: np.ndarray | None
) -> tuple[np.ndarray, np.ndarray]:
    """Coefficients and an index whose means have the outcomes' totals, key by key."""
    index = np.zeros(len(y)) if offset is None else offset
    if not keys:
        intercept = np.linalg.lstsq(x.T @ x, x.sum(axis=0), rcond=None)[0]
        start = intercept * np.log(y.sum() / POISSON.mean(index).sum())
        return start, index + x @ start
    for key in keys:
        totals = np.bincount(key, y) + 1e-12 * y.mean()
        index = index + np.log(totals / (np.bincount(key, POISSON.mean(index)) + 1e-300))[key]
    return np.zeros(x.shape[1]), index


def _from_some_rows(
    family: GlmFamily, x: np.ndarray, y: np.ndarray, weights: np.ndarray | None, progress: Progress
) -> np.ndarray:
    """Rough coefficients to start from. Most of the climb is as well made on a sample.

    A prime stride keeps out of step with the panel, and the prior holds a sample that separates.
    """
    some = slice(None, None, 17)
    weights = None if weights is None else weights[some]
    quiet = portion(progress, 0, 0)
    rough = fit_glm(family, x[some], y[some], quiet, weights=weights, prior_sd=5, tolerance=1e-3)
    return rough.coefficients


def require_converged(fit: GlmFit, family: GlmFamily) -> GlmFit:
    if not fit.converged:
        raise SpilloverError(
            f"The {family.name} did not converge. Look for mistyped covariates.", "x"
        )
    return fit


def with_expected_information(
    fit: GlmFit, family: GlmFamily, x: np.ndarray, keys: Sequence[np.ndarray], prior_sd: float
) -> GlmFit:
    """An unweighted fit with Fisher's information in place of the observed one, as in R's `glm`."""
    if family.canonical:
        return fit
    information = family.expected_information(fit.index)
    demeaned = Absorber(keys, information).demean(x) if keys else x
    precision = cross_product(demeaned, information) + prior_sd**-2 * np.eye(x.shape[1])
    return replace(
        fit, row_information=information, demeaned=demeaned, covariance=np.linalg.inv(precision)
    )
