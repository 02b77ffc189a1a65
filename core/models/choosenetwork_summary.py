"""A comparison of networks put into tables, and into sentences that can be quoted."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ..choice.averaging import average_estimates, average_impacts
from ..choice.family import Candidate, Family
from ..choice.weighing import Weighed
from ..citations import JUHL, ZHUKOV_STEWART
from ..inference.changes import MEAN_CHANGE
from ..inference.draws import impact_table, interval, summary
from ..result import Plot, Result, information_criteria, side_by_side, whisker_panels
from ..words import counted, listing, quoted, with_interval

AVERAGED = "Averaged"
# Kass and Raftery's grades of a Bayes factor.
_POSITIVE, _STRONG = 3, 20
_MEAN = ("average_effect", "average_effect_lower", "average_effect_upper")
_AT_MEANS = ("strength", "strength_lower", "strength_upper")
_FIT = ("log_likelihood", "aic", "bic", "cv_score", "cv_lower", "cv_upper", "cv_wins")
_NETWORK_TERMS = ("rho", "neighbour_share", "neighbour_onset", "spatial_lag", "past_spatial_lag")


def probability_in_words(value: float) -> str:
    return "above 0.99" if value > 0.99 else "below 0.01" if value < 0.01 else f"{value:.2f}"


def _mean_strength(candidate: Candidate, level: float) -> dict[str, float]:
    changes = candidate.mean_changes()
    return dict(zip(_MEAN, summary(changes[candidate.leading], level))) if changes else {}


def _networks(family: Family, weighed: Weighed, scores: np.ndarray) -> pd.DataFrame:
    """`scores` are splits by candidates."""
    table = pd.DataFrame(
        {
            "network": one.name,
            "probability": probability,
            "prior": prior,
            **_mean_strength(one, family.options.level),
            **dict(zip(_AT_MEANS, one.strength)),
            **information_criteria(one.log_likelihood, one.parameter_count, family.n),
            "log_bayes_factor": evidence - weighed.evidence.max(),
        }
        for one, probability, prior, evidence in zip(
            weighed.candidates, weighed.probability, weighed.prior, weighed.evidence
        )
    )
    if not len(scores):
        return table.assign(cv_score=np.nan)
    ranked = scores if family.HIGHER_IS_BETTER else -scores
    best = np.isclose(ranked, ranked.max(axis=1, keepdims=True), 1e-12, 0)
    lower, upper = interval(scores, family.options.level)
    wins = (best / best.sum(axis=1, keepdims=True)).mean(axis=0)
    return table.assign(cv_score=scores.mean(axis=0), cv_lower=lower, cv_upper=upper, cv_wins=wins)


def _choice(table: pd.DataFrame, family: Family) -> list[str]:
    """The evidence decides whether candidates can be told apart, whatever the priors."""
    ranked = table.sort_values("log_bayes_factor", ascending=False, kind="stable")
    best, second = ranked.iloc[:2].to_dict("records")
    opening = f"Among {len(table)} candidates in the {family.WORDS} of {family.outcome_in_words()}"
    close = ranked[ranked["log_bayes_factor"] > -np.log(_POSITIVE)]
    if len(close) > 1:
        said = [
            f"{opening}, the data cannot tell {quoted(close['network'], 6)} apart (posterior "
            f"probabilities {listing(map(probability_in_words, close['probability']), 6)})."
        ]
    else:
        verb = "clearly favour" if second["log_bayes_factor"] < -np.log(_STRONG) else "lean towards"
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


def _network_terms(estimates: pd.DataFrame) -> list[str]:
    return [term for term in estimates.index if term.rpartition(":")[2] in _NETWORK_TERMS]


def _criteria(table: pd.DataFrame, family: Family) -> pd.DataFrame:
    """For Zhukov and Stewart's figure 5."""
    direction = "higher" if family.HIGHER_IS_BETTER else "lower"
    panels = {
        "Strength of dependence": (*(_MEAN if _MEAN[0] in table else _AT_MEANS), 0.0),
        "AIC (lower is better)": ("aic", "aic", "aic", np.nan),
        f"Held-out {family.SCORE} ({direction} is better)": (
            "cv_score",
            "cv_lower",
            "cv_upper",
            np.nan,
        ),
    }
    return pd.concat(
        table[["network", *columns]]
        .set_axis(["network", "estimate", "lower", "upper"], axis=1)
        .assign(criterion=title, reference=reference)
        for title, (*columns, reference) in panels.items()
        if columns[1] in table
    ).reset_index(drop=True)


def _with_ends(columns: Sequence[str], kind: str, share: str) -> dict[str, str]:
    ends = (f"{kind.capitalize() or 'Strength'}, {end} {share}" for end in ("lower", "upper"))
    return dict(zip(columns, (f"Strength {kind}".strip(), *ends)))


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


def summarise(
    family: Family,
    weighed: Weighed,
    alike: Result,
    scores: np.ndarray,
    aic_without: float,
    parameters: Mapping[str, Any],
    notes: list[str],
) -> Result:
    level, weights, candidates = family.options.level, weighed.probability, weighed.candidates
    scored = scores[~np.isnan(scores).any(axis=1)]
    if len(scored) < len(scores):
        notes.append(
            f"{len(scores) - len(scored)} of the {len(scores)} splits held out too few events to "
            "be scored."
        )
    table, best = _networks(family, weighed, scored), candidates[int(weights.argmax())]
    estimates = average_estimates([one.estimates for one in candidates], weights, level)
    impacts = impact_table(average_impacts([one.impacts() for one in candidates], weights), level)
    fits = side_by_side(
        {**{one.name: one.estimates for one in candidates}, AVERAGED: estimates}, "network"
    )
    doubts = doubts_about(weighed, notes)
    said = _choice(table, family)
    terms = _network_terms(estimates)
    averages = impact_table(
        average_impacts([one.mean_changes() for one in candidates], weights), level
    )
    subject, first = terms[0], estimates.loc[terms[0]]
    if len(averages):
        subject = f"the {family.STRENGTH}, as a mean over the rows,"
        first = averages.set_index(["term", "effect"]).loc[best.leading]
    said.append(
        f"Averaged over the candidates, {subject} is "
        f"{with_interval(first['estimate'], first['lower'], first['upper'], level)}."
    )
    if table["aic"].min() > aic_without - 2:
        said.insert(
            0, "No candidate fits clearly better than the model without neighbours, by AIC."
        )
    share = f"{level * 100:g}%"
    kinds = ", both as a mean over the rows and for one row at the means" * family.has_states
    on_links = (f"Graph correlations: {note[0].lower()}{note[1:]}" for note in alike.warnings)
    return Result(
        algorithm="choosenetwork",
        title=f"Choice of network for {family.outcome_in_words()}",
        verdict=" ".join([*doubts, *said, f"Every fit uses the same {family.sample}."]),
        n=family.n,
        parameters=parameters,
        estimates=estimates,
        level=level,
        statistics={
            "most_probable": best.name,
            "aic_without_network": aic_without,
            "splits": len(scored),
        },
        tables={
            "networks": table,
            **({"average_effects": averages} if len(averages) else {}),
            "impacts": impacts,
            "correlations": alike.tables["correlations"],
            "fits": fits,
            "criteria": _criteria(table, family),
            "network_terms": fits[fits["term"].isin(terms)].reset_index(drop=True),
        },
        leading=["networks", "average_effects"],
        overflow={"networks": _FIT},
        values=best.values(),
        step=family.panel.step,
        warnings=list(dict.fromkeys([*doubts, *notes, *on_links])),
        reliable=family.reliable and not doubts,
        plots=[
            Plot(
                "shares",
                "Probability of each network",
                "networks",
                "network",
                ["probability", "prior"],
            ),
            Plot(
                "criteria",
                f"Fit under each network, with {share} intervals",
                "criteria",
                "network",
                ["estimate"],
                band=["lower", "upper"],
                panels="criterion",
            ),
            replace(
                whisker_panels(
                    f"Network terms, with {share} intervals", "network_terms", "network"
                ),
                kind="criteria",
            ),
            *alike.plots,
        ],
        labels={
            **{name: alike.labels[name] for name in ("a", "b", "gcor", "table:correlations")},
            "probability": "Posterior probability",
            "between_share": "Share of variance between networks",
            "aic_without_network": "AIC without neighbours",
            "splits": "Splits scored",
            **_with_ends(_MEAN, "over rows", share),
            **_with_ends(_AT_MEANS, "at means" * family.has_states, share),
            "table:average_effects": f"{MEAN_CHANGE}, averaged over networks",
            "log_bayes_factor": "Log Bayes factor",
            "cv_score": f"Held-out {family.SCORE}",
            "cv_lower": f"{family.SCORE}, lower {share}",
            "cv_upper": f"{family.SCORE}, upper {share}",
            "cv_wins": "Share of splits won",
            "table:estimates": "Averaged estimates",
            "table:networks": "The candidates",
            "table:impacts": family.IMPACTS + ", averaged over networks" * family.has_states,
            "overflow:networks": "Fit under each network",
            "table:fits": "Estimates under each network",
        },
        method=(
            f"The {family.WORDS} is fitted on each network. The strength of dependence is the "
            f"{family.STRENGTH}{kinds}. Cross-validation uses the same "
            f"{counted(len(scores), 'random split')}, of 90% to 10% of the rows, for all; its "
            f"intervals are the spread over the splits. {family.VALIDATION} {weighed.method} They "
            "assume that one candidate is the true network. Candidates within a Bayes factor of "
            f"{_POSITIVE} count as indistinguishable, and a factor of {_STRONG} as clear. Averages "
            "weight the candidates by their probability, and their variance includes the spread "
            "between candidates. The map and the values by unit are those of the most probable "
            "candidate."
        ),
        references=[ZHUKOV_STEWART, JUHL],
    )
