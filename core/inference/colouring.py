"""Groups of units that are never neighbours, so that a sampler can draw a group at once."""

from __future__ import annotations

import numpy as np
from scipy import sparse


def colour_units(graph: sparse.csr_matrix) -> np.ndarray:
    """Greedy colouring of a symmetric graph, busiest units first."""
    colours = [-1] * graph.shape[0]
    starts, neighbours = graph.indptr.tolist(), graph.indices.tolist()
    for unit in np.argsort(-np.diff(graph.indptr), kind="stable").tolist():
        taken = {colours[other] for other in neighbours[starts[unit] : starts[unit + 1]]}
        colours[unit] = next(colour for colour in range(len(taken) + 1) if colour not in taken)
    return np.array(colours)
