"""A recovery check put into tables and words."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from ...citations import JUHL, ZHUKOV_STEWART
from ...inference.scores import share_interval
from ...models.family import Family, Truth
from ...report.result import Plot, Result, normal_quantile
from ...words import quoted
from .trial import CRITERIA, Trial

_RELIABLE = 0.8
_AVERAGED = "Averaged over networks, in all runs"


def _missing(criterion: str) -> str:
    return f"{criterion}, when it misses"


def _picks(name: str, at: int, trials: Sequence[Trial], level: float) -> Iterator[dict[str, Any]]:
    for criterion in trials[0].picks:
        picks = np.array([one.picks[criterion] for one in trials])
        lower, upper = share_interval(
            (picks == at).sum(), np.array(len(picks)), normal_quantile(level)
        )
        yield {
            "truth": name,
            "criterion": CRITERIA[criterion],
            "right": (picks == at).mean(),
            "lower": float(lower),
            "upper": float(upper),
            "wrong": ((picks != at) & (picks >= 0)).mean(),
            "none": (picks < 0).mean(),
        }


def _confusion(names: Sequence[str], at: int, trials: Sequence[Trial]) -> pd.DataFrame:
    return pd.DataFrame(
        {
            "truth": names[at],
            "network": names,
            "significant": np.mean([one.significant for one in trials], axis=0),
            "picked": np.mean(
                [one.picks["probability"] == np.arange(len(names)) for one in trials], axis=0
            ),
            "probability": np.mean([one.probability for one in trials], axis=0),
        }
    )


def _bias(name: str, at: int, truth: Truth, trials: Sequence[Trial]) -> Iterator[dict[str, Any]]:
    """Under the wrong picks of each criterion; and for comparison, in all runs."""
    cases = {
        _missing(CRITERIA[criterion]): [
            one.impacts[one.picks[criterion]]
            for one in trials
            if one.picks[criterion] not in (at, -1)
        ]
        for criterion in trials[0].picks
    }
    cases["The true network, in all runs"] = [one.impacts[at] for one in trials]
    cases[_AVERAGED] = [one.probability @ one.impacts for one in trials]
    for place, ((term, effect), value) in enumerate(truth.impacts.items()):
        for case, found in cases.items():
            errors = pd.Series([own[place] for own in found], dtype=float).dropna() - value[0]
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


def _verdict(
    family: Family, picks: pd.DataFrame, confusion: pd.DataFrame, bias: pd.DataFrame
) -> str:
    rates = picks.groupby("criterion", sort=False)["right"].mean()
    own = picks[picks["criterion"] == CRITERIA["probability"]].set_index("truth")["right"]
    weak = own.index[own < _RELIABLE]
    said = [
        "This study can tell these networks apart."
        if not len(weak)
        else "This study cannot reliably tell these networks apart."
        if len(weak) == len(own)
        else f"This study would often miss the true network in the case of {quoted(weak, 4)}."
    ]
    shares = ", ".join(
        f"{name if name == 'AIC' else name.lower()} in {rate:.0%}" for name, rate in rates.items()
    )
    said.append(
        f"Over all simulations, these pick the true network: {shares}; chance would give "
        f"{1 / len(own):.0%}."
    )
    others = confusion[confusion["truth"] != confusion["network"]]
    said.append(
        f"A wrong network shows significant dependence in {others['significant'].mean():.0%} of "
        "fits."
    )
    if len(bias):
        missed = bias[
            (bias["case"] == _missing(CRITERIA["probability"]))
            & (bias["runs"] >= 5)
            & ((bias["effect"] == "indirect") | bias["term"].isin(family.SPILLOVERS))
        ]
        if missed["relative_bias"].notna().any():
            said.append(
                "When the most probable network is wrong, the spillovers have a median bias of "
                f"{missed['relative_bias'].median():+.0%}."
            )
    return " ".join(said)


def _plots(names: Sequence[str]) -> list[Plot]:
    return [
        Plot(
            "rates",
            "How often each criterion picks the true network",
            "picks",
            "criterion",
            ["right"],
            "Share of simulations, by true network. The line is chance.",
            band=["lower", "upper"],
            reference=1 / len(names),
            panels="truth",
        ),
        Plot(
            "rates",
            "How often each network shows significant dependence",
            "networks",
            "network",
            ["significant"],
            "Share of simulations, by true network",
            panels="truth",
        ),
    ]


def _labels(family: Family) -> dict[str, str]:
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
        "table:bias": "Bias in the impacts" + ", taken at the means" * family.has_states,
        "table:truths": "What was simulated",
    }


def _method(family: Family, parameters: Mapping[str, Any]) -> str:
    source = (
        "with a slope of one error SD for each SD of a covariate"
        if parameters.get("y", "") is None
        else "with the parameters of its own fit to the data"
        + ", but for the strength of dependence" * (parameters["strength"] is not None)
    )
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
    family: Family,
    truths: Sequence[Truth],
    trials: Sequence[Sequence[Trial]],
    parameters: Mapping[str, Any],
    notes: list[str],
) -> Result:
    names, level = parameters["networks"], family.options.level
    picks = pd.DataFrame(
        [row for at, name in enumerate(names) for row in _picks(name, at, trials[at], level)]
    )
    confusion = pd.concat(
        [_confusion(names, at, own) for at, own in enumerate(trials)], ignore_index=True
    )
    bias = pd.DataFrame(
        [row for at, name in enumerate(names) for row in _bias(name, at, truths[at], trials[at])]
    )
    made = pd.DataFrame(
        {
            "truth": names,
            "strength": [truth.strength for truth in truths],
            "runs": list(map(len, trials)),
        }
    )
    rates, fewest = picks.groupby("criterion")["right"].mean(), min(map(len, trials))
    return Result(
        algorithm="recoverycheck",
        title="Can the study find its network?",
        verdict=f"With only {fewest} simulations of each, this is a rough guide. " * (fewest < 30)
        + _verdict(family, picks, confusion, bias),
        n=family.n,
        reliable=family.reliable,
        parameters=parameters,
        level=level,
        statistics={
            f"right_{name}": float(rates[words])
            for name, words in CRITERIA.items()
            if words in rates
        },
        tables={"picks": picks, "networks": confusion, "bias": bias, "truths": made},
        leading=["picks"],
        warnings=list(dict.fromkeys(notes)),
        plots=_plots(names),
        labels=_labels(family),
        method=_method(family, parameters),
        references=[ZHUKOV_STEWART, JUHL],
    )
