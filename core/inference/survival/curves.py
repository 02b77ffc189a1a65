"""Survival curves: Kaplan and Meier's from the data, and the one that a fitted model implies."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace

import numpy as np
import pandas as pd

from ...arrays import expand_ranges
from ...progress import Progress
from ...report.result import Plot, normal_quantile
from .likelihood import Likelihood, Model, Point

LABELS = {"kaplan_meier": "Kaplan-Meier", "fitted": "Model"}


def survival_plot(*fitted: str) -> Plot:
    return Plot(
        "survival",
        "Share of spells still without the event",
        "survival",
        "time",
        ["kaplan_meier", *fitted],
        "Time since the spell began",
        "",
        ["lower", "upper"],
    )


def _some(times: np.ndarray, most: int) -> np.ndarray:
    """0 and the distinct times, thinned evenly."""
    times = np.unique(times)
    chosen = np.linspace(0, len(times) - 1, min(most, len(times))).round().astype(int)
    return np.append(0, times[chosen])


def kaplan_meier(
    start: np.ndarray, end: np.ndarray, event: np.ndarray, level: float
) -> pd.DataFrame:
    """With late entry, and Greenwood's interval on the log scale, as R's `survfit`."""

    def at_risk(times: np.ndarray) -> np.ndarray:
        return np.searchsorted(np.sort(start), times) - np.searchsorted(np.sort(end), times)

    times, events = np.unique(end[event], return_counts=True)
    exposed, shown = at_risk(times), _some(end, 200)
    passed = np.searchsorted(times, shown, "right")
    survival = np.append(1, np.cumprod(1 - events / exposed))[passed]
    variance = np.append(0, np.cumsum(events / exposed / np.maximum(exposed - events, 1)))[passed]
    margin = np.exp(normal_quantile(level) * np.sqrt(variance))
    return pd.DataFrame(
        {
            "time": shown,
            "at_risk": np.append((start == 0).sum(), at_risk(shown[1:])),
            "kaplan_meier": survival,
            "lower": survival / margin,
            "upper": np.minimum(survival * margin, 1),
        }
    )


def fitted_survival(
    model: Model, points: Iterable[Point], times: np.ndarray, progress: Progress
) -> np.ndarray:
    """From the model's hazard, immune and at risk together, averaged over whoever is observed.

    That is what Kaplan and Meier's curve estimates, also when covariates change over time.
    """
    rows, cuts = model.rows, _some(times[1:], 50)
    first = np.searchsorted(cuts, rows.start, "right") - 1
    row, stretch = expand_ranges(first, np.searchsorted(cuts, rows.end) - first)
    pieces = replace(rows.take(row), event=np.zeros(len(row), bool))
    ends = np.minimum(pieces.end, cuts[stretch + 1])
    exposure = np.bincount(stretch, ends - np.maximum(pieces.start, cuts[stretch]), len(cuts) - 1)
    # The chance of surviving from the row's start to the end of each of its pieces.
    likelihood = Likelihood(replace(model, rows=replace(pieces, end=ends)))
    curves = []
    for some in points:
        for at in range(len(some.beta)):
            progress(0, "Computing survival curves")
            one = Point._make(None if part is None else part[at : at + 1] for part in some)
            with np.errstate(all="ignore"):
                survived = likelihood.by_row(one)[0]
            lost = np.where(stretch == first[row], 0, np.roll(survived, 1)) - survived
            hazard = np.bincount(stretch, lost, len(exposure)) / np.where(exposure, exposure, 1)
            total = np.append(0, np.cumsum(hazard * np.diff(cuts)))
            curves.append(np.exp(-np.interp(times, cuts, total)))
    return np.mean(curves, axis=0)
