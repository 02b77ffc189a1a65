"""Sandwich covariances, c B S'KS B, for errors that allow for rows being alike.

B is the inverse information, S has a row of scores for each observation, the kernel K says which
rows' scores may be correlated, and c is a small-sample factor.
"""

from __future__ import annotations

from typing import Callable

import numpy as np
from scipy import sparse

from ..errors import SpilloverError


def sandwich(
    bread: np.ndarray,
    scores: np.ndarray,
    kernel: sparse.spmatrix | None = None,
    factor: float = 1.0,
) -> np.ndarray:
    """c B S'KS B. Without a kernel, K is the identity, and this is White's covariance."""
    if kernel is not None:
        return factor * bread.T @ (scores.T @ (kernel @ scores)) @ bread
    # This order keeps the digits where the bread has huge variances, as for a level without events.
    influence = scores @ bread
    return factor * influence.T @ influence


def cluster_sums(scores: np.ndarray, cluster: np.ndarray) -> np.ndarray:
    """The scores summed within each cluster that has rows. `cluster` has whole numbers."""
    cluster = cluster - cluster.min()
    has_rows = np.bincount(cluster) > 0
    sums = [np.bincount(cluster, column)[has_rows] for column in scores.T]
    return np.reshape(sums, (scores.shape[1], has_rows.sum())).T


def require_enough_clusters(clusters: int, terms: int) -> None:
    """With no more clusters than terms, the clustered covariance is singular."""
    if clusters <= terms:
        raise SpilloverError(
            f"There are too few units to cluster the errors by: {clusters:,}, for {terms:,} "
            "terms. Take out a category with many levels, or do not cluster.",
            "cluster",
        )


def clustered(bread: np.ndarray, scores: np.ndarray, cluster: np.ndarray) -> np.ndarray:
    """The sandwich of G clusters' summed scores, with c = G / (G - 1), as `sandwich::vcovCL`."""
    sums = cluster_sums(scores, cluster)
    require_enough_clusters(len(sums), scores.shape[1])
    return sandwich(bread, sums, factor=len(sums) / (len(sums) - 1))


def with_log_sigma(covariance: np.ndarray, gradient: np.ndarray, df: float) -> np.ndarray:
    """The covariance of b and then log sigma, where the residuals' SD has this `gradient` in b.

    Given b, log sigma has the variance 1 / (2 df).
    """
    jacobian = np.vstack([np.eye(len(gradient)), gradient])
    joint = jacobian @ covariance @ jacobian.T
    joint[-1, -1] += 1 / (2 * df)
    return joint


def linked_pairs(
    links: sparse.spmatrix, counted: Callable[[np.ndarray, np.ndarray], np.ndarray] | None = None
) -> sparse.csr_matrix:
    """A kernel that is 1 for linked rows, less the weight at which a pair is `counted` already."""
    kernel = sparse.csr_matrix(links + links.T)
    kernel.eliminate_zeros()
    kernel.data[:] = 1
    if counted:
        kernel.data = 1 - counted(*kernel.nonzero())
        kernel.eliminate_zeros()
    return kernel


def linked_rows(bread: np.ndarray, scores: np.ndarray, kernel: sparse.spmatrix) -> np.ndarray:
    """What to add to a covariance if linked rows explain each other, as in a pseudo-likelihood.

    One pair of events then counts in both rows, so their scores are correlated. The addition is
    the sandwich with the kernel of `linked_pairs`. It is noisy where events are few, so its
    negative eigenvalues are set to 0, and it never narrows an interval.
    """
    # With nearly collinear terms, one triangle of an inverse is less exact than the mean of both.
    root = np.linalg.cholesky((bread + bread.T) / 2)
    eigenvalues, eigenvectors = np.linalg.eigh(sandwich(root, scores, kernel))
    added_root = root @ eigenvectors * np.sqrt(eigenvalues.clip(0))
    return added_root @ added_root.T
