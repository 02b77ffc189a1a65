"""Survival curves: Kaplan and Meier's from the data, and the one that a fitted model implies."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace

import numpy as np
import pandas as pd

from ...arrays import expand_ranges
from ...progress import Progress
from ...report.result import Plot, normal_quantile
from .likelihood import SurvivalLikelihood, SurvivalModel, SurvivalParameters

LABELS = {"kaplan_meier": "Kaplan-Meier", "fitted": "Model"}


def survival_plot(*fitted: str) -> Plot:
    return Plot(
        kind="survival",
        title="Share of spells still without the event",
        table="survival",
        x="time",
        y=["kaplan_meier", *fitted],
        x_label="Time since the spell began",
        band=["lower", "upper"],
    )


def survival_units(*fitted: str) -> dict[str, str]:
    """A result's `units` for the table `survival`, which has these curves beside Kaplan-Meier's."""
    columns = ("kaplan_meier", "lower", "upper", *fitted)
    return {f"survival:{column}": "percent" for column in columns}


def _thinned(times: np.ndarray, most: int) -> np.ndarray:
    """0 and the distinct times, thinned evenly."""
    times = np.unique(times)
    chosen = np.linspace(0, len(times) - 1, min(most, len(times))).round().astype(int)
    return np.append(0, times[chosen])


def kaplan_meier(
    start: np.ndarray, end: np.ndarray, event: np.ndarray, level: float
) -> pd.DataFrame:
    """S(t) = prod (1 - d / n), over the times up to t with d events among n rows at risk.

    Rows may enter late. The interval is Greenwood's, var log S = sum d / (n (n - d)), as R's
    `survfit`.
    """

    def at_risk(times: np.ndarray) -> np.ndarray:
        return np.searchsorted(np.sort(start), times) - np.searchsorted(np.sort(end), times)

    times, d = np.unique(end[event], return_counts=True)
    n = at_risk(times)
    shown = _thinned(end, 200)
    passed = np.searchsorted(times, shown, "right")
    survival = np.append(1, np.cumprod(1 - d / n))[passed]
    variance = np.append(0, np.cumsum(d / n / np.maximum(n - d, 1)))[passed]
    margin = np.exp(normal_quantile(level) * np.sqrt(variance))
    return pd.DataFrame({"time": shown}).assign(
        at_risk=np.append((start == 0).sum(), at_risk(shown[1:])),
        kaplan_meier=survival,
        lower=survival / margin,
        upper=np.minimum(survival * margin, 1),
    )


def fitted_survival(
    model: SurvivalModel,
    points: Iterable[SurvivalParameters],
    times: np.ndarray,
    progress: Progress,
) -> np.ndarray:
    """The model's survival at the `times`, as a mean over the `points`.

    Its hazard is that of the immune and those at risk together, averaged over whoever is observed.
    That is what Kaplan and Meier's curve estimates, also when covariates change over time.
    """
    rows = model.rows
    cuts = _thinned(times[1:], 50)
    first = np.searchsorted(cuts, rows.start, "right") - 1
    row, stretch = expand_ranges(first, np.searchsorted(cuts, rows.end) - first)
    pieces = replace(rows.take(row), event=np.zeros(len(row), bool))
    ends = np.minimum(pieces.end, cuts[stretch + 1])
    exposure = np.bincount(stretch, ends - np.maximum(pieces.start, cuts[stretch]), len(cuts) - 1)
    # The log chance of surviving from the row's start to the end of each of its pieces.
    likelihood = SurvivalLikelihood(replace(model, rows=replace(pieces, end=ends)))
    curves = []
    for batch in points:
        for at in range(len(batch.beta)):
            progress(0, "Computing survival curves")
            parts = (None if part is None else part[at : at + 1] for part in batch)
            with np.errstate(all="ignore"):
                log_survival = likelihood.by_row(SurvivalParameters._make(parts))[0]
            increments = np.where(stretch == first[row], 0, np.roll(log_survival, 1)) - log_survival
            expected = np.bincount(stretch, increments, len(exposure))
            hazard = expected / np.where(exposure, exposure, 1)
            cumulative = np.append(0, np.cumsum(hazard * np.diff(cuts)))
            curves.append(np.exp(-np.interp(times, cuts, cumulative)))
    return np.mean(curves, axis=0)
