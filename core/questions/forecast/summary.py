"""A forecast put into tables and words."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ...data.panel import Panel
from ...data.periods import labels
from ...inference.scores import SCORE_LABELS, probability_scores
from ...models.scenario import named_period
from ...report.result import Plot, Result
from ...words import counted, figure, listing, percent
from ..answering import in_full
from . import laws, totals
from .basis import basis_in_full, little_weight, missed_origins
from .blend import REFIT, WINDOW, Mix
from .history import FORGETTING, HALF_LIVES, RIVALS_HALF_LIFE
from .outlook import Outlook
from .scores import FORECASTERS
from .subject import Subject

_SHARES = ("risks:next", "risks:by_then", "weights:weight", "values:probability", "values:by_then")
_TITLES = {
    "model": "Model's forecast",
    "history": "History's forecast",
    "blend": "Blended forecast",
}


def _values(subject: Subject, panel: Panel, outlook: Outlook) -> pd.DataFrame:
    law = outlook.law
    now = law.chance.reshape(outlook.ends.shape[1], -1)
    by_then = np.maximum.accumulate(np.clip(outlook.by_then.reshape(now.shape), now, 1))
    values = panel.keys().assign(probability=now.ravel(), by_then=by_then.ravel())
    if not subject.counts:
        return values
    judged = laws.judge({"": law}, np.zeros(len(panel)), subject.options.level)
    lower, upper = judged.lower[0].astype(np.int64), judged.upper[0].astype(np.int64)
    return values.assign(expected=law.mean, lower=lower, upper=upper)


def _periods(subject: Subject, panel: Panel, outlook: Outlook) -> pd.DataFrame:
    """The total over the units: as observed lately, and then as forecast."""
    lower, upper = outlook.ends
    step = panel.step or "year"
    ahead = pd.DataFrame({"period": labels(np.unique(panel.period), step)}).assign(
        expected=outlook.law.mean.reshape(len(lower), -1).sum(axis=1), lower=lower, upper=upper
    )
    recent = subject.panel.period >= panel.period[0] - max(3 * len(lower), 24)
    outcomes = pd.Series(subject.outcome[recent])
    before = outcomes.groupby(subject.panel.period[recent]).sum(min_count=1)
    lately = {"period": labels(before.index.to_numpy(), step), "observed": before.to_numpy()}
    return pd.concat([pd.DataFrame(lately), ahead], ignore_index=True)


def _risks(values: pd.DataFrame, size: int) -> pd.DataFrame:
    """The units that are most at risk over the whole horizon, of the `size` in each period.

    The first period decides between those that tie.
    """
    first = values[:size]
    last = values["by_then"].to_numpy()[-size:]
    risks = pd.DataFrame({"id": first["id"], "next": first["probability"], "by_then": last})
    if "expected" in values:
        risks["next_count"] = first["expected"]
        risks["total"] = values["expected"].to_numpy().reshape(-1, size).sum(axis=0)
    order = ["total", "next_count"] if "expected" in values else ["by_then", "next"]
    return risks.sort_values(order, ascending=False, ignore_index=True).head(20)


def _weights(mix: Mix) -> pd.DataFrame:
    rows = [(FORECASTERS[name], weight, mix.scores[name]) for name, weight in mix.weights.items()]
    return pd.DataFrame(rows, columns=["forecaster", "weight", "recent_score"])


def _labels(subject: Subject, horizon: int) -> dict[str, str]:
    first, last = _after(subject, 1), _after(subject, horizon)
    span = first if horizon == 1 else f"{first} to {last}"
    return {
        **SCORE_LABELS,
        "crps": "CRPS",
        "expected": "Forecast",
        "paths": "Simulated paths",
        "next": f"Chance in {first}",
        "next_count": f"Expected in {first}",
        "by_then": f"Of any event by {last}",
        "total": f"Expected total by {last}",
        "recent_score": f"Recent {'CRPS' if subject.counts else 'Brier score'}",
        "table:risks": f"Most at risk, {span}",
        "table:weights": "Weights in the blend",
    }


def _method(subject: Subject, parameters: Mapping[str, Any]) -> str:
    forecaster, frail = parameters["forecaster"], subject.options.frailty != "none"
    drawn = "counts" if subject.counts else "map by Gibbs sampling"
    held = (
        "The networks stay as they last were, and the covariates "
        f"{'do too' if parameters['future'] == 'held' else 'are as the table gives them'}."
    )
    if forecaster == "model":
        return (
            f"The {subject.model_in_words} is fitted to {subject.sample}, up to "
            f"{parameters['origin']}. Each of {parameters['paths']:,} paths draws its own "
            f"coefficients{' and frailties' if frail else ''} from the normal approximation, and "
            f"then each period's {drawn}, given its own past. {held}"
        )
    blend = ""
    if forecaster == "blend":
        blend = (
            f" The blend weights that forecast, that of the {subject.model_in_words} and the "
            f"unit's own decayed mean (half-life {RIVALS_HALF_LIFE}) by their scores from the "
            f"{WINDOW} origins before. Its model is refitted every {REFIT} periods"
            f"{'' if subject.counts else ' by pseudo-likelihood'}"
            f"{', and the frailties at every origin' if frail else ''}."
        )
    variance = " The overdispersion is a fitted power of the mean." if subject.counts else ""
    return (
        f"For each period ahead, a {'negative binomial' if subject.counts else 'logit'} regression "
        f"is fitted to {subject.sample}, up to {parameters['origin']}. Its terms are the unit's "
        f"and its neighbours' decayed means (half-lives {listing(HALF_LIVES)}), those of the "
        "neighbours' neighbours, the unit's running mean and the covariates. A row's weight halves "
        f"every {FORGETTING} periods.{variance}{blend} {held} The interval of the total comes from "
        f"a local-level model of its root in the last {totals.PERIODS} periods."
    )


def _after(subject: Subject, steps: int) -> str:
    """The period so many steps after the origin, for a sentence."""
    return named_period(subject.origin + steps, subject.panel.step or "year")


def _totals(subject: Subject, ahead: pd.DataFrame, size: int) -> str:
    share = f"{subject.options.level * 100:g}%"
    said = []
    for at in sorted({0, len(ahead) - 1}):
        row = ahead.iloc[at]
        total = f"{figure(row.expected, 2)} in {_after(subject, at + 1)}"
        if np.isfinite(row.lower):
            total += f" ({share} interval {row.lower:,.0f} to {row.upper:,.0f})"
        said.append(total)
    units = counted(size, "unit")
    what = f"total over the {units}" if subject.counts else f"number of the {units} with an event"
    return f"From {_after(subject, 0)}, the expected {what} is {' and '.join(said)}."


def _most_at_risk(subject: Subject, risks: pd.DataFrame, last: str) -> str:
    top = risks.head(3)
    sizes = [percent(one) for one in top["by_then"]]
    what = f"chance of any event by {last}"
    if subject.counts:
        sizes, what = [figure(one, 2) for one in top["total"]], f"expected count up to {last}"
    names = in_full(top["id"], subject.panel.names)
    places = listing(f"{name} ({size})" for name, size in zip(names, sizes))
    return f"The {what} is highest in {places}."


def _title(subject: Subject, forecaster: str, mix: Mix | None) -> str:
    """A blend names the frailties if its model has any weight. The model's own fit adds them."""
    title = f"{_TITLES[forecaster]} of {subject.name} from {_after(subject, 0)}"
    if mix and mix.weights["model"] and subject.options.frailty != "none":
        return f"{title} with frailties"
    return title


def summarise(
    subject: Subject, panel: Panel, outlook: Outlook, parameters: Mapping[str, Any]
) -> Result:
    level, horizon = parameters["level"], parameters["horizon"]
    simulated = outlook.fitted is not None
    size = len(panel) // horizon
    values = _values(subject, panel, outlook)
    periods = _periods(subject, panel, outlook)
    ahead = periods.iloc[-horizon:]
    tables = {"periods": periods, "risks": _risks(values, size)}
    if outlook.mix:
        tables["weights"] = _weights(outlook.mix)
    title, axis = ("Total count", "Count") if subject.counts else ("Units with an event", "Units")
    columns, band = ["observed", "expected"], ["lower", "upper"]
    said = [
        basis_in_full(subject, parameters["forecaster"], outlook.mix),
        _totals(subject, ahead, size),
        _most_at_risk(subject, tables["risks"], _after(subject, horizon)),
    ]
    of_blend = [*little_weight(subject, outlook.mix), *missed_origins(subject, outlook.mix)]
    result = Result(
        algorithm="forecast",
        title=_title(subject, parameters["forecaster"], outlook.mix),
        verdict=" ".join(said),
        n=len(subject.explained),
        parameters=parameters,
        level=level,
        statistics={"units": size, **({"paths": parameters["paths"]} if simulated else {})},
        tables=tables,
        leading=["risks"],
        units=dict.fromkeys(_SHARES, "percent"),
        names=subject.panel.names,
        values=values,
        step=panel.step or "year",
        warnings=list(dict.fromkeys([*subject.notes, *of_blend])),
        plots=[Plot("lines", title, "periods", "period", columns, y_label=axis, band=band)],
        labels={
            **_labels(subject, horizon),
            "band": f"{level * 100:g}% {'of the paths' if simulated else 'interval'}",
            "table:periods": title,
        },
        method=_method(subject, parameters),
    )
    return subject.with_fit(result, outlook.fitted) if simulated else result


def compared(result: Result, observed: np.ndarray, law: laws.Law) -> Result:
    """The result with what happened after the origin, as far as it is known."""
    known = ~np.isnan(observed)
    values = result.values.assign(observed=pd.array(observed, dtype="Int64"))
    if not known.any():
        return result.extended(
            warnings=["The table has no outcome after the origin to compare the forecast with."]
        )
    periods = result.tables["periods"]
    sums = pd.Series(observed).groupby(values["period"].to_numpy()).sum(min_count=1)
    scores = probability_scores(1.0 * (observed[known] > 0), values["probability"].values[known])
    if "expected" in values:
        judged = laws.judge({"": law}, np.nan_to_num(observed), result.level)
        scores["crps"] = float(judged.crps[0, known].mean())
        scores["coverage"] = float(judged.covers(observed)[0, known].mean())
    later = periods["observed"].fillna(periods["period"].map(sums))
    return replace(result, values=values).extended(
        verdict=f"After the origin, {observed[known].sum():,.0f} events happened where "
        f"{figure(law.mean[known].sum(), 2)} were expected.",
        statistics={f"later_{name}": score for name, score in scores.items()},
        tables={"periods": periods.assign(observed=later)},
        units={"later_coverage": "percent"} if "coverage" in scores else {},
        labels={f"later_{name}": f"{result.label(name)}, after the origin" for name in scores},
    )
