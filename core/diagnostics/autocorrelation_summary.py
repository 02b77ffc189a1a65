"""Tests for clustering put into tables, plots and words."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ..data.periods import label
from ..report.result import Plot, Result
from ..words import counted
from .field import NetworkVariable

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


_MORAN_PLOT = Plot(
    kind="lines",
    title="Moran's I by period",
    table="periods",
    x="period",
    y=["moran_i"],
    y_label="Moran's I",
    band=["moran_lower", "moran_upper"],
    reference=0,
)
_JOINS_PLOT = replace(
    _MORAN_PLOT,
    title="Joins between unlike neighbours",
    y=["excess_01"],
    y_label="Below 0 means clustering",
    band=["excess_lower", "excess_upper"],
)


def beyond_chance(periods: pd.DataFrame) -> tuple[int, int]:
    """The numbers of periods with clustering, and with dispersion."""
    above = periods["moran_i"] > periods["moran_upper"] + 1e-12
    return int(above.sum()), int((periods["moran_i"] < periods["moran_lower"] - 1e-12).sum())


def summarise(
    field: NetworkVariable, statistics: dict[str, Any], periods: pd.DataFrame, values: pd.DataFrame
) -> Result:
    """`periods` has a row for each that was tested; a cross-section has one."""
    step, level = field.panel.step, field.arguments["level"]
    points, scatter = _scatter(values, field.name)
    tables, plots = {"scatter": points}, [scatter]
    if step:
        verdict = _panel_verdict(field, statistics, level)
        tables["periods"] = _with_gaps(periods, field)
        plots = [_MORAN_PLOT, _JOINS_PLOT, scatter] if field.binary else [_MORAN_PLOT, scatter]
        field.notes.append(
            "The overall statistics pool all periods as one map. A trend over time, or units "
            "that stay the same, inflates their z values, so judge by the periods."
        )
    else:
        verdict = _verdict(field, statistics, periods)
    return Result(
        algorithm="autocorrelation",
        title=f"Clustering of {field.name} on {field.arguments['network'].name}",
        verdict=verdict,
        n=int(field.used.sum()),
        parameters=field.parameters(),
        level=level,
        statistics=statistics,
        tables=tables,
        values=values,
        step=step,
        names=field.panel.names,
        warnings=field.notes,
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


def _scatter(values: pd.DataFrame, name: str) -> tuple[pd.DataFrame, Plot]:
    """The Moran scatter plot of Wz against z, and its points. Its slope is z'Wz / z'z."""
    points = values.loc[values["standardised"].notna(), ["standardised", "spatial_lag", "id"]]
    plot = Plot(
        kind="scatter",
        title="Moran scatter plot",
        table="scatter",
        x="standardised",
        y=["spatial_lag"],
        x_label=f"{name}, standardised",
        y_label="Neighbours' values (spatial lag)",
        reference=float((points["standardised"] * points["spatial_lag"]).mean()),
    )
    if len(points) > _MOST_POINTS:
        points = points.sample(_MOST_POINTS, random_state=np.random.default_rng(0))
    return points.round(4).reset_index(drop=True), plot


def _with_gaps(periods: pd.DataFrame, field: NetworkVariable) -> pd.DataFrame:
    """A row for every period of the data, so that a plot shows the untested ones as gaps."""
    step, spans = field.panel.step or "year", field.panel.by_period()
    table = periods.set_index("period").reindex([label(period, step) for period in spans])
    return table.assign(n=[int(field.used[rows].sum()) for rows in spans.values()]).reset_index()


def _verdict(field: NetworkVariable, statistics: dict[str, Any], periods: pd.DataFrame) -> str:
    clustered, dispersed = beyond_chance(periods)
    finding = "shows no clear clustering"
    if clustered:
        finding = "is clustered: neighbours are alike"
    elif dispersed:
        finding = "is dispersed: neighbours differ"
    z, p = statistics.get("moran_z_exact", statistics["moran_z"]), statistics["permutation_p"]
    evidence = "" if np.isnan(z) else f", z = {z:.2f}"
    evidence += "" if np.isnan(p) else f", permutation p = {p:.2g}"
    return f"'{field.name}' {finding}. Moran's I = {statistics['moran_i']:.3f}{evidence}."


def _panel_verdict(field: NetworkVariable, summary: dict[str, Any], level: float) -> str:
    tested = summary["periods_tested"]
    return (
        f"'{field.name}' is clustered in {summary['periods_clustered']:,} of "
        f"{counted(tested, field.panel.period_word)} and dispersed in "
        f"{summary['periods_dispersed']:,}; chance alone would give at most about "
        f"{tested * (1 - level) / 2:.1f} of each. Moran's I averages {summary['mean_moran_i']:.3f}."
    )
