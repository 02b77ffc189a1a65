"""The lag model when some outcomes are hidden: their distribution given the rest."""

from __future__ import annotations

from functools import cached_property

import numpy as np
from scipy import sparse


class Hidden:
    """Parameters `theta` are rho, then b, then log sigma."""

    def __init__(
        self, weights: sparse.csr_matrix, y: np.ndarray, x: np.ndarray, hidden: np.ndarray
    ) -> None:
        self.size, self.count = len(y), int(hidden.sum())
        known, self._outward = np.where(hidden, 0, y), weights[:, hidden].T.tocsr()
        columns = np.column_stack([known, weights @ known, x])
        self.fixed = columns.T @ columns
        """The cross-products of y, W y and X, with the hidden outcomes at 0."""
        self._own, self._passed = columns[hidden], self._outward @ columns
        among = self._outward[:, hidden]
        self._pairs, self._shared = (among + among.T).tocsr(), self._outward @ self._outward.T

    def pattern(self) -> sparse.csr_matrix:
        """Which hidden outcomes depend on each other directly."""
        return sparse.csr_matrix(abs(self._pairs) + abs(self._shared))

    def precision(self, rho: float) -> sparse.csr_matrix:
        """Of the hidden outcomes, times sigma squared."""
        return sparse.csr_matrix(
            sparse.identity(self.count) - rho * self._pairs + rho**2 * self._shared
        )

    @cached_property
    def _dense(self) -> tuple[np.ndarray, np.ndarray]:
        return self._pairs.toarray(), self._shared.toarray()

    def dense_precision(self, rho: float) -> np.ndarray:
        """Far quicker, for a few hidden outcomes."""
        return np.eye(self.count) - rho * self._dense[0] + rho**2 * self._dense[1]

    def crossed(self, rho: float) -> np.ndarray:
        """The hidden outcomes' columns of I - rho W, times y, W y and X with them at 0."""
        return self._own - rho * self._passed

    def pull(self, theta: np.ndarray) -> np.ndarray:
        """`precision` times the hidden outcomes' mean."""
        return -self.crossed(theta[0]) @ np.append(1, -theta[:-1])

    def products(self, draws: np.ndarray) -> np.ndarray:
        """For each column of hidden outcomes, the rows for y and W y of the cross-products."""
        found = np.stack([draws.T @ self._own, draws.T @ self._passed], axis=1)
        found[:, :, :2] += found[:, :, :2].transpose(0, 2, 1).copy()
        found[:, 0, 0] += np.einsum("id,id->d", draws, draws)
        found[:, 1, 1] += np.einsum("id,id->d", draws, self._shared @ draws)
        found[:, [0, 1], [1, 0]] += np.einsum("id,id->d", draws, self._pairs @ draws)[:, None] / 2
        return found + self.fixed[:2]
