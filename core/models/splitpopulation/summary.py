"""What the Bayesian and the maximum-likelihood split-population results have in common."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from ...citations import JOO
from ...inference.survival import curves
from ...report.result import Result
from ...words import figure, listing, state_in_words
from ..terms import described
from .sample import Sample

_LABELS = {
    **curves.LABELS,
    "immune_share": "Mean probability of being immune",
    "table:survival": "Survival curves",
}
_FRAILTIES = {
    "car": "has frailties that are alike among neighbours (CAR)",
    "iid": "has independent frailties",
    "none": "has no frailties",
}
_UNIT_COLUMNS = [
    *(f"{field}_{part}" for field in "wv" for part in ("mean", "sd", "lower", "upper")),
    *("p_immune", "p_lower", "p_upper"),
]


def _effects(estimates: pd.DataFrame, stage: str, subject: str, up: str, down: str) -> str:
    own = estimates.loc[[term for term in estimates.index if term.startswith(f"{stage}:")]]
    own = own.rename(index=lambda term: term.partition(":")[2])
    own = own.drop(["(Intercept)", "frailty_sd"], errors="ignore")
    if not len(own):
        return ""
    found = [
        f"{words} with {listing(own.index[clear], 6)}"
        for words, clear in ((up, own["lower"] > 0), (down, own["upper"] < 0))
        if clear.any()
    ]
    return f"{subject} {', and '.join(found) or 'shows no clear effect of any covariate'}."


def findings(
    estimates: pd.DataFrame, share: np.ndarray | None, parameters: Mapping[str, Any]
) -> str:
    """`share` is the mean probability of being immune, with the ends of its interval."""
    lasting = "The duration" if share is None else "Among those at risk, the duration"
    parts = [_effects(estimates, "survival", lasting, "rises", "falls")]
    if share is not None:
        mean, lower, upper = (f"{figure(100 * one, 2)}%" for one in share)
        per = " in any one row" * (parameters["immunity"] == "period")
        parts.append(
            f"The average unit's probability of being immune{per} is {mean} "
            f"({parameters['level'] * 100:g}% interval {lower} to {upper})."
        )
        parts.append(_effects(estimates, "immune", "It", "rises", "falls"))
    return " ".join(filter(None, parts))


def _method(sample: Sample, parameters: Mapping[str, Any]) -> str:
    text = (
        f"Durations follow a {sample.model.baseline.words} accelerated failure time model, so a "
        "positive coefficient means a longer duration, and a positive frailty a higher hazard. "
        f"This survival stage {_FRAILTIES[parameters['frailty']]}."
    )
    if sample.model.immune is None:
        return f"{text} Nobody is immune."
    when = (
        "afresh in every row, so the result depends on how spells are cut into rows"
        if sample.model.by_period
        else "once for a spell"
    )
    return (
        f"{text} Immunity is decided {when}, by a logit that "
        f"{_FRAILTIES[parameters['immune_frailty']]}. A unit's probability of being immune is the "
        "mean over its time under observation, and does not use whether its spells have ended."
    )


def base_result(
    sample: Sample,
    estimates: pd.DataFrame,
    by_unit: Mapping[str, np.ndarray],
    survival: pd.DataFrame,
    parameters: Mapping[str, Any],
) -> Result:
    """Without its verdict, and with the statistics, tables and plots that every fit has."""
    rows = sample.model.rows
    values = pd.DataFrame(
        {
            "id": sample.ids,
            "events": np.bincount(rows.unit, rows.event).astype(int),
            "exposure": np.bincount(rows.unit, rows.end - rows.start),
            **{name: np.asarray(by_unit.get(name, np.nan), float) for name in _UNIT_COLUMNS},
        }
    )
    kind = "Split-population model" if sample.model.immune else "Survival model"
    spells = {"spells": sample.spells} if sample.spells else {}
    result = Result(
        algorithm="splitpopulation",
        title=f"{kind} of {state_in_words(parameters['event'], parameters['event_value'])}",
        verdict="",
        n=sample.n,
        parameters=parameters,
        estimates=estimates,
        level=parameters["level"],
        statistics={"units": len(sample.ids), **spells, "events": int(rows.event.sum())},
        tables={"survival": survival},
        values=values,
        caution=sample.caution,
        plots=[curves.survival_plot(*(name for name in ("fitted", "plain") if name in survival))],
        labels=_LABELS,
        method=_method(sample, parameters),
        references=[JOO],
    )
    return described(result, parameters["event"], None, sample.derived)
