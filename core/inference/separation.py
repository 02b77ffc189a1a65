"""The terms whose likelihood has no maximum.

A fit's errors do not always show them: they depend on where the search stopped, and on the weak
prior that holds fixed effects. So the question is put to the design (Santos Silva and Tenreyro
2010). Is there a direction that leaves the index of some rows alone, and moves that of the others
only towards their outcomes?
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.optimize import linprog
from scipy.sparse.csgraph import connected_components

from .absorbed import Levels

_ROUNDING = 1e-8
"""How far a row may move the wrong way, as a share of the largest move."""


def _free_effects(keys: Sequence[np.ndarray], pinned: np.ndarray) -> list[np.ndarray]:
    """For each key, each row's set of effects that can move as one without moving a pinned row.

    Such a set's units go up as its periods go down, so a row gains its first and loses its second.
    One key stands beside a single group that holds the pinned ones still.
    """
    first = keys[0]
    size = int(first.max()) + 1
    second = size + (keys[1] if len(keys) == 2 else np.zeros_like(first))
    ties = sparse.coo_matrix(
        (np.ones(pinned.sum()), (first[pinned], second[pinned])), (int(second.max()) + 1,) * 2
    )
    label = connected_components(ties, directed=False)[1]
    return [label[first], label[second]]


def _open_directions(moves: np.ndarray, gains: np.ndarray, losses: np.ndarray) -> np.ndarray:
    """Two columns `a` for which effects `e` make moves a + e[gains] - e[losses] >= 0 in all rows.

    Both are 0 if nothing else does.
    """
    count = moves.shape[1]
    table = pd.DataFrame(np.column_stack([moves.round(9), gains, losses]))
    rows = table.drop_duplicates().index.to_numpy()
    each, shape = np.arange(len(rows)), (len(rows), int(max(gains.max(), losses.max())) + 1)
    gained, lost = (
        sparse.csr_matrix((np.ones(len(rows)), (each, sets[rows])), shape)
        for sets in (gains, losses)
    )
    constraints = sparse.hstack([sparse.csr_matrix(-moves[rows]), lost - gained])
    bounds = [(-1, 1)] * count + [(None, None)] * shape[1]
    # No direction of a real design is orthogonal to these numbers.
    aim = np.pad(np.cos(np.arange(count)), (0, shape[1]))
    slack = np.full(len(rows), _ROUNDING)
    solutions = (
        linprog(sign * aim, constraints, slack, bounds=bounds, method="highs").x for sign in (1, -1)
    )
    return np.column_stack([np.zeros(count) if one is None else one[:count] for one in solutions])


def separating_terms(
    terms: Sequence[str], x: np.ndarray, keys: Sequence[np.ndarray], side: np.ndarray
) -> list[str]:
    """The terms that have no finite estimate, or none at all, beside an effect for each key.

    `x` is standardised and has no intercept. A row's `side` is 1 if its likelihood may rise for
    ever with its index, -1 if it may as the index falls, and 0 if the row is pinned.
    """
    pinned = side == 0
    if not terms or pinned.all():
        return []
    keys = keys or [np.zeros(len(x), np.int64)]
    weight, back = 1.0 * pinned, np.linalg.inv(np.linalg.cholesky(x.T @ x)).T
    within = x @ back
    if pinned.any():
        levels = Levels(keys, weight)
        # The second pass takes out what the damping of two kinds of effects leaves.
        for _ in range(2):
            levels.without(within, weight, within)
    held = within[pinned]
    sizes, directions = np.linalg.eigh(held.T @ held)
    free = directions[:, sizes < 1e-13]
    if not free.size:
        return []
    moves = within[~pinned] @ free * side[~pinned, None]
    largest = np.abs(moves).max()
    moves = moves / largest if largest > 1e-10 else np.zeros_like(moves)
    first, second = (sets[~pinned] for sets in _free_effects(keys, pinned))
    rising = side[~pinned] > 0
    found = _open_directions(
        moves, np.where(rising, first, second), np.where(rising, second, first)
    )
    steps = np.abs(back @ free @ found[:, np.abs(found).max(axis=0) > 0.5])
    running = (steps > 1e-5 * steps.max(axis=0)).any(axis=1)
    return [term for term, runs in zip(terms, running) if runs]
