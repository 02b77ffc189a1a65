"""Tests for clustering put into tables, plots and words."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ..data.periods import label
from ..report.answer import Answer
from ..report.result import Plot, Result, normal_quantile
from ..words import brief_figure, counted
from .field import NetworkVariable
from .picture import two_figures, within_chance

_MOST_POINTS = 4000
_LABELS = {
    "n": "Units",
    "moran_i": "Moran's I",
    "moran_expected": "Moran's I, expected",
    "moran_z": "Moran's I, z",
    "moran_p": "Moran's I, p",
    "moran_z_exact": "Moran's I, exact z over all units",
    "permutation_p": "By permutation, p",
    "mean_moran_i": "Mean of the periods' Moran's I",
    "mean_permutation_p": "That mean by permutation, p",
    "periods_tested": "Periods tested",
    "effective_periods": "Worth as many independent periods as",
    "periods_clustered": "Periods with clustering",
    "periods_dispersed": "Periods with dispersion",
    "around_high": "Neighbours' mean, around units above the mean",
    "around_low": "Neighbours' mean, around the other units",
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
_METHOD = (
    "Moran's I is the correlation of values with their neighbours' values. Its z is under "
    "randomisation, and its permutation p comes from shuffling the values over the units, "
    "within each period. Join counts take each mutual, unweighted link once; fewer 0-1 "
    "joins than expected means clustering. All p values are two-sided. Clustering is not "
    "proof of diffusion: neighbours may simply share its causes."
)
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
        found, direction = _panel_finding(field, statistics, periods)
        tables["periods"] = _with_gaps(periods, field)
        plots = [_MORAN_PLOT, _JOINS_PLOT, scatter] if field.binary else [_MORAN_PLOT, scatter]
        field.notes.append(
            "The overall statistics pool all periods as one map. A trend over time, or units "
            "that stay the same, inflates their z values, so judge by the periods."
        )
    else:
        verdict = _verdict(field, statistics, periods)
        found, direction = _finding(field, periods)
    return Result(
        algorithm="autocorrelation",
        title=f"Clustering of {field.name} on {field.arguments['network'].name}",
        answer=Answer.of(found, _size(field, statistics, direction)),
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
        units=dict.fromkeys(("around_high", "around_low") if field.binary else (), "percent"),
        method=_METHOD,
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


def _finding(field: NetworkVariable, periods: pd.DataFrame) -> tuple[str, int]:
    """In words; and 1 for clustering, -1 for dispersion or 0 for neither."""
    name, (clustered, dispersed) = field.spoken_name, beyond_chance(periods)
    if clustered:
        return (
            f"Neighbours are more alike in {name} than by chance, but the test cannot say why.",
            1,
        )
    if dispersed:
        return f"Neighbours differ more in {name} than by chance, but the test cannot say why.", -1
    return f"Neighbours are not clearly more alike in {name} than any other places.", 0


def _overall_direction(statistics: dict[str, Any], periods: pd.DataFrame, level: float) -> int:
    """Of all periods together: 1 for clustering, -1 for dispersion or 0 for neither."""
    each = periods["moran_z_exact" if "moran_z_exact" in periods else "moran_z"]
    z = each.mean() * np.sqrt(statistics["effective_periods"])
    # z is far from normal for rare events, and the shuffles ignore that periods are alike.
    clear = abs(z) > normal_quantile(level) and not statistics["mean_permutation_p"] > 1 - level
    return int(np.sign(z)) if clear else 0


def _panel_finding(
    field: NetworkVariable, statistics: dict[str, Any], periods: pd.DataFrame
) -> tuple[str, int]:
    """As `_finding`. Periods that are near copies of each other count for less."""
    name, level, tested = field.spoken_name, field.arguments["level"], len(periods)
    clustered, dispersed = beyond_chance(periods)
    overall, tail = _overall_direction(statistics, periods, level), (1 - level) / 2
    direction = overall or int(np.sign(clustered - dispersed))
    count, how = (clustered, "alike") if direction >= 0 else (dispersed, "different")
    period, effective = field.panel.period_word, statistics["effective_periods"]
    often = f"{count:,} of {counted(tested, period)}"
    if direction and not within_chance(count / tested * effective, effective, tail, tail):
        rest = "the test cannot say why"
        if count < tested / 2:
            rest = f"chance would give about {brief_figure(tested * tail, 1)}"
        return f"Neighbours are clearly {how} in {name} in {often}; {rest}.", direction
    if overall:
        when = f"clearly so in only {often}" if count else f"not clearly so in any one {period}"
        return f"Neighbours are somewhat {how} in {name} on the whole, but {when}.", direction
    unlike = f"Neighbours are not clearly more alike in {name} than other places"
    return f"{unlike} within a {period}, which leaves slower spread open.", 0


def _size(field: NetworkVariable, statistics: dict[str, Any], direction: int) -> str:
    """Nothing if this rough contrast points the other way than the test."""
    high, low = statistics["around_high"], statistics["around_low"]
    if np.isnan(high) or direction * (high - low) < 0:
        return ""
    name, (high, low) = field.spoken_name, two_figures(high, low, field.binary)
    if field.binary:
        share = f"{high} of neighbours have {name} too"
        return f"Around places with {name}, {share}, against {low} elsewhere."
    return f"Neighbours average {high} around places above the mean, and {low} around the rest."


def _tested(field: NetworkVariable) -> str:
    given = field.arguments
    rows = f"unit-{field.panel.period_word}" if field.panel.step else "unit"
    how = counted(given["permutations"], "permutation") if given["permutations"] else "its z score"
    return (
        f"Spatial autocorrelation of '{field.name}' in {counted(int(field.used.sum()), rows)} was "
        f"tested on the network '{given['network'].name}', with Moran's I and {how}"
    )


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
    return (
        f"{_tested(field)}. The variable {finding} (I = {statistics['moran_i']:.3f}, against "
        f"{statistics['moran_expected']:.3f} expected{evidence})."
    )


def _panel_verdict(field: NetworkVariable, summary: dict[str, Any], level: float) -> str:
    tested, period = summary["periods_tested"], field.panel.period_word
    return (
        f"{_tested(field)} in each {period}. At the {100 * (1 - level):.3g}% level, the variable "
        f"is clustered in {summary['periods_clustered']:,} of {counted(tested, period)} and "
        f"dispersed in {summary['periods_dispersed']:,}; chance alone would give at most about "
        f"{tested * (1 - level) / 2:.1f} of each. Moran's I averages {summary['mean_moran_i']:.3f}."
        f" Given how alike they are, the {period}s count as {summary['effective_periods']:,.1f} "
        "independent ones."
    )
