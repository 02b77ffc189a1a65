"""What neighbours in the state do to the chance of a transition, and the fits worth trying."""

from __future__ import annotations

import numpy as np

from ...data.term import Role, Term, by_name
from ...inference.families import GlmFamily
from ...report.answer import Answer
from ...words import counted, figure, short_name
from ..correction import correction_remedy
from ..diffusion.finding import Finding
from ..remedies import FittedRows, Remedies, level_remedies
from ..rises import Rise, more_of_the_neighbours, of_covariate, one_more_neighbour
from ..sizes import (
    EffectSize,
    EffectSizes,
    Quantity,
    change_in_probability,
    clear_covariates,
    event_in_words,
)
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
    columns = half.columns
    if term.role is Role.COVARIATE and term.field:
        # A category is compared with the base, and so without the field's other categories.
        columns = columns * [one.field != term.field for one in half.terms]
    before, size = change_in_probability(fit.sample.family, columns, estimates, draws, term, rise)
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
    ).beside(fit.estimates, sample.derived)


def covariate_sizes(fit: TransitionFit, notes: list[str]) -> EffectSizes:
    """Of a model without neighbours: for each half, and each covariate that can change alone."""
    sample, rows = fit.sample, []
    for half, draws in zip(fit.halves, fit.draws):
        columns = {t: x for t, x in zip(half.terms, half.columns.T) if t.role is Role.COVARIATE}
        apart = sample.derived.apart(by_name(columns))
        for term in (term for term in columns if term.name in apart):
            rise = of_covariate(term, columns[term], notes)
            rise = rise._replace(from_zero=bool(np.isin(columns[term], (0, 1)).all()))
            rows.append(_effect_size(fit, half, draws, term, rise))
    outcome = event_in_words(sample.outcome, fit.options.event_value)
    return EffectSizes(rows, outcome, "Covariates' effects on the mean chance of a transition")


def answer_without_neighbours(fit: TransitionFit, sizes: EffectSizes) -> Answer:
    """What the chance varies with, and by how much for the clearest covariate."""
    what = {"onset": "starts", "exit": "ends"}
    changes = " or ".join(what[half.name] for half in fit.halves)
    chance = f"The chance that {short_name(sizes.outcome)} {changes}"
    if clear := clear_covariates(fit.corrected):
        found = f"{chance} varies with {clear}."
    elif fit.estimates.without_error:
        found = f"{chance} cannot be linked to the covariates under these errors."
    elif any(term.role is Role.COVARIATE for term in fit.estimates.terms):
        found = f"{chance} shows no clear link with any covariate."
    else:
        found = f"{chance} was fitted without any covariate."
    leading = sizes.leading()
    events = sum(int(half.moved.sum()) for half in fit.halves)
    return Answer.of(
        found, sizes.change(leading) if leading else f"It did so {counted(events, 'time')}."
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
    return level_remedies(
        regressions,
        options,
        fit.sample.networks[0],
        unit_effects_suit=not unsuited and not any(map(_seldom_repeats, regressions)),
        for_effects={"correct_bias": True} if options.frailty == "none" else {},
        for_frailties=options.without_sandwich() if repeats else None,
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
