"""Whether neighbours' residuals are alike.

With r the residuals less their period's mean, and w the weights scaled to sum to 1 in each row,

    I = (n / S0) sum_t sum_ij w_ijt r_it r_jt / sum r^2

is Moran's I over all periods. Its test sums the products of each pair of units over time, to q_ij,
and takes z = sum q / sqrt(sum q^2), after Born and Breitung (2011). That holds where variances
differ between units, and where a unit's residuals are alike from period to period.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.special import ndtr

from ...arrays import opens_group
from ...data.panel import Panel
from ...networks.normalise import normalised
from ...networks.row_links import row_links
from ...progress import Progress, in_turn
from .fit import RegressionFit

_ALLOWED_FOR = 0.5
"""The mean weight that a kind of errors must give to the pairs of neighbours."""


class ResidualClustering(NamedTuple):
    network: str
    moran_i: float
    p: float
    """Two-sided."""
    is_clear: bool
    """Whether neighbours are clearly alike."""
    is_allowed_for: bool
    """Whether the fit's errors take neighbours to be alike."""

    @property
    def narrows_intervals(self) -> bool:
        return self.is_clear and not self.is_allowed_for


def _moran_and_z(
    residual: np.ndarray, rows: Panel, weights: sparse.coo_matrix
) -> tuple[float, float] | None:
    period = np.cumsum(opens_group(rows.period)) - 1
    sizes = np.bincount(period)
    r = residual - (np.bincount(period, residual) / sizes)[period]
    products = r[weights.row] * r[weights.col]
    # Taking out a period's mean gives any two of its residuals this mean product.
    by_chance = -np.bincount(period, r * r) / np.maximum(sizes * (sizes - 1), 1)
    excess = weights.data * (products - by_chance[period[weights.row]])
    if not excess.any():
        return None
    first, second = rows.unit[weights.row], rows.unit[weights.col]
    q = sparse.csr_matrix((excess, (np.minimum(first, second), np.maximum(first, second)))).data
    moran = len(r) * (weights.data @ products) / (weights.data.sum() * (r @ r))
    return float(moran), float(q.sum() / np.sqrt(q @ q))


def residual_clustering(fit: RegressionFit, progress: Progress) -> list[ResidualClustering]:
    """On each network that has links among the fitted rows."""
    rows, found = fit.sample.panel, []
    # The largest counts would otherwise decide alone.
    residual = fit.residual / (np.sqrt(fit.fitted) if fit.options.family == "poisson" else 1)
    for network, share in in_turn(fit.sample.study.networks, progress):
        links = row_links(network, rows, np.ones(len(rows), bool), share)
        weights = normalised(links, "row").tocoo()
        if tested := _moran_and_z(residual, rows, weights):
            moran, z = tested
            p = float(2 * ndtr(-abs(z)))
            kernel = fit.sample.errors.pair_weights(weights.row, weights.col)
            is_allowed_for = bool(np.average(kernel, weights=weights.data) >= _ALLOWED_FOR)
            is_clear = z > 0 and p < 1 - fit.options.level
            found.append(ResidualClustering(network.name, moran, p, is_clear, is_allowed_for))
    return found
