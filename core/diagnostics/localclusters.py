"""Where the clusters are: local Moran (Anselin 1995).

    I_i = z_i sum_j w_ij z_j,   with z standardised to variance 1 (dividing by n)

Each unit is tested by conditional permutation: it keeps its value, and its neighbours are drawn
from all the other units. Since z_i is fixed, that is a test of the spatial lag sum_j w_ij z_j.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.random import Generator

from ..arrays import expand_ranges
from ..data.missing import MissingCodes
from ..data.periods import label
from ..errors import require_choice
from ..networks.network import Network
from ..progress import Progress, portion, silent
from ..report.result import Result, normal_quantile
from .field import NetworkVariable, PeriodMap, check_permutations, read_field, two_sided
from .localclusters_summary import (
    COUNTS,
    HIGH_HIGH,
    HIGH_LOW,
    ISLAND,
    LOW_HIGH,
    LOW_LOW,
    NONE,
    LocalTests,
    summarise,
)
from .picture import neighbours_mean

_TABLES_OF_DRAWS = 500
_MOST_CELLS = 300_000


def draw_others(rng: Generator, pool: int, size: int, count: int) -> np.ndarray:
    """`count` rows of `size` different numbers below `pool`, each row in random order."""
    if size > pool / 4:
        return rng.permuted(np.tile(np.arange(pool), (count, 1)), axis=1)[:, :size]
    draws = np.sort(rng.integers(pool, size=(count, size)), axis=1)
    rows = np.arange(count)
    while len(rows):
        block = draws[rows]
        again = block[:, 1:] == block[:, :-1]
        block[:, 1:][again] = rng.integers(pool, size=int(again.sum()))
        draws[rows] = np.sort(block, axis=1)
        rows = rows[again.any(axis=1)]
    return rng.permuted(draws, axis=1)


def _p_values(
    part: PeriodMap, permutations: int, together: int, rng: Generator, progress: Progress
) -> np.ndarray:
    """Each unit's two-sided p under conditional permutation; NaN for an island.

    Units are taken `together`, sharing one table of draws, so that the work is a matrix product.
    Each group has a table of its own. With one for all, every unit's p would err the same way.
    """
    z, weights = part.z, part.weights
    n, degree, lag = len(z), np.diff(weights.indptr), weights @ z
    order = np.flatnonzero(degree)[np.argsort(degree[degree > 0], kind="stable")]
    above, below, slot = np.zeros(n), np.zeros(n), np.full(n, -1)
    for start in range(0, len(order), together):
        progress(start / len(order), "Shuffling")
        units = order[start : start + together]
        most = degree[units[-1]]
        slot[units] = np.arange(len(units))
        # A row for each unit: its weights, and then zeros.
        row, entry = expand_ranges(weights.indptr[units], degree[units])
        padded = np.zeros((len(units), most))
        padded[row, entry - weights.indptr[units][row]] = weights.data[entry]
        rounding = 1e-10 * padded.sum(axis=1, keepdims=True)
        batch = max(_MOST_CELLS // max(len(units), most), 1)
        for done in range(0, permutations, batch):
            progress(start / len(order), "Shuffling")
            # The last unit is never drawn. It stands in wherever a unit would draw itself.
            draws = draw_others(rng, n - 1, most, min(batch, permutations - done))
            permuted_lag = padded @ z[draws].T
            draw, place = np.nonzero(slot[draws] >= 0)
            own = slot[draws[draw, place]]
            permuted_lag[own, draw] += padded[own, place] * (z[-1] - z[units[own]])
            above[units] += np.count_nonzero(permuted_lag >= lag[units, None] - rounding, axis=1)
            below[units] += np.count_nonzero(permuted_lag <= lag[units, None] + rounding, axis=1)
        slot[units] = -1
    p = two_sided(above, below, permutations)
    # A unit exactly at the mean has I = 0 whatever its neighbours are.
    return np.where(degree == 0, np.nan, np.where(np.abs(z) < 1e-12, 1, p))


def false_discovery_rates(p: np.ndarray) -> np.ndarray:
    """Benjamini and Hochberg's q_(i) = min over k >= i of m p_(k) / k, for the m that are known."""
    order = np.argsort(p)[: np.count_nonzero(~np.isnan(p))]
    scaled = p[order] * len(order) / np.arange(1, len(order) + 1)
    adjusted = np.full(len(p), np.nan)
    adjusted[order] = np.minimum.accumulate(scaled[::-1])[::-1]
    return adjusted


def _test(field: NetworkVariable, alpha: float, progress: Progress) -> LocalTests:
    panel, given = field.panel, field.arguments
    rng = np.random.default_rng(given["seed"])
    local, p, adjusted, neighbours, overall = np.full((5, len(panel)), np.nan)
    cluster, counts = np.full(len(panel), -1), []
    together = int(np.clip(len(panel) // _TABLES_OF_DRAWS, 1, 256))
    for part, share in field.slices(progress):
        rows, z = part.rows, part.z
        lag = part.weights @ z
        local[rows] = z * lag
        neighbours[rows], overall[rows] = neighbours_mean(part), part.y.mean()
        p[rows] = _p_values(part, given["permutations"], together, rng, share)
        adjusted[rows] = false_discovery_rates(p[rows])
        if_high = np.where(lag > 0, HIGH_HIGH, HIGH_LOW)
        if_low = np.where(lag > 0, LOW_HIGH, LOW_LOW)
        significant = (adjusted if given["correction"] == "fdr" else p)[rows] <= alpha + 1e-12
        cases = [np.isnan(p[rows]), ~significant, z > 0]
        cluster[rows] = np.select(cases, [ISLAND, NONE, if_high], if_low)
        tally = dict(zip(COUNTS, np.bincount(cluster[rows], minlength=len(COUNTS)).tolist()))
        counts.append({"period": label(part.period, panel.step or "year"), **tally})
    return LocalTests(local, p, adjusted, cluster, neighbours, overall, counts)


def local_clusters(
    data: Any,
    network: Network,
    *,
    id: str,
    y: str,
    time: str | None = None,
    permutations: int = 9999,
    correction: str = "fdr",
    normalise: str = "row",
    islands: str = "keep",
    event_value: object = None,
    missing: MissingCodes | None = None,
    unmatched: str = "stop",
    repeated: str = "stop",
    date_order: str = "auto",
    name_field: str | None = None,
    level: float = 0.95,
    seed: int = 1,
    progress: Progress = silent,
) -> Result:
    """Find hot spots, cold spots and outliers, in each period.

    The result's `values` holds `local_i`, the two-sided `p`, `p_adjusted` for false discoveries,
    and `cluster`. A unit is in a cluster if its adjusted p (or its plain p, with `correction`
    `none`) is at most 1 - `level`.
    """
    check_permutations(permutations, 19, seed)
    require_choice(correction, ("fdr", "none"), "correction")
    normal_quantile(level)
    field = read_field(dict(locals()), portion(progress, 0, 0.1))
    alpha = round(1 - level, 12)
    return summarise(field, _test(field, alpha, portion(progress, 0.1, 1)), alpha)
