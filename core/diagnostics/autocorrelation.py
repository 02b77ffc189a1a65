"""Do neighbours resemble each other? Moran's I and join counts (Joo et al. 2023, section 4.1)."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtr

from ..data.periods import label
from ..data.variables import MissingCodes
from ..networks.network import Network
from ..progress import Progress, portion, silent
from ..result import Plot, Result, normal_quantile
from ..words import counted
from .field import Field, Slice, check_permutations, read_field, two_sided
from .moments import Statistic, exact_moran, join_counts, moran, moran_scale, mutual_links

_MOST_POINTS = 4000
_LABELS = {
    "n": "Units",
    "moran_i": "Moran's I",
    "moran_expected": "Moran's I, expected",
    "moran_z": "Moran's I, z",
    "moran_p": "Moran's I, p",
    "moran_z_exact": "Moran's I, exact z with islands",
    "permutation_p": "By permutation, p",
    "mean_moran_i": "Mean of the periods' Moran's I",
    "mean_permutation_p": "That mean by permutation, p",
    "periods_tested": "Periods tested",
    "periods_clustered": "Periods with clustering",
    "periods_dispersed": "Periods with dispersion",
    "table:periods": "Period by period",
    "band": "Range expected by chance",
    "moran_lower": "Chance range, from",
    "moran_upper": "Chance range, to",
    **{
        f"joins_{kind}{suffix}": f"{kind[0]}-{kind[1]} joins{words}"
        for kind in ("11", "01", "00")
        for suffix, words in (("", ""), ("_expected", ", expected"), ("_z", ", z"))
    },
    "excess_01": "Observed less expected 0-1 joins",
    "excess_lower": "Chance range of that, from",
    "excess_upper": "Chance range of that, to",
}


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


def _beyond_chance(periods: pd.DataFrame) -> tuple[int, int]:
    """The numbers of periods with clustering, and with dispersion."""
    above = periods["moran_i"] > periods["moran_upper"] + 1e-12
    return int(above.sum()), int((periods["moran_i"] < periods["moran_lower"] - 1e-12).sum())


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
    points, slope = _scatter(values)
    tables = {"scatter": points}
    plots = [
        Plot(
            "scatter",
            "Moran scatter plot",
            "scatter",
            "standardised",
            ["spatial_lag"],
            f"{field.name}, standardised",
            "Neighbours' values (spatial lag)",
            reference=slope,
        )
    ]
    if step:
        summary = _over_periods(periods, shuffled_total / len(periods))
        statistics, verdict = {**summary, **statistics}, _panel_verdict(field, summary, level)
        tables["periods"] = _with_gaps(periods, field)
        plots = [*_period_plots(binary), *plots]
        notes.append(
            "The overall statistics pool all periods as one map. A trend over time, or units "
            "that stay the same, inflates their z values, so judge by the periods."
        )
    else:
        statistics["permutation_p"] = periods["permutation_p"][0]
        verdict = _verdict(field, statistics, *_beyond_chance(periods))
    return Result(
        algorithm="autocorrelation",
        title=f"Clustering of {field.name} on {field.network}",
        verdict=verdict,
        n=int(field.used.sum()),
        parameters={
            **columns,
            "permutations": permutations,
            "normalise": normalise,
            "islands": islands,
            "seed": seed,
        },
        level=level,
        statistics=statistics,
        tables=tables,
        values=values,
        step=step,
        warnings=notes,
        plots=plots,
        labels=_LABELS,
        method=(
            "Moran's I is the correlation of values with their neighbours' values. Its z is under "
            "randomisation, and its permutation p comes from shuffling the values over the units, "
            "within each period. Join counts take each mutual, unweighted link once; fewer 0-1 "
            "joins than expected means clustering. All p values are two-sided. Clustering is not "
            "proof of diffusion: neighbours may simply share its causes."
        ),
    )


def _scatter(values: pd.DataFrame) -> tuple[pd.DataFrame, float]:
    points = values.loc[values["standardised"].notna(), ["standardised", "spatial_lag"]]
    slope = float((points["standardised"] * points["spatial_lag"]).mean())
    if len(points) > _MOST_POINTS:
        points = points.iloc[
            np.random.default_rng(0).choice(len(points), _MOST_POINTS, replace=False)
        ]
    return points.round(4).reset_index(drop=True), slope


def _over_periods(periods: pd.DataFrame, shuffled_means: np.ndarray) -> dict[str, Any]:
    mean, (clustered, dispersed) = float(periods["moran_i"].mean()), _beyond_chance(periods)
    return {
        "mean_moran_i": mean,
        "mean_permutation_p": _p_value(mean, shuffled_means),
        "periods_tested": len(periods),
        "periods_clustered": clustered,
        "periods_dispersed": dispersed,
    }


def _with_gaps(periods: pd.DataFrame, field: Field) -> pd.DataFrame:
    """A row for every period of the data, so that a plot shows the untested ones as gaps."""
    every = [label(period, field.panel.step or "year") for period in field.panel.by_period()]
    table = periods.set_index("period").reindex(every).rename_axis("period").reset_index()
    return table.assign(
        n=[int(field.used[rows].sum()) for rows in field.panel.by_period().values()]
    )


def _period_plots(binary: bool) -> list[Plot]:
    moran_plot = Plot(
        "lines",
        "Moran's I by period",
        "periods",
        "period",
        ["moran_i"],
        "",
        "Moran's I",
        ["moran_lower", "moran_upper"],
        0,
    )
    joins_plot = Plot(
        "lines",
        "Joins between unlike neighbours",
        "periods",
        "period",
        ["excess_01"],
        "",
        "Below 0 means clustering",
        ["excess_lower", "excess_upper"],
        0,
    )
    return [moran_plot, joins_plot][: 1 + binary]


def _verdict(field: Field, statistics: dict[str, Any], clustered: int, dispersed: int) -> str:
    finding = (
        "is clustered: neighbours are alike"
        if clustered
        else "is dispersed: neighbours differ"
        if dispersed
        else "shows no clear clustering"
    )
    z, p = statistics.get("moran_z_exact", statistics["moran_z"]), statistics["permutation_p"]
    evidence = f", z = {z:.2f}" * (not np.isnan(z)) + f", permutation p = {p:.2g}" * (
        not np.isnan(p)
    )
    return f"'{field.name}' {finding}. Moran's I = {statistics['moran_i']:.3f}{evidence}."


def _panel_verdict(field: Field, summary: dict[str, Any], level: float) -> str:
    tested = summary["periods_tested"]
    return (
        f"'{field.name}' is clustered in {summary['periods_clustered']:,} of "
        f"{counted(tested, field.panel.step or 'period')} and dispersed in "
        f"{summary['periods_dispersed']:,}; chance alone would give at most about "
        f"{tested * (1 - level) / 2:.1f} of each. Moran's I averages {summary['mean_moran_i']:.3f}."
    )
