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

from ..data.term import Term
from ..errors import SpilloverError
from .absorb import Absorber

_ROUNDING = 1e-8
"""How far a row may move the wrong way, as a share of the largest move."""
_LARGEST_ERROR = 1000
"""For one SD of a term."""


class Separation(SpilloverError):
    """Some terms predict the outcome perfectly. A prior would still give finite estimates."""


def unbounded(terms: Sequence[Term], covariance: np.ndarray) -> list[Term]:
    """Of terms with an SD of 1, those whose errors show that they are on their way to infinity."""
    finite = np.abs(covariance.diagonal()) < _LARGEST_ERROR**2
    return [term for term, is_finite in zip(terms, finite) if not is_finite]


def _components(keys: Sequence[np.ndarray], pinned: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The connected components of each row's unit and of its period, as pinned rows link them.

    A component's unit effects can rise as its period effects fall without moving a pinned row. So
    a row's index gains the move of its first component, and loses that of its second. A single
    key stands beside one period that all rows share.
    """
    unit = keys[0]
    period = int(unit.max()) + 1 + (keys[1] if len(keys) == 2 else np.zeros_like(unit))
    size = int(period.max()) + 1
    links = sparse.coo_matrix((np.ones(pinned.sum()), (unit[pinned], period[pinned])), (size, size))
    component = connected_components(links, directed=False)[1]
    return component[unit], component[period]


def _feasible_directions(moves: np.ndarray, gains: np.ndarray, losses: np.ndarray) -> np.ndarray:
    """Two columns a, for which some e gives moves a + e[gains] - e[losses] >= 0 in all rows.

    They maximise and minimise one linear function of a, so both are 0 if nothing else is feasible.
    """
    count = moves.shape[1]
    table = pd.DataFrame(np.column_stack([moves.round(9), gains, losses]))
    rows = table.drop_duplicates().index.to_numpy()
    shape = (len(rows), int(max(gains.max(), losses.max())) + 1)

    def dummies(component: np.ndarray) -> sparse.csr_matrix:
        places = (np.arange(len(rows)), component[rows])
        return sparse.csr_matrix((np.ones(len(rows)), places), shape)

    constraints = sparse.hstack([sparse.csr_matrix(-moves[rows]), dummies(losses) - dummies(gains)])
    bounds = [(-1, 1)] * count + [(None, None)] * shape[1]
    # No direction of a real design is orthogonal to these numbers.
    objective = np.pad(np.cos(np.arange(count)), (0, shape[1]))
    slack = np.full(len(rows), _ROUNDING)
    directions = np.zeros((count, 2))
    for at, sign in enumerate((1, -1)):
        solution = linprog(sign * objective, constraints, slack, bounds=bounds, method="highs").x
        if solution is not None:
            directions[:, at] = solution[:count]
    return directions


def separating_terms(
    terms: Sequence[Term], x: np.ndarray, keys: Sequence[np.ndarray], side: np.ndarray
) -> list[Term]:
    """The terms that have no finite estimate, or none at all, beside the effects of up to two keys.

    `x` is standardised and has no intercept. A row's `side` is 1 if its likelihood may rise for
    ever with its index, -1 if it may as the index falls, and 0 if the row is pinned.
    """
    pinned = side == 0
    if not terms or pinned.all():
        return []
    keys = keys or [np.zeros(len(x), np.int64)]
    whitening = np.linalg.inv(np.linalg.cholesky(x.T @ x)).T
    demeaned = x @ whitening
    if pinned.any():
        Absorber(keys, pinned.astype(float)).demean(demeaned, out=demeaned)
    pinned_rows = demeaned[pinned]
    eigenvalues, eigenvectors = np.linalg.eigh(pinned_rows.T @ pinned_rows)
    null_space = eigenvectors[:, eigenvalues < 1e-13]
    if not null_space.size:
        return []
    moves = demeaned[~pinned] @ null_space * side[~pinned, None]
    largest = np.abs(moves).max()
    moves = moves / largest if largest > 1e-10 else np.zeros_like(moves)
    of_unit, of_period = (component[~pinned] for component in _components(keys, pinned))
    rising = side[~pinned] > 0
    directions = _feasible_directions(
        moves, np.where(rising, of_unit, of_period), np.where(rising, of_period, of_unit)
    )
    directions = directions[:, np.abs(directions).max(axis=0) > 0.5]
    steps = np.abs(whitening @ null_space @ directions)
    diverges = (steps > 1e-5 * steps.max(axis=0)).any(axis=1)
    return [term for term, does in zip(terms, diverges) if does]
