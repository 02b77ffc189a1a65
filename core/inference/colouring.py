"""Groups of units that are never neighbours, so that a sampler can draw a group at once."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from ..arrays import opens_group


def colour_units(graph: sparse.csr_matrix) -> np.ndarray:
    """Greedy colouring of a symmetric graph, busiest units first."""
    colours = [-1] * graph.shape[0]
    starts, neighbours = graph.indptr.tolist(), graph.indices.tolist()
    for unit in np.argsort(-np.diff(graph.indptr), kind="stable").tolist():
        taken = {colours[other] for other in neighbours[starts[unit] : starts[unit + 1]]}
        colours[unit] = next(colour for colour in range(len(taken) + 1) if colour not in taken)
    return np.array(colours)


def colour_rows(
    pairs: Sequence[sparse.csr_matrix], unit: np.ndarray, period: np.ndarray
) -> np.ndarray:
    """Each row's colour, which is its unit's. Units that are ever neighbours differ.

    Rows come sorted by period, and the `pairs` link them within a period.
    """
    size, cuts = int(unit.max()) + 1, np.append(np.flatnonzero(opens_group(period)), len(unit))
    graph = sparse.csr_matrix((size, size), dtype=bool)
    for matrix in pairs:
        before: Sequence[np.ndarray] = ()
        for first, end in zip(cuts.tolist(), cuts[1:].tolist()):
            starts = matrix.indptr[first : end + 1]
            own, neighbours = unit[first:end], matrix.indices[starts[0] : starts[-1]] - first
            links = own, np.diff(starts), neighbours
            # Most periods have the links of the one before.
            if not (before and all(map(np.array_equal, links, before))):
                ends = np.repeat(own, links[1]), own[neighbours]
                graph += sparse.csr_matrix((np.ones(len(neighbours), bool), ends), graph.shape)
            before = links
    colours = colour_units(graph)
    return colours.astype(np.min_scalar_type(colours.max()))[unit]
