"""A comparison of networks put into tables and plots."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ...citations import JUHL, ZHUKOV_STEWART
from ...inference.changes import MEAN_CHANGE
from ...inference.draws import Impacts, impact_table, interval, summary
from ...models.diffusion.summary import with_finding
from ...models.family import Candidate, Family
from ...models.results import with_estimates
from ...report.result import Plot, Result, information_criteria, side_by_side, whiskers
from ...words import Proviso, counted
from ..averaging import average_estimates, average_impacts
from ..standing import POSITIVE, STRONG, Standing
from ..weighing import Weighed
from .answer import answer
from .verdict import average, doubts_about, paragraph

AVERAGED = "Averaged"
_STRENGTH = "Strength of dependence"
_MEAN = ("average_effect", "average_effect_lower", "average_effect_upper")
_OF_EXITS = ("exit_effect", "exit_effect_lower", "exit_effect_upper")
"""As `_MEAN`, in a model that has those beside its onsets."""
_AT_MEANS = ("strength", "strength_lower", "strength_upper")
_FIT = (
    *("log_bayes_factor", "against_none", "log_likelihood", "aic", "bic"),
    *("cv_score", "cv_lower", "cv_upper", "cv_wins"),
)


_EXPOSED = Proviso.of(
    "Shocks that all places share could favour any network.",
    "Shocks that all units share could favour any of the networks.",
    "Add period effects.",
)


def _mean_effects(candidate: Candidate, changes: Impacts, level: float) -> dict[str, float]:
    """The columns for the neighbours' term, as a mean over the rows. None for other models."""
    if not changes:
        return {}
    term, equation = candidate.leading
    columns = dict(zip(_MEAN, summary(changes[term, equation], level)))
    if equation == "onset" and (term, "exit") in changes:
        columns.update(zip(_OF_EXITS, summary(changes[term, "exit"], level)))
    return columns


def _shown(table: pd.DataFrame, equation: str) -> Sequence[str]:
    """The columns with the strength that the answer is about."""
    if equation == "exit" and _OF_EXITS[0] in table:
        return _OF_EXITS
    return _MEAN if _MEAN[0] in table else _AT_MEANS


def _networks(standing: Standing, mean_changes: list[Impacts], scores: np.ndarray) -> pd.DataFrame:
    """A row for each candidate. `scores` are splits by candidates."""
    weighed = standing.weighed
    family, level = weighed.family, weighed.family.options.level
    table = pd.DataFrame(
        {
            "network": one.name,
            "probability": probability,
            "prior": prior,
            **_mean_effects(one, changes, level),
            **dict(zip(_AT_MEANS, one.strength)),
            **information_criteria(one.log_likelihood, one.parameter_count, family.n),
            "log_bayes_factor": evidence - weighed.evidence.max(),
        }
        for one, changes, probability, prior, evidence in zip(
            weighed.candidates, mean_changes, weighed.probability, weighed.prior, weighed.evidence
        )
    )
    table.insert(2, "finding", [finding.kind for finding in standing.findings])
    table["against_none"] = standing.against_none
    if not len(scores):
        return table.assign(cv_score=np.nan)
    ranked = scores if family.HIGHER_IS_BETTER else -scores
    best = np.isclose(ranked, ranked.max(axis=1, keepdims=True), 1e-12, 0)
    lower, upper = interval(scores, level)
    wins = (best / best.sum(axis=1, keepdims=True)).mean(axis=0)
    return table.assign(cv_score=scores.mean(axis=0), cv_lower=lower, cv_upper=upper, cv_wins=wins)


def _overflow(table: pd.DataFrame, equation: str) -> list[str]:
    """The columns for a second sheet: those of the fit, and every other strength."""
    strengths = [one for one in (*_MEAN, *_OF_EXITS, *_AT_MEANS) if one in table]
    return [*_FIT, *(one for one in strengths if one not in _shown(table, equation))]


def _panel(equation: str) -> str:
    return f"Effect on {equation}s" if equation else _STRENGTH


def _criteria(table: pd.DataFrame, family: Family, equation: str) -> pd.DataFrame:
    """The rows of a plot like Zhukov and Stewart's figure 5."""
    direction = "higher" if family.HIGHER_IS_BETTER else "lower"
    held_out = f"Held-out {family.SCORE} ({direction} is better)"
    panels = {
        _panel(equation): (*_shown(table, equation), 0.0),
        "AIC (lower is better)": ("aic", "aic", "aic", np.nan),
        held_out: ("cv_score", "cv_lower", "cv_upper", np.nan),
    }
    return pd.concat(
        table[["network", *columns]]
        .set_axis(["network", "estimate", "lower", "upper"], axis=1)
        .assign(criterion=title, reference=reference)
        for title, (*columns, reference) in panels.items()
        if columns[1] in table
    ).reset_index(drop=True)


def _strength_labels(standing: Standing, share: str) -> dict[str, str]:
    """A probability's change says whose it is. Each is followed by the ends of its interval."""
    headings, title = {_AT_MEANS: ("Strength", "Strength")}, "The candidates"
    if standing.weighed.family.has_states:
        first = standing.weighed.candidates[0].leading[1]
        on = f"{first}s" if standing.equation else "risk"
        headings = {
            _MEAN: (f"Mean effect on {on}", on.capitalize()),
            _OF_EXITS: ("Mean effect on exits", "Exits"),
            _AT_MEANS: (f"Effect on {on} at the means", "At the means"),
        }
        title += ", with the effect of one SD more next door"
    labels = {"table:networks": title}
    for (estimate, lower, upper), (words, brief) in headings.items():
        labels.update(
            {estimate: words, lower: f"{brief}, lower {share}", upper: f"{brief}, upper {share}"}
        )
    return labels


def _plots(share: str) -> list[Plot]:
    title = "Probability of each network"
    shares = Plot("shares", title, "networks", "network", ["probability", "prior"])
    title = f"Network terms, with {share} intervals"
    terms = whiskers(title, "network_terms", "network", "criteria", panels="term")
    title = f"Fit under each network, with {share} intervals"
    fit = replace(terms, title=title, table="criteria", reference=None, panels="criterion")
    return [shares, fit, terms]


def _labels(standing: Standing, alike: Result, share: str) -> dict[str, str]:
    family = standing.weighed.family
    impacts = f"{family.IMPACTS}, averaged over networks" if family.has_states else family.IMPACTS
    return {
        **{name: alike.labels[name] for name in ("a", "b", "gcor", "table:correlations")},
        "probability": "Posterior probability",
        "between_share": "Share of variance between networks",
        "aic_without_network": "AIC without neighbours",
        "splits": "Splits scored",
        "no_network_probability": "Probability of no network",
        "against_none": "Log Bayes factor against no network",
        **_strength_labels(standing, share),
        "table:average_effects": f"{MEAN_CHANGE}, averaged over networks",
        "log_bayes_factor": "Log Bayes factor",
        "cv_score": f"Held-out {family.SCORE}",
        "cv_lower": f"{family.SCORE}, lower {share}",
        "cv_upper": f"{family.SCORE}, upper {share}",
        "cv_wins": "Share of splits won",
        "table:estimates": "Averaged estimates",
        "table:impacts": impacts,
        "overflow:networks": "Fit under each network",
        "table:fits": "Estimates under each network",
    }


def _units(family: Family, equation: str) -> dict[str, str]:
    shares = (
        "networks:probability",
        "networks:prior",
        "networks:cv_wins",
        "estimates:between_share",
    )
    units = dict.fromkeys((*shares, "no_network_probability"), "percent")
    if family.has_states:
        strengths = (f"networks:{column}" for column in (*_MEAN, *_OF_EXITS, *_AT_MEANS))
        tables = ("average_effects", "impacts", f"criteria/{_panel(equation)}")
        units.update(dict.fromkeys((*strengths, *tables), "points"))
    return units


def _method(family: Family, weighed: Weighed, splits: int) -> str:
    strength = family.STRENGTH
    if family.has_states:
        strength += ", both as a mean over the rows and for one row at the means"
    return (
        f"The {family.WORDS} is fitted on each network. The strength of dependence is the "
        f"{strength}. Cross-validation uses the same "
        f"{counted(splits, 'random split')}, of 90% to 10% of the rows, for all; its "
        f"intervals are the spread over the splits. {family.VALIDATION} {weighed.method} They "
        "assume that one candidate is the true network. Candidates within a Bayes factor of "
        f"{POSITIVE} count as indistinguishable, and a factor of {STRONG} as clear. No network is "
        "as likely beforehand as all the candidates together. In a panel, each is weighed against "
        "it under the same controls for shared causes, by BIC, and one that fails the check is "
        "never favoured. The steps shown are those of the leading candidate. Averages "
        "weight the candidates by their probability, and their variance includes the spread "
        "between candidates. The map and the values by unit are those of the most probable "
        "candidate."
    )


def _on_links(alike: Result, said: Sequence[str]) -> list[str]:
    """The notes of the graph correlations that the model has not `said` itself."""
    unsaid = (note for note in alike.warnings if note not in said)
    return [f"Graph correlations: {note[0].lower()}{note[1:]}" for note in unsaid]


def summarise(
    standing: Standing, alike: Result, scores: np.ndarray, parameters: Mapping[str, Any]
) -> Result:
    weighed = standing.weighed
    family, candidates, weights = weighed.family, weighed.candidates, weighed.probability
    level, notes, equation = family.options.level, family.notes, standing.equation
    scored = scores[~np.isnan(scores).any(axis=1)]
    if len(scored) < len(scores):
        notes.append(
            f"{len(scores) - len(scored)} of the {len(scores)} splits held out too few events to "
            "be scored."
        )
    mean_changes = [one.mean_changes() for one in candidates]
    table = _networks(standing, mean_changes, scored)
    best = candidates[int(weights.argmax())]
    estimates = average_estimates([one.estimates for one in candidates], weights)
    impacts = average_impacts([one.impacts() for one in candidates], weights)
    changes = average_impacts(mean_changes, weights)
    each = {one.name: one.estimates.table() for one in candidates}
    fits = side_by_side({**each, AVERAGED: estimates.table()}, "network")
    network_terms = [term.key for term in estimates.terms if term.is_dependence]
    doubts = doubts_about(weighed)
    share, outcome = f"{level * 100:g}%", family.outcome_in_words()
    said = paragraph(table, standing, average(family, estimates, changes, best, equation))
    if standing.exposed:
        notes.append(_EXPOSED)
    result = Result(
        algorithm="choosenetwork",
        title=f"Choice of network for {outcome}",
        answer=answer(standing),
        verdict=" ".join([*doubts, said]),
        n=family.n,
        parameters=parameters,
        statistics={
            "most_probable": best.name,
            "favoured": standing.favoured,
            "no_network_probability": standing.no_network,
            "aic_without_network": standing.apart.aic,
            "splits": len(scored),
        },
        tables={
            "networks": table,
            **({"average_effects": impact_table(changes, level)} if changes else {}),
            "impacts": impact_table(impacts, level),
            "correlations": alike.tables["correlations"],
            "fits": fits,
            "criteria": _criteria(table, family, equation),
            "network_terms": fits[fits["term"].isin(network_terms)].reset_index(drop=True),
        },
        leading=["networks", "average_effects"],
        units=_units(family, equation),
        overflow={"networks": _overflow(table, equation)},
        values=best.values(),
        step=family.panel.step,
        warnings=list(dict.fromkeys([*doubts, *notes, *_on_links(alike, notes)])),
        reliable=family.reliable and not doubts,
        plots=[*_plots(share), *alike.plots],
        labels=_labels(standing, alike, share),
        method=_method(family, weighed, len(scores)),
        references=[ZHUKOV_STEWART, JUHL],
    )
    result = with_estimates(result, estimates, outcome, family.panel, family.derived)
    if standing.sizes:
        title = f"{standing.sizes.title}, on '{standing.favoured}'"
        result = replace(standing.sizes, title=title).added_to(result)
    return with_finding(result, standing.finding, lead=False)
