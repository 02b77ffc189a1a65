"""Unit and period effects, taken out exactly, also from an unbalanced panel."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from .. import limits
from ..data.panel import Panel

KINDS = {
    "none": "no fixed effects",
    "unit": "unit effects",
    "period": "period effects",
    "both": "unit and period effects",
}


def _dummies(keys: np.ndarray) -> sparse.csr_matrix:
    codes = np.unique(keys, return_inverse=True)[1]
    return sparse.csr_matrix((np.ones(len(keys)), (np.arange(len(keys)), codes)))


class FixedEffects:
    def __init__(self, panel: Panel, kind: str) -> None:
        keys = {"unit": [panel.unit], "period": [panel.period], "both": [panel.unit, panel.period]}
        self.kind = kind
        self.dummies = sorted(map(_dummies, keys.get(kind, [])), key=lambda d: -d.shape[1])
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

    def __call__(self, columns: np.ndarray) -> np.ndarray:
        columns = self._demeaned(columns)
        if self.kind != "both":
            return columns
        few = self.dummies[1]
        return columns - self._demeaned(few @ (self._root @ (self._root.T @ (few.T @ columns))))
