"""The lag model when some outcomes are hidden: their distribution given the rest.

Let B be their columns of A = I - rho W, and e0 = A y - X b with them at 0. They are normal with
the precision B'B / sigma^2, and the mean -(B'B)^-1 B'e0.
"""

from __future__ import annotations

from functools import cached_property

import numpy as np
from scipy import sparse


class HiddenOutcomes:
    """Parameters `theta` are rho, then b, then log sigma."""

    def __init__(
        self, weights: sparse.csr_matrix, y: np.ndarray, x: np.ndarray, hidden: np.ndarray
    ) -> None:
        self.size, self.count = len(y), int(hidden.sum())
        known = np.where(hidden, 0, y)
        outward = weights[:, hidden].T.tocsr()
        columns = np.column_stack([known, weights @ known, x])
        self.known_products = columns.T @ columns
        """The cross-products of y, W y and X, with the hidden outcomes at 0."""
        self._direct, self._lagged = columns[hidden], outward @ columns
        among = outward[:, hidden]
        self._pairs, self._shared = (among + among.T).tocsr(), outward @ outward.T

    def pattern(self) -> sparse.csr_matrix:
        """Which hidden outcomes depend on each other directly."""
        return sparse.csr_matrix(abs(self._pairs) + abs(self._shared))

    def precision(self, rho: float) -> sparse.csr_matrix:
        """B'B."""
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
        """B'(y, W y, X), with the hidden outcomes at 0."""
        return self._direct - rho * self._lagged

    def linear_term(self, theta: np.ndarray) -> np.ndarray:
        """-B'e0, which is `precision` times the mean."""
        return -self.crossed(theta[0]) @ np.append(1, -theta[:-1])

    def products(self, draws: np.ndarray) -> np.ndarray:
        """For each column of hidden outcomes, the rows for y and W y of the cross-products."""
        sums = np.stack([draws.T @ self._direct, draws.T @ self._lagged], axis=1)
        sums[:, :, :2] += sums[:, :, :2].transpose(0, 2, 1).copy()
        sums[:, 0, 0] += np.einsum("id,id->d", draws, draws)
        sums[:, 1, 1] += np.einsum("id,id->d", draws, self._shared @ draws)
        sums[:, [0, 1], [1, 0]] += np.einsum("id,id->d", draws, self._pairs @ draws)[:, None] / 2
        return sums + self.known_products[:2]
