"""A^-1 b for a thousand values of rho, from one factorisation."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from ...progress import Progress
from .filter import Filter, Inverse

_MOST_VECTORS = 80


def responses(inverse: Inverse, rhos: np.ndarray, b: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """(basis, shares): the solution for rhos[d] is basis @ shares[d].

    The basis grows by the correction that the worst-fitted rho needs, until every residual is
    below a millionth of b.
    """
    filter, size = inverse.filter, float(b @ b)
    mix = np.column_stack([np.ones(len(rhos)), -rhos])
    basis, residual = np.empty((0, len(b))), b
    if not size:
        return basis.T, np.empty((len(rhos), 0))
    images = np.empty((0, mix.shape[1], len(b)))
    for count in range(1, min(_MOST_VECTORS, len(b)) + 1):
        filter.tick(0, "Simulating effects")
        new = inverse.solve(residual)
        for _ in range(2):
            new -= (basis @ new) @ basis
        new /= np.linalg.norm(new)
        basis = np.vstack([basis, new])
        images = np.concatenate([images, [[new, *(weights @ new for weights in filter.weights)]]])
        flat = images.reshape(-1, len(b))
        gram = (flat @ flat.T).reshape(*images.shape[:2], *images.shape[:2]).transpose(1, 3, 0, 2)
        pairs = (mix[:, :, None] * mix[:, None]).reshape(len(mix), -1)
        normal = (pairs @ gram.reshape(pairs.shape[1], -1)).reshape(-1, count, count)
        aim = mix @ (images @ b).T
        shares = np.linalg.solve(normal, aim[:, :, None])[:, :, 0]
        worst = int((shares * aim).sum(axis=1).argmin())
        residual = b - np.outer(shares[worst], mix[worst]).ravel() @ flat
        if residual @ residual < 1e-12 * size:
            break
    return basis.T, shares


def spread(
    weights: Sequence[sparse.csr_matrix],
    rhos: np.ndarray,
    pushes: Sequence[tuple[np.ndarray, np.ndarray]],
    held: np.ndarray,
    progress: Progress,
) -> np.ndarray:
    """Draws by units of the response to a sum of pushes: vectors, each with a size in every draw.

    The `held` units feel nothing from their neighbours.
    """
    free = sparse.diags(1.0 * ~held)
    inverse = Filter(
        [sparse.csr_matrix(free @ w) for w in weights], np.zeros(len(held)), progress
    ).at(rhos[0])
    total = np.zeros((len(rhos), len(held)), np.float32)
    for push, sizes in pushes:
        basis, shares = responses(inverse, rhos, push)
        total += (shares * sizes[:, None]).astype(np.float32) @ basis.T.astype(np.float32)
    return total
