"""Groups of units that are never neighbours, so that a sampler can draw a group at once."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from ..networks.block_links import BlockLinks


def colour_units(graph: sparse.csr_matrix) -> np.ndarray:
    """Greedy colouring of a symmetric graph, busiest units first."""
    colours = [-1] * graph.shape[0]
    starts, neighbours = graph.indptr.tolist(), graph.indices.tolist()
    for unit in np.argsort(-np.diff(graph.indptr), kind="stable").tolist():
        taken = {colours[other] for other in neighbours[starts[unit] : starts[unit + 1]]}
        colours[unit] = next(colour for colour in range(len(taken) + 1) if colour not in taken)
    return np.array(colours)


def colour_rows(pairs: Sequence[BlockLinks], unit: np.ndarray) -> np.ndarray:
    """Each row's colour, which is its unit's. Units that are ever neighbours differ."""
    size = int(unit.max()) + 1
    graph, made_for = sparse.csr_matrix((size, size), dtype=bool), None
    for block in (block for links in pairs for block in links.blocks):
        receivers, senders, matrix = unit[block.rows], unit[block.columns], block.matrix
        wanted = id(matrix), receivers.tobytes(), senders.tobytes()
        # Most periods have the links of the one before.
        if wanted != made_for:
            ends = np.repeat(receivers, np.diff(matrix.indptr)), senders[matrix.indices]
            graph += sparse.csr_matrix((np.ones(matrix.nnz, bool), ends), graph.shape)
        made_for = wanted
    colours = colour_units(graph)
    return colours.astype(np.min_scalar_type(colours.max()))[unit]
