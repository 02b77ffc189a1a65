"""A design matrix on a common scale, checked for terms that cannot be estimated."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack, solve_triangular

from .. import limits
from ..data.centring import COLLINEAR
from ..data.rounding import is_constant
from ..data.term import INTERCEPT, Term
from ..errors import SpilloverError
from ..progress import Progress, silent
from ..words import quoted

_STAGE = "Checking the terms"
_FEWER = "Use fewer covariates, typed terms or lags, or merge some categories."
NEARLY_COLLINEAR = 1e-3
"""A share of a column's variance that the columns before it leave unexplained."""
_PRODUCTS_AT_ONCE, _ROWS_AT_ONCE = 4_000_000_000, 100_000


@dataclass(frozen=True)
class Design:
    """Column 0 is the intercept. The others are centred and scaled, which keeps fits well
    conditioned and makes them indifferent to the units of measurement."""

    terms: list[Term]
    matrix: np.ndarray
    centre: np.ndarray
    scale: np.ndarray

    def to_original(self) -> np.ndarray:
        """The matrix that turns coefficients on this scale into those of the user's fields."""
        matrix = np.diag(1 / self.scale)
        matrix[0] -= self.centre / self.scale
        return matrix

    def original_columns(self) -> dict[Term, np.ndarray]:
        """The columns after the intercept, on the scale of the user's fields."""
        return {
            term: self.matrix[:, at] * self.scale[at] + self.centre[at]
            for at, term in enumerate(self.terms[1:], 1)
        }


def require_few_terms(terms: int, rows: int, parameter: str, remedy: str = _FEWER) -> None:
    limits.require_within(terms, limits.TERMS, "terms", remedy, parameter)
    limits.require_within(terms * rows, limits.TERM_VALUES, "values of terms", remedy, parameter)


def make_design(
    columns: Mapping[Term, np.ndarray],
    rows: int,
    weights: np.ndarray | None = None,
    progress: Progress = silent,
) -> Design:
    """The columns standardised. Stops at one that is constant or a combination of others.

    `weights` are the rows' in the means, standard deviations and correlations.
    """
    require_few_terms(len(columns), rows, "x")
    terms = [INTERCEPT, *columns]
    if rows <= len(terms):
        raise SpilloverError(
            f"Only {rows} rows are usable, too few for {len(terms)} terms. Use fewer covariates "
            "or lags, or more data.",
            "x",
        )
    matrix = np.ones((rows, len(terms)), order="F")
    centre, scale = np.zeros(len(terms)), np.ones(len(terms))
    for at, values in enumerate(columns.values(), 1):
        progress(0, _STAGE)
        centre[at] = np.average(values, weights=weights)
        scale[at] = np.sqrt(np.average((values - centre[at]) ** 2, weights=weights))
        if scale[at] <= 1e-12 * abs(centre[at]) or is_constant(values):
            raise SpilloverError(
                f"'{terms[at]}' is constant: it is the same in all {rows:,} rows used, so its "
                "effect cannot be told from the intercept. Take it out of the model.",
                "x",
            )
        matrix[:, at] = (values - centre[at]) / scale[at]
    _require_independent(terms, matrix, weights, progress)
    return Design(terms, matrix, centre, scale)


def second_moments(
    matrix: np.ndarray, weights: np.ndarray | None, progress: Progress
) -> np.ndarray:
    """The columns' mean products, summed in blocks of rows between which a run can be cancelled."""
    rows, width = matrix.shape
    height = min(_PRODUCTS_AT_ONCE // width**2, _ROWS_AT_ONCE)
    moments = np.zeros((width, width))
    for start in range(0, rows, height):
        progress(0, _STAGE)
        block = matrix[start : start + height]
        if weights is not None:
            block = block * np.sqrt(weights[start : start + height, None])
        moments += block.T @ block
    return moments / (rows if weights is None else weights.sum())


def is_collinear(unexplained: np.ndarray) -> np.ndarray:
    """Whether each column is, from the share of its variance that those before it leave.

    After a nearly collinear column the bar is lower: powers are centred by how collinear they are
    in all complete rows, and a fit may have fewer years than those.
    """
    nearly = (unexplained >= COLLINEAR) & (unexplained < NEARLY_COLLINEAR)
    return unexplained < np.where(np.cumsum(nearly) > 0, COLLINEAR / 10, COLLINEAR)


def _require_independent(
    terms: list[Term], matrix: np.ndarray, weights: np.ndarray | None, progress: Progress
) -> None:
    correlation = second_moments(matrix, weights, progress)
    # The squared diagonal of the Cholesky factor is what the earlier columns leave of each.
    factor, failed = lapack.dpotrf(correlation, lower=True)
    unexplained = factor.diagonal()[: failed - 1 if failed else None] ** 2
    # Nearly collinear columns magnify the factor's rounding, which could pass for such a share.
    for at in np.flatnonzero(unexplained < NEARLY_COLLINEAR)[1:]:
        progress(0, _STAGE)
        coefficients = solve_triangular(factor[:at, :at].T, factor[at, :at])
        unexplained[at] = np.average(
            (matrix[:, at] - matrix[:, :at] @ coefficients) ** 2, weights=weights
        )
    at = int(np.argmax(np.append(is_collinear(unexplained), True)))
    if at == len(terms):
        return
    coefficients = np.linalg.solve(correlation[:at, :at], correlation[:at, at])
    others = np.flatnonzero(np.abs(coefficients) > 1e-5)
    names = quoted(terms[other] for other in others)
    # Each further power of a year leaves far less than the last, which left little already.
    if (unexplained[others[np.abs(coefficients[others]) > 0.1]] < NEARLY_COLLINEAR).any():
        raise SpilloverError(
            f"The terms are collinear: '{terms[at]}' follows almost exactly from {names}. If they "
            "are powers or products of a calendar year, centre it: subtract a middle year first, "
            "as in (year-2000)^3. Otherwise take one of them out.",
            "x",
        )
    raise SpilloverError(
        f"The terms are collinear: '{terms[at]}' can be computed exactly from {names}, so their "
        "effects cannot be told apart. Take one of them out.",
        "x",
    )
