"""The answer of the split-population model: how many are immune, and what the covariates do."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from ...data.term import Role, by_name
from ...inference.estimates import Estimates
from ...report.answer import Answer
from ...report.verdict import Conclusion, Doubt, Interval
from ...words import capitalised, counted, percent, short_name
from ..rises import of_covariate
from ..sizes import EffectSize, EffectSizes, Quantity, clear_covariates, event_in_words
from .options import SplitOptions
from .sample import SplitSample

_QUANTITIES = {
    "survival": Quantity("time to the event", "the duration of those at risk", "ratio"),
    "immune": Quantity("odds of being immune", "the odds of being immune", "ratio"),
}


class SplitFindings(NamedTuple):
    """What either method has found."""

    estimates: Estimates
    share: Interval | None
    """The mean probability of being immune, if anyone can be."""
    remarks: Sequence[str]
    """The method's own, for the verdict."""
    immunity_helps: bool = True
    """False if the model does about as well without an immune stage."""
    unusual_places: int | None = None
    """If there are frailties, the units with one that differs clearly from zero."""
    conclusion: Conclusion | None = None
    doubts: Sequence[Doubt] = ()


def effect_sizes(
    sample: SplitSample, options: SplitOptions, estimates: Estimates, notes: list[str]
) -> EffectSizes:
    rows = []
    for stage, design in sample.model.stages.items():
        columns = design.original_columns()
        apart = sample.derived.apart(by_name(columns))
        for term, values in columns.items():
            if term.name in apart:
                rise, own = of_covariate(term, values, notes), term.within(stage)
                rows.append(EffectSize.of(own, rise, _QUANTITIES[stage], estimates.interval(own)))
    of = "duration, or of the odds of immunity" if sample.model.immune else "duration"
    outcome = event_in_words(options.event, options.event_value)
    return EffectSizes(rows, outcome, f"Covariates' effects, as ratios of the {of}")


def _immunity(share: Interval, event: str, by_period: bool) -> str:
    mean, lower, upper = map(percent, share[:3])
    when = " in any one period" if by_period else ""
    chance = f"The average place's chance of being immune to {event}{when}"
    return f"{chance} is {mean} ({lower} to {upper})."


def _what_else(found: SplitFindings, sample: SplitSample, has_covariates: bool) -> str:
    """For a fit without a clear covariate to quote."""
    clauses = ["no covariate has a clear effect"] if has_covariates else []
    if found.unusual_places is not None:
        places = counted(found.unusual_places, "place differs", "places differ")
        clauses.append(
            f"{places if found.unusual_places else 'no place differs'} clearly from the rest"
        )
    if clauses:
        return f"{capitalised(', and '.join(clauses))}."
    events = counted(int(sample.model.rows.event.sum()), "time")
    return f"It came {events} in {counted(len(sample.ids), 'place')}."


def answer(sample: SplitSample, found: SplitFindings, sizes: EffectSizes) -> Answer:
    event, clear = short_name(sizes.outcome), clear_covariates(found.estimates)
    has_covariates = any(term.role is Role.COVARIATE for term in found.estimates.terms)
    if found.share and found.immunity_helps:
        opening = _immunity(found.share, event, sample.model.by_period)
    elif found.share:
        opening = f"The data give no clear sign that any are immune to {event}."
    elif clear:
        opening = f"The time to {event} varies with {clear}."
    elif has_covariates:
        opening = f"The time to {event} shows no clear link with any covariate."
    else:
        opening = f"The time to {event} is shown, with no covariate to explain it."
    leading = sizes.leading()
    if leading and (clear or not found.share):
        return Answer.of(opening, sizes.change(leading))
    return Answer.of(opening, _what_else(found, sample, has_covariates and not clear))
