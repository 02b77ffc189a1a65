"""A forecast put into tables and words."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ...citations import WEIDMANN_WARD
from ...data.panel import Panel
from ...data.periods import labels
from ...inference.scores import SCORE_LABELS, probability_scores
from ...models.autologistic.fit import Fitted
from ...models.autologistic.paths import Simulator
from ...models.autologistic.sample import EventSample
from ...models.autologistic.summary import doubts_about
from ...report.result import Plot, Result
from ...words import counted, figure, state_in_words


class Outlook(NamedTuple):
    probability: np.ndarray
    by_then: np.ndarray
    """Of at least one event since the origin."""
    totals: np.ndarray
    """Units with an event, as periods by paths."""

    @classmethod
    def of(cls, simulator: Simulator, coefficients: np.ndarray) -> Outlook:
        periods, size = len(simulator.scenes), len(simulator.scenes[0].x)
        now, first = np.zeros((2, periods, size))
        totals = np.empty((periods, len(coefficients)), np.int32)
        for drawn in simulator.run(coefficients):
            at = drawn.rows.start // size
            if not at:
                quiet = np.ones(drawn.outcome.shape, np.float32)
            now[at] += drawn.probability.sum(axis=1, dtype=float)
            first[at] += (quiet * drawn.probability).sum(axis=1, dtype=float)
            totals[at, drawn.paths] = drawn.outcome.sum(axis=0)
            quiet *= 1 - drawn.outcome
        now, by_then = now / len(coefficients), first.cumsum(axis=0) / len(coefficients)
        return cls(now.ravel(), np.clip(by_then, np.maximum.accumulate(now), 1).ravel(), totals)


def _periods(sample: EventSample, panel: Panel, outlook: Outlook, level: float) -> pd.DataFrame:
    """Units with an event: as observed lately, and then as forecast."""
    horizon, step = len(outlook.totals), panel.step or "year"
    lower, upper = np.quantile(
        outlook.totals, [(1 - level) / 2, (1 + level) / 2], axis=1, method="nearest"
    )
    ahead = pd.DataFrame(
        {
            "period": labels(np.unique(panel.period), step),
            "expected": outlook.probability.reshape(horizon, -1).sum(axis=1),
            "lower": 1.0 * lower,
            "upper": 1.0 * upper,
        }
    )
    recent = sample.panel.period >= panel.period[0] - max(3 * horizon, 24)
    before = pd.Series(sample.outcome[recent]).groupby(sample.panel.period[recent]).sum(min_count=1)
    return pd.concat(
        [
            pd.DataFrame(
                {"period": labels(before.index.to_numpy(), step), "observed": before.to_numpy()}
            ),
            ahead,
        ],
        ignore_index=True,
    )


def _risks(values: pd.DataFrame, outlook: Outlook, size: int) -> pd.DataFrame:
    risks = pd.DataFrame(
        {
            "id": values["id"][:size],
            "next": outlook.probability[:size],
            "by_then": outlook.by_then[-size:],
        }
    )
    return (
        risks.sort_values("by_then", ascending=False, kind="stable").head(20).reset_index(drop=True)
    )


def _method(sample: EventSample, parameters: Mapping[str, Any]) -> str:
    return (
        f"The space-time autologistic model is fitted to {sample}, up to "
        f"{parameters['origin']}. Each of {parameters['paths']:,} paths draws its own "
        "coefficients from the normal approximation, and then each period's map by Gibbs "
        "sampling, given its own past. The networks stay as they last were, and the covariates "
        f"{'do too' if parameters['future'] == 'held' else 'are as the table gives them'}."
    )


def summarise(
    fitted: Fitted, panel: Panel, outlook: Outlook, parameters: Mapping[str, Any], notes: list[str]
) -> Result:
    sample = fitted.sample
    level = parameters["level"]
    horizon = parameters["horizon"]
    step = panel.step or "year"
    values = panel.keys().assign(probability=outlook.probability, by_then=outlook.by_then)
    periods = _periods(sample, panel, outlook, level)
    ahead = periods.iloc[-horizon:]
    size = len(panel) // horizon
    doubts, share = doubts_about(fitted, parameters["precision"], notes), f"{level * 100:g}%"
    said = [
        f"{figure(row.expected, 2)} in {row.period} ({share} interval {row.lower:,.0f} to "
        f"{row.upper:,.0f})"
        for row in ahead.iloc[sorted({0, horizon - 1})].itertuples()
    ]
    verdict = (
        f"From {parameters['origin']}, the expected number of the {counted(size, 'unit')} with an "
        f"event is {' and '.join(said)}."
    )
    outcome = state_in_words(sample.study.outcome.name, parameters["event_value"])
    return Result(
        algorithm="forecast",
        title=f"Forecast of {outcome} from {parameters['origin']}",
        verdict=" ".join([*doubts, verdict]),
        n=int(sample.modelled.sum()),
        parameters=parameters,
        estimates=fitted.estimates(fitted.published, level),
        level=level,
        statistics={"units": size, "paths": parameters["paths"]},
        tables={"periods": periods, "risks": _risks(values, outlook, size)},
        values=values,
        step=step,
        warnings=list(dict.fromkeys([*doubts, *notes])),
        reliable=not doubts,
        plots=[
            Plot(
                "lines",
                "Units with an event",
                "periods",
                "period",
                ["observed", "expected"],
                "",
                "Units",
                ["lower", "upper"],
            )
        ],
        labels={
            **SCORE_LABELS,
            "expected": "Forecast",
            "band": f"{share} of the paths",
            "paths": "Simulated paths",
            "next": f"Probability in {ahead['period'].iloc[0]}",
            "by_then": f"Of any event by {ahead['period'].iloc[-1]}",
            "table:periods": "Units with an event",
            "table:risks": "The units most at risk",
        },
        method=_method(sample, parameters),
        references=[WEIDMANN_WARD],
    )


def compared(result: Result, observed: np.ndarray) -> Result:
    """With what happened after the origin, as far as it is known."""
    known = ~np.isnan(observed)
    values = result.values.assign(observed=pd.array(observed, dtype="Int64"))
    if not known.any():
        return result.extended(
            warnings=["The table has no outcome after the origin to compare the forecast with."]
        )
    periods = result.tables["periods"]
    totals = pd.Series(observed).groupby(values["period"].to_numpy()).sum(min_count=1)
    scores = probability_scores(observed[known], values["probability"].to_numpy()[known])
    return replace(result, values=values).extended(
        verdict=f"After the origin, {observed[known].sum():,.0f} events happened where "
        f"{figure(values['probability'][known].sum(), 2)} were expected.",
        statistics={f"later_{name}": score for name, score in scores.items()},
        tables={
            "periods": periods.assign(
                observed=periods["observed"].fillna(periods["period"].map(totals))
            )
        },
        labels={
            f"later_{name}": f"{words}, after the origin" for name, words in SCORE_LABELS.items()
        },
    )
