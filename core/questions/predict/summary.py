"""Predictions put into truth tables and words."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from ...citations import WEIDMANN_WARD
from ...data.panel import Panel
from ...data.periods import labels
from ...data.variables import event_name
from ...inference.scores import SCORE_LABELS, probability_scores
from ...models.autologistic.fit import AutologisticFit
from ...models.autologistic.summary import doubts_about
from ...report.answer import Answer
from ...report.result import Plot, Result
from ...words import as_noun, counted, state_in_words
from ..answering import share_in_words, untrusted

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
_SHARES = ("sensitivity", "precision", "truth:sensitivity", "truth:precision", "values:probability")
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


def _answer(fitted: AutologisticFit, truth: Mapping[str, Any], kind: str) -> Answer:
    outcome = event_name(fitted.sample.study.outcome, fitted.options.event_value)
    cases = counted(truth["hits"] + truth["misses"], "case")
    known = ", knowing what neighbours did" if kind == "observed" and fitted.simultaneous else ""
    return Answer.of(
        f"The model catches {truth['hits']:,} of {cases} of {outcome} "
        f"({share_in_words(truth['sensitivity'])}), with "
        f"{counted(truth['false_alarms'], 'false alarm')}.",
        f"That is on the data it was fitted to{known}, so expect less of a forecast.",
    )


def _verdict(
    fitted: AutologisticFit, outcome: str, truth: Mapping[str, Any], kind: str, cutoff: float
) -> str:
    alarms = counted(truth["false_alarms"], "false alarm")
    if np.isfinite(truth["precision"]):
        alarms += f", so that {share_in_words(truth['precision'])} of its alarms are right"
    return (
        f"The space-time autologistic model of {outcome} was fitted to "
        f"{fitted.sample.explained.in_words()}. With {_IN_A_SENTENCE[kind]}, and a cut-off of "
        f"{100 * cutoff:g}%, it predicts {truth['hits']:,} of "
        f"{counted(truth['hits'] + truth['misses'], 'event')} "
        f"({share_in_words(truth['sensitivity'])}) and raises {alarms}. The area under the ROC "
        f"curve is {truth['roc_area']:.3f}. These are the rows that it was fitted to, so a "
        "forecast is likely to do worse."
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
    doubts = doubts_about(fitted, notes)
    counts, title = ["hits", "misses", "false_alarms"], "Hits, misses and false alarms"
    plot = Plot("stacks", title, "periods", "period", counts, panels="prediction")
    outcome = as_noun(state_in_words(sample.study.outcome.name, parameters["event_value"]))
    return Result(
        algorithm="predict",
        title=f"Predictions of {outcome}",
        answer=untrusted("these predictions", doubts) if doubts else _answer(fitted, truth, kind),
        verdict=" ".join([*map(str, doubts), _verdict(fitted, outcome, truth, kind, cutoff)]),
        n=len(y),
        parameters=parameters,
        leading=["truth"],
        statistics=truth,
        tables=tables,
        units=dict.fromkeys(_SHARES, "percent"),
        values=_values(fitted, predicted, codes, kind),
        step=step,
        names=sample.panel.names,
        warnings=list(dict.fromkeys([*map(str, doubts), *notes])),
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
