"""What the Bayesian and the maximum-likelihood split-population results have in common."""

from __future__ import annotations

from collections.abc import Iterable, Mapping

import numpy as np
import pandas as pd

from ...citations import JOO
from ...data.term import Role
from ...inference.estimates import Estimates
from ...inference.survival import curves
from ...inference.survival.likelihood import SurvivalModel, SurvivalParameters
from ...progress import Progress
from ...report.result import Result
from ...report.verdict import Interval, Specification, Verdict
from ...words import as_noun, percent, quoted, state_in_words
from ..options import FRAILTIES_IN_WORDS
from ..results import result_of, with_estimates
from .effects import SplitFindings, answer, effect_sizes
from .options import SplitOptions
from .sample import SplitSample

_LABELS = {
    **curves.LABELS,
    "table:estimates": "Estimates in log duration, and in log-odds of immunity",
    "immune_share": "Mean probability of being immune",
    "table:survival": "Survival curves",
}
_FRAILTIES = {
    "car": "has frailties that are alike among neighbours (CAR)",
    "iid": "has independent frailties",
    "none": "has no frailties",
}
_UNIT_COLUMNS = [
    *(f"{field}_{part}" for field in "wv" for part in ("mean", "sd", "lower", "upper")),
    *("p_immune", "p_lower", "p_upper"),
]


def _directions(estimates: Estimates, equation: str, subject: str) -> list[str]:
    """A sentence on the covariates of an equation, if it has any."""
    intervals = {
        term.name: estimates.interval(term)
        for term in estimates.terms
        if term.equation == equation and term.role is Role.COVARIATE
    }
    if not intervals:
        return []
    clear = {
        "rises": [name for name, interval in intervals.items() if interval.lower > 0],
        "falls": [name for name, interval in intervals.items() if interval.upper < 0],
    }
    parts = [f"{verb} with {quoted(names, 6)}" for verb, names in clear.items() if names]
    return [f"{subject} {', and '.join(parts) or 'shows no clear effect of any covariate'}."]


def _stage_remarks(estimates: Estimates, share: Interval | None, by_period: bool) -> list[str]:
    """What each stage shows. `share` is the mean probability of being immune, if anyone can be."""
    if share is None:
        return _directions(estimates, "survival", "The duration")
    mean, lower, upper = (percent(one, 3) for one in share[:3])
    where = " in any one row" if by_period else ""
    return [
        *_directions(estimates, "survival", "Among those at risk, the duration"),
        f"The average unit's probability of being immune{where} is {mean} "
        f"({share.level * 100:g}% interval {lower} to {upper}).",
        *_directions(estimates, "immune", "It"),
    ]


def _method(sample: SplitSample, options: SplitOptions) -> str:
    text = (
        f"Durations follow a {sample.model.baseline.words} accelerated failure time model, so a "
        "positive coefficient means a longer duration, and a positive frailty a higher hazard. "
        f"This survival stage {_FRAILTIES[options.frailty]}."
    )
    if sample.model.immune is None:
        return f"{text} Nobody is immune."
    when = (
        "afresh in every row, so the result depends on how spells are cut into rows"
        if sample.model.by_period
        else "once for a spell"
    )
    return (
        f"{text} Immunity is decided {when}, by a logit that "
        f"{_FRAILTIES[options.kinds['v']]}. A unit's probability of being immune is the "
        "mean over its time under observation, and does not use whether its spells have ended."
    )


def survival_curves(
    model: SurvivalModel, points: Iterable[SurvivalParameters], level: float, progress: Progress
) -> pd.DataFrame:
    """Kaplan and Meier's curve, and the model's as a mean over the `points`."""
    table = curves.kaplan_meier(model.rows.start, model.rows.end, model.rows.event, level)
    times = table["time"].to_numpy()
    return table.assign(fitted=curves.fitted_survival(model, points, times, progress))


def _specification(sample: SplitSample, options: SplitOptions) -> Specification:
    kind = "split-population" if sample.model.immune else "survival"
    outcome = as_noun(state_in_words(options.event, options.event_value))
    controls = options.controls()
    if sample.model.immune:
        controls += [f"'{name}'" for name in (*options.z, *options.immune_terms)]
    controls += [words for one in options.kinds.values() for words in FRAILTIES_IN_WORDS[one]]
    return Specification(
        model=f"a {kind} model of {outcome}, with {sample.model.baseline.words} durations,",
        estimator="maximum likelihood" if options.method == "ml" else "Hamiltonian Monte Carlo",
        sample=str(sample),
        controls=list(dict.fromkeys(controls)),
    )


def base_result(
    sample: SplitSample,
    options: SplitOptions,
    found: SplitFindings,
    by_unit: Mapping[str, np.ndarray],
    survival: pd.DataFrame,
    notes: list[str],
) -> Result:
    """The result with the words, statistics, tables and plots that every fit has."""
    estimates, sizes = found.estimates, effect_sizes(sample, options, found.estimates, notes)
    verdict = Verdict(
        _specification(sample, options),
        finding=found.conclusion,
        effects=sizes.effects(),
        remarks=[*_stage_remarks(estimates, found.share, sample.model.by_period), *found.remarks],
        doubts=found.doubts,
    )
    rows = sample.model.rows
    values = pd.DataFrame({"id": sample.ids}).assign(
        events=np.bincount(rows.unit, rows.event).astype(int),
        exposure=np.bincount(rows.unit, rows.end - rows.start),
        **{name: np.asarray(by_unit.get(name, np.nan), float) for name in _UNIT_COLUMNS},
    )
    kind = "Split-population model" if sample.model.immune else "Survival model"
    spells = {"spells": sample.spells} if sample.spells else {}
    result = result_of(
        verdict,
        notes,
        answer(sample, found, sizes),
        algorithm="splitpopulation",
        title=f"{kind} of {as_noun(state_in_words(options.event, options.event_value))}",
        n=sample.n,
        parameters=options.record(
            network=sample.network.name if sample.network else None,
            immune_frailty=options.kinds.get("v"),
            immunity=options.immunity if options.split else None,
        ),
        statistics={"units": len(sample.ids), **spells, "events": int(rows.event.sum())},
        tables={"survival": survival},
        values=values,
        event_times=sample.event_times,
        caution=sample.caution,
        plots=[curves.survival_plot(*(name for name in ("fitted", "plain") if name in survival))],
        labels=_LABELS,
        units={**curves.survival_units("fitted", "plain"), "immune_share": "percent"},
        method=_method(sample, options),
        references=[JOO],
    )
    return with_estimates(sizes.added_to(result), estimates, options.event, None, sample.derived)
