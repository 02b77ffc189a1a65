"""Typed terms that are a covariate's lag on the model's own weights, as in a Durbin model."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
from scipy import sparse

from ..data.derived import Derived
from ..data.panel import Panel


def typed_lags(
    derived: Derived,
    rows: Panel,
    columns: Mapping[str, np.ndarray],
    weights: Sequence[sparse.csr_matrix],
) -> dict[str, int]:
    """Each typed term that equals W_k f in every row, for an f of a unit's own values, with its k.

    It does not if rows outside the fit serve as neighbours, or the weights are scaled otherwise.
    """
    found = {}
    for term, formula in derived.formulas.items():
        is_linear = formula.kind in ("W", "Wsum") and not formula.parts[0].of_neighbours
        if is_linear and term in columns and not derived.uses_of_outcome(term):
            own, lag = derived.value_of(formula.parts[0], rows), columns[term]
            for at, matrix in enumerate(weights):
                if np.allclose(matrix @ own, lag, 0, 1e-9 * np.abs(lag).max()):
                    found[term] = at
    return found


def as_own_values(derived: Derived, lags: Mapping[str, int]) -> Derived:
    """With f in place of each of those terms W_k f."""
    inner = {term: derived.formulas[term].parts[0] for term in lags}
    return replace(derived, formulas={**derived.formulas, **inner})


def slopes_by_field(
    derived: Derived, rows: Panel, slopes: Mapping[str, np.ndarray], lags: Mapping[str, int]
) -> dict[str, np.ndarray]:
    """As `Derived.by_field`, with the slope of a term W_k f as the d_k of the fields of f."""
    width = 2 + max(lags.values(), default=-1)
    placed = {
        term: own * np.eye(width)[1 + lags.get(term, -1)] if lags else own
        for term, own in slopes.items()
    }
    by_field = as_own_values(derived, lags).by_field(rows, placed)
    return {name: own for name, own in by_field.items() if name not in lags}
