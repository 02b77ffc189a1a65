"""A backtest put into scores, plots and words."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from ...data.periods import label
from ...inference.scores import brier, precision_recall, probability_scores, share_interval
from ...report.result import Plot, Result, normal_quantile
from ...words import counted, figure
from .backtest import FORECASTERS

_BINS = (0.01, 0.02, 0.05, 0.1, 0.2, 0.35, 0.5, 0.75)
_RECALLS = np.linspace(0.01, 1, 100)


def _scores(rows: pd.DataFrame, **keys: object) -> list[dict[str, object]]:
    y = rows["observed"].to_numpy()
    return [
        {**keys, "forecaster": words, **probability_scores(y, rows[name].to_numpy())}
        for name, words in FORECASTERS.items()
    ]


def _calibration(tried: pd.DataFrame, name: str, level: float) -> pd.DataFrame:
    groups = tried.groupby(np.digitize(tried[name], _BINS))
    rows, events = groups.size().to_numpy(), groups["observed"].sum().to_numpy(dtype=float)
    lower, upper = share_interval(events, rows, normal_quantile(level))
    return pd.DataFrame(
        {
            "forecaster": FORECASTERS[name],
            "rows": rows,
            "probability": groups[name].mean().to_numpy(dtype=float),
            "share": events / rows,
            "lower": lower,
            "upper": upper,
        }
    )


def _curve(tried: pd.DataFrame, name: str) -> pd.DataFrame:
    precision, recall = precision_recall(tried["observed"].to_numpy(), tried[name].to_numpy())
    reached = np.minimum(np.searchsorted(recall, _RECALLS - 1e-9), len(recall) - 1)
    return pd.DataFrame(
        {"forecaster": FORECASTERS[name], "recall": _RECALLS, "precision": precision[reached]}
    )


def _against_rivals(scores: Mapping[str, float], by_origin: pd.DataFrame) -> list[str]:
    said = []
    for name, words in (
        ("no_neighbours", "the model without neighbours"),
        ("persistence", "'same as last period'"),
    ):
        wins = int((by_origin["model"] < by_origin[name]).sum())
        gain = (scores[name] - scores["model"]) / (max(scores[name], scores["model"]) or 1)
        side = (
            "about the same as" if abs(gain) < 0.02 else "better than" if gain > 0 else "worse than"
        )
        said.append(
            f"{side} {words} ({figure(scores[name], 3)}; the model wins from {wins} of the origins)"
        )
    return said


def _plots(step: str, events: bool) -> list[Plot]:
    plots = [
        Plot(
            "calibration",
            "Backtest: do the probabilities come true?",
            "calibration",
            "probability",
            ["share", "forecaster"],
            "Forecast probability",
            "Share with an event",
            ["lower", "upper"],
        ),
        Plot(
            "curves",
            "Backtest: Brier score, lower is better",
            "backtest_ahead",
            "ahead",
            ["brier", "forecaster"],
            f"{step.capitalize()}s ahead",
            "Brier score",
        ),
    ]
    if events:
        plots.append(
            Plot(
                "steps",
                "Backtest: precision against recall",
                "precision_recall",
                "recall",
                ["precision", "forecaster"],
                "Share of events predicted",
                "Share of alarms that are right",
            )
        )
    return plots


def with_backtest(result: Result, tried: pd.DataFrame, step: str) -> Result:
    if not len(tried):
        return result.extended(
            verdict="No backtest was possible, so the forecast's skill is unknown."
        )
    overall = pd.DataFrame(_scores(tried))
    by_origin = pd.DataFrame(
        [
            {
                "origin": label(start, step),
                **{
                    name: brier(rows["observed"].to_numpy(), rows[name].to_numpy())
                    for name in FORECASTERS
                },
            }
            for start, rows in tried.groupby("origin")
        ]
    )
    scores = dict(zip(FORECASTERS, overall["brier"]))
    said = _against_rivals(scores, by_origin)
    tables = {
        "backtest": overall,
        "backtest_ahead": pd.DataFrame(
            [row for ahead, rows in tried.groupby("ahead") for row in _scores(rows, ahead=ahead)]
        ),
        "backtest_origins": by_origin,
        "calibration": pd.concat(
            [_calibration(tried, name, result.level) for name in FORECASTERS], ignore_index=True
        ),
    }
    if tried["observed"].any():
        tables["precision_recall"] = pd.concat(
            [_curve(tried, name) for name in FORECASTERS], ignore_index=True
        )
    return replace(
        result, tables={"backtest": overall, **result.tables}, leading=["backtest", *result.leading]
    ).extended(
        verdict=f"In a backtest from {counted(len(by_origin), 'earlier origin')}, its Brier score "
        f"is {figure(scores['model'], 3)}: {', and '.join(said)}.",
        statistics={
            "backtest_origins": len(by_origin),
            "backtest_rows": len(tried),
            "backtest_events": int(tried["observed"].sum()),
            **overall.iloc[0, 1:],
        },
        tables=tables,
        plots=_plots(step, "precision_recall" in tables),
        labels={
            **FORECASTERS,
            "ahead": f"{step.capitalize()}s ahead",
            "share": "Share with an event",
            "table:backtest": "Backtest",
            "table:backtest_ahead": "Backtest, by distance from the origin",
            "table:backtest_origins": "Backtest: Brier score from each origin",
        },
        method=(
            "The backtest refits both models at each earlier origin, keeps the covariates as they "
            "were then, and scores all three forecasters on the same rows, none of them after the "
            "final origin. Rows repeat between origins and depend on each other, so the intervals "
            "of the calibration plot are too narrow."
        ),
    )
