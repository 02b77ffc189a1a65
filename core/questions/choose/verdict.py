"""A comparison of networks put into sentences that can be quoted."""

from __future__ import annotations

import numpy as np
import pandas as pd

from ...models.family import Candidate, Family
from ...words import listing, quoted, with_interval
from ..weighing import Weighed

# Kass and Raftery's grades of a Bayes factor.
POSITIVE, STRONG = 3, 20


def probability_in_words(value: float) -> str:
    return "above 0.99" if value > 0.99 else "below 0.01" if value < 0.01 else f"{value:.2f}"


def choice(table: pd.DataFrame, family: Family) -> list[str]:
    """The evidence decides whether candidates can be told apart, whatever the priors."""
    ranked = table.sort_values("log_bayes_factor", ascending=False, kind="stable")
    best, second = ranked.iloc[:2].to_dict("records")
    opening = f"Among {len(table)} candidates in the {family.WORDS} of {family.outcome_in_words()}"
    close = ranked[ranked["log_bayes_factor"] > -np.log(POSITIVE)]
    if len(close) > 1:
        said = [
            f"{opening}, the data cannot tell {quoted(close['network'], 6)} apart (posterior "
            f"probabilities {listing(map(probability_in_words, close['probability']), 6)})."
        ]
    else:
        verb = "clearly favour" if second["log_bayes_factor"] < -np.log(STRONG) else "lean towards"
        said = [
            f"{opening}, the data {verb} '{best['network']}' (posterior probability "
            f"{probability_in_words(best['probability'])}), ahead of '{second['network']}' "
            f"({probability_in_words(second['probability'])})."
        ]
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
    return [*said, f"{'; '.join(verdicts)}."]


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
