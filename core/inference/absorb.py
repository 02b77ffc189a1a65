"""Weighted demeaning by any number of keys, whose dummies are never made into columns.

By Frisch, Waugh and Lovell, a regression on x and the dummies D has the slopes of a regression on
the residuals x - D (D'WD)^- D'W x.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from scipy.linalg import solve_triangular

from ..progress import Progress, silent
from .keys import Keys, components, rank_bound
from .schur import Schur


class Absorber:
    """The projection on the dummies of some keys, each a whole number from 0 in every row.

    The key with most levels, D1, has a diagonal D1'W D1, and is eliminated by weighted means. The
    other keys, D2, are left with their `Schur` complement, which is factorised if it is small, and
    otherwise solved by conjugate gradients. Those stop at the relative `error`, or else at
    rounding's, and `progress` can cancel them.
    """

    def __init__(
        self,
        keys: Sequence[np.ndarray],
        weights: np.ndarray,
        progress: Progress = silent,
        error: float = 0,
    ) -> None:
        self.keys = keys if isinstance(keys, Keys) else Keys(keys)
        self._weights, self._progress = weights, progress
        self._totals = self.keys.sums(weights) + 1e-300
        self.error = 0.0
        if self.keys.others:
            self._schur = Schur(self.keys, weights, self._totals)
            self.error = 0.0 if self._schur.is_dense else error

    @cached_property
    def rank(self) -> int:
        """The number of levels that can be estimated.

        It is exact, but for three or more keys of which two are large: see `rank_bound`.
        """
        if self.keys.others and not self._schur.is_dense:
            has_weight = self._weights > 0
            return rank_bound([key[has_weight] for key in self.keys])
        first = int(np.count_nonzero(self._totals > 1e-300))
        return first + (len(self._schur.factor.free) if self.keys.others else 0)

    def _solve(self, weighted: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The levels of D1 and of D2."""
        means = self.keys.sums(weighted) / self._totals
        if not self.keys.others:
            return means, np.empty(0)
        right_side = self.keys.other_sums(weighted) - self._schur.cross.T @ means
        if self._schur.is_dense:
            levels = self._schur.factor.solve(right_side)
        else:
            size = float(weighted @ (weighted * self._inverse_weights))
            levels = self._schur.solve(right_side, size, self.error, self._progress)
        return means - self._schur.cross @ levels / self._totals, levels

    @cached_property
    def _inverse_weights(self) -> np.ndarray:
        """Capped, since a row that a fit holds to be impossible has a score and no weight."""
        return 1 / np.maximum(self._weights, 1e-6 * self._weights.mean())

    def project(self, weighted: np.ndarray) -> np.ndarray:
        """D (D'WD)^- D' W x, each row's fitted levels, from the vector W x."""
        return self.keys.spread(*self._solve(weighted))

    def levels(self, weighted: np.ndarray) -> list[np.ndarray]:
        """Each key's levels, in the order given, which add up to `project(weighted)`.

        The first key takes the constant: each other has a weighted mean of 0 in every connected
        component that it makes with the first. With two keys, that leaves no other choice.
        """
        first, *others = self.keys
        levels = self.keys.as_given(*self._solve(weighted))
        for key, values in zip(others, levels[1:]):
            of_first, of_key = components(first, key)
            weights = np.bincount(key, self._weights)
            means = np.bincount(of_key, weights * values) / (np.bincount(of_key, weights) + 1e-300)
            values -= means[of_key]
            levels[0] += means[of_first]
        return levels

    def demean(self, x: np.ndarray, out: np.ndarray | None = None) -> np.ndarray:
        """The residuals of a vector, or of each column, on the dummies."""
        if x.ndim == 1:
            return x - self.project(x * self._weights)
        residuals = np.empty(x.shape, order="F") if out is None else out
        for at, column in enumerate(x.T):
            np.subtract(column, self.project(column * self._weights), out=residuals[:, at])
        return residuals

    def basis_times(self, coefficients: np.ndarray) -> np.ndarray:
        """Q `coefficients`, where the `rank` columns of Q span the dummies and Q'WQ = I.

        Every level of the keys must have weight, and D2 must be small enough to factorise.
        """
        first, rest = np.split(coefficients, [len(self._totals)])
        means = first / np.sqrt(self._totals)[:, None]
        levels = np.zeros((self.keys.other_levels, rest.shape[1]))
        if len(rest):
            factor = self._schur.factor
            levels[factor.free] = solve_triangular(factor.upper, rest)
            means -= self._schur.cross @ levels / self._totals[:, None]
        return self.keys.spread(means, levels)
