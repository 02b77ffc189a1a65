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
from ...networks.network import Network
from ...networks.normalise import normalised
from ...networks.row_links import row_links
from ...progress import Progress


class ResidualClustering(NamedTuple):
    network: str
    moran_i: float
    p: float
    """Two-sided."""
    is_clear: bool
    """Whether neighbours are clearly alike."""


def residual_clustering(
    residual: np.ndarray, rows: Panel, network: Network, level: float, progress: Progress
) -> ResidualClustering:
    links = row_links(network, rows, np.ones(len(rows), bool), progress)
    weights = normalised(links, "row").tocoo()
    period = np.cumsum(opens_group(rows.period)) - 1
    sizes = np.bincount(period)
    r = residual - (np.bincount(period, residual) / sizes)[period]
    if not weights.nnz or not r.any():
        return ResidualClustering(network.name, np.nan, np.nan, False)
    products = r[weights.row] * r[weights.col]
    moran = len(r) * (weights.data @ products) / (weights.data.sum() * (r @ r))
    # Taking out a period's mean gives any two of its residuals this mean product.
    by_chance = -np.bincount(period, r * r) / np.maximum(sizes * (sizes - 1), 1)
    excess = weights.data * (products - by_chance[period[weights.row]])
    first, second = rows.unit[weights.row], rows.unit[weights.col]
    q = sparse.csr_matrix((excess, (np.minimum(first, second), np.maximum(first, second)))).data
    z = q.sum() / np.sqrt(q @ q) if q.any() else np.nan
    p = float(2 * ndtr(-abs(z)))
    return ResidualClustering(network.name, float(moran), p, bool(z > 0 and p < 1 - level))
