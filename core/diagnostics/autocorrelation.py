"""Do neighbours resemble each other? Moran's I and join counts (Joo et al. 2023, section 4.1)."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtr

from ..data.missing import MissingCodes
from ..data.panel import Panel
from ..data.periods import label
from ..networks.network import Network
from ..progress import Progress, in_batches, portion, silent
from ..report.result import Result, normal_quantile
from .autocorrelation_summary import beyond_chance, summarise
from .field import PeriodMap, check_permutations, read_field, two_sided
from .moments import Statistic, exact_moran, join_counts, join_weights, linked_units, moran
from .picture import neighbours_mean

_MOST_CELLS = 500_000
_MOST_COMPARED = 200
"""Of the periods, to learn how alike they are."""


def _statistics(usual: Statistic, exact: Statistic, joins: dict[str, Statistic]) -> dict[str, Any]:
    """Moran's I and the join counts, with z = (observed - expected) / sd."""
    row = {
        "moran_i": usual.observed,
        "moran_expected": usual.expected,
        "moran_z": usual.z,
        "moran_p": 2 * float(ndtr(-abs(usual.z))),
        "moran_z_exact": exact.z,
    }
    for name, count in joins.items():
        row.update({name: count.observed, f"{name}_expected": count.expected, f"{name}_z": count.z})
    return row


def _moments(part: PeriodMap, binary: bool) -> tuple[Statistic, Statistic, dict[str, Statistic]]:
    joins = join_counts(part.y, part.links) if binary else {}
    return moran(part.y, part.weights), exact_moran(part.y, part.weights), joins


def _permuted(
    part: PeriodMap, binary: bool, count: int, rng: np.random.Generator, progress: Progress
) -> tuple[np.ndarray, np.ndarray]:
    """I = (n / S0) z'Wz / z'z and, if y is binary, BW = y'W(1 - y), in `count` permutations."""
    cross_products, unlike_joins = np.zeros((2, count))
    mean = part.y.mean()
    joins = join_weights(part.links) if binary else None
    for batch in in_batches(count, max(_MOST_CELLS // len(part.y), 1), progress, "Shuffling"):
        y = rng.permuted(np.tile(part.y, (len(cross_products[batch]), 1)), axis=1).T
        z = y - mean
        cross_products[batch] = np.einsum("ij,ij->j", z, part.weights @ z)
        if joins is not None:
            unlike_joins[batch] = np.einsum("ij,ij->j", y, joins @ (1 - y))
    # No permutation changes z'z.
    z = part.y - mean
    return linked_units(part.weights) / part.weights.sum() / (z @ z) * cross_products, unlike_joins


def _p_value(observed: float, shuffled: np.ndarray) -> float:
    if not len(shuffled):
        return np.nan
    above = (shuffled >= observed - 1e-12).sum()
    below = (shuffled <= observed + 1e-12).sum()
    return float(two_sided(above, below, len(shuffled)))


def _chance_range(statistic: Statistic, shuffled: np.ndarray, level: float) -> np.ndarray:
    """The two critical values: the permutations' order statistics at (1 -/+ level) / 2.

    The normal curve fits rare events badly, so it serves only if there are too few shuffles.
    """
    tail = int((1 - level) / 2 * (len(shuffled) + 1) + 1e-9)
    if tail:
        return np.sort(shuffled)[[tail - 1, -tail]]
    return statistic.expected + normal_quantile(level) * statistic.sd * np.array([-1, 1])


def _tested(
    part: PeriodMap, binary: bool, permuted_i: np.ndarray, permuted_joins: np.ndarray, level: float
) -> dict[str, Any]:
    usual, exact, joins = _moments(part, binary)
    row = _statistics(usual, exact, joins)
    row["permutation_p"] = _p_value(usual.observed, permuted_i)
    row["moran_lower"], row["moran_upper"] = _chance_range(exact, permuted_i, level)
    if binary:
        unlike = joins["joins_01"]
        row["excess_01"] = unlike.observed - unlike.expected
        chance = _chance_range(unlike, permuted_joins, level) - unlike.expected
        row["excess_lower"], row["excess_upper"] = chance
    return row


def _contrast(part: PeriodMap) -> tuple[float, float, int]:
    """The neighbours' mean around the units above the period's mean, and around the others; and
    the number of the first, or 0 if either kind has no neighbours."""
    near, high = neighbours_mean(part), part.z > 1e-12
    above, below = near[high & ~np.isnan(near)], near[~high & ~np.isnan(near)]
    return (above.mean(), below.mean(), len(above)) if len(above) and len(below) else (0, 0, 0)


def _mean_contrast(contrasts: list[tuple[float, float, int]]) -> dict[str, float]:
    """A period has one weight in both means, so that a trend cannot part them."""
    above, below, weight = np.array(contrasts).T
    share = weight / weight.sum() if weight.any() else np.nan
    return {"around_high": float(np.sum(share * above)), "around_low": float(np.sum(share * below))}


def _effective_periods(panel: Panel, standardised: np.ndarray) -> float:
    """T / (1 + (T - 1) c): the number of independent periods that would say as much.

    If the map is shuffled once for all periods, the Moran's I of two whose values have the
    correlation r have about the correlation (r^2 - 1 / (n - 1)) / (1 - 1 / (n - 1)). c is its mean.
    """
    spans = [s for s in panel.by_period().values() if not np.isnan(standardised[s]).all()]
    chosen = np.random.default_rng(0).permutation(len(spans))[:_MOST_COMPARED]
    if len(chosen) < 2:
        return 1.0
    z, sizes = np.zeros((len(chosen), len(panel.ids))), []
    for row, at in zip(z, chosen):
        own = standardised[spans[at]]
        sizes.append(np.count_nonzero(~np.isnan(own)))
        row[panel.unit[spans[at]]] = np.nan_to_num(own) / np.sqrt(sizes[-1])
    squared = np.mean((z @ z.T)[np.triu_indices(len(z), 1)] ** 2)
    by_chance = 1 / (np.mean(sizes) - 1)
    c = max(float((squared - by_chance) / (1 - by_chance)), 0.0)
    return float(len(spans) / (1 + (len(spans) - 1) * c))


def _over_periods(periods: pd.DataFrame, shuffled_means: np.ndarray) -> dict[str, Any]:
    mean = float(periods["moran_i"].mean())
    clustered, dispersed = beyond_chance(periods)
    return {
        "mean_moran_i": mean,
        "mean_permutation_p": _p_value(mean, shuffled_means),
        "periods_tested": len(periods),
        "periods_clustered": clustered,
        "periods_dispersed": dispersed,
    }


def autocorrelation(
    data: Any,
    network: Network,
    *,
    id: str,
    y: str,
    time: str | None = None,
    permutations: int = 999,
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
    """Test a variable for clustering, overall and in each period. All p values are two-sided.

    The result's `values` holds each row's `standardised` value and its `spatial_lag`.
    """
    check_permutations(permutations, 0, seed)
    normal_quantile(level)
    field = read_field(dict(locals()), portion(progress, 0, 0.1))
    rng = np.random.default_rng(seed)
    binary, step = field.binary, field.panel.step
    standardised, lag = np.full((2, len(field.panel)), np.nan)
    rows, contrasts, shuffled_total = [], [], np.zeros(permutations)
    for part, share in field.slices(portion(progress, 0.1, 1)):
        permuted_i, permuted_joins = _permuted(part, binary, permutations, rng, share)
        shuffled_total += permuted_i
        row = _tested(part, binary, permuted_i, permuted_joins, level)
        rows.append({"period": label(part.period, step) if step else None, "n": len(part.y), **row})
        contrasts.append(_contrast(part))
        standardised[part.rows] = part.z
        lag[part.rows] = part.weights @ part.z
    periods = pd.DataFrame(rows)
    statistics = _statistics(*_moments(field.cut(0, np.flatnonzero(field.used)), binary))
    if linked_units(field.weights) < field.used.sum():
        field.notes.append(
            "Some units have no neighbour, so the usual z of Moran's I (as spdep gives it) is too "
            "near 0. Quote the exact z or the permutation p, or leave those units out."
        )
    else:
        del statistics["moran_z_exact"], periods["moran_z_exact"]
    values = field.panel.keys().assign(value=field.y, standardised=standardised, spatial_lag=lag)
    if step:
        statistics = {**_over_periods(periods, shuffled_total / len(periods)), **statistics}
        statistics["effective_periods"] = _effective_periods(field.panel, standardised)
    else:
        statistics["permutation_p"] = periods["permutation_p"][0]
    return summarise(field, {**statistics, **_mean_contrast(contrasts)}, periods, values)
