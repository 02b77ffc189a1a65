"""A backtest put into scores, plots and words."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from ...data.periods import label
from ...inference.scores import precision_recall, probability_scores, share_interval
from ...report.result import Plot, Result, normal_quantile
from ...words import counted, figure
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
_KINDS = {None: "All", True: "New outbreaks", False: "Continuing"}
_SCORES = {"brier": "Brier score", "crps": "CRPS"}
_BINS = (0.01, 0.02, 0.05, 0.1, 0.2, 0.35, 0.5, 0.75)
_RECALLS = np.linspace(0.01, 1, 100)


def _scores(rows: pd.DataFrame, names: Sequence[str], **keys: object) -> list[dict[str, object]]:
    found = []
    for name in names:
        scores = probability_scores(rows["event"].to_numpy(), rows[name].to_numpy())
        if f"crps_{name}" in rows:
            own = {"crps": rows[f"crps_{name}"].mean(), "coverage": rows[f"covered_{name}"].mean()}
            scores = {**own, **scores}
        found.append({**keys, "forecaster": FORECASTERS[name], **scores})
    return found


def _losses(rows: pd.DataFrame, name: str) -> np.ndarray:
    return np.asarray(rows.get(f"crps_{name}", (rows[name] - rows["event"]) ** 2))


def _skill(rows: pd.DataFrame, name: str, rival: str, level: float) -> dict[str, float]:
    """The share of the rival's score that is saved. Errors go together within a unit and within a
    period, so the variance is the sum of the two clustered ones."""
    own, theirs = _losses(rows, name), _losses(rows, rival)
    if not theirs.any():
        return dict.fromkeys(("skill", "lower", "upper"), np.nan)
    ratio, variance, fewest = own.sum() / theirs.sum(), 0.0, np.inf
    for key in (rows["unit"], rows["origin"] + rows["ahead"]):
        sums = np.bincount(pd.factorize(key)[0], own - ratio * theirs) / theirs.sum()
        variance += sums @ sums * len(sums) / max(len(sums) - 1, 1)
        fewest = min(fewest, len(sums))
    half = stdtrit(fewest - 1, 0.5 + level / 2) * np.sqrt(variance) if fewest > 2 else np.nan
    return {"skill": 1 - ratio, "lower": 1 - ratio - half, "upper": min(1 - ratio + half, 1)}


def _skills(tried: pd.DataFrame, name: str, level: float) -> pd.DataFrame:
    """Against the best of the simple rivals on the same rows."""
    found = []
    for quiet, kind in _KINDS.items():
        rows = tried if quiet is None else tried[tried["quiet"] == quiet]
        if len(rows):
            scores = {one: _losses(rows, one).mean() for one in _RIVALS}
            rival = min(scores, key=scores.__getitem__)
            found.append(
                {
                    "kind": kind,
                    "rows": len(rows),
                    "events": int(rows["event"].sum()),
                    "score": _losses(rows, name).mean(),
                    "rival": FORECASTERS[rival],
                    "rival_score": scores[rival],
                    **_skill(rows, name, rival, level),
                }
            )
    return pd.DataFrame(found)


def _in_words(skill: float, lower: float, upper: float, level: float) -> str:
    size = f"{abs(skill):.1%} {'better' if skill >= 0 else 'worse'}"
    if np.isnan(lower):
        return (
            "impossible to judge against"
            if np.isnan(skill)
            else f"{size}, on too few periods to be sure, than"
        )
    ends = f"{level * 100:g}% interval"
    if lower > 0 or upper < 0:
        low, high = sorted((abs(lower), abs(upper)))
        return f"{size} ({ends} {low:.1%} to {high:.1%}) than"
    return f"not clearly different ({size}; {ends} {-lower:.1%} worse to {upper:.1%} better) from"


def _verdict(tried: pd.DataFrame, skills: pd.DataFrame, score: str, step: str, level: float) -> str:
    words, said = {FORECASTERS[name]: own for name, own in _RIVALS.items()}, []
    for row in skills.itertuples():
        against = f"{_in_words(row.skill, row.lower, row.upper, level)} {words[row.rival]}"
        if row.kind == _KINDS[None]:
            said.append(
                f"In a backtest from {counted(tried['origin'].nunique(), 'earlier origin')}, its "
                f"{_SCORES[score]} is {figure(row.score, 3)}. That is {against} "
                f"({figure(row.rival_score, 3)}), the best of the simple rivals."
            )
        elif row.kind == _KINDS[True] and row.events:
            said.append(
                f"After {counted(QUIET, f'quiet {step}')}, where it had to foresee "
                f"{counted(row.events, 'new outbreak')}, it is {against}."
            )
    if "no_neighbours" in tried:
        own = _skill(tried, "model", "no_neighbours", level)
        said.append(f"The model is {_in_words(**own, level=level)} the same without neighbours.")
    if "no_neighbours" in tried and skills["skill"][0] < 0:
        said.append("The blend usually does better (forecaster: blend).")
    return " ".join(said)


def _calibration(tried: pd.DataFrame, name: str, level: float) -> pd.DataFrame:
    groups = tried.groupby(np.digitize(tried[name], _BINS))
    rows, events = groups.size().to_numpy(), groups["event"].sum().to_numpy(dtype=float)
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
    precision, recall = precision_recall(tried["event"].to_numpy(), tried[name].to_numpy())
    reached = np.minimum(np.searchsorted(recall, _RECALLS - 1e-9), len(recall) - 1)
    return pd.DataFrame(
        {"forecaster": FORECASTERS[name], "recall": _RECALLS, "precision": precision[reached]}
    )


def _plots(step: str, events: bool, score: str) -> list[Plot]:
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
            f"Backtest: {_SCORES[score]}, lower is better",
            "backtest_ahead",
            "ahead",
            [score, "forecaster"],
            f"{step.capitalize()}s ahead",
            _SCORES[score],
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


def _tables(
    tried: pd.DataFrame, names: Sequence[str], step: str, level: float
) -> dict[str, pd.DataFrame]:
    """Plots have room for the forecaster and two or three others."""
    drawn = [
        name for name in names if name in (names[0], "no_neighbours", "persistence", "decayed")
    ]
    kinds, aheads = tried.groupby("quiet"), tried.groupby("ahead")
    tables = {
        "backtest": pd.DataFrame(_scores(tried, names)),
        "skill": _skills(tried, names[0], level),
        "backtest_kinds": pd.DataFrame(
            [one for quiet, rows in kinds for one in _scores(rows, names, kind=_KINDS[quiet])]
        ),
        "backtest_ahead": pd.DataFrame(
            [one for at, rows in aheads for one in _scores(rows, drawn, ahead=at)]
        ),
        "backtest_origins": pd.DataFrame(
            {"origin": label(start, step), **{name: _losses(rows, name).mean() for name in names}}
            for start, rows in tried.groupby("origin")
        ),
        "calibration": pd.concat(
            [_calibration(tried, name, level) for name in drawn], ignore_index=True
        ),
    }
    if tried["event"].any():
        tables["precision_recall"] = pd.concat(
            [_curve(tried, name) for name in drawn], ignore_index=True
        )
    return tables


def with_backtest(result: Result, tried: pd.DataFrame, step: str, word: str) -> Result:
    if not len(tried):
        return result.extended(
            verdict="No backtest was possible, so the forecast's skill is unknown."
        )
    names, tried = (
        [name for name in FORECASTERS if name in tried],
        tried.assign(event=1.0 * (tried["observed"] > 0)),
    )
    tables, score = (
        _tables(tried, names, step, result.level),
        "crps" if "crps_decayed" in tried else "brier",
    )
    first, skill = {name: tables[name] for name in ("backtest", "skill")}, tables["skill"].iloc[0]
    return replace(
        result, tables={**first, **result.tables}, leading=[*first, *result.leading]
    ).extended(
        verdict=_verdict(tried, tables["skill"], score, word, result.level),
        statistics={
            "backtest_origins": len(tables["backtest_origins"]),
            "backtest_rows": len(tried),
            "backtest_events": int(tried["event"].sum()),
            **tables["backtest"].iloc[0, 1:],
            "skill": skill["skill"],
            "skill_lower": skill["lower"],
            "skill_upper": skill["upper"],
        },
        tables=tables,
        plots=_plots(word, "precision_recall" in tables, score),
        labels={
            **FORECASTERS,
            "ahead": f"{word.capitalize()}s ahead",
            "share": "Share with an event",
            "coverage": f"Share within the {result.level * 100:g}% interval",
            "score": _SCORES[score],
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
