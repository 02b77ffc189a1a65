"""The terms whose likelihood has no maximum.

A fit's errors do not always show them: they depend on where the search stopped, and on the weak
prior that holds fixed effects. So the question is put to the design (Santos Silva and Tenreyro
2010). Is there a direction that leaves the index of some rows alone, and moves that of the others
only towards their outcomes?

`require_maximum` answers it from a fit without a prior, for any keys: Newton's method follows such
a direction until the rows that it moves are certain. `separating_terms` needs no fit, and answers
it by a linear programme, for up to two keys.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Callable

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.optimize import linprog

from ..data.term import Role, Term
from ..errors import SpilloverError
from ..progress import Progress, portion
from ..words import quoted
from .absorb import Absorber
from .families import GlmFamily
from .glm import GlmFit, fit_glm, mean_weights, require_converged
from .keys import linked

_ROUNDING = 1e-8
"""How far a row may move the wrong way, as a share of the largest move."""
_LARGEST_ERROR = 1000
"""For one SD of a term."""
_CERTAIN = 1e-7
"""A score below which a row of a converged fit may be on its way to a perfect prediction."""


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
    component = linked(unit[pinned], period[pinned], int(period.max()) + 1)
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


def require_maximum(
    family: GlmFamily,
    terms: Sequence[Term],
    x: np.ndarray,
    y: np.ndarray,
    keys: Sequence[np.ndarray],
    fit: GlmFit,
    outcome: str,
    progress: Progress,
) -> GlmFit:
    """The `fit` of a binary or Poisson family, if it has converged to a finite maximum.

    Otherwise `Separation` names terms that separate, none to spare. The `terms` are those of the
    columns `x` that were fitted, with the intercept if there are no `keys`. `outcome` is in words.
    Rows that the effects alone predict are no fault, since they leave the terms' estimates finite.
    """
    quiet = portion(progress, 1, 1)
    directions = _vanished(family, x, y, keys, fit, quiet)
    if not directions.size:
        return require_converged(fit, family)
    require_overlap(family, terms, x, y, outcome)
    intercept = [at for at, term in enumerate(terms) if term.role is Role.INTERCEPT]
    moved = (np.abs(directions) > 1e-5 * np.abs(directions).max(axis=0)).any(axis=1)
    culprits, each = [at for at, does in enumerate(moved) if does and at not in intercept], False

    def separate(some: list[int]) -> bool:
        columns = x[:, intercept + some]
        refit = fit_glm(family, columns, y, quiet, keys=keys)
        return bool(_vanished(family, columns, y, keys, refit, quiet).size)

    if directions.shape[1] > 1:
        alone = [at for at in culprits if keys and separate([at])]
        culprits, each = alone or _fewest(culprits, separate), bool(alone)
    raise _named(family, [terms[at] for at in culprits], outcome, each, with_effects=bool(keys))


def require_overlap(
    family: GlmFamily, terms: Sequence[Term], x: np.ndarray, y: np.ndarray, outcome: str
) -> None:
    """Raises `Separation` for the terms that separate by themselves, which takes no fit to see."""
    culprits = []
    for term, values in zip(terms, x.T):
        some, none = values[y > 0], values[y == 0]
        if term.role is Role.INTERCEPT or not len(none):
            continue
        apart = some.min() >= none.max() or some.max() <= none.min()
        # A Poisson mean can be certain only of 0, so the other rows must not move.
        if apart and (family.binary or some.min() == some.max()):
            culprits.append(term)
    if culprits:
        raise _named(family, culprits, outcome, each=True, with_effects=False)


def _vanished(
    family: GlmFamily,
    x: np.ndarray,
    y: np.ndarray,
    keys: Sequence[np.ndarray],
    fit: GlmFit,
    progress: Progress,
) -> np.ndarray:
    """As columns, the directions of the coefficients that move only rows which are certain."""
    unit, nothing = family.unit(y), np.empty((x.shape[1], 0))
    certain = np.abs(fit.row_score) < _CERTAIN * unit
    if not family.binary:
        certain &= y == 0
    if not x.size or not certain.any():
        return nothing
    gram = fit.demeaned.T @ fit.demeaned
    information, directions = mean_weights(fit.demeaned, fit.row_information / unit, gram)
    if fit.separated:
        return directions[:, information < max(1e-9, 2 * information[0])]
    if information[0] > _CERTAIN:
        return nothing
    # A far outlier leaves as little. But its term also varies among the other rows.
    others = 1.0 * ~certain
    demeaned = Absorber(keys, others, progress).demean(x) if keys else x
    shares, directions = mean_weights(demeaned, others, gram)
    return directions[:, shares < 1e-13]


def _fewest(columns: list[int], separate: Callable[[list[int]], bool]) -> list[int]:
    """Some of the `columns` that still `separate`, and would not without any one of them."""
    for at in reversed(columns):
        others = [other for other in columns if other != at]
        if others and separate(others):
            columns = others
    return columns


def _named(
    family: GlmFamily, culprits: Sequence[Term], outcome: str, each: bool, with_effects: bool
) -> Separation:
    verb = "predicts" if len(culprits) == 1 else "each predict" if each else "together predict"
    what = f"{outcome} perfectly in some or all rows"
    if not family.binary:
        what = f"perfectly that {outcome} is 0 in some rows"
    beside, remedy = "", "Take the term out, or merge its rare categories."
    if with_effects:
        beside = "with the absorbed effects, "
        remedy = "Take the term out, merge its rare categories, or absorb fewer effects."
    return Separation(
        f"Separation: {beside}{quoted(culprits, 12)} {verb} {what}, so the {family.name} has no "
        f"finite estimate. {remedy}",
        "x",
    )
