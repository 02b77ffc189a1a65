"""A recovery check put into tables and words."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ...citations import JUHL, ZHUKOV_STEWART
from ...data.term import Role, Term
from ...inference.scores import share_interval
from ...models.family import Family, Truth
from ...models.results import term_labels
from ...report.answer import Answer
from ...report.result import Plot, Result, normal_quantile
from ...words import Proviso, counted, quoted, short_name
from ..answering import share_in_words, untrusted
from .trial import CRITERIA, Trial

_RELIABLE = 0.8
_SHARES = (
    *("picks", "picks:right", "picks:wrong", "picks:none", "bias:relative_bias"),
    *("networks:significant", "networks:picked", "networks:probability"),
)
_CASES = {
    **{name: f"{words}, when it misses" for name, words in CRITERIA.items()},
    "true": "The true network, in all runs",
    "averaged": "Averaged over networks, in all runs",
}


def _picks(at: int, trials: Sequence[Trial], level: float) -> pd.DataFrame:
    """By criterion, the shares of the trials in which it picks network `at`, another, or none."""
    picks = pd.DataFrame([one.picks for one in trials])
    right = picks == at
    lower, upper = share_interval(right.sum(), np.array(len(picks)), normal_quantile(level))
    table = pd.DataFrame({"right": right.mean(), "lower": lower, "upper": upper})
    table = table.assign(wrong=(~right & (picks >= 0)).mean(), none=(picks < 0).mean())
    return table.rename_axis("criterion").reset_index()


def _confusion(names: Sequence[str], trials: Sequence[Trial]) -> pd.DataFrame:
    picked = [one.picks["probability"] == np.arange(len(names)) for one in trials]
    return pd.DataFrame({"network": names}).assign(
        significant=np.mean([one.significant for one in trials], axis=0),
        picked=np.mean(picked, axis=0),
        probability=np.mean([one.probability for one in trials], axis=0),
    )


def _by_truth(tables: Sequence[pd.DataFrame], names: Sequence[str]) -> pd.DataFrame:
    return pd.concat(tables, keys=names, names=["truth"]).reset_index(0).reset_index(drop=True)


def _bias(name: str, at: int, truth: Truth, trials: Sequence[Trial]) -> Iterator[dict[str, Any]]:
    """Rows on each impact's bias: when a criterion picks wrongly, and in all runs."""
    cases = {
        criterion: [
            one.impacts[one.picks[criterion]]
            for one in trials
            if one.picks[criterion] not in (at, -1)
        ]
        for criterion in trials[0].picks
    }
    cases["true"] = [one.impacts[at] for one in trials]
    cases["averaged"] = [one.probability @ one.impacts for one in trials]
    for place, ((term, effect), value) in enumerate(truth.impacts.items()):
        for case, runs in cases.items():
            errors = pd.Series([run[place] for run in runs], dtype=float).dropna() - value[0]
            if len(errors):
                yield {
                    "truth": name,
                    "term": term,
                    "effect": effect,
                    "case": case,
                    "runs": len(errors),
                    "true_impact": value[0],
                    "bias": errors.mean(),
                    "bias_error": errors.sem(),
                    "relative_bias": errors.mean() / (value[0] or np.nan),
                }


def _found(picks: pd.DataFrame) -> pd.Series:
    """By true network, the share of its simulations in which it is the most probable."""
    return picks[picks["criterion"] == "probability"].set_index("truth")["right"]


def _answer(right: pd.Series) -> Answer:
    weak, chance = right[right < _RELIABLE], share_in_words(1 / len(right))
    rate, of = right.mean(), "simulations"
    if not len(weak):
        found = f"Data like these can tell these {len(right)} networks apart."
    elif len(weak) == len(right):
        found = f"Data like these cannot reliably tell these {len(right)} networks apart."
    else:
        names = " or ".join(short_name(name, 5) for name in weak.index)
        which = names if len(weak) <= 2 else f"any of {len(weak)} of the {len(right)}"
        found = f"Data like these would often miss the true network if it were {which}."
        rate, of = weak.mean(), "those simulations"
    size = f"The true one came first in {share_in_words(rate)} of {of}; a guess would get {chance}."
    return Answer.of(found, size)


def _verdict(
    terms: Sequence[Term], picks: pd.DataFrame, confusion: pd.DataFrame, bias: pd.DataFrame
) -> Iterator[str]:
    right = _found(picks)
    weak = right.index[right < _RELIABLE]
    if not len(weak):
        yield "This study can tell these networks apart."
    elif len(weak) == len(right):
        yield "This study cannot reliably tell these networks apart."
    else:
        yield f"This study would often miss the true network in the case of {quoted(weak, 4)}."
    shares = ", ".join(
        f"{'AIC' if name == 'aic' else CRITERIA[name].lower()} in {rate:.0%}"
        for name, rate in _rates(picks).items()
    )
    chance = f"chance would give {1 / len(right):.0%}"
    yield f"Over all simulations, the true network is picked by {shares}; {chance}."
    wrongly = confusion["significant"][confusion["truth"] != confusion["network"]].mean()
    yield f"A wrong network shows significant dependence in {wrongly:.0%} of fits."
    if not len(bias):
        return
    neighbours = [term.name for term in terms if term.role is Role.NEIGHBOUR_OUTCOME]
    is_spillover = (bias["effect"] == "indirect") | bias["term"].isin(neighbours)
    missed = bias[(bias["case"] == "probability") & (bias["runs"] >= 5) & is_spillover]
    if missed["relative_bias"].notna().any():
        yield (
            "When the most probable network is wrong, the spillovers have a median bias of "
            f"{missed['relative_bias'].median():+.0%}."
        )


def _rates(picks: pd.DataFrame) -> pd.Series:
    """By criterion, the share of all simulations in which it picks the true network."""
    return picks.groupby("criterion", sort=False)["right"].mean()


def _plots(names: Sequence[str]) -> list[Plot]:
    significant = Plot(
        kind="rates",
        title="How often each network shows significant dependence",
        table="networks",
        x="network",
        y=["significant"],
        x_label="Share of simulations, by true network",
        panels="truth",
    )
    title = "How often each criterion picks the true network"
    picks = replace(significant, title=title, table="picks", x="criterion", y=["right"])
    caption, band = f"{picks.x_label}. The line is chance.", ["lower", "upper"]
    return [replace(picks, x_label=caption, band=band, reference=1 / len(names)), significant]


def _labels(family: Family) -> dict[str, str]:
    where = ", taken at the means" if family.has_states else ""
    return {
        **{f"right_{name}": f"Picks the true network: {words}" for name, words in CRITERIA.items()},
        "truth": "True network",
        "right": "Picks it",
        "wrong": "Picks another",
        "none": "Picks none",
        "network": "Fitted network",
        "picked": "Most probable",
        "probability": "Mean probability",
        "bias_error": "Its Monte Carlo error",
        "strength": family.COEFFICIENT,
        "table:picks": "How often the true network is picked",
        "table:networks": "What is mistaken for what",
        "table:bias": f"Bias in the impacts{where}",
        "table:truths": "What was simulated",
    }


def _bias_units(family: Family) -> dict[str, str]:
    columns = ("true_impact", "bias", "bias_error") if family.has_states else ()
    return {f"bias:{column}": "points" for column in columns}


def _method(family: Family, parameters: Mapping[str, Any]) -> str:
    source = "with the parameters of its own fit to the data"
    if parameters.get("y", "") is None:
        source = "with a slope of one error SD for each SD of a covariate"
    elif parameters["strength"] is not None:
        source += ", but for the strength of dependence"
    return (
        f"Each network in turn is the truth in the {family.WORDS}, {source}. "
        f"{family.SIMULATION} Every candidate is then fitted to each of "
        f"{parameters['replications']:,} data sets. Significance picks, of the candidates "
        "whose dependence is significant, the one with the narrowest interval for its size. "
        f"Cross-validation takes the best mean {family.SCORE} over {parameters['splits']} "
        f"splits. {family.EVIDENCE} The model's form is right and the true network is among "
        "the candidates, so a real study will do worse."
    )


def summarise(
    family: Family, truths: list[Truth], trials: list[list[Trial]], parameters: Mapping[str, Any]
) -> Result:
    names = parameters["networks"]
    level = family.options.level
    picks = _by_truth([_picks(at, own, level) for at, own in enumerate(trials)], names)
    confusion = _by_truth([_confusion(names, own) for own in trials], names)
    bias = pd.DataFrame(
        [row for at, name in enumerate(names) for row in _bias(name, at, truths[at], trials[at])]
    )
    runs = list(map(len, trials))
    simulated = {"truth": names, "strength": [truth.strength for truth in truths], "runs": runs}
    terms = trials[0][0].terms
    design = (
        f"Each of the {len(names)} networks in turn was taken as the true one in the "
        f"{family.WORDS}, and {parameters['replications']:,} data sets of "
        f"{family.panel.in_words()} were simulated from it."
    )
    if min(runs) < 30:
        rough = f"With only {counted(min(runs), 'simulation')} of each, this is a rough guide."
        family.notes.append(Proviso.of(rough, rough))
    statistics = {f"right_{name}": float(rate) for name, rate in _rates(picks).items()}
    return Result(
        algorithm="recoverycheck",
        title="Can the study find its network?",
        answer=_answer(_found(picks)) if family.reliable else untrusted("this check"),
        verdict=" ".join([design, *_verdict(terms, picks, confusion, bias)]),
        n=family.n,
        reliable=family.reliable,
        parameters=parameters,
        level=level,
        statistics=statistics,
        units=dict.fromkeys((*statistics, *_SHARES), "percent") | _bias_units(family),
        tables={
            "picks": picks.assign(criterion=picks["criterion"].map(CRITERIA)),
            "networks": confusion,
            "bias": bias.assign(case=bias["case"].map(_CASES)) if len(bias) else bias,
            "truths": pd.DataFrame(simulated),
        },
        leading=["picks"],
        warnings=list(dict.fromkeys(family.notes)),
        plots=_plots(names),
        labels={
            **_labels(family),
            **term_labels(terms, family.outcome_in_words(), family.panel, family.derived),
        },
        method=_method(family, parameters),
        references=[ZHUKOV_STEWART, JUHL],
    )
