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
from typing import NamedTuple

import numpy as np
from scipy.linalg import eigh

from ..errors import SpilloverError
from ..progress import Progress, portion, silent
from .absorb import Absorber
from .families import POISSON, GlmFamily, Pair
from .keys import Keys
from .repeats import DistinctRows, distinct_rows

WEAK_PRIOR_SD = 30.0
"""A prior this wide leaves a fit at its maximum, unless the rows happen to be separated."""
MOST_STEPS = 100
_VANISHED = 1e-11
"""A mean information by row below which the rows are fitted perfectly."""
_ROUGH, _FINE = 1e-4, 1e-10
"""The relative error of the effects in the first step, and at most in the last."""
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

    def on_all_rows(self, distinct: DistinctRows, demeaned: np.ndarray | None = None) -> GlmFit:
        """The fit to every row, from this one to the `distinct` rows weighted by frequency.

        `demeaned` is every row's x~, if that is at hand.
        """
        if demeaned is None:
            demeaned = self.demeaned.T.take(distinct.kind, axis=1, mode="clip").T
        return replace(
            self,
            index=self.index[distinct.kind],
            row_score=(self.row_score / distinct.frequency)[distinct.kind],
            row_information=(self.row_information / distinct.frequency)[distinct.kind],
            demeaned=demeaned,
        )


def cross_product(x: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """x' diag(weights) x, in blocks of rows that are small enough to stay in the cache."""
    total = np.zeros((x.shape[1], x.shape[1]))
    for first in range(0, len(x), _BLOCK):
        block = x[first : first + _BLOCK]
        total += (block.T * weights[first : first + _BLOCK]) @ block
    return total


def mean_weights(x: np.ndarray, weights: np.ndarray, gram: np.ndarray) -> Pair:
    """The eigenvalues of x' diag(weights) x relative to x'x, the `gram`, and their directions.

    Each is the mean weight of the rows that vary along its direction. The least comes first.
    """
    means, directions = eigh(cross_product(x, weights), gram)
    if means[0] > 1e-6:
        return means, directions
    # Where large columns cancel, so small an eigenvalue may be all rounding.
    means, turn = np.linalg.eigh(cross_product(x @ directions, weights))
    return means, directions @ turn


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
    if start is None and family is POISSON and start_index is None:
        start, start_index = _poisson_start(x, y, keys, offset)
    if start is None and offset is None and not keys and len(y) > _MANY_ROWS:
        if weights is None and (alike := distinct_rows([y, *x.T])):
            merged = fit_glm(
                family,
                x[alike.rows],
                y[alike.rows],
                progress,
                weights=alike.frequency,
                prior_sd=prior_sd,
                tolerance=tolerance,
            )
            return merged.on_all_rows(alike, demeaned=x)
        start = _from_some_rows(family, x, y, weights, progress)
    if start is None and family.binary and offset is None and not keys:
        # Half a row of each outcome keeps the index finite.
        share = np.average(y, weights=weights)
        start = _constant(x) * family.link(np.array((share * len(y) + 0.5) / (len(y) + 1)))
    beta = np.zeros(x.shape[1]) if start is None else start
    if start_index is None:
        start_index = x @ beta if offset is None else x @ beta + offset
    search = _Newton(family, x, y, weights, prior_sd**-2, beta, start_index)
    keys, error = Keys(keys) if keys and not isinstance(keys, Keys) else keys, _ROUGH
    for steps in range(MOST_STEPS + 1):
        report = portion(progress, min(steps / 10, 1), min(steps / 10, 1))
        report(0, f"Fitting the {family.name}")
        score, information = search.derivatives()
        absorber = Absorber(keys, information, report, error) if keys else None
        step = search.step(score, information, absorber)
        is_least = step.gain < tolerance * max(search.unit, search.size / 1000)
        is_exact = absorber is None or absorber.error <= _FINE
        converged = is_least and is_exact and not step.separated
        if converged or step.separated or steps == MOST_STEPS:
            break
        # Far from the maximum, the effects need not be solved for more exactly than a step is.
        error = 0 if is_least else min(step.gain / max(search.unit, search.size) / 100, _ROUGH)
        search.take(step)
    return GlmFit(
        # The last step is too short to need checking, and doubles the digits that are right.
        coefficients=search.beta + step.beta if converged and not keys else search.beta,
        covariance=step.covariance,
        log_likelihood=search.total(search.by_row + family.constant(y)),
        index=search.index,
        row_score=score,
        row_information=information,
        demeaned=search.demeaned,
        converged=converged,
        separated=step.separated,
    )


class _GlmStep(NamedTuple):
    beta: np.ndarray
    change: np.ndarray
    """Of the coefficients, and of the rows' index."""
    gain: float
    """In the objective, if that were quadratic."""
    covariance: np.ndarray
    separated: bool


class _Newton:
    """The point that a search has reached."""

    def __init__(
        self,
        family: GlmFamily,
        x: np.ndarray,
        y: np.ndarray,
        weights: np.ndarray | None,
        ridge: float,
        beta: np.ndarray,
        index: np.ndarray,
    ) -> None:
        self._family, self._x, self._y, self._weights, self._ridge = family, x, y, weights, ridge
        self.demeaned, self.unit = x, family.unit(y)
        self._gram: np.ndarray | None = None
        self._move_to(beta, index)

    def total(self, by_row: np.ndarray) -> float:
        return float(by_row.sum() if self._weights is None else by_row @ self._weights)

    def _move_to(self, beta: np.ndarray, index: np.ndarray) -> None:
        self.beta, self.index = beta, index
        self.by_row = self._family.log_likelihood(index, self._y)
        self._objective = self.total(self.by_row) - self._ridge * float(beta @ beta) / 2

    @property
    def size(self) -> float:
        """What a gain is measured against. Poisson's objective is 0 for outcomes of some scale."""
        return self.unit * len(self._y) if self._family is POISSON else abs(self._objective)

    def derivatives(self) -> Pair:
        score, information = self._family.derivatives(self.index, self._y, self.by_row)
        if self._weights is None:
            return score, information
        return score * self._weights, information * self._weights

    def step(self, score: np.ndarray, weights: np.ndarray, absorber: Absorber | None) -> _GlmStep:
        x, ridge, beta = self.demeaned, self._ridge, self.beta
        if absorber:
            # The last step's residuals have the same residuals as x, and are nearer to them.
            x = self.demeaned = absorber.demean(x, out=None if x is self._x else x)
        covariance, separated = self._covariance(weights)
        step = covariance @ (x.T @ score - ridge * beta)
        change = x @ step
        if absorber:
            change += absorber.project(score)
        gain = float(change @ score - ridge * beta @ step) / 2
        return _GlmStep(step, change, gain, covariance, separated)

    def _covariance(self, weights: np.ndarray) -> tuple[np.ndarray, bool]:
        """The inverse information, and whether the information has vanished along a direction."""
        x, size = self.demeaned, len(self.beta)
        if self._ridge or not size:
            return np.linalg.inv(cross_product(x, weights) + self._ridge * np.eye(size)), False
        if self._gram is None:
            self._gram = _gram(x, self._x, self._weights) * self.unit
        means, directions = mean_weights(x, weights, self._gram)
        covariance = directions / means.clip(_VANISHED / 1000) @ directions.T
        return covariance, bool(means[0] < _VANISHED)

    def take(self, step: _GlmStep) -> None:
        """The step, halved until it loses nothing."""
        beta, index, least = self.beta, self.index, self._objective - 1e-12 * self.size
        for length in 0.5 ** np.arange(30):
            self._move_to(beta + length * step.beta, index + length * step.change)
            if self._objective >= least:
                break


def _gram(demeaned: np.ndarray, x: np.ndarray, weights: np.ndarray | None) -> np.ndarray:
    """x~'x~, kept positive definite in case the effects leave nothing of a column.

    A row that stands for several counts as that many, so that merging rows hides no separation.
    """

    def squared(columns: np.ndarray) -> np.ndarray:
        if weights is None:
            return columns.T @ columns
        return cross_product(columns, np.maximum(weights, 1))

    gram = squared(x)
    return gram if demeaned is x else squared(demeaned) + 1e-10 * gram


def _constant(x: np.ndarray) -> np.ndarray:
    """The coefficients that come nearest to an index of 1 in every row."""
    return np.linalg.lstsq(x.T @ x, x.sum(axis=0), rcond=None)[0]


def _poisson_start(
    x: np.ndarray, y: np.ndarray, keys: Sequence[np.ndarray], offset: np.ndarray | None
) -> tuple[np.ndarray, np.ndarray]:
    """Coefficients and an index whose means have the outcomes' totals, key by key."""
    index = np.zeros(len(y)) if offset is None else offset
    if not keys:
        start = _constant(x) * np.log(y.sum() / POISSON.mean(index).sum())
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
    quiet = portion(progress, 0, 0)
    some = slice(None, None, 17)
    weights = None if weights is None else weights[some]
    rough = fit_glm(family, x[some], y[some], quiet, weights=weights, prior_sd=5, tolerance=1e-3)
    return rough.coefficients


def require_converged(fit: GlmFit, family: GlmFamily) -> GlmFit:
    if not fit.converged:
        raise SpilloverError(
            f"The {family.name} did not converge. Look for mistyped covariates.", "x"
        )
    return fit


def with_expected_information(
    fit: GlmFit,
    family: GlmFamily,
    x: np.ndarray,
    keys: Sequence[np.ndarray],
    prior_sd: float,
    progress: Progress = silent,
) -> GlmFit:
    """An unweighted fit with Fisher's information in place of the observed one, as in R's `glm`."""
    if family.canonical:
        return fit
    information = family.expected_information(fit.index)
    demeaned = Absorber(keys, information, progress).demean(x) if keys else x
    precision = cross_product(demeaned, information) + prior_sd**-2 * np.eye(x.shape[1])
    return replace(
        fit, row_information=information, demeaned=demeaned, covariance=np.linalg.inv(precision)
    )
