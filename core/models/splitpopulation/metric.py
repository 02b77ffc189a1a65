"""A mass matrix for a few global parameters followed by large fields that each sum to zero.

It is the precision of a normal approximation: the globals have a dense covariance, and given them
each field has a sparse precision and a mean that moves with them.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from ...inference.factor import factorise

_DENSE_UP_TO = 250


class FieldBlock:
    def __init__(self, root: sparse.csr_matrix) -> None:
        """The field's precision is root'root."""
        self.size, self._root = root.shape[1], root.T.tocsr()
        self._solve = factorise(self._root @ root).solve
        self._level = self._solve(np.ones(self.size))

    def momentum(self, rng: np.random.Generator, chains: int) -> np.ndarray:
        return (self._root @ rng.standard_normal((self._root.shape[1], chains))).T

    def velocity(self, momentum: np.ndarray) -> np.ndarray:
        """The covariance times each row, given that the field sums to zero."""
        free = self._solve(momentum.T).T
        return free - free.sum(axis=1, keepdims=True) * (self._level / self._level.sum())


class Metric:
    def __init__(
        self, covariance: np.ndarray, blocks: Sequence[FieldBlock], coupling: np.ndarray
    ) -> None:
        """`coupling` is the part of the precision between globals (rows) and fields."""
        self._covariance, self._blocks = covariance, blocks
        self._root = np.linalg.inv(np.linalg.cholesky(covariance))
        self._cuts = np.cumsum([0, *(block.size for block in blocks)])
        self._shift = -self._within(coupling)
        self._dense: np.ndarray | None = None
        if sum(coupling.shape) <= _DENSE_UP_TO:
            self._dense = self.velocity(np.eye(sum(coupling.shape)))

    def _within(self, momentum: np.ndarray) -> np.ndarray:
        velocity = np.empty_like(momentum)
        for block, start, end in zip(self._blocks, self._cuts, self._cuts[1:]):
            velocity[:, start:end] = block.velocity(momentum[:, start:end])
        return velocity

    def momentum(self, rng: np.random.Generator, chains: int) -> np.ndarray:
        fields = np.hstack(
            [np.empty((chains, 0)), *(b.momentum(rng, chains) for b in self._blocks)]
        )
        head = rng.standard_normal((chains, len(self._root))) @ self._root
        return np.hstack([head - fields @ self._shift.T, fields])

    def velocity(self, momentum: np.ndarray) -> np.ndarray:
        if self._dense is not None:
            return momentum @ self._dense
        head, fields = momentum[:, : len(self._root)], momentum[:, len(self._root) :]
        moved = (head + fields @ self._shift.T) @ self._covariance
        return np.hstack([moved, self._within(fields) + moved @ self._shift])
