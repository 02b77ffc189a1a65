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
        self.size = root.shape[1]
        self._root = root.T.tocsr()
        self._solve = factorise(self._root @ root).solve
        self._solved_ones = self._solve(np.ones(self.size))

    def momentum(self, rng: np.random.Generator, chains: int) -> np.ndarray:
        return (self._root @ rng.standard_normal((self._root.shape[1], chains))).T

    def velocity(self, momentum: np.ndarray) -> np.ndarray:
        """The covariance C times each row, given a sum of zero: C - C 1 1'C / 1'C 1."""
        free = self._solve(momentum.T).T
        weights = self._solved_ones / self._solved_ones.sum()
        return free - free.sum(axis=1, keepdims=True) * weights


class MassMatrix:
    def __init__(
        self, covariance: np.ndarray, blocks: Sequence[FieldBlock], coupling: np.ndarray
    ) -> None:
        """`coupling` is the part of the precision between globals (rows) and fields."""
        self._covariance, self._blocks = covariance, blocks
        self._root = np.linalg.inv(np.linalg.cholesky(covariance))
        self._cuts = np.cumsum([0, *(block.size for block in blocks)])
        self._regression = -self._field_velocity(coupling)
        """How the fields' means move with each global."""
        self._dense: np.ndarray | None = None
        if sum(coupling.shape) <= _DENSE_UP_TO:
            self._dense = self.velocity(np.eye(sum(coupling.shape)))

    def _field_velocity(self, momentum: np.ndarray) -> np.ndarray:
        velocity = np.empty_like(momentum)
        for block, start, end in zip(self._blocks, self._cuts, self._cuts[1:]):
            velocity[:, start:end] = block.velocity(momentum[:, start:end])
        return velocity

    def momentum(self, rng: np.random.Generator, chains: int) -> np.ndarray:
        """Draws from N(0, M)."""
        by_block = [block.momentum(rng, chains) for block in self._blocks]
        fields = np.hstack([np.empty((chains, 0)), *by_block])
        head = rng.standard_normal((chains, len(self._root))) @ self._root
        return np.hstack([head - fields @ self._regression.T, fields])

    def velocity(self, momentum: np.ndarray) -> np.ndarray:
        """M^-1 times each row."""
        if self._dense is not None:
            return momentum @ self._dense
        head, fields = momentum[:, : len(self._root)], momentum[:, len(self._root) :]
        of_head = (head + fields @ self._regression.T) @ self._covariance
        return np.hstack([of_head, self._field_velocity(fields) + of_head @ self._regression])
