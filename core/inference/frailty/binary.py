"""A regression of 0 or 1 with a frailty for each unit, and perhaps an effect for each period."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial

import numpy as np

from ...progress import Progress
from ..families import GlmFamily
from .laplace import AS_MGCV, Frailties, fit_frailties
from .mode import PenalisedLikelihood
from .prior import FrailtyField
from .rows import DerivativeSums, LevelRows, with_mean_period
from .system import Derivatives


@dataclass(frozen=True)
class BinaryFrailtyFit:
    rows: LevelRows
    frailties: Frailties
    coefficients: np.ndarray
    covariance: np.ndarray
    """Of the columns, whose intercept has taken up the mean of all levels."""
    levels: np.ndarray
    """Each row's frailty and period effect, less that mean."""
    row_score: np.ndarray

    def profile_scores(self) -> np.ndarray:
        """Rows by columns: the scores once the levels have been profiled out.

        A row's influence on the coefficients is its score times its row of the joint inverse
        information, and the profile score is that influence times the inverse covariance.
        """
        rows, system = self.rows, self.frailties.mode.information
        inverse = system.covariance[:, : rows.width]
        influence = rows.x @ inverse[: rows.width] - (system.projection @ inverse)[rows.unit]
        if rows.period is not None:
            influence += inverse[rows.width :][rows.period]
        # The intercept has been moved to the levels' mean, and gets no correction of its own.
        influence[:, 0] = 0
        return np.linalg.solve(self.covariance, influence.T).T * self.row_score[:, None]


def _likelihood(
    family: GlmFamily, rows: LevelRows, y: np.ndarray, coefficients: np.ndarray, levels: np.ndarray
) -> Derivatives:
    sums = DerivativeSums(rows)
    for block in rows.blocks():
        index = rows.index(coefficients, levels, block)
        log_likelihood = family.log_likelihood(index, y[block])
        sums.value += log_likelihood.sum()
        sums.add(block, *family.derivatives(index, y[block], log_likelihood))
    return sums.derivatives(coefficients)


def fit_binary_frailties(
    family: GlmFamily,
    x: np.ndarray,
    y: np.ndarray,
    *,
    unit: np.ndarray,
    period: np.ndarray | None,
    field: FrailtyField,
    start: np.ndarray,
    level: float,
    progress: Progress,
) -> BinaryFrailtyFit:
    """The joint mode, at the variance that maximises Laplace's approximation, as in R's mgcv.

    `x` opens with the intercept. `unit` is each row's place in the `field`.
    """
    rows = LevelRows.of(x, unit, period, 0, field.prior.size)
    start = np.pad(start, (0, rows.periods))
    likelihood, lowest = partial(_likelihood, family, rows, y), np.full(len(start), -np.inf)
    problem = PenalisedLikelihood(likelihood, lowest, aliased_intercept=period is not None)
    frailties = fit_frailties(problem, field, start, AS_MGCV, level, progress)
    coefficients, covariance, period_effects = with_mean_period(rows, *frailties.with_intercept())
    index = rows.index(frailties.mode.coefficients, frailties.mode.levels)
    return BinaryFrailtyFit(
        rows=rows,
        frailties=frailties,
        coefficients=coefficients,
        covariance=covariance,
        levels=period_effects + frailties.centred[unit],
        row_score=family.score_and_information(index, y)[0],
    )
