"""A panel's unit and period effects, and the rows and columns that they leave to estimate from."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Generic, TypeVar

import numpy as np
from scipy import sparse

from ..arrays import ranked
from ..data.centring import COLLINEAR
from ..data.panel import Panel
from ..data.term import Term
from ..errors import SpilloverError
from ..words import counted, listing, quoted
from .absorb import Absorber
from .basis import well_conditioned

KINDS = {
    "none": "no fixed effects",
    "unit": "unit effects",
    "period": "period effects",
    "both": "unit and period effects",
}
_PROBED_CELLS, _FEWEST_PROBES = 4_000_000, 16
Column = TypeVar("Column", bound=Hashable)


def keys_of(panel: Panel, kind: str) -> list[np.ndarray]:
    """Each row's unit, period or both, numbered from 0 without gaps."""
    keys = {"unit": [panel.unit], "period": [panel.period], "both": [panel.unit, panel.period]}
    return [ranked(key)[1] for key in keys.get(kind, [])]


class FixedEffects:
    """The effects of one of `KINDS` in a linear model, where every row has the same weight."""

    def __init__(self, panel: Panel, kind: str) -> None:
        self.kind = kind
        self.keys = keys_of(panel, kind)
        self._rows = len(panel)
        self._absorber = Absorber(self.keys, np.ones(len(panel))) if self.keys else None
        self.count = self._absorber.rank if self._absorber else 0

    def demean(self, columns: np.ndarray) -> np.ndarray:
        return self._absorber.demean(columns) if self._absorber else columns

    @cached_property
    def dummies(self) -> list[sparse.csr_matrix]:
        """Rows by levels, for each key."""
        rows = np.arange(self._rows)
        return [sparse.csr_matrix((np.ones(self._rows), (rows, key))) for key in self.keys]

    @cached_property
    def probes(self) -> np.ndarray:
        """Columns V for which tr(V'AV) is tr(PA), where P projects on the effects.

        They are an orthonormal basis, or in a large panel random sums of one (Hutchinson).
        """
        if self._absorber is None:
            return np.empty((self._rows, 0))
        most = max(_PROBED_CELLS // self._rows, _FEWEST_PROBES)
        if self.count <= most:
            return self._absorber.basis_times(np.eye(self.count))
        signs = np.random.default_rng(0).choice([-1, 1], (self.count, most))
        return self._absorber.basis_times(signs / most**0.5)

    def aliased(
        self, columns: Mapping[Column, np.ndarray], optional: Sequence[Column]
    ) -> list[Column]:
        """Those of the `optional` columns that the effects and the other columns give exactly."""
        names = [*(name for name in columns if name not in optional), *optional]
        found = redundant({name: columns[name] for name in names}, self._absorber)
        return [name for name in optional if name in found.absorbed or name in found.collinear]


@dataclass(frozen=True)
class Redundant(Generic[Column]):
    """The columns that have no estimate, in their order."""

    absorbed: list[Column]
    """Given by the effects alone. Without keys, these are the constant ones."""
    collinear: list[Column]
    """Given by the effects and the earlier columns."""
    demeaned: dict[Column, np.ndarray] = field(default_factory=dict)
    """Every column less its mean and the effects, so that a fit need not take them out again."""


def redundant(columns: Mapping[Column, np.ndarray], absorber: Absorber | None) -> Redundant[Column]:
    """The columns that add nothing to an intercept, the absorbed effects and those before them.

    The `absorber` has equal weights.
    """
    if not columns:
        return Redundant([], [])
    means = np.array([values.mean() for values in columns.values()])
    matrix = np.array([*columns.values()], float).T
    matrix -= means
    variances = np.array([values @ values for values in matrix.T]) / len(matrix)
    sizes = np.maximum(variances, 1e-8 * (variances + means**2))
    scale = np.sqrt(np.where(sizes > 0, sizes, 1))
    matrix /= scale
    basis = well_conditioned(matrix)
    if absorber:
        absorber.demean(matrix, out=matrix)
    left_by_effects = np.array([values @ values for values in matrix.T]) / len(matrix)
    conditioned = matrix @ basis.to_columns if len(basis.replaced) else matrix
    gram = conditioned.T @ conditioned / len(matrix)
    # A Cholesky factor, a row at a time, that passes over the columns with nothing left.
    factor, absorbed, collinear = np.zeros_like(gram), [], []
    for at, name in enumerate(columns):
        unexplained = gram[at, at:] - factor[:at, at] @ factor[:at, at:]
        if unexplained[0] > COLLINEAR:
            factor[at, at:] = unexplained / np.sqrt(unexplained[0])
        elif left_by_effects[at] > COLLINEAR:
            collinear.append(name)
        else:
            absorbed.append(name)
    matrix *= scale
    return Redundant(absorbed, collinear, dict(zip(columns, matrix.T)))


def require_estimable(columns: Mapping[Term, np.ndarray], effects: FixedEffects) -> None:
    if columns and effects.count and (aliased := effects.aliased(columns, list(columns))):
        raise SpilloverError(
            f"Nothing is left of {quoted(aliased)} once the {KINDS[effects.kind]} are taken out. "
            "Do without these effects.",
            "fixed_effects",
        )


def unabsorbed(
    covariates: Mapping[Term, np.ndarray], panel: Panel, kind: str, where: str, notes: list[str]
) -> dict[Term, np.ndarray]:
    """The covariates without those that the effects give exactly, such as a unit's area."""
    if kind == "none" or not covariates:
        return dict(covariates)
    aliased = FixedEffects(panel, kind).aliased(covariates, list(covariates))
    if aliased:
        notes.append(f"Left out {quoted(aliased)}{where}, which the {KINDS[kind]} take up whole.")
    return {term: values for term, values in covariates.items() if term not in aliased}


def informative_rows(keys: Sequence[np.ndarray], y: np.ndarray, binary: bool) -> np.ndarray:
    """A mask of the rows that fixed effects do not fit exactly.

    Each level of such a row has, among these rows, both outcomes if `y` is `binary`, and otherwise
    an event and a second row. Leaving out a level's rows can spoil a level of another key.
    """
    has_event, kept = y > 0, np.ones(len(y), bool)
    counts = [(np.bincount(key, has_event), np.bincount(key)) for key in keys]
    while True:
        leaving = np.zeros(len(y), bool)
        for key, (events, rows) in zip(keys, counts):
            varies = events < rows if binary else rows > 1
            if (spoilt := (rows > 0) & ~((events > 0) & varies)).any():
                leaving |= spoilt[key]
        gone = np.flatnonzero(leaving & kept)
        if not len(gone):
            return kept
        kept[gone] = False
        for key, (events, rows) in zip(keys, counts):
            events -= np.bincount(key[gone], has_event[gone], len(rows))
            rows -= np.bincount(key[gone], minlength=len(rows))


def varying_rows(panel: Panel, y: np.ndarray, kind: str, what: str, notes: list[str]) -> np.ndarray:
    """The `informative_rows` of 0 and 1, with a note. `what` is the outcome, in words."""
    kept = informative_rows(keys_of(panel, kind), y, binary=True)
    if kept.any() and not kept.all():
        lost = {
            word: len(np.unique(key)) - len(np.unique(key[kept]))
            for word, key in (("unit", panel.unit), (panel.period_word, panel.period))
        }
        levels = listing(counted(count, word) for word, count in lost.items() if count)
        notes.append(
            f"With {KINDS[kind]}, a unit or period in which {what} never varies says nothing about "
            f"the other terms. So {counted(int((~kept).sum()), 'row')} left the fit, among them "
            f"all those of {levels}. They still count as neighbours."
        )
    return kept
