"""The same split-population model with each kind of frailty, side by side."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

import pandas as pd

from ...report.result import Result, side_by_side, whisker_panels
from ...words import listing
from .criteria import Criteria, total_error
from .sampling import Draws
from .summary_bayes import posterior_table

RIVALS = {"plain": "No immune stage", "none": "Pooled", "iid": "Independent", "car": "CAR"}


class Rival(NamedTuple):
    estimates: pd.DataFrame
    criteria: Criteria
    max_rhat: float
    min_ess: float
    reliable: bool


def rival_of(draws: Draws, criteria: Criteria, level: float) -> Rival:
    rhat, ess = draws.mixing
    reliable = draws.converged and not draws.often_diverged
    return Rival(posterior_table(draws, level), criteria, rhat.max(), ess.min().round(), reliable)


def _finding(table: pd.DataFrame) -> str:
    failed = table["model"][~table["reliable"]]
    if len(failed):
        return f"The models cannot be compared, because {listing(failed)} did not converge."
    ranked = table.sort_values("waic")
    best, others = ranked["model"].iloc[0], ranked.iloc[1:]
    close = others["model"][others["waic_difference"] < 2 * others["difference_se"]]
    if len(close):
        return (
            f"Of the models compared, {best} has the lowest WAIC, but the data cannot tell it from "
            f"{listing(close)} (within two standard errors)."
        )
    return f"Of the models compared, WAIC clearly prefers {best}."


def with_comparison(result: Result, rivals: Mapping[str, Rival]) -> Result:
    names = {**RIVALS, "chosen": "As chosen"}
    ordered = {words: rivals[name] for name, words in names.items() if name in rivals}
    best = min((one.criteria.waic_by_spell for one in ordered.values()), key=lambda w: w.sum())
    rows = [
        {
            "model": name,
            "dic": one.criteria.dic,
            "waic": one.criteria.waic_by_spell.sum(),
            "waic_difference": (one.criteria.waic_by_spell - best).sum(),
            "difference_se": total_error(one.criteria.waic_by_spell - best),
            "max_rhat": one.max_rhat,
            "min_ess": one.min_ess,
            "reliable": one.reliable,
        }
        for name, one in ordered.items()
    ]
    table = pd.DataFrame(rows)
    estimates = side_by_side({name: one.estimates for name, one in ordered.items()})
    title = f"Estimates under each model, with {result.level * 100:g}% intervals"
    return result.extended(
        verdict=_finding(table),
        tables={"models": table, "compared": estimates},
        plots=[whisker_panels(title, "compared", "model")],
        labels={
            "table:models": "Models compared (lower is better)",
            "table:compared": "Estimates under each model",
            "waic_difference": "WAIC above the best",
            "difference_se": "Its SE",
            "reliable": "Converged",
        },
    )
