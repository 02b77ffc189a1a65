"""What neighbours' events, or else the covariates, do to the hazard; and what to say and try."""

from __future__ import annotations

from dataclasses import replace

from ...data.term import Term, by_name
from ...report.answer import Answer
from ...words import counted, figure, short_name
from ..remedies import FEWEST_UNITS, Remedies, has_enough_events, with_frailties
from ..rises import more_of_the_neighbours, of_covariate, one_more_neighbour
from ..sizes import EffectSize, EffectSizes, Quantity, clear_covariates, event_in_words
from .fit import CoxFit

_HAZARD = Quantity("own risk", "the hazard", "ratio")


def _of_neighbours(fit: CoxFit, term: Term, network: int) -> EffectSize:
    if fit.options.neighbour_term == "share":
        rise = more_of_the_neighbours(fit.episodes.columns[term])
    else:
        rise = one_more_neighbour(fit.sample.networks[network].links.weight)
    rise = rise._replace(cause=rise.cause.format(outcome="{outcome}", when=" so far"))
    effect = EffectSize.of(term, rise, _HAZARD, fit.estimates.interval(term))
    return replace(effect, coefficient=f"coefficient {figure(fit.estimates[term], 3)}")


def effect_sizes(fit: CoxFit, notes: list[str]) -> EffectSizes:
    sample = fit.sample
    outcome = event_in_words(sample.outcome, fit.options.event_value)
    if fit.chosen:
        rows = [_of_neighbours(fit, *pair) for pair in zip(fit.episodes.columns, fit.chosen)]
        networks = [network.name for network in sample.networks]
        title = "Neighbours' effect, as a hazard ratio"
        return EffectSizes(rows, outcome, title, networks=networks).beside(
            fit.estimates, sample.study.derived
        )
    apart = sample.study.derived.apart(by_name(sample.covariates))
    rows = [
        EffectSize.of(term, of_covariate(term, x, notes), _HAZARD, fit.estimates.interval(term))
        for term, x in sample.covariates.items()
        if term.name in apart
    ]
    return EffectSizes(rows, outcome, "Covariates' effects, as hazard ratios")


def answer_without_neighbours(fit: CoxFit, sizes: EffectSizes) -> Answer:
    """What the risk varies with, and by how much for the clearest covariate."""
    risk, clear = f"The risk of {short_name(sizes.outcome)}", clear_covariates(fit.estimates)
    places_differ = fit.frailties is not None and fit.frailties.sd[2] > 0
    if clear:
        found = f"{risk} varies with {clear}{', and between places' if places_differ else ''}."
    elif places_differ:
        found = f"{risk} varies between places."
    elif fit.estimates.without_error:
        found = f"{risk} cannot be linked to the covariates under these errors."
    elif fit.terms:
        found = f"{risk} shows no clear link with any covariate."
    elif fit.frailties:
        found = f"{risk} does not differ clearly between places."
    else:
        found = f"{risk} is shown over time, with nothing in the model to explain it."
    leading = sizes.leading()
    events = int(fit.sample.spans.event.sum())
    tally = f"It came {counted(events, 'time')} in {counted(fit.sample.panel.unit_count, 'place')}."
    return Answer.of(found, sizes.change(leading) if leading else tally)


def remedies(fit: CoxFit) -> Remedies:
    """Frailties, against lasting differences. The baseline already holds common shocks."""
    sample = fit.sample
    has_enough = has_enough_events(int(sample.spans.event.sum()), len(fit.terms))
    if fit.frailties or not has_enough or sample.panel.unit_count < FEWEST_UNITS:
        return {}
    return with_frailties(sample.panel, sample.networks[0], **fit.options.without_sandwich())
