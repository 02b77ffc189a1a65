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

from collections.abc import Sequence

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
    for lag in range(1, int(periods ** (1 / 3) + 1e-9) + 1):
        total += padded[rows.earlier(lag)] * periods / max(periods - lag, 1)
    return total


def _curvature(family: GlmFamily, index: np.ndarray) -> np.ndarray:
    """h. With r1 = f / p and r0 = -f / (1 - p), the information of a 1 is r1² - f' / p."""
    score_of_one, information_of_one = family.score_and_information(index, np.ones(1))
    score_of_zero, _ = family.score_and_information(index, np.zeros(1))
    return (information_of_one - score_of_one**2) * score_of_zero


def change_factor(family: GlmFamily, index: np.ndarray, keys: Sequence[np.ndarray]) -> float:
    """What undoes the flattening of a mean change in probability by the effects' noise.

    An effect has the variance v = 1 / sum w and the bias a = -v² sum h / 2. A small change is
    proportional to the mean density, so the factor is 1 - mean(f' a + f'' v / 2) / mean(f).
    """
    step = 0.01
    p = [family.mean(index + step * at) for at in (-1.5, -0.5, 0.5, 1.5)]
    below, density, above = np.diff(p, axis=0) / step
    first, second = (above - below) / (2 * step), (above - 2 * density + below) / step**2
    information, curvature = family.expected_information(index), _curvature(family, index)
    total = 0.0
    for key in keys:
        variance = 1 / (np.bincount(key, information) + 1e-100)[key]
        bias = -(variance**2) * np.bincount(key, curvature)[key] / 2
        total += float(first @ bias + second @ variance / 2)
    return 1 - total / float(density.sum())


def slope_bias(
    family: GlmFamily, fit: GlmFit, rows: Panel, kind: str, links: sparse.csr_matrix | None
) -> np.ndarray:
    """The first-order bias of each slope: the inverse information times the score's mean.

    `fit` has the expected information. `links` join rows that explain each other.
    """
    curvature = _curvature(family, fit.index)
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
