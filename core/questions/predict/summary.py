"""Predictions put into truth tables and words."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from ...citations import WEIDMANN_WARD
from ...data.periods import labels
from ...inference.scores import SCORE_LABELS, probability_scores
from ...models.autologistic.fit import AutologisticFit
from ...models.autologistic.sample import EventSample
from ...models.autologistic.summary import doubts_about
from ...report.result import Plot, Result
from ...words import counted, state_in_words

KINDS = {
    "observed": "Observed neighbours and history",
    "neighbours": "Simulated neighbours, observed history",
    "both": "Simulated neighbours and history",
}
RESULTS = ("correct rejection", "false alarm", "miss", "hit")
"""By twice the outcome plus the prediction."""
_COUNTS = ("correct_rejections", "false_alarms", "misses", "hits")
_RULES = {
    "average": "A simulated probability is the mean over {paths:,} Gibbs paths at the estimates, "
    "and the cut-off is applied last.",
    "paper": "By the paper's rule, each period starts from its observed map, and units in random "
    "order get an event whenever their probability is above the cut-off.",
}


def _truth_tables(
    sample: EventSample, found: Mapping[str, np.ndarray], codes: Mapping[str, np.ndarray]
) -> tuple[list[dict[str, Any]], list[pd.DataFrame]]:
    """For each kind of prediction: overall, and by period."""
    y, step = sample.outcome[sample.modelled].astype(int), sample.panel.step
    periods, place = np.unique(sample.panel.period[sample.modelled], return_inverse=True)
    rows, by_period = [], []
    for name, code in codes.items():
        counts = pd.DataFrame(
            np.bincount(4 * place + code, minlength=4 * len(periods)).reshape(-1, 4),
            columns=_COUNTS,
        ).iloc[:, ::-1]
        hits, misses, alarms, _ = totals = counts.sum()
        shares = {
            "sensitivity": hits / (hits + misses),
            "precision": hits / ((hits + alarms) or np.nan),
        }
        rows.append(
            {
                "kind": name,
                "prediction": KINDS[name],
                **totals,
                **shares,
                **probability_scores(y, found[name]),
            }
        )
        if step:
            by_period.append(
                pd.DataFrame({"prediction": KINDS[name], "period": labels(periods, step), **counts})
            )

    return rows, by_period


def _values(
    fitted: AutologisticFit,
    found: Mapping[str, np.ndarray],
    codes: Mapping[str, np.ndarray],
    kind: str,
) -> pd.DataFrame:
    modelled = fitted.sample.modelled

    def on_all_rows(column: np.ndarray, blank: object = np.nan) -> np.ndarray:
        whole = np.full(len(modelled), blank, column.dtype if blank is None else float)
        whole[modelled] = column
        return whole

    return fitted.values().assign(
        probability=on_all_rows(found[kind]),
        predicted=pd.array(on_all_rows(codes[kind] % 2), dtype="Int64"),
        result=on_all_rows(np.array(RESULTS, object)[codes[kind]], None),
        **{f"p_{name}": on_all_rows(probability) for name, probability in found.items()},
    )


def summarise(
    fitted: AutologisticFit,
    found: Mapping[str, np.ndarray],
    parameters: Mapping[str, Any],
    notes: list[str],
) -> Result:
    sample, kind, cutoff = fitted.sample, parameters["kind"], parameters["cutoff"]
    modelled, step = sample.modelled, sample.panel.step
    y = sample.outcome[modelled].astype(int)
    codes = {name: 2 * y + (probability > cutoff) for name, probability in found.items()}
    rows, by_period = _truth_tables(sample, found, codes)
    own = rows[list(found).index(kind)]
    doubts = list(map(str, doubts_about(fitted, notes)))
    verdict = (
        f"With {KINDS[kind].lower().replace(', ', ' and ')}, and a cut-off of {cutoff:g}, the "
        f"model predicts {own['hits']:,} of {counted(int(y.sum()), 'event')} "
        f"({own['sensitivity']:.0%}) and raises {counted(own['false_alarms'], 'false alarm')}, in "
        f"{sample.panel.take(modelled).in_words()}. These are the rows that it was fitted to, so a "
        "forecast would do worse."
    )
    plot = Plot(
        "stacks",
        "Hits, misses and false alarms",
        "periods",
        "period",
        ["hits", "misses", "false_alarms"],
        panels="prediction",
    )
    outcome = state_in_words(sample.study.outcome.name, parameters["event_value"])
    return Result(
        algorithm="predict",
        title=f"Predictions of {outcome}",
        verdict=" ".join([*doubts, verdict]),
        n=len(y),
        parameters=parameters,
        leading=["truth"],
        statistics={
            name: value for name, value in own.items() if name not in ("kind", "prediction")
        },
        tables={
            "truth": pd.DataFrame(rows).drop(columns="kind"),
            **({"periods": pd.concat(by_period, ignore_index=True)} if step else {}),
        },
        values=_values(fitted, found, codes, kind),
        step=step,
        warnings=list(dict.fromkeys([*doubts, *notes])),
        reliable=not doubts,
        plots=[plot] * bool(step),
        labels={
            **SCORE_LABELS,
            "sensitivity": "Share of events predicted",
            "precision": "Share of alarms that were right",
            "table:truth": "Truth tables",
            "table:periods": "Truth tables by period",
        },
        method=f"The space-time autologistic model is fitted to {sample}. "
        f"{_RULES[parameters['rule']].format(**parameters)} Rows that the model does not explain "
        "stay as observed.",
        references=[WEIDMANN_WARD],
    )
