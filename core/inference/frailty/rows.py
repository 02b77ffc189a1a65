"""Sums over rows whose index has covariates, and perhaps a level for the unit and the period."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ... import limits
from ...arrays import pair_keys
from .system import Derivatives

FIXED_VARIANCE = 1e8
"""Of a fixed effect. So weak a prior only settles those that the data leave open."""
_BLOCK = 65_536


@dataclass(frozen=True)
class LevelRows:
    """Coefficients are those of `x`, then `more` that the model has, then the periods' levels."""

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
        last, periods = (0 if key is None else int(key.max()) + 1 for key in (unit, period))
        cells, remedy = periods * max(periods, last), "Do without period effects."
        limits.require_within(cells, limits.DENSE_CELLS, "matrix cells", remedy, "fixed_effects")
        return cls(x, unit, period, more, max(units, last), periods)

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

    def index(self, at: np.ndarray, levels: np.ndarray, own: slice = slice(None)) -> np.ndarray:
        found = self.x[own] @ at[: self.x.shape[1]]
        if self.unit is not None:
            found += levels[self.unit[own]]
        if self.period is not None:
            found += at[self.width :][self.period[own]]
        return found


class Sums:
    def __init__(self, rows: LevelRows) -> None:
        self._rows, size = rows, rows.width + rows.periods
        self.value, self.score, self.information = 0.0, np.zeros(size), np.zeros((size, size))
        self._by_unit, self._crossed = np.zeros((2, rows.units)), np.zeros((size, rows.units))

    def add(
        self, own: slice, score: np.ndarray, weight: np.ndarray, more: Sequence[np.ndarray] = ()
    ) -> None:
        """The derivatives in the index; `more` are minus those in it and each other coefficient."""
        rows, x = self._rows, self._rows.x[own]
        width, columns = rows.width, np.vstack([x.T * weight, *more])
        self.score[: x.shape[1]] += score @ x
        self.information[:width, : x.shape[1]] += columns @ x
        if rows.unit is not None:
            for sums, values in zip((*self._by_unit, *self._crossed), (score, weight, *columns)):
                sums += np.bincount(rows.unit[own], values, rows.units)
        if rows.period is not None:
            period, places = rows.period[own], np.arange(width, len(self.score))
            self.score[width:] += np.bincount(period, score, rows.periods)
            self.information[places, places] += np.bincount(period, weight, rows.periods)
            for at, values in enumerate(columns):
                self.information[width:, at] += np.bincount(period, values, rows.periods)
            if rows.unit is not None:
                first, count = period.min(), np.ptp(period) + 1
                cells = pair_keys(period - first, rows.unit[own], rows.units)
                sums = np.bincount(cells, weight, count * rows.units).reshape(count, -1)
                self._crossed[width + first : width + first + count] += sums

    def derivatives(self, at: np.ndarray) -> Derivatives:
        """The model has added its own terms to the lower triangle of the information."""
        fixed = np.arange(len(at)) >= self._rows.width
        lower = np.tril(self.information, -1)
        return Derivatives(
            self.value - at[fixed] @ at[fixed] / (2 * FIXED_VARIANCE),
            self.score - at * fixed / FIXED_VARIANCE,
            lower + lower.T + np.diag(self.information.diagonal() + fixed / FIXED_VARIANCE),
            self._by_unit[0],
            self._by_unit[1],
            self._crossed.T,
        )


def with_mean_period(
    rows: LevelRows, values: np.ndarray, covariance: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The coefficients before the periods', with those levels' mean over the rows in the intercept;
    their covariance; and each row's level less that mean."""
    turn = np.eye(rows.width, len(values))
    if rows.period is None:
        return values, covariance, np.zeros(len(rows.x))
    turn[0, rows.width :] = np.bincount(rows.period) / len(rows.period)
    levels = values[rows.width :][rows.period]
    return turn @ values, turn @ covariance @ turn.T, levels - levels.mean()
