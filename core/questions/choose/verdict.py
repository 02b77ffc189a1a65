"""A comparison of networks put into sentences that can be quoted."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import pandas as pd

from ...inference.draws import Impacts, summary
from ...inference.estimates import Estimates
from ...models.family import Candidate, Family
from ...report.verdict import Interval
from ...words import figure, listing, quoted
from ..answering import probability_in_words
from ..standing import POSITIVE, Standing
from ..weighing import WEIGHTLESS, Weighed


def _lead(table: pd.DataFrame, standing: Standing) -> str:
    """A clause on which candidate leads. The evidence decides that, whatever the priors."""
    close = table.iloc[standing.rivals]
    best = table.iloc[standing.leader]
    if len(close) > 1:
        probabilities = listing(map(probability_in_words, close["probability"]), 6)
        names = quoted(close["network"], 6)
        clause = f"cannot tell {names} apart (posterior probabilities {probabilities})"
        if close["log_bayes_factor"].min() < best["log_bayes_factor"] - np.log(POSITIVE):
            controlled_best = close["network"][close["against_none"].idxmax()]
            clause += f", since under the controls '{controlled_best}' does best"
        return clause
    verb = "clearly favour" if standing.clear else "lean towards"
    probability = probability_in_words(best["probability"])
    clause = f"{verb} '{best['network']}' (posterior probability {probability})"
    if len(standing.eligible) > 1:
        second = table.iloc[standing.eligible[1]]
        probability = probability_in_words(second["probability"])
        clause += f", ahead of '{second['network']}' ({probability})"
    return clause


def _preferences(table: pd.DataFrame, family: Family) -> str:
    """As in "AIC and cross-validation prefer 'Trade'"."""
    losses = {"AIC": table["aic"]}
    if table["cv_score"].notna().all():
        losses["cross-validation"] = table["cv_score"] * (-1 if family.HIGHER_IS_BETTER else 1)
    chosen: dict[str, list[str]] = {}
    for criterion, loss in losses.items():
        chosen.setdefault(table["network"][loss.idxmin()], []).append(criterion)
    return "; ".join(
        f"{listing(criteria)} {'prefers' if len(criteria) == 1 else 'prefer'} '{name}'"
        for name, criteria in chosen.items()
    )


def _other_views(table: pd.DataFrame, family: Family, standing: Standing) -> Iterator[str]:
    """Sentences on whatever could point to another candidate than the leader."""
    best = table.iloc[standing.leader]
    stands = np.isin(np.arange(len(table)), standing.eligible)
    as_good = table["log_bayes_factor"] > best["log_bayes_factor"] - np.log(POSITIVE)
    if len(dismissed := table["network"][as_good & ~stands]):
        yield f"The fit is as good or better on {quoted(dismissed, 4)}, but not after the controls."
    likeliest = table.loc[table["probability"][stands].idxmax()]
    if likeliest["probability"] > best["probability"] * (1 + 1e-9):
        yield (
            f"With the priors given, '{likeliest['network']}' is the most probable "
            f"({probability_in_words(likeliest['probability'])})."
        )
    among = "" if stands.all() else "Of those that stand, "
    yield f"{among}{_preferences(table[stands], family)}."


def _choice(table: pd.DataFrame, family: Family, standing: Standing) -> list[str]:
    """Sentences on which of the candidates in the `table` the data favour, if any."""
    opening = f"Among {len(table)} candidates"
    none = f"a probability of {probability_in_words(standing.no_network)}"
    lack = "no clear dependence"
    if standing.controlled:
        none += " under the controls"
        lack = "no dependence, or only such as shared causes explain"
    if not len(standing.eligible):
        return [f"{opening}, the data favour none, since each shows {lack}."]
    if not standing.any_favoured:
        return [f"{opening}, the data favour none over having no network at all ({none})."]
    return [
        f"{opening}, the data {_lead(table, standing)}.",
        f"The model without any network has {none}.",
        *_other_views(table, family, standing),
    ]


def paragraph(table: pd.DataFrame, standing: Standing, averaged: str) -> str:
    """For a paper. `averaged` is the sentence on the size of the dependence."""
    family = standing.weighed.family
    fitted = (
        f"To explain {family.outcome_in_words()}, the {family.WORDS} was fitted on each network to "
        f"the same {family.sample}."
    )
    return " ".join([fitted, *_choice(table, family, standing), averaged, str(standing.finding)])


def average(
    family: Family, estimates: Estimates, changes: Impacts, best: Candidate, equation: str
) -> str:
    """A sentence on the averaged mean change over the rows, or else on the first network term.

    In a model of transitions, it is for the `equation` of onsets or of exits.
    """
    if changes:
        rows = f"rows at risk of an {equation}" if equation else "rows"
        subject = f"the {family.STRENGTH}, as a mean over the {rows},"
        key = (best.leading[0], equation) if equation else best.leading
        change = Interval(*summary(100 * changes[key], estimates.level), estimates.level)
        size = f"{figure(change.estimate, 3)} percentage points ({change.ends})"
    else:
        term = next(term for term in estimates.terms if term.is_dependence)
        subject, size = f"the coefficient '{term.key}'", str(estimates.interval(term))
    if typed := quoted(family.derived.holding_outcome):
        size += f", apart from what acts through {typed}"
    return f"Averaged over the candidates, {subject} is {size}."


def doubts_about(weighed: Weighed) -> list[str]:
    """The doubts about candidates that carry weight. Those about the others become notes.

    A doubt that several share is given once.
    """
    grave: dict[str, list[str]] = {}
    slight: dict[str, list[str]] = {}
    for one, probability in zip(weighed.candidates, weighed.probability):
        for doubt in one.doubts:
            if probability > WEIGHTLESS:
                grave.setdefault(str(doubt), []).append(one.name)
            else:
                slight.setdefault(doubt.reason, []).append(one.name)
    for reason, names in slight.items():
        weighed.family.notes.append(f"On {quoted(names)}, with almost no weight: {reason}")
    return [f"On {quoted(names)}: {doubt}" for doubt, names in grave.items()]
