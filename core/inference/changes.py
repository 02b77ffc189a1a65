"""What one more of a term does to the expected outcome: as a mean over rows, or at the means.

For a column k that goes from u to v, the change in a row with the index x b is

    mean(x b + (v - x_k) b_k) - mean(x b + (u - x_k) b_k)

An indicator goes from 0 to 1, with its field's other indicators at 0. Any other column goes from
where it is to one standard deviation more. Arrays of coefficients have the estimate in their first
row, and then draws.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..data.derived import Derived, Move
from ..data.panel import Panel
from ..data.term import Role, Term
from .families import GlmFamily

MEAN_CHANGE = "Mean change in probability over the rows, for one SD more or from 0 to 1"
AT_MEANS = "Change in probability at the means, for one SD more or from 0 to 1"
_BINS_PER_UNIT, _FURTHEST = 10, 15
_MOST_ROWS = 5000


class _Step(NamedTuple):
    column: int
    size: float
    zeroed: list[int]
    """The columns that are set to 0 first."""


def _steps(terms: Sequence[Term], columns: np.ndarray, binary_outcome: bool) -> dict[Term, _Step]:
    """For each term but the intercept and an offset."""

    def is_indicator(term: Term, values: np.ndarray) -> bool:
        # A count, or a share of neighbours, is no indicator even if it happens to be 0 or 1.
        is_count = term.role is Role.OWN_OUTCOME and not binary_outcome
        if is_count or term.role is Role.NEIGHBOUR_OUTCOME:
            return False
        return bool(((values == 0) | (values == 1)).all())

    steps = {}
    for at, (term, values) in enumerate(zip(terms, columns.T)):
        if term.role in (Role.INTERCEPT, Role.OFFSET):
            continue
        if term.role is Role.COVARIATE and term.field:
            indicators = [k for k, one in enumerate(terms) if one.field == term.field]
            steps[term] = _Step(at, 1, indicators)
        elif is_indicator(term, values):
            steps[term] = _Step(at, 1, [at])
        else:
            steps[term] = _Step(at, values.std(), [])
    return steps


def _changes(
    family: GlmFamily, rows: np.ndarray, coefficients: np.ndarray, step: _Step
) -> np.ndarray:
    """Rows of coefficients by `rows` of the columns."""
    rows = rows.copy()
    rows[:, step.zeroed] = 0
    index = coefficients @ rows.T
    return family.mean(index + step.size * coefficients[:, [step.column]]) - family.mean(index)


class _Baseline:
    """The rows before a step, with the `zeroed` columns at 0.

    A mean change is exact for the estimate. For the draws, rows of nearly the same index stand as
    one, and the result is scaled by what that does to the estimate's.
    """

    def __init__(
        self, family: GlmFamily, columns: np.ndarray, coefficients: np.ndarray, zeroed: list[int]
    ) -> None:
        self._family, self._coefficients = family, coefficients
        kept = coefficients.copy()
        kept[:, zeroed] = 0
        self._index = columns @ kept[0]
        self.mean = float(family.mean(self._index).mean())
        """Of the expected outcome."""
        shifted = self._index.clip(-_FURTHEST, _FURTHEST) + _FURTHEST
        bins = (shifted * _BINS_PER_UNIT).astype(np.int64)
        sizes = np.bincount(bins)
        totals = np.array([np.bincount(bins, values) for values in columns.T])[:, sizes > 0]
        sizes = sizes[sizes > 0]
        self._shares, self._binned_index = sizes / len(bins), kept @ (totals / sizes)
        self._binned_mean = family.mean(self._binned_index)

    def mean_change(self, step: _Step) -> np.ndarray:
        """For each row of coefficients."""
        rise = step.size * self._coefficients[:, [step.column]]
        exact = self._family.mean(self._index + rise[0]).mean() - self.mean
        binned = (self._family.mean(self._binned_index + rise) - self._binned_mean) @ self._shares
        return binned * (exact / binned[0]) if binned[0] else binned


def mean_and_change(
    family: GlmFamily,
    columns: np.ndarray,
    coefficients: np.ndarray,
    column: int,
    size: float,
    from_zero: bool,
) -> tuple[float, np.ndarray]:
    """The mean expected outcome, and its change for each row of coefficients, as a column rises by
    `size`: from where it is, or `from_zero`."""
    step = _Step(column, size, [column] if from_zero else [])
    baseline = _Baseline(family, columns, coefficients, step.zeroed)
    return baseline.mean, baseline.mean_change(step)


def _field_change(
    family: GlmFamily,
    columns: np.ndarray,
    coefficients: np.ndarray,
    places: list[int],
    move: Move,
    averaged: bool,
) -> np.ndarray:
    """For a field that moves all the columns at `places` at once."""
    low, high = np.column_stack([*move.low.values()]), np.column_stack([*move.high.values()])

    def change(rows: np.ndarray, low: np.ndarray, high: np.ndarray, b: np.ndarray) -> np.ndarray:
        index, slopes = b @ rows.T, b[:, places]
        return (family.mean(index + slopes @ high.T) - family.mean(index + slopes @ low.T)).mean(1)

    if not averaged:
        columns, low, high = (one.mean(axis=0, keepdims=True) for one in (columns, low, high))
        return change(columns, low, high, coefficients)
    # The draws use rows that are spread evenly over the fitted values.
    some = np.argsort(columns @ coefficients[0])[:: len(columns) // _MOST_ROWS + 1]
    rough = change(columns[some], low[some], high[some], coefficients)
    return rough - rough[0] + change(columns, low, high, coefficients[:1])


def changes_by_field(
    family: GlmFamily,
    terms: Sequence[Term],
    columns: np.ndarray,
    coefficients: np.ndarray,
    derived: Derived,
    rows: Panel,
    averaged: bool,
) -> dict[str, np.ndarray]:
    """The change for each row of coefficients, `averaged` over the rows or else at their means.

    It is given by key for each term that can change alone, and by name for each field that typed
    terms hold, through all of them.
    """
    places = {term.name: at for at, term in enumerate(terms) if term.role is Role.COVARIATE}
    alone = derived.apart(places)
    means = columns.mean(axis=0, keepdims=True)

    @lru_cache(2)
    def baseline(*zeroed: int) -> _Baseline:
        return _Baseline(family, columns, coefficients, list(zeroed))

    changes = {}
    for term, step in _steps(terms, columns, family.binary).items():
        if term.role is Role.COVARIATE and term.name not in alone:
            continue
        if averaged:
            changes[term.key] = baseline(*step.zeroed).mean_change(step)
        else:
            changes[term.key] = _changes(family, means, coefficients, step)[:, 0]
    for field, move in derived.moves(rows, places).items():
        moved = [places[name] for name in move.low]
        changes[field] = _field_change(family, columns, coefficients, moved, move, averaged)
    return changes
