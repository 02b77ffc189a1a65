"""Unit and period effects, taken out exactly, also from an unbalanced panel."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import cached_property

import numpy as np
from scipy import sparse

from .. import limits
from ..data.panel import Panel
from .basis import well_conditioned

KINDS = {
    "none": "no fixed effects",
    "unit": "unit effects",
    "period": "period effects",
    "both": "unit and period effects",
}
_PROBED_CELLS, _FEWEST_PROBES = 4_000_000, 16


def keys_of(panel: Panel, kind: str) -> list[np.ndarray]:
    """Each row's unit, period or both, numbered from 0 without gaps."""
    keys = {"unit": [panel.unit], "period": [panel.period], "both": [panel.unit, panel.period]}
    return [np.unique(key, return_inverse=True)[1] for key in keys.get(kind, [])]


def _dummies(codes: np.ndarray) -> sparse.csr_matrix:
    return sparse.csr_matrix((np.ones(len(codes)), (np.arange(len(codes)), codes)))


class FixedEffects:
    def __init__(self, panel: Panel, kind: str) -> None:
        self.kind, self._size = kind, len(panel)
        self.dummies = sorted(map(_dummies, keys_of(panel, kind)), key=lambda d: -d.shape[1])
        self.count = self.dummies[0].shape[1] if self.dummies else 0
        if self.dummies:
            self._means = sparse.diags(1 / self.dummies[0].getnnz(axis=0)) @ self.dummies[0].T
        if kind == "both":
            many, few = self.dummies
            remedy = "Use one kind of fixed effects."
            limits.require_within(
                few.shape[1] ** 2, limits.DENSE_CELLS, "matrix cells", remedy, "fixed_effects"
            )
            gram = (few.T @ few - (few.T @ many) @ (self._means @ few)).toarray()
            sizes, directions = np.linalg.eigh(gram)
            kept = sizes > 1e-10 * len(panel) ** 0.5
            self._root = directions[:, kept] / np.sqrt(sizes[kept])
            self.count += int(kept.sum())

    def _demeaned(self, columns: np.ndarray) -> np.ndarray:
        return columns - self.dummies[0] @ (self._means @ columns) if self.dummies else columns

    @cached_property
    def probes(self) -> np.ndarray:
        """Columns V for which tr(V'AV) is the trace of A within the effects.

        They are an orthonormal basis, or in a large panel random sums of one.
        """
        most = max(_PROBED_CELLS // self._size, _FEWEST_PROBES)
        if not self.count:
            return np.empty((self._size, 0))
        if self.count <= most:
            shares = np.eye(self.count)
        else:
            shares = np.random.default_rng(0).choice([-1, 1], (self.count, most)) / most**0.5
        many, rest = self.dummies[0], shares[self.dummies[0].shape[1] :]
        found = many @ (shares[: many.shape[1]] / np.sqrt(many.getnnz(axis=0))[:, None])
        return found + self._demeaned(self.dummies[1] @ (self._root @ rest)) if len(rest) else found

    def __call__(self, columns: np.ndarray) -> np.ndarray:
        columns = self._demeaned(columns)
        if self.kind != "both":
            return columns
        few = self.dummies[1]
        return columns - self._demeaned(few @ (self._root @ (self._root.T @ (few.T @ columns))))

    def aliased(self, columns: Mapping[str, np.ndarray], optional: Sequence[str]) -> list[str]:
        """Those of the `optional` columns that the effects and the other columns give exactly."""
        names = [*(name for name in columns if name not in optional), *optional]
        matrix = np.column_stack([columns[name] - columns[name].mean() for name in names])
        sizes = np.maximum((matrix**2).sum(axis=0), [1e-8 * (columns[n] ** 2).sum() for n in names])
        matrix = matrix / np.sqrt(np.where(sizes > 0, sizes, 1) / len(matrix))
        matrix = self(well_conditioned(matrix).matrix)
        # A Cholesky factor, a row at a time, that passes over the columns with nothing left.
        gram = matrix.T @ matrix / len(matrix)
        factor, found = np.zeros_like(gram), []
        for at, name in enumerate(names):
            left = gram[at, at:] - factor[:at, at] @ factor[:at, at:]
            if left[0] > 1e-10:
                factor[at, at:] = left / np.sqrt(left[0])
            elif name in optional:
                found.append(name)
        return found
