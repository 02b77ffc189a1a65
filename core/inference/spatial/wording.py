"""What the reports of all lag models say alike."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy.linalg import block_diag

from ...networks.normalise import has_even_rows
from ...report.result import wald_table
from ...words import figure
from .likelihood import LagFit


def lag_estimates(
    rhos: Sequence[str],
    terms: Sequence[str],
    back: np.ndarray,
    values: np.ndarray,
    covariance: np.ndarray,
    level: float,
    widening: float = 1,
) -> pd.DataFrame:
    """`back` puts the coefficients of `terms` on their original scale."""
    back = block_diag(np.eye(len(rhos)), back, 1)
    se = np.sqrt(np.diag(back @ covariance @ back.T))
    table = wald_table([*rhos, *terms, "sigma"], back @ values, se, level, ["sigma"], widening)
    return table.loc[[*terms, *rhos, "sigma"]]


def bound_doubt(fit: LagFit, term: str = "rho") -> list[str]:
    if not fit.at_bound:
        return []
    if len(fit.rho) > 1:
        found = f"together the {term}s are at or past their bound"
    else:
        found = f"{term} is at its bound, {figure(fit.rho[0], 3)}"
    cause = (
        "Neighbours are so unlike that feedback would swing without end, as happens in very dense "
        "networks."
        if (fit.rho < 0).all()
        else "A shock would never fade as it is passed on, as happens when a trend that "
        "neighbours share is left out."
    )
    return [
        f"Do not publish these estimates: {found}, where errors and impacts mean nothing. {cause}"
    ]


def uneven_rows(fit: LagFit, dependence: str) -> list[str]:
    """`dependence` is what the estimates then depend on."""
    if all(map(has_even_rows, fit.inverse.filter.weights)):
        return []
    return [
        f"These estimates depend on {dependence}, because the units' weights have different sums: "
        "an island's are 0. To avoid that, normalise by row, and drop the islands or tie them to "
        "all."
    ]
