"""New histories from a fitted transition model on one network."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy.special import ndtr

from ...data.lasting import first_events
from ...data.term import Term
from .fit import TransitionFit
from .sample import HALVES, TransitionSample


def standing_term(fitted: TransitionFit) -> Term:
    """The share or count of neighbours in state 1, on the fit's first network."""
    return next(iter(fitted.sample.spatial_terms(fitted.chosen)))


def with_share(fitted: TransitionFit, strength: float | None) -> TransitionFit:
    """The fit with this coefficient of neighbours in state 1 for onsets, and minus it for exits.

    The intercepts keep each half's mean index where it was.
    """
    if strength is None:
        return fitted
    halves = []
    for half in fitted.halves:
        estimates, at = half.fit.estimates, half.terms.index(standing_term(fitted))
        coefficients = estimates.coefficients.copy()
        change = (strength if half.name == "onset" else -strength) - coefficients[at]
        coefficients[at] += change
        coefficients[0] -= change * half.columns[:, at].mean()
        estimates = replace(estimates, coefficients=coefficients)
        halves.append(replace(half, fit=replace(half.fit, estimates=estimates)))
    return replace(fitted, halves=halves)


def simulate_states(
    fitted: TransitionFit, rng: np.random.Generator, hidden: np.ndarray | None = None
) -> TransitionSample:
    """The sample with new states. `hidden` is a cause of state 1, in each row of the panel.

    A neighbour's onset must be that of the period before, or there is no order to draw in.
    """
    sample = fitted.sample
    state, earlier = sample.state.copy(), sample.panel.earlier(1)
    before, onsets = sample.before, sample.onsets
    for own in sample.panel.take(sample.rows).by_period().values():
        rows = sample.rows[own]
        terms = {t: v[own] for t, v in sample.covariates.items()}
        terms.update(sample.neighbour_columns(fitted.chosen, own, state, onsets))
        moves, noise = np.zeros(len(rows), bool), ndtr(rng.standard_normal(len(rows)))
        for half in fitted.halves:
            intercept, *slopes = half.fit.estimates.coefficients
            index = intercept + sum(b * terms[t] for b, t in zip(slopes, half.terms[1:]))
            if hidden is not None:
                index = index + hidden[rows] * (1 if half.name == "onset" else -1)
            moves |= (before[rows] == HALVES.index(half.name)) & (noise < sample.family.mean(index))
        state[rows] = before[rows] != moves
        if sample.once:
            state[sample.panel.period > first_events(sample.panel, state)[sample.panel.series]] = 1
        before = np.append(state, np.nan)[earlier]
        onsets = None if onsets is None else (before == 0) & (state == 1)
    return replace(sample, state=state, before=before, onsets=onsets)
