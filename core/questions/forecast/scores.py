"""A backtest put into scores, plots and words."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from ...data.periods import label
from ...inference.estimates import critical_value
from ...inference.scores import precision_recall, probability_scores, share_interval
from ...report.result import Plot, Result, normal_quantile
from ...report.verdict import Interval
from ...words import counted, figure, nonzero_figure
from .history import QUIET, RIVALS_HALF_LIFE

FORECASTERS = {
    "blend": "The blend",
    "history": "History",
    "model": "The model",
    "no_neighbours": "Without neighbours",
    "persistence": "Same as last period",
    "decayed": "Decayed mean",
    "base_rate": "Base rate",
}
_RIVALS = {
    "decayed": "the unit's own decayed mean",
    "base_rate": "the base rate",
    "persistence": "'same as last period'",
}
_KINDS = {"all": "All", "new": "New outbreaks", "continuing": "Continuing"}
_SCORES = {"brier": "Brier score", "crps": "CRPS"}
_SHARES = (
    *("skill", "skill_lower", "skill_upper", "skill:skill", "coverage", "backtest:coverage"),
    *("backtest_kinds:coverage", "backtest_ahead:coverage"),
    *("calibration", "calibration:probability", "calibration:share"),
    *("precision_recall:precision", "precision_recall:recall"),
)
_BINS = (0.01, 0.02, 0.05, 0.1, 0.2, 0.35, 0.5, 0.75)
_RECALLS = np.linspace(0.01, 1, 100)


def _scores(rows: pd.DataFrame, names: Sequence[str], **keys: object) -> pd.DataFrame:
    table = []
    for name in names:
        scores = probability_scores(rows["event"].to_numpy(), rows[name].to_numpy())
        if f"crps_{name}" in rows:
            crps, coverage = rows[f"crps_{name}"].mean(), rows[f"covered_{name}"].mean()
            scores = {"crps": crps, "coverage": coverage, **scores}
        table.append({**keys, "forecaster": FORECASTERS[name], **scores})
    return pd.DataFrame(table)


def _losses(rows: pd.DataFrame, name: str) -> np.ndarray:
    """Each row's CRPS, or for events its Brier score."""
    if f"crps_{name}" in rows:
        return rows[f"crps_{name}"].to_numpy()
    return (rows[name].to_numpy() - rows["event"].to_numpy()) ** 2


def _skill(rows: pd.DataFrame, name: str, rival: str, level: float) -> dict[str, float]:
    """The share of the rival's score that is saved, 1 - sum(loss) / sum(rival's), and its interval.

    Errors go together within a unit and within a period, so the variance is the sum of the two
    clustered ones. Rows without any event give no interval: the lower forecast always wins there.
    """
    loss, rival_loss = _losses(rows, name), _losses(rows, rival)
    if not rival_loss.any():
        return dict.fromkeys(("skill", "lower", "upper"), np.nan)
    ratio = loss.sum() / rival_loss.sum()
    influence = (loss - ratio * rival_loss) / rival_loss.sum()
    clusterings = (rows["unit"], rows["origin"] + rows["ahead"])
    sums = [np.bincount(pd.factorize(key)[0], influence) for key in clusterings]
    variance = sum(one @ one * len(one) / max(len(one) - 1, 1) for one in sums)
    fewest = min(map(len, sums))
    telling = fewest > 2 and rows["event"].any()
    half = critical_value(level, fewest - 1) * np.sqrt(variance) if telling else np.nan
    return {"skill": 1 - ratio, "lower": 1 - ratio - half, "upper": min(1 - ratio + half, 1)}


def _skills(tried: pd.DataFrame, name: str, level: float) -> Iterator[dict[str, object]]:
    """For each of the `_KINDS` of row, the skill against the simple rival that is best there."""
    for kind, rows in zip(_KINDS, (tried, tried[tried["quiet"]], tried[~tried["quiet"]])):
        if len(rows):
            scores = {one: _losses(rows, one).mean() for one in (name, *_RIVALS)}
            rival = min(_RIVALS, key=scores.__getitem__)
            sizes = {"kind": kind, "rows": len(rows), "events": int(rows["event"].sum())}
            compared = {"score": scores[name], "rival": rival, "rival_score": scores[rival]}
            yield {**sizes, **compared, **_skill(rows, name, rival, level)}


def track_record(tried: pd.DataFrame, level: float) -> dict[str, Interval]:
    """The skill against the decayed mean, and then against the best rival if that is another."""
    if not len(tried):
        return {}
    name = next(name for name in FORECASTERS if name in tried)
    best = min(_RIVALS, key=lambda rival: _losses(tried, rival).mean())
    skills = {rival: _skill(tried, name, rival, level) for rival in ("decayed", best)}
    return {key: Interval(s["skill"], s["lower"], s["upper"], level) for key, s in skills.items()}


def _skill_in_percent(size: float) -> str:
    """To one decimal, unless it would then look like none."""
    return f"{nonzero_figure(100 * size, 1)}%" if 0 < size < 0.0005 else f"{size:.1%}"


def _in_words(skill: float, lower: float, upper: float, level: float) -> str:
    if np.isnan(skill):
        return "impossible to judge against"
    size = f"{_skill_in_percent(abs(skill))} {'better' if skill >= 0 else 'worse'}"
    if np.isnan(lower):
        return f"{size}, on too few periods or events to be sure, than"
    ends = f"{level * 100:g}% interval"
    if lower > 0 or upper < 0:
        low, high = sorted((abs(lower), abs(upper)))
        return f"{size} ({ends} {_skill_in_percent(low)} to {_skill_in_percent(high)}) than"
    return f"not clearly different ({size}; {ends} {-lower:.1%} worse to {upper:.1%} better) from"


def _verdict(tried: pd.DataFrame, skills: pd.DataFrame, score: str, step: str, level: float) -> str:
    said = []
    for row in skills.itertuples():
        against = f"{_in_words(row.skill, row.lower, row.upper, level)} {_RIVALS[row.rival]}"
        if row.kind == "all":
            said.append(
                f"In a backtest from {counted(tried['origin'].nunique(), 'earlier origin')}, its "
                f"{_SCORES[score]} is {figure(row.score, 3)}. That is {against} "
                f"({figure(row.rival_score, 3)}), the best of the simple rivals."
            )
        elif row.kind == "new" and row.events:
            said.append(
                f"After {counted(QUIET, f'quiet {step}')}, where it had to foresee "
                f"{counted(row.events, 'new outbreak')}, it is {against}."
            )
    if "no_neighbours" in tried:
        gain = _skill(tried, "model", "no_neighbours", level)
        said.append(f"The model is {_in_words(**gain, level=level)} the same without neighbours.")
    return " ".join(said)


def _calibration(tried: pd.DataFrame, name: str, level: float) -> pd.DataFrame:
    bins = tried.groupby(np.digitize(tried[name], _BINS))
    rows, events = bins.size(), bins["event"].sum()
    lower, upper = share_interval(events, rows, normal_quantile(level))
    return pd.DataFrame({"forecaster": FORECASTERS[name], "rows": rows}).assign(
        probability=bins[name].mean().astype(float), share=events / rows, lower=lower, upper=upper
    )


def _curve(tried: pd.DataFrame, name: str) -> pd.DataFrame:
    precision, recall = precision_recall(tried["event"].to_numpy(), tried[name].to_numpy())
    reached = np.minimum(np.searchsorted(recall, _RECALLS - 1e-9), len(recall) - 1)
    return pd.DataFrame(
        {"forecaster": FORECASTERS[name], "recall": _RECALLS, "precision": precision[reached]}
    )


def _plots(step: str, events: bool, score: str) -> Iterator[Plot]:
    yield Plot(
        kind="calibration",
        title="Backtest: do the probabilities come true?",
        table="calibration",
        x="probability",
        y=["share", "forecaster"],
        x_label="Forecast probability",
        y_label="Share with an event",
        band=["lower", "upper"],
    )
    yield Plot(
        kind="curves",
        title=f"Backtest: {_SCORES[score]}, lower is better",
        table="backtest_ahead",
        x="ahead",
        y=[score, "forecaster"],
        x_label=f"{step.capitalize()}s ahead",
        y_label=_SCORES[score],
    )
    if events:
        yield Plot(
            kind="steps",
            title="Backtest: precision against recall",
            table="precision_recall",
            x="recall",
            y=["precision", "forecaster"],
            x_label="Share of events predicted",
            y_label="Share of alarms that are right",
        )


def _tables(
    tried: pd.DataFrame, names: Sequence[str], step: str, level: float
) -> dict[str, pd.DataFrame]:
    # Plots have room for the forecaster and two or three others.
    room = (names[0], "no_neighbours", "persistence", "decayed")
    drawn = [name for name in names if name in room]
    kinds = tried.groupby(np.where(tried["quiet"], "new", "continuing"))
    origins = [
        {"origin": label(start, step), **{name: _losses(rows, name).mean() for name in names}}
        for start, rows in tried.groupby("origin")
    ]
    parts = {
        "backtest_kinds": [_scores(rows, names, kind=_KINDS[kind]) for kind, rows in kinds],
        "backtest_ahead": [_scores(rows, drawn, ahead=at) for at, rows in tried.groupby("ahead")],
        "backtest_origins": [pd.DataFrame(origins)],
        "calibration": [_calibration(tried, name, level) for name in drawn],
    }
    if tried["event"].any():
        parts["precision_recall"] = [_curve(tried, name) for name in drawn]
    return {name: pd.concat(tables, ignore_index=True) for name, tables in parts.items()}


def with_backtest(result: Result, tried: pd.DataFrame, step: str, word: str) -> Result:
    if not len(tried):
        return result.extended(
            verdict="No backtest was possible, so the forecast's skill is unknown."
        )
    names = [name for name in FORECASTERS if name in tried]
    score = "crps" if "crps_decayed" in tried else "brier"
    skills = pd.DataFrame(_skills(tried, names[0], result.level))
    worded = {"kind": skills["kind"].map(_KINDS), "rival": skills["rival"].map(FORECASTERS)}
    first = {"backtest": _scores(tried, names), "skill": skills.assign(**worded)}
    tables = _tables(tried, names, step, result.level)
    result = replace(result, tables={**first, **result.tables}, leading=[*result.leading, *first])
    loses = names[0] == "model" and skills["skill"][0] < 0
    return result.extended(
        warnings=["The model did worse than a simple rival. The blend usually does better."]
        if loses
        else [],
        remedies={"with the blend": {"forecaster": "blend"}} if loses else {},
        units=dict.fromkeys(_SHARES, "percent"),
        verdict=_verdict(tried, skills, score, word, result.level),
        statistics={
            "backtest_origins": len(tables["backtest_origins"]),
            "backtest_rows": len(tried),
            "backtest_events": int(tried["event"].sum()),
            **first["backtest"].iloc[0, 1:],
            "skill": skills["skill"][0],
            "skill_lower": skills["lower"][0],
            "skill_upper": skills["upper"][0],
        },
        tables=tables,
        plots=_plots(word, "precision_recall" in tables, score),
        labels={
            **FORECASTERS,
            "ahead": f"{word.capitalize()}s ahead",
            "share": "Share with an event",
            "coverage": f"Share within the {result.level * 100:g}% interval",
            "score": _SCORES[score],
            "skill_lower": f"Skill, lower {result.level * 100:g}%",
            "skill_upper": f"Skill, upper {result.level * 100:g}%",
            "rival": "Best simple rival",
            "rival_score": f"Its {_SCORES[score]}",
            "table:backtest": "Backtest",
            "table:skill": "Skill: the share of the best simple rival's score that is saved",
            "table:backtest_kinds": "Backtest, for new outbreaks and continuing events",
            "table:backtest_ahead": "Backtest, by distance from the origin",
            "table:backtest_origins": f"Backtest: {_SCORES[score]} from each origin",
        },
        method=(
            "The backtest makes the same forecast from earlier origins, from what was known then, "
            "and scores all forecasters on the same rows, none of them after the final origin. The "
            f"simple rivals are the unit's own past with a half-life of {RIVALS_HALF_LIFE} "
            "periods, all units' past, and the unit's outcome at the origin. The interval of the "
            "skill allows for rows of one unit, and of one period, being alike; those of the "
            "calibration plot do not."
        ),
    )
