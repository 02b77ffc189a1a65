"""The same split-population model with each kind of frailty, side by side."""

from __future__ import annotations

from collections.abc import Mapping

import pandas as pd

from ...report.result import Result, side_by_side, whiskers
from ...words import listing
from .criteria import total_error
from .fit import BayesFit
from .options import SplitOptions

_NAMES = {
    "plain": "No immune stage",
    "none": "Pooled",
    "iid": "Independent",
    "car": "CAR",
    "chosen": "As chosen",
}


class ComparedFit:
    """What is kept of a fit, without its draws."""

    def __init__(self, fit: BayesFit) -> None:
        self.estimates, self.criteria = fit.estimates.table(), fit.criteria
        self.convergence = {
            "max_rhat": fit.draws.mixing.rhat.max(),
            "min_ess": fit.draws.mixing.ess.min().round(),
            "reliable": fit.draws.converged and not fit.draws.often_diverged,
        }


def models_to_fit(options: SplitOptions) -> dict[str, dict[str, str]]:
    """By each model's name, the kind of frailty in its stages. The chosen model comes first."""
    kinds = options.kinds
    name = options.frailty if len(set(kinds.values())) == 1 else "chosen"
    models = {name: kinds}
    if options.compare:
        if options.split:
            models["plain"] = {"w": "none"}
        for kind in ("none", "iid", "car"):
            models.setdefault(kind, dict.fromkeys(kinds, kind))
    return models


def _preference(table: pd.DataFrame) -> str:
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


def with_comparison(result: Result, fits: Mapping[str, ComparedFit]) -> Result:
    ordered = {words: fits[name] for name, words in _NAMES.items() if name in fits}
    best = min((one.criteria.waic_by_spell for one in ordered.values()), key=lambda w: w.sum())
    rows = [
        {
            "model": name,
            "dic": one.criteria.dic,
            "waic": one.criteria.waic_by_spell.sum(),
            "waic_difference": (one.criteria.waic_by_spell - best).sum(),
            "difference_se": total_error(one.criteria.waic_by_spell - best),
            **one.convergence,
        }
        for name, one in ordered.items()
    ]
    table = pd.DataFrame(rows)
    estimates = side_by_side({name: one.estimates for name, one in ordered.items()})
    title = f"Estimates under each model, with {result.level * 100:g}% intervals"
    return result.extended(
        verdict=_preference(table),
        tables={"models": table, "compared": estimates},
        plots=[whiskers(title, "compared", "model", panels="term")],
        labels={
            "table:models": "Models compared (lower is better)",
            "table:compared": "Estimates under each model",
            "waic_difference": "WAIC above the best",
            "difference_se": "Its SE",
            "reliable": "Converged",
        },
    )
