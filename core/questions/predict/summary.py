"""Predictions put into truth tables and words."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from ...citations import WEIDMANN_WARD
from ...data.panel import Panel
from ...data.periods import labels
from ...inference.scores import SCORE_LABELS, probability_scores
from ...models.autologistic.fit import AutologisticFit
from ...models.autologistic.summary import doubts_about
from ...report.result import Plot, Result
from ...words import counted, state_in_words

ByKind = Mapping[str, np.ndarray]
KINDS = {
    "observed": "Observed neighbours and history",
    "neighbours": "Simulated neighbours, observed history",
    "both": "Simulated neighbours and history",
}
_IN_A_SENTENCE = {
    "observed": "observed neighbours and history",
    "neighbours": "simulated neighbours and observed history",
    "both": "simulated neighbours and history",
}
RESULTS = ("correct rejection", "false alarm", "miss", "hit")
"""By twice the outcome plus the prediction."""
_COUNTS = ("hits", "misses", "false_alarms", "correct_rejections")
_RULES = {
    "average": "A simulated probability is the mean over {paths:,} Gibbs paths at the estimates, "
    "and the cut-off is applied last.",
    "paper": "By the paper's rule, each period starts from its observed map, and units in random "
    "order get an event whenever their probability is above the cut-off.",
}


def _truth_table(code: np.ndarray, y: np.ndarray, probability: np.ndarray) -> dict[str, Any]:
    """The count of each of the `RESULTS`, whose places are the `code`, and the scores."""
    rejections, alarms, misses, hits = np.bincount(code, minlength=4)
    return {
        **dict(zip(_COUNTS, (hits, misses, alarms, rejections))),
        "sensitivity": hits / (hits + misses),
        "precision": hits / ((hits + alarms) or np.nan),
        **probability_scores(y, probability),
    }


def _by_period(rows: Panel, step: str, codes: ByKind) -> pd.DataFrame:
    """The counts of each kind of prediction in each period."""
    periods, place = np.unique(rows.period, return_inverse=True)
    tables = []
    for name, code in codes.items():
        counts = np.bincount(4 * place + code, minlength=4 * len(periods)).reshape(-1, 4)
        keys = {"prediction": KINDS[name], "period": labels(periods, step)}
        tables.append(pd.DataFrame({**keys, **dict(zip(_COUNTS, counts.T[::-1]))}))
    return pd.concat(tables, ignore_index=True)


def _values(fitted: AutologisticFit, predicted: ByKind, codes: ByKind, kind: str) -> pd.DataFrame:
    modelled = fitted.sample.modelled

    def on_all_rows(column: np.ndarray, blank: object = np.nan) -> np.ndarray:
        whole = np.full(len(modelled), blank, column.dtype if blank is None else float)
        whole[modelled] = column
        return whole

    return fitted.values().assign(
        probability=on_all_rows(predicted[kind]),
        predicted=pd.array(on_all_rows(codes[kind] % 2), dtype="Int64"),
        result=on_all_rows(np.array(RESULTS, object)[codes[kind]], None),
        **{f"p_{name}": on_all_rows(probability) for name, probability in predicted.items()},
    )


def summarise(
    fitted: AutologisticFit, predicted: ByKind, parameters: Mapping[str, Any], notes: list[str]
) -> Result:
    sample = fitted.sample
    step = sample.panel.step
    kind, cutoff = parameters["kind"], parameters["cutoff"]
    y = sample.outcome[sample.modelled].astype(int)
    codes = {name: 2 * y + (probability > cutoff) for name, probability in predicted.items()}
    truths = {name: _truth_table(codes[name], y, predicted[name]) for name in predicted}
    tables = {"truth": pd.DataFrame({"prediction": KINDS[n], **truths[n]} for n in truths)}
    if step:
        tables["periods"] = _by_period(sample.explained, step, codes)
    truth = truths[kind]
    doubts = list(map(str, doubts_about(fitted, notes)))
    verdict = (
        f"With {_IN_A_SENTENCE[kind]}, and a cut-off of {cutoff:g}, the "
        f"model predicts {truth['hits']:,} of {counted(int(y.sum()), 'event')} "
        f"({truth['sensitivity']:.0%}) and raises "
        f"{counted(truth['false_alarms'], 'false alarm')}, in "
        f"{sample.explained.in_words()}. These are the rows that it was fitted to, so a "
        "forecast would do worse."
    )
    counts, title = ["hits", "misses", "false_alarms"], "Hits, misses and false alarms"
    plot = Plot("stacks", title, "periods", "period", counts, panels="prediction")
    outcome = state_in_words(sample.study.outcome.name, parameters["event_value"])
    return Result(
        algorithm="predict",
        title=f"Predictions of {outcome}",
        verdict=" ".join([*doubts, verdict]),
        n=len(y),
        parameters=parameters,
        leading=["truth"],
        statistics=truth,
        tables=tables,
        values=_values(fitted, predicted, codes, kind),
        step=step,
        names=sample.panel.names,
        warnings=list(dict.fromkeys([*doubts, *notes])),
        reliable=not doubts,
        plots=[plot] if step else [],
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
