"""A^-1 b for a thousand values of rho, from one factorisation."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from ...errors import SpilloverError
from ...progress import Progress
from .filter import FilterInverse, SpatialFilter

_MOST_VECTORS = 80


def responses(
    inverse: FilterInverse, rhos: np.ndarray, b: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """A basis and coordinates, such that A^-1 b for rhos[d] is basis @ coordinates[d].

    The coordinates minimise the residual. The basis grows by the correction that the worst-fitted
    rho needs, until every residual is below a millionth of b.
    """
    spatial, size = inverse.filter, float(b @ b)
    basis, residual = np.empty((0, len(b))), b
    if not size:
        return basis.T, np.empty((len(rhos), 0))
    c = np.column_stack([np.ones(len(rhos)), -rhos])
    pairs = (c[:, :, None] * c[:, None]).reshape(len(c), -1)
    # For each vector v of the basis: v and every W_k v, so that A v is c @ these.
    images = np.empty((0, c.shape[1], len(b)))
    for count in range(1, min(_MOST_VECTORS, len(b)) + 1):
        spatial.progress(0, "Simulating effects")
        new = inverse.solve(residual)
        for _ in range(2):
            new -= (basis @ new) @ basis
        new /= np.linalg.norm(new)
        basis = np.vstack([basis, new])
        images = np.concatenate([images, [[new, *(weights @ new for weights in spatial.weights)]]])
        flat = images.reshape(-1, len(b))
        gram = (flat @ flat.T).reshape(*images.shape[:2], *images.shape[:2]).transpose(1, 3, 0, 2)
        normal = (pairs @ gram.reshape(pairs.shape[1], -1)).reshape(-1, count, count)
        right = c @ (images @ b).T
        coordinates = np.linalg.solve(normal, right[:, :, None])[:, :, 0]
        explained = (coordinates * right).sum(axis=1)
        worst = int(explained.argmin())
        residual = b - np.outer(coordinates[worst], c[worst]).ravel() @ flat
        if residual @ residual < 1e-12 * size:
            break
    # If the vectors run out, a few rough draws at the very edge do not move an interval.
    if np.quantile(explained, 0.01) < (1 - 1e-4) * size:
        raise SpilloverError(
            "The rhos are too uncertain for their effects to be simulated. Use fewer networks.",
            "networks",
        )
    return basis.T, coordinates


def holding(
    weights: Sequence[sparse.csr_matrix], held: np.ndarray, progress: Progress
) -> SpatialFilter:
    """The filter of one period in which the `held` units feel nothing from their neighbours."""
    free = sparse.diags((~held).astype(float))
    cut = [sparse.csr_matrix(free @ matrix) for matrix in weights]
    return SpatialFilter(cut, np.zeros(len(held)), progress)


def equilibrium(
    spatial: SpatialFilter, rhos: np.ndarray, shocks: Sequence[tuple[np.ndarray, np.ndarray]]
) -> np.ndarray:
    """Draws by units of A^-1 times a sum of shocks: vectors, each with a size in every draw."""
    inverse = spatial.at(rhos[0])
    total = np.zeros((len(rhos), spatial.size), np.float32)
    for shock, sizes in shocks:
        basis, coordinates = responses(inverse, rhos, shock)
        total += (coordinates * sizes[:, None]).astype(np.float32) @ basis.T.astype(np.float32)
    return total
