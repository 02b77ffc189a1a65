"""What one more neighbour with an event does to the risk, and the fits that are worth trying."""

from __future__ import annotations

import numpy as np

from ...data.term import Term
from ...inference.families import LOGIT, bounded_exp
from ...words import ratio_figure
from ..remedies import FittedRows, Remedies, level_remedies
from ..rises import one_more_neighbour
from ..sizes import EffectSize, EffectSizes, Quantity, change_in_probability, event_in_words
from .fit import AutologisticFit

_RISK = Quantity("risk", "the mean probability of {outcome}", "points")


def _effect_size(fit: AutologisticFit, term: Term, draws: np.ndarray) -> EffectSize:
    design = fit.design
    rise = one_more_neighbour(*(matrix.data for matrix in fit.links[term].matrices))
    standardised = rise._replace(size=rise.size / design.scale[design.terms.index(term)])
    before, size = change_in_probability(
        LOGIT, design.matrix, fit.standardised, draws, term, standardised
    )
    odds = fit.estimates.interval(term).mapped(lambda b: float(bounded_exp(b * rise.size)))
    estimate, lower, upper = (ratio_figure(one, 3) for one in odds[:3])
    ends = f", {lower} to {upper}" if odds.has_ends else ""
    return EffectSize(
        term,
        rise,
        _RISK,
        size.mapped(lambda change: change * fit.logit.change_factor),
        before,
        coefficient=f"odds ratio {estimate}{ends}",
        survives_correction=(fit.logit.corrected or fit.estimates).interval(term).excludes(0),
    )


def effect_sizes(fit: AutologisticFit) -> EffectSizes:
    sample, draws = fit.sample, fit.standardised.draws(np.random.default_rng(fit.options.seed))
    return EffectSizes(
        [_effect_size(fit, term, draws) for term in fit.links],
        outcome=event_in_words(sample.study.outcome.name, fit.options.event_value),
        title="Neighbours' effect on the mean risk",
        period=sample.panel.period_word if sample.panel.step else "",
        networks=[network.name for network in sample.networks],
    ).beside(fit.estimates, sample.study.derived)


def remedies(fit: AutologisticFit) -> Remedies:
    sample, design = fit.sample, fit.design
    columns = dict(zip(design.terms, design.matrix.T))
    rows = FittedRows(sample.explained, sample.outcome[sample.modelled], columns, fit.index())
    pseudo = {"method": "pseudo", "correct_bias": True} if fit.simultaneous else {}
    return level_remedies(
        [rows],
        fit.options,
        sample.networks[0],
        unit_effects_suit=not fit.logit.too_short,
        for_effects={"correct_bias": True},
        for_frailties={**pseudo, **fit.options.without_sandwich()},
    )
