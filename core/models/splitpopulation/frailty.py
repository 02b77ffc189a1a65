"""The prior of a field of frailties u, before it is multiplied by its standard deviation.

u is an intrinsic CAR field that sums to zero in each connected component, plus one standard normal
level per component, all centred. Independent frailties are the case of no links. On fields that sum
to zero, minus twice the log density is

    sum over links of (u_i - u_j)^2 + sum over components of (its mean - the mean of these means)^2
"""

from __future__ import annotations

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

_DENSE_UP_TO = 200


class FrailtyPrior:
    def __init__(self, adjacency: sparse.csr_matrix) -> None:
        """`adjacency` is symmetric. Only where it is not zero matters."""
        adjacency = adjacency != 0
        self.size = size = adjacency.shape[0]
        self.components, label = connected_components(adjacency, directed=False)
        share = 1 / np.bincount(label)[label]
        self._means = sparse.csr_matrix((share, (label, np.arange(size))))
        self._spread = self._means.T.tocsr()
        pairs = sparse.triu(adjacency).tocoo()
        each = np.arange(pairs.nnz)
        differences = sparse.csr_matrix(
            (
                np.repeat([1.0, -1.0], pairs.nnz),
                (np.tile(each, 2), np.append(pairs.row, pairs.col)),
            ),
            shape=(pairs.nnz, size),
        )
        self._laplacian = sparse.csr_matrix(differences.T @ differences)
        self.root = sparse.vstack([differences, sparse.diags(np.sqrt(share))], format="csr")
        """R such that R'R is sparse and close to the precision."""
        self._dense: np.ndarray | None = None
        if size <= _DENSE_UP_TO:
            self._dense = self.pull(np.eye(size))

    def pull(self, fields: np.ndarray) -> np.ndarray:
        """The precision times each row."""
        if self._dense is not None:
            return fields @ self._dense
        columns = np.ascontiguousarray(fields.T)
        levels = self._means @ columns
        return (self._laplacian @ columns + self._spread @ (levels - levels.mean(axis=0))).T
