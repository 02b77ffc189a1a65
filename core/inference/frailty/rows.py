"""Sums over rows whose index has covariates, and perhaps a level for the unit and the period."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Callable

import numpy as np

from ... import limits
from ...arrays import opens_group, pair_keys
from ..families import GlmFamily
from ..repeats import distinct_rows
from .system import Derivatives, JointInformation

FIXED_VARIANCE = 1e8
"""Of a fixed effect. So weak a prior only settles those that the data leave open."""
_BLOCK = 65_536


@dataclass(frozen=True)
class LevelRows:
    """Coefficients are those of `x`, then `more` outside the index, then the periods' levels."""

    x: np.ndarray
    unit: np.ndarray | None = None
    period: np.ndarray | None = None
    """Each is numbered from 0, if it has levels."""
    more: int = 0
    units: int = 0
    periods: int = 0

    @classmethod
    def of(
        cls,
        x: np.ndarray,
        unit: np.ndarray | None,
        period: np.ndarray | None,
        more: int = 0,
        units: int = 0,
    ) -> LevelRows:
        """`units` is their number, if the last ones may have no row."""
        units = max(units, 0 if unit is None else int(unit.max()) + 1)
        periods = 0 if period is None else int(period.max()) + 1
        cells, remedy = periods * max(periods, units), "Do without period effects."
        limits.require_within(cells, limits.DENSE_CELLS, "matrix cells", remedy, "fixed_effects")
        return cls(x=x, unit=unit, period=period, more=more, units=units, periods=periods)

    def take(self, kept: np.ndarray) -> LevelRows:
        unit, period = (None if key is None else key[kept] for key in (self.unit, self.period))
        return replace(self, x=self.x[kept], unit=unit, period=period)

    @property
    def width(self) -> int:
        """The coefficients before the periods'."""
        return self.x.shape[1] + self.more

    @property
    def keys(self) -> list[np.ndarray]:
        """The rows' units and periods, as far as these have levels."""
        return [key for key in (self.unit, self.period) if key is not None]

    def blocks(self) -> Iterator[slice]:
        """Short enough to be worked on in the processor's cache."""
        return (slice(at, at + _BLOCK) for at in range(0, len(self.x), _BLOCK))

    def index(
        self, coefficients: np.ndarray, levels: np.ndarray, block: slice = slice(None)
    ) -> np.ndarray:
        """The linear predictor."""
        index = np.einsum("ij,j->i", self.x[block], coefficients[: self.x.shape[1]])
        if self.unit is not None:
            index += levels[self.unit[block]]
        if self.period is not None:
            index += coefficients[self.width :][self.period[block]]
        return index


class DerivativeSums:
    """X's and X'WX, summed block by block, for an X that has an indicator for each level.

    Only the lower triangle of the `information` is filled. A model adds the terms among its `more`
    coefficients itself.
    """

    def __init__(self, rows: LevelRows) -> None:
        self._rows, size = rows, rows.width + rows.periods
        self.value, self.score, self.information = 0.0, np.zeros(size), np.zeros((size, size))
        self.unit_score, self.unit_information = np.zeros((2, rows.units))
        self.cross_information = np.zeros((rows.units, size), order="F")

    def add(
        self, block: slice, score: np.ndarray, weight: np.ndarray, more: Sequence[np.ndarray] = ()
    ) -> None:
        """Add rows, from their score and information in the index.

        `more` has their information between the index and each coefficient outside it.
        """
        rows, x = self._rows, self._rows.x[block]
        width, weighted = rows.width, np.vstack([x.T * weight, *more])
        self.score[: x.shape[1]] += score @ x
        self.information[:width, : x.shape[1]] += weighted @ x
        if rows.unit is not None:
            unit = rows.unit[block]
            self.unit_score += np.bincount(unit, score, rows.units)
            self.unit_information += np.bincount(unit, weight, rows.units)
            for at, values in enumerate(weighted):
                self.cross_information[:, at] += np.bincount(unit, values, rows.units)
        if rows.period is not None:
            period = rows.period[block]
            # Rows come sorted by period, and sums over runs are far quicker than by row.
            starts = np.flatnonzero(opens_group(period))
            in_run = period[starts]
            np.add.at(self.score, width + in_run, np.add.reduceat(score, starts))
            np.add.at(self.information, (width + in_run,) * 2, np.add.reduceat(weight, starts))
            by_run = np.add.reduceat(weighted, starts, axis=1).T
            np.add.at(self.information[width:, :width], in_run, by_run)
            if rows.unit is not None:
                first, count = in_run.min(), np.ptp(in_run) + 1
                cells = pair_keys(period - first, unit, rows.units)
                sums = np.bincount(cells, weight, count * rows.units).reshape(count, -1)
                self.cross_information[:, width + first : width + first + count] += sums.T

    def derivatives(self, coefficients: np.ndarray) -> Derivatives:
        """The sums, with the weak prior of the periods' levels."""
        precision = (np.arange(len(coefficients)) >= self._rows.width) / FIXED_VARIANCE
        lower = np.tril(self.information, -1)
        return Derivatives(
            value=self.value - precision @ coefficients**2 / 2,
            score=self.score - precision * coefficients,
            information=lower + lower.T + np.diag(self.information.diagonal() + precision),
            unit_score=self.unit_score,
            unit_information=self.unit_information,
            cross_information=self.cross_information,
        )


def _glm_derivatives(
    family: GlmFamily,
    rows: LevelRows,
    y: np.ndarray,
    frequency: np.ndarray | None,
    coefficients: np.ndarray,
    levels: np.ndarray,
) -> Derivatives:
    sums = DerivativeSums(rows)
    for block in rows.blocks():
        index = rows.index(coefficients, levels, block)
        log_likelihood = family.log_likelihood(index, y[block])
        score, information = family.derivatives(index, y[block], log_likelihood)
        if frequency is not None:
            for values in (log_likelihood, score, information):
                values *= frequency[block]
        sums.value += log_likelihood.sum()
        sums.add(block, score, information)
    return sums.derivatives(coefficients)


def glm_likelihood(
    family: GlmFamily, rows: LevelRows, y: np.ndarray
) -> Callable[[np.ndarray, np.ndarray], Derivatives]:
    """As a function of coefficients and levels. Rows that are alike are worked out once."""
    if distinct := distinct_rows([y, *rows.x.T, *rows.keys]):
        rows, y = rows.take(distinct.rows), y[distinct.rows]
    return partial(_glm_derivatives, family, rows, y, distinct.frequency if distinct else None)


def profiled_columns(
    rows: LevelRows, joint: JointInformation, covariance: np.ndarray
) -> np.ndarray:
    """The columns with the levels profiled out. Times the rows' scores, they are profile scores.

    A row's influence on the coefficients is its score times its row of the `joint` inverse
    information, and the profile score is that influence times the inverse `covariance`.
    """
    inverse = joint.covariance[:, : rows.width]
    influence = rows.x @ inverse[: rows.width] - (joint.projection @ inverse)[rows.unit]
    if rows.period is not None:
        influence += inverse[rows.width :][rows.period]
    # The intercept has been moved to the levels' mean, and gets no correction of its own.
    influence[:, 0] = 0
    return np.linalg.solve(covariance, influence.T).T


def with_mean_period(
    rows: LevelRows, coefficients: np.ndarray, covariance: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The coefficients before the periods', with those levels' mean over the rows in the intercept;
    their covariance; and each row's level less that mean."""
    if rows.period is None:
        return coefficients, covariance, np.zeros(len(rows.x))
    matrix = np.eye(rows.width, len(coefficients))
    matrix[0, rows.width :] = np.bincount(rows.period) / len(rows.period)
    levels = coefficients[rows.width :][rows.period]
    return matrix @ coefficients, matrix @ covariance @ matrix.T, levels - levels.mean()
