"""What one more event in the neighbours does to a count, and the fits that are worth trying."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...data.term import Term
from ...words import as_noun, brief_figure, figure
from ..remedies import FittedRows, Remedies, level_remedies
from ..rises import Rise, in_each_neighbour, mean_row_sum
from ..sizes import EffectSize, EffectSizes, Quantity
from .fit import CountFit

_HERE = Quantity("own count", "a unit's expected count", "own")
_AROUND = Quantity("its neighbours' total", "its neighbours' expected total", "own")
_SENT = Rise(1, "+1 in a place", "a rise of 1 in a place's {outcome}{when}")


def _doubling(counts: np.ndarray, row_sum: float) -> Rise:
    """In log(1 + W y), as each neighbour's count doubles from its median, or goes from 0 to 1."""
    low = float(f"{round(float(np.median(counts)) / row_sum):.1g}")
    high = max(2 * low, 1)
    words = f"from {brief_figure(low, 1)} to {brief_figure(high, 1)}"
    size = float(np.log1p(high * row_sum) - np.log1p(low * row_sum))
    cause = f"a rise {words} in each neighbour's {{outcome}}{{when}}"
    return Rise(size, f"{words} in each neighbour", cause)


def _effect_size(fit: CountFit, term: Term, network: int) -> EffectSize:
    """If the weights change, under those of the period with most links."""
    weights = max((own[network] for own in fit.sample.weights.values()), key=lambda one: one.nnz)
    how, quantity = fit.options.normalise, _HERE
    if not fit.options.additive:
        rise = _doubling(fit.past[term], mean_row_sum(weights) or 1)
        quantity = _HERE._replace(unit="ratio")
    elif how == "sender":
        rise, quantity = _SENT, _AROUND
    elif how == "row":
        rise = in_each_neighbour(weights, 1)._replace(size=1)
    else:
        mean = float(weights.sum() / max(weights.count_nonzero(), 1))
        rise = Rise(mean, "+1 in one neighbour", "a rise of 1 in one neighbour's {outcome}{when}")
    effect = EffectSize.of(term, rise, quantity, fit.estimates.interval(term))
    if fit.options.additive and rise.size == 1:
        return effect
    return replace(effect, coefficient=f"coefficient {figure(fit.estimates[term], 3)}")


def effect_sizes(fit: CountFit) -> EffectSizes:
    sample, title = fit.sample, "Neighbours' effect on the expected count"
    return EffectSizes(
        [_effect_size(fit, term, network) for term, network in fit.networks.items()],
        outcome=as_noun(sample.outcome),
        title=title if fit.options.additive else f"{title}, as a ratio",
        period=sample.panel.period_word,
        networks=[network.name for network in sample.networks],
    ).beside(fit.estimates, sample.study.derived)


def remedies(fit: CountFit) -> Remedies:
    """Unit effects would bias a unit's own rate, so frailties stand for lasting differences."""
    sample, options = fit.sample, fit.options
    if plain := options.without_sandwich():
        # Without its sandwich, a Poisson fit would have too narrow intervals.
        plain["distribution"] = "negative_binomial"
    return level_remedies(
        [FittedRows(sample.explained, sample.y, {**sample.covariates, **fit.past})],
        options,
        sample.networks[0],
        unit_effects_suit=False,
        for_effects={},
        for_frailties=plain,
    )
