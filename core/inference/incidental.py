"""The bias that fixed effects bring to a regression of 0 or 1 (Fernández-Val and Weidner 2016).

Each effect is estimated from few rows. Its noise biases the slopes through the curvature of the
link, and through any term that holds the outcomes of the effect's own rows: a unit's past, or a
period's neighbours. To first order, the slopes' score has the mean

    -sum over levels g of  sum_{i in g} x~_i (h_i / 2 + w_i sum_j s_j) / sum_{i in g} w_i

where x~ is the demeaned columns, s and w are the rows' scores and expected information, and
h = f f' / (p (1 - p)) for the link's density f. The rows j are those of g whose outcome can be in
x_i: the unit's last T^(1/3) rows, or the period's linked rows.
"""

from __future__ import annotations

import numpy as np
from scipy import sparse

from ..data.panel import Panel
from .families import GlmFamily
from .fixed_effects import keys_of
from .glm import GlmFit


def _earlier_scores(score: np.ndarray, rows: Panel) -> np.ndarray:
    """The sum of s_j over each row's own past. A lag l counts T / (T - l), as fewer have it."""
    periods = len(np.unique(rows.period))
    padded, total = np.append(score, 0), np.zeros(len(rows))
    for lag in range(1, int(periods ** (1 / 3)) + 1):
        total += padded[rows.earlier(lag)] * periods / max(periods - lag, 1)
    return total


def slope_bias(
    family: GlmFamily, fit: GlmFit, rows: Panel, kind: str, links: sparse.csr_matrix | None
) -> np.ndarray:
    """The first-order bias of each slope: the inverse information times the score's mean.

    `fit` has the expected information. `links` join rows that explain each other.
    """
    # With r1 = f / p and r0 = -f / (1 - p), the information of a 1 is r1² - f' / p.
    score_of_one, information_of_one = family.score_and_information(fit.index, np.ones(1))
    score_of_zero, _ = family.score_and_information(fit.index, np.zeros(1))
    curvature = (information_of_one - score_of_one**2) * score_of_zero
    by_row = np.zeros(len(rows))
    for effects in ("unit", "period") if kind == "both" else (kind,):
        (key,) = keys_of(rows, effects)
        numerator = curvature / 2
        if effects == "unit":
            numerator += fit.row_information * _earlier_scores(fit.row_score, rows)
        elif links is not None:
            numerator += fit.row_information * (((links + links.T) != 0) @ fit.row_score)
        by_row -= numerator / (np.bincount(key, fit.row_information) + 1e-300)[key]
    return fit.covariance @ (fit.demeaned.T @ by_row)
