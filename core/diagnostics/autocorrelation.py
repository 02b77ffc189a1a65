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
from .moments import join_counts, moran, moran_scale

_MOST_POINTS = 4000
_LABELS = {
    "n": "Units",
    "moran_i": "Moran's I",
    "moran_expected": "Moran's I, expected",
    "moran_z": "Moran's I, z",
    "moran_p": "Moran's I, p",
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


def _statistics(part: Slice, binary: bool) -> tuple[dict[str, Any], dict[str, float]]:
    """The statistics to report, and each one's standard deviation under shuffling."""
    found = {
        "moran": moran(part.y, part.weights),
        **(join_counts(part.y, part.links) if binary else {}),
    }
    row: dict[str, Any] = {}
    for name, statistic in found.items():
        row["moran_i" if name == "moran" else name] = statistic.observed
        row.update({f"{name}_expected": statistic.expected, f"{name}_z": statistic.z})
        if name == "moran":
            row["moran_p"] = 2 * float(ndtr(-abs(statistic.z)))
    return row, {name: statistic.sd for name, statistic in found.items()}


def _shuffled(part: Slice, count: int, rng: np.random.Generator, progress: Progress) -> np.ndarray:
    """Moran's I after each of `count` shuffles of the values over the units."""
    z, found = part.y - part.y.mean(), np.empty(count)
    batch = max(500_000 // len(z), 1)
    for start in range(0, count, batch):
        progress(start / count, "Shuffling")
        maps = rng.permuted(np.tile(z, (min(batch, count - start), 1)), axis=1).T
        found[start : start + batch] = np.einsum("ij,ij->j", maps, part.weights @ maps)
    return found * moran_scale(z, part.weights)


def _p_value(observed: float, shuffled: np.ndarray) -> float:
    if not len(shuffled):
        return np.nan
    above, below = (shuffled >= observed - 1e-12).sum(), (shuffled <= observed + 1e-12).sum()
    return float(two_sided(above, below, len(shuffled)))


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
    notes, width, rng = list[str](), normal_quantile(level), np.random.default_rng(seed)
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
        row, sd = _statistics(part, binary)
        shuffled = _shuffled(part, permutations, rng, share)
        shuffled_total += shuffled
        row["permutation_p"] = _p_value(row["moran_i"], shuffled)
        row["moran_lower"], row["moran_upper"] = row["moran_expected"] + width * sd[
            "moran"
        ] * np.array([-1, 1])
        if binary:
            row["excess_01"] = row["joins_01"] - row["joins_01_expected"]
            row["excess_lower"], row["excess_upper"] = (
                -width * sd["joins_01"],
                width * sd["joins_01"],
            )
        rows.append({"period": label(part.period, step) if step else None, "n": len(part.y), **row})
        standardised[part.rows] = z = (part.y - part.y.mean()) / part.y.std()
        lag[part.rows] = part.weights @ z
    periods = pd.DataFrame(rows)
    statistics = _statistics(field.cut(0, np.flatnonzero(field.used)), binary)[0]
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
        summary = _over_periods(periods, width, shuffled_total / len(periods))
        statistics, verdict = {**summary, **statistics}, _panel_verdict(field, summary, level)
        tables["periods"] = _with_gaps(periods, field)
        plots = [*_period_plots(binary), *plots]
        notes.append(
            "The overall statistics pool all periods as one map. A trend over time, or units "
            "that stay the same, inflates their z values, so judge by the periods."
        )
    else:
        statistics["permutation_p"] = periods["permutation_p"][0]
        verdict = _verdict(field, statistics, level)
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


def _over_periods(
    periods: pd.DataFrame, width: float, shuffled_means: np.ndarray
) -> dict[str, Any]:
    mean = float(periods["moran_i"].mean())
    return {
        "mean_moran_i": mean,
        "mean_permutation_p": _p_value(mean, shuffled_means),
        "periods_tested": len(periods),
        "periods_clustered": int((periods["moran_z"] > width).sum()),
        "periods_dispersed": int((periods["moran_z"] < -width).sum()),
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


def _verdict(field: Field, statistics: dict[str, Any], level: float) -> str:
    z, p = statistics["moran_z"], statistics["permutation_p"]
    if np.isnan(z):
        return f"Moran's I is {statistics['moran_i']:.3f}, but has no usable variance here."
    by = "permutation p" if not np.isnan(p) else "p"
    p = statistics["moran_p"] if np.isnan(p) else p
    finding = (
        "shows no clear clustering"
        if p > 1 - level + 1e-12
        else "is clustered: neighbours are alike"
        if z > 0
        else "is dispersed: neighbours differ"
    )
    return (
        f"'{field.name}' {finding}. Moran's I is {statistics['moran_i']:.3f}, against "
        f"{statistics['moran_expected']:.3f} by chance (z = {z:.2f}, {by} = {p:.2g})."
    )


def _panel_verdict(field: Field, summary: dict[str, Any], level: float) -> str:
    tested = summary["periods_tested"]
    return (
        f"'{field.name}' is clustered in {summary['periods_clustered']:,} of "
        f"{counted(tested, field.panel.step or 'period')} and dispersed in "
        f"{summary['periods_dispersed']:,}; chance alone would give about "
        f"{tested * (1 - level) / 2:.1f} of each. Moran's I averages {summary['mean_moran_i']:.3f}."
    )
