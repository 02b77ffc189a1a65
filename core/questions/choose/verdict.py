"""A comparison of networks put into sentences that can be quoted."""

from __future__ import annotations

import numpy as np
import pandas as pd

from ...models.family import Candidate, Family
from ...words import listing, quoted, with_interval
from ..standing import POSITIVE, Standing
from ..weighing import Weighed


def probability_in_words(value: float) -> str:
    return "above 0.99" if value > 0.99 else "below 0.01" if value < 0.01 else f"{value:.2f}"


def _lead(table: pd.DataFrame, standing: Standing, opening: str) -> str:
    """The evidence decides whether candidates can be told apart, whatever the priors."""
    close, best = table.iloc[standing.rivals], table.iloc[standing.leader]
    if len(close) > 1:
        split = close["log_bayes_factor"].min() < best["log_bayes_factor"] - np.log(POSITIVE)
        under = close["network"][close["against_none"].idxmax()]
        return (
            f"{opening}, the data cannot tell {quoted(close['network'], 6)} apart (posterior "
            f"probabilities {listing(map(probability_in_words, close['probability']), 6)})"
            + f", since under the controls '{under}' does best" * bool(split)
            + "."
        )
    verb, ahead = "clearly favour" if standing.clear else "lean towards", ""
    if len(standing.eligible) > 1:
        second = table.iloc[standing.eligible[1]]
        ahead = f", ahead of '{second['network']}' ({probability_in_words(second['probability'])})"
    own = probability_in_words(best["probability"])
    return f"{opening}, the data {verb} '{best['network']}' (posterior probability {own}){ahead}."


def choice(table: pd.DataFrame, family: Family, standing: Standing) -> list[str]:
    opening = f"Among {len(table)} candidates in the {family.WORDS} of {family.outcome_in_words()}"
    none = f"probability {probability_in_words(standing.no_network)}"
    none += " under the controls" * standing.controlled
    if not standing.any_favoured:
        why = (
            "no dependence that shared causes do not explain"
            if standing.controlled
            else "no clear dependence"
        )
        if not len(standing.eligible):
            return [f"{opening}, the data favour none, since each shows {why}."]
        return [f"{opening}, the data favour none over having no network at all ({none})."]
    said, best = (
        [_lead(table, standing, opening), f"The model without any network has {none}."],
        table.iloc[standing.leader],
    )
    if standing.exposed:
        said.append("Shocks that all units share could favour any of them. Add period effects.")
    stands = np.isin(np.arange(len(table)), standing.eligible)
    dismissed = table[
        ~stands & (table["log_bayes_factor"] > best["log_bayes_factor"] - np.log(POSITIVE))
    ]
    if len(dismissed):
        names = quoted(dismissed["network"], 4)
        said.append(f"The fit is as good or better on {names}, but not after the controls.")
    table = table[stands]
    likeliest = table.loc[table["probability"].idxmax()]
    if likeliest["probability"] > best["probability"] * (1 + 1e-9):
        said.append(
            f"With the priors given, '{likeliest['network']}' is the most probable "
            f"({probability_in_words(likeliest['probability'])})."
        )
    picks = {"AIC": table["aic"]}
    if table["cv_score"].notna().all():
        picks["cross-validation"] = table["cv_score"] * (-1 if family.HIGHER_IS_BETTER else 1)
    chosen: dict[str, list[str]] = {}
    for criterion, losses in picks.items():
        chosen.setdefault(table["network"][losses.idxmin()], []).append(criterion)
    verdicts = (
        f"{listing(by)} prefer{'s' * (len(by) == 1)} '{name}'" for name, by in chosen.items()
    )
    among = "" if stands.all() else "Of those that stand, "
    text = "; ".join(verdicts)
    return [*said, f"{among}{text}."]


def average(family: Family, first: pd.Series, averages: pd.DataFrame, best: Candidate) -> str:
    """Of the mean change over the rows, if the model has one; else of its `first` network term."""
    subject = first.name
    if len(averages):
        subject = f"the {family.STRENGTH}, as a mean over the rows,"
        first = averages.set_index(["term", "effect"]).loc[best.leading]
    size = with_interval(first["estimate"], first["lower"], first["upper"], family.options.level)
    return f"Averaged over the candidates, {subject} is {size}."


def doubts_about(weighed: Weighed, notes: list[str]) -> list[str]:
    """A candidate's trouble spoils the average only if the candidate carries weight."""
    doubts = []
    for one, probability in zip(weighed.candidates, weighed.probability):
        for doubt in one.doubts:
            if probability > 0.01:
                doubts.append(f"On '{one.name}': {doubt}")
            else:
                notes.append(
                    f"On '{one.name}', which carries almost no weight: "
                    f"{doubt.removeprefix('Do not publish these estimates: ')}"
                )
    return doubts
