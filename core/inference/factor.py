"""Sparse LU factors of matrices with a strong diagonal, such as precisions and I - rho W."""

from __future__ import annotations

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import reverse_cuthill_mckee
from scipy.sparse.linalg import SuperLU, spilu, splu


def factorise(matrix: sparse.spmatrix, ordered: bool = False) -> SuperLU:
    """LU factors with diagonal pivots in minimum-degree order, which fill in far less.

    A matrix is `ordered` if it has been put in the order that an earlier factorisation found.
    """
    return splu(
        sparse.csc_matrix(matrix),
        permc_spec="NATURAL" if ordered else "MMD_AT_PLUS_A",
        relax=1,
        panel_size=4,
        diag_pivot_thresh=1e-3,
        options={"SymmetricMode": True},
    )


def elimination_order(matrix: sparse.spmatrix) -> np.ndarray:
    """Each column's place, as `factorise` would find it, from factors with nearly all left out."""
    more = {"diag_pivot_thresh": 0, "options": {"SymmetricMode": True}}
    factors = spilu(sparse.csc_matrix(matrix), 1, 1, permc_spec="MMD_AT_PLUS_A", **more)
    return factors.perm_c.copy()


def band_order(matrix: sparse.csr_matrix) -> tuple[np.ndarray, int]:
    """An order that keeps a symmetric matrix near its diagonal, and the bandwidth in it."""
    order = reverse_cuthill_mckee(matrix, symmetric_mode=True)
    place, entries = np.argsort(order), matrix.tocoo()
    return order, int(np.abs(place[entries.row] - place[entries.col]).max(initial=0))


def log_determinant(factors: SuperLU) -> float:
    return float(np.log(np.abs(factors.U.diagonal())).sum())
