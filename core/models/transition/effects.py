"""What neighbours in the state do to the chance of a transition, and the fits worth trying."""

from __future__ import annotations

import numpy as np

from ...data.term import Role, Term
from ...inference.families import GlmFamily
from ...words import figure
from ..correction import correction_remedy
from ..diffusion.finding import Finding
from ..remedies import FittedRows, Remedies, level_remedies
from ..rises import Rise, more_of_the_neighbours, one_more_neighbour
from ..sizes import EffectSize, EffectSizes, Quantity, change_in_probability, event_in_words
from .fit import TransitionFit
from .half import Half
from .sample import ends_with_only_event, too_few_groups

_CHANCES = {
    "onset": Quantity("chance of starting", "the mean probability of an onset", "points"),
    "exit": Quantity("chance of ending", "the mean probability of an exit", "points"),
}
_AN_ONSET = Rise(1, "none to one", "a neighbour's onset of {outcome}{when}", from_zero=True)


def _rise(fit: TransitionFit, term: Term, network: int) -> Rise:
    if term.role is Role.NEIGHBOUR_ONSET:
        return _AN_ONSET
    if fit.sample.statistic == "sum":
        return one_more_neighbour(fit.sample.links[network].data)
    shares = [half.columns[:, half.terms.index(term)] for half in fit.halves]
    return more_of_the_neighbours(np.concatenate(shares))


def _effect_size(
    fit: TransitionFit, half: Half, draws: np.ndarray, term: Term, rise: Rise
) -> EffectSize:
    estimates, own = half.fit.estimates, term.within(half.name)
    before, size = change_in_probability(
        fit.sample.family, half.columns, estimates, draws, term, rise
    )
    return EffectSize(
        own,
        rise,
        _CHANCES[half.name],
        size.mapped(lambda change: change * half.fit.change_factor),
        before,
        coefficient=f"coefficient {figure(estimates[term], 3)}",
        survives_correction=not fit.options.has_bias or fit.corrected.interval(own).excludes(0),
    )


def effect_sizes(fit: TransitionFit, finding: Finding) -> EffectSizes:
    """For each network and half. A neighbour's onset has one only where it bears out a finding."""
    sample, rows = fit.sample, []
    for term, network in sample.spatial_terms(fit.chosen).items():
        rise = _rise(fit, term, network)
        for half, draws in zip(fit.halves, fit.draws):
            if term.role is Role.NEIGHBOUR_OUTCOME or (
                finding.stands
                and term in half.terms
                and half.fit.estimates.interval(term).excludes(0)
            ):
                rows.append(_effect_size(fit, half, draws, term, rise))
    return EffectSizes(
        rows,
        outcome=event_in_words(sample.outcome, fit.options.event_value),
        title="Neighbours' effect on the mean chance of a transition",
        period=sample.panel.period_word,
        networks=[network.name for network in sample.networks],
    )


def _rows(half: Half, family: GlmFamily) -> FittedRows:
    log_odds = half.columns @ half.fit.estimates.coefficients / family.per_logit
    return FittedRows(half.panel, 1.0 * half.moved, dict(zip(half.terms, half.columns.T)), log_odds)


def remedies(fit: TransitionFit) -> Remedies:
    """Against shared causes. Terms that had to be shrunk would have no estimate there either."""
    options, halves = fit.options, fit.halves
    if any(half.shrunk for half in halves) or (fit.sample.lapse and fit.sample.lapse.hides):
        return {}
    regressions = [_rows(half, fit.sample.family) for half in halves]
    unsuited = fit.doubts or (options.once and too_few_groups(fit.sample.panel))
    # One event for each unit cannot tell a frailty from the passing of time.
    repeats = all(np.bincount(half.panel.unit, half.moved).max() > 1 for half in halves)
    unclustered = {"cluster": False} if options.cluster else {}
    return level_remedies(
        regressions,
        options,
        fit.sample.networks[0],
        unit_effects_suit=not unsuited and not any(map(_seldom_repeats, regressions)),
        for_effects={"correct_bias": True} if options.frailty == "none" else {},
        for_frailties=unclustered if repeats else None,
    )


def _seldom_repeats(rows: FittedRows) -> bool:
    """Among the rows that unit and period effects would keep."""
    kept = rows.informative("both")
    return ends_with_only_event(rows.panel.unit[kept], rows.y[kept] == 1)


def mends(fit: TransitionFit) -> Remedies:
    """For what the fit's own provisos say is wrong with it."""
    options = fit.options
    if fit.sample.lapse:
        plain = {"fixed_effects": "none", "frailty": "none", "separation": "shrink"}
        changes = {name: value for name, value in plain.items() if getattr(options, name) != value}
        return {"as an event that happens once": {"once": True, **changes}}
    return correction_remedy(options.has_bias and not options.correct_bias and not fit.doubts)
