"""Do neighbours resemble each other? Moran's I and join counts (Joo et al. 2023, section 4.1)."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtr

from ..data.missing import MissingCodes
from ..data.periods import label
from ..networks.network import Network
from ..progress import Progress, portion, silent
from ..report.result import Result, normal_quantile
from .autocorrelation_summary import beyond_chance, summarise
from .field import Slice, check_permutations, read_field, two_sided
from .moments import Statistic, exact_moran, join_counts, moran, moran_scale, mutual_links


def _moments(part: Slice, binary: bool) -> dict[str, Statistic]:
    found = {"moran": moran(part.y, part.weights), "exact": exact_moran(part.y, part.weights)}
    return {**found, **(join_counts(part.y, part.links) if binary else {})}


def _statistics(moments: dict[str, Statistic]) -> dict[str, Any]:
    found = moments["moran"]
    row = {
        "moran_i": found.observed,
        "moran_expected": found.expected,
        "moran_z": found.z,
        "moran_p": 2 * float(ndtr(-abs(found.z))),
        "moran_z_exact": moments["exact"].z,
    }
    for name, joins in moments.items():
        if name.startswith("joins"):
            row.update(
                {name: joins.observed, f"{name}_expected": joins.expected, f"{name}_z": joins.z}
            )
    return row


def _shuffled(
    part: Slice, binary: bool, count: int, rng: np.random.Generator, progress: Progress
) -> np.ndarray:
    """Moran's I, and the 0-1 joins of a binary variable, after each of `count` shuffles."""
    mean, found = part.y.mean(), np.zeros((2, count))
    joined = mutual_links(part.links) if binary else None
    batch = max(500_000 // len(part.y), 1)
    for start in range(0, count, batch):
        progress(start / count, "Shuffling")
        maps = rng.permuted(np.tile(part.y, (min(batch, count - start), 1)), axis=1).T
        z = maps - mean
        found[0, start : start + batch] = np.einsum("ij,ij->j", z, part.weights @ z)
        if joined is not None:
            found[1, start : start + batch] = np.einsum("ij,ij->j", maps, joined @ (1 - maps))
    found[0] *= moran_scale(part.y - mean, part.weights)
    return found


def _p_value(observed: float, shuffled: np.ndarray) -> float:
    if not len(shuffled):
        return np.nan
    above, below = (shuffled >= observed - 1e-12).sum(), (shuffled <= observed + 1e-12).sum()
    return float(two_sided(above, below, len(shuffled)))


def _chance_range(statistic: Statistic, shuffled: np.ndarray, level: float) -> np.ndarray:
    """What lies outside it is significant.

    The normal curve fits rare events badly, so it serves only if there are too few shuffles.
    """
    tail = int((1 - level) / 2 * (len(shuffled) + 1) + 1e-9)
    if tail:
        return np.sort(shuffled)[[tail - 1, -tail]]
    return statistic.expected + normal_quantile(level) * statistic.sd * np.array([-1, 1])


def _tested(part: Slice, binary: bool, shuffled: np.ndarray, level: float) -> dict[str, Any]:
    moments = _moments(part, binary)
    row = _statistics(moments)
    row["permutation_p"] = _p_value(row["moran_i"], shuffled[0])
    chance = _chance_range(moments["exact"], shuffled[0], level)
    row["moran_lower"], row["moran_upper"] = chance
    if binary:
        joins = moments["joins_01"]
        row["excess_01"] = joins.observed - joins.expected
        chance = _chance_range(joins, shuffled[1], level) - joins.expected
        row["excess_lower"], row["excess_upper"] = chance
    return row


def _over_periods(periods: pd.DataFrame, shuffled_means: np.ndarray) -> dict[str, Any]:
    mean, (clustered, dispersed) = float(periods["moran_i"].mean()), beyond_chance(periods)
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
    level: float = 0.95,
    seed: int = 1,
    progress: Progress = silent,
) -> Result:
    """Test a variable for clustering, overall and in each period. All p values are two-sided.

    The result's `values` holds each row's `standardised` value and its `spatial_lag`.
    """
    check_permutations(permutations, 0, seed)
    normal_quantile(level)
    notes, rng = list[str](), np.random.default_rng(seed)
    columns = {"id": id, "time": time, "y": y, "missing": missing, "date_order": date_order}
    field = read_field(
        data,
        network,
        normalise,
        islands,
        event_value,
        notes,
        portion(progress, 0, 0.1),
        unmatched=unmatched,
        repeated=repeated,
        **columns,
    )
    binary, step = bool(np.isin(field.y[field.used], (0, 1)).all()), field.panel.step
    standardised, lag = np.full((2, len(field.panel)), np.nan)
    rows, shuffled_total = [], np.zeros(permutations)
    for part, share in field.slices(notes, portion(progress, 0.1, 1), "Shuffling"):
        shuffled = _shuffled(part, binary, permutations, rng, share)
        shuffled_total += shuffled[0]
        row = _tested(part, binary, shuffled, level)
        rows.append({"period": label(part.period, step) if step else None, "n": len(part.y), **row})
        standardised[part.rows] = z = (part.y - part.y.mean()) / part.y.std()
        lag[part.rows] = part.weights @ z
    periods = pd.DataFrame(rows)
    statistics = _statistics(_moments(field.cut(0, np.flatnonzero(field.used)), binary))
    if (np.diff(field.weights.indptr)[field.used] == 0).any():
        notes.append(
            "With islands, the usual z of Moran's I (as spdep gives it) is too near 0. Quote the "
            "exact z or the permutation p, or leave the islands out."
        )
    else:
        del statistics["moran_z_exact"], periods["moran_z_exact"]
    values = field.panel.keys().assign(value=field.y, standardised=standardised, spatial_lag=lag)
    if step:
        statistics = {**_over_periods(periods, shuffled_total / len(periods)), **statistics}
    else:
        statistics["permutation_p"] = periods["permutation_p"][0]
    parameters = {
        **columns,
        "permutations": permutations,
        "normalise": normalise,
        "islands": islands,
        "seed": seed,
    }
    return summarise(field, statistics, periods, values, parameters, level, notes)
