"""Columns that span the same model as the user's, and of which none nearly follows from the others.

Standardised, year and year^2 have a correlation above 0.9999 and coefficients in the thousands.
Limits on a step, an error or a coefficient, and weak priors, all suppose coefficients of about 1.
So a search runs on this basis, and its result is turned back.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack, solve_triangular

from ..progress import Progress, silent
from .design import NEARLY_COLLINEAR, is_collinear, second_moments

_JITTER = 1e-13
"""Lets the factorisation pass over columns that are zero, or follow exactly from others."""


class Basis(NamedTuple):
    matrix: np.ndarray
    to_columns: np.ndarray
    """Turns its coefficients into those of the given columns. It is upper triangular."""

    @property
    def replaced(self) -> np.ndarray:
        """The places of the columns that are residuals."""
        return np.flatnonzero(np.triu(self.to_columns, 1).any(axis=0))

    def coefficients_for(self, given: np.ndarray) -> np.ndarray:
        """Those that make the same index as the `given` columns' coefficients do."""
        return np.linalg.solve(self.to_columns, given)


def well_conditioned(x: np.ndarray, progress: Progress = silent) -> Basis:
    """`x`, with each nearly collinear column replaced by its residual on the columns before it.

    A residual is scaled to the size of its column, which should be about 1. The other columns stay
    as they are, and so do those that follow exactly from others.
    """
    to_columns = np.eye(x.shape[1])
    if x.shape[1] < 2:
        return Basis(x, to_columns)
    moments = second_moments(x, None, progress) + _JITTER * to_columns
    # With R'R the moments, x R^-1 has the columns' residuals, each with a mean square of 1.
    factor, failed_at = lapack.dpotrf(moments)
    size = failed_at - 1 if failed_at else len(moments)
    unexplained = (factor.diagonal() ** 2 / moments.diagonal())[:size]
    weak = np.flatnonzero(~is_collinear(unexplained) & (unexplained < NEARLY_COLLINEAR))
    if not len(weak):
        return Basis(x, to_columns)
    inverse = solve_triangular(factor[:size, :size], to_columns[:size, weak])
    to_columns[:size, weak] = inverse * np.sqrt(moments.diagonal()[weak])
    matrix = x.copy(order="K")
    for at in weak:
        progress(0, "")
        matrix[:, at] = x @ to_columns[:, at]
    return Basis(matrix, to_columns)
