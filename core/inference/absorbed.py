"""Regressions with a level for each unit or period, which are never made into columns."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.linalg import cho_factor, cho_solve

from .. import limits
from ..arrays import opens_group
from ..progress import Progress
from .links import Link

_DAMPING = 1e-9
"""Of a level's weight. Unit and period levels are known only up to a constant."""


class Levels:
    """Weighted means by one key, or the weighted fit of two."""

    def __init__(self, keys: Sequence[np.ndarray], weight: np.ndarray) -> None:
        """`keys` are whole numbers from 0."""
        self._keys = sorted(keys, key=lambda key: -int(key.max()))
        key = self._keys[0]
        # Rows come sorted by period, and sums over runs are several times quicker.
        starts = np.flatnonzero(opens_group(key))
        self._runs = starts if np.array_equal(key[starts], np.arange(len(starts))) else None
        self._totals = self._sums(weight) + 1e-300
        if len(keys) == 2:
            many, few = self._keys
            remedy, cells = "Use one kind of fixed effects.", (int(few.max()) + 1) ** 2
            limits.require_within(
                cells, limits.DENSE_CELLS, "matrix cells", remedy, "fixed_effects"
            )
            self._cross = sparse.csr_matrix((weight, (many, few)))
            scaled = sparse.diags(self._totals**-0.5) @ self._cross
            full = scaled.nnz > 0.1 * np.prod(scaled.shape, dtype=float)
            shared = (
                scaled.toarray().T @ scaled.toarray() if full else (scaled.T @ scaled).toarray()
            )
            own = np.bincount(few, weight)
            self._factor = cho_factor(np.diag(own + _DAMPING * (own + own.mean())) - shared)

    def _sums(self, values: np.ndarray) -> np.ndarray:
        if self._runs is None:
            return np.bincount(self._keys[0], values)
        return np.add.reduceat(values, self._runs)

    def __call__(self, weighted: np.ndarray) -> np.ndarray:
        """Each row's fitted level, from the values times their weights."""
        many = self._sums(weighted) / self._totals
        if len(self._keys) == 1:
            return many[self._keys[0]]
        few = cho_solve(self._factor, np.bincount(self._keys[1], weighted) - self._cross.T @ many)
        return (many - self._cross @ few / self._totals)[self._keys[0]] + few[self._keys[1]]

    def without(
        self, x: np.ndarray, weight: np.ndarray, out: np.ndarray | None = None
    ) -> np.ndarray:
        left = np.empty(x.shape, order="F") if out is None else out
        for at, column in enumerate(x.T):
            np.subtract(column, self(column * weight), out=left[:, at])
        return left


@dataclass(frozen=True)
class AbsorbedFit:
    coefficients: np.ndarray
    covariance: np.ndarray
    """The inverse of the observed information; for numbers, if the errors had a variance of 1."""
    log_likelihood: float
    index: np.ndarray
    """Each row's, with its levels."""
    score: np.ndarray
    weight: np.ndarray
    """The first derivative of each row's log-likelihood in its index, and minus the second."""
    within: np.ndarray
    """The columns without their weighted levels."""


def crossed(x: np.ndarray, weight: np.ndarray) -> np.ndarray:
    """x' diag(weight) x, without a copy of x."""
    return np.array([x.T @ (column * weight) for column in x.T]).reshape(x.shape[1], x.shape[1])


def varying(y: np.ndarray, keys: Sequence[np.ndarray], rows: np.ndarray) -> np.ndarray:
    """Those of the `rows` whose every group has both outcomes, among the rows that are left."""
    while True:
        kept = rows.copy()
        for key in keys:
            ones, count = np.bincount(key, y * kept), np.bincount(key, kept)
            kept &= ((ones > 0) & (ones < count))[key]
        if (kept == rows).all():
            return kept
        rows = kept


def fit_absorbed(
    link: Link | None,
    x: np.ndarray,
    y: np.ndarray,
    keys: Sequence[np.ndarray],
    progress: Progress,
    live: np.ndarray | bool = True,
    prior_sd: float = np.inf,
    start: tuple[np.ndarray, np.ndarray] | None = None,
    tolerance: float = 1e-12,
) -> AbsorbedFit:
    """By Newton's method; without a `link`, by least squares. `x` has no intercept.

    Only the `live` rows count. `start` has coefficients and the index. The search ends when the
    log-likelihood can rise by less than `tolerance`, even if some values are running off to
    infinity, which then shows in their errors.
    """
    ridge = prior_sd**-2
    beta, index = start or (np.zeros(x.shape[1]), np.zeros(len(y)))

    def by_row(index: np.ndarray) -> np.ndarray:
        return link.log_likelihood(index, y) if link else -((y - index) ** 2) / 2

    def height(value: np.ndarray, beta: np.ndarray) -> float:
        return float(value.sum(where=live) - ridge * beta @ beta / 2)

    value, within = by_row(index), np.empty(x.shape, order="F")
    for turn in range(100):
        progress(min(turn / 8, 1), "Fitting")
        score, weight = link.derivatives(index, y, value) if link else (y - index, 1.0 + 0 * y)
        score, weight = score * live, weight * live
        levels = Levels(keys, weight)
        levels.without(x, weight, within)
        information = crossed(within, weight) + (ridge or 1e-200) * np.eye(len(beta))
        covariance = np.linalg.inv(information)
        step = covariance @ (within.T @ score - ridge * beta)
        change, here = within @ step + levels(score), height(value, beta)
        if change @ score - ridge * beta @ step < 2 * tolerance * max(1, abs(here) / 1000):
            break
        for length in 0.5 ** np.arange(30):
            value = by_row(index + length * change)
            if height(value, beta + length * step) >= here - 1e-12 * abs(here):
                break
        beta, index = beta + length * step, index + length * change
    return AbsorbedFit(beta, covariance, float(value.sum(where=live)), index, score, weight, within)
