"""New histories from a fitted transition model on one network."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy.special import ndtr

from ...data.lasting import first_events
from .fit import Transitions
from .sample import HALVES, TransitionSample


def with_share(fitted: Transitions, strength: float | None) -> Transitions:
    """With this coefficient of the neighbours in state 1 for onsets, and its opposite for exits.

    The intercepts keep each half's mean index where it was.
    """
    if strength is None:
        return fitted
    halves = []
    for half in fitted.halves:
        values, at = half.fit.coefficients.copy(), half.terms.index(fitted.sample.standing)
        change = (strength if half.name == "onset" else -strength) - values[at]
        values[[0, at]] += -change * half.columns[:, at].mean(), change
        halves.append(replace(half, fit=replace(half.fit, coefficients=values)))
    return replace(fitted, halves=halves)


def simulate_states(
    fitted: Transitions, rng: np.random.Generator, push: np.ndarray | None = None
) -> TransitionSample:
    """A neighbour's onset must be that of the period before, or there is no order to draw in.

    `push` is a hidden cause of state 1, in each row of the panel.
    """
    sample = fitted.sample
    state, earlier = sample.state.copy(), sample.panel.earlier(1)
    before, onsets = sample.before, sample.onsets
    for own in sample.panel.take(sample.rows).by_period().values():
        rows = sample.rows[own]
        terms = {t: v[own] for t, v in sample.covariates.items()}
        terms.update(sample.spatial_terms(fitted.chosen, own, state, onsets))
        moves, noise = np.zeros(len(rows), bool), ndtr(rng.standard_normal(len(rows)))
        for half in fitted.halves:
            intercept, *slopes = half.fit.coefficients
            index = intercept + sum(b * terms[t] for b, t in zip(slopes, half.terms[1:]))
            if push is not None:
                index = index + push[rows] * (1 if half.name == "onset" else -1)
            moves |= (before[rows] == HALVES.index(half.name)) & (noise < half.link.mean(index))
        state[rows] = before[rows] != moves
        if sample.once:
            state[sample.panel.period > first_events(sample.panel, state)[sample.panel.series]] = 1
        before = np.append(state, np.nan)[earlier]
        onsets = None if onsets is None else (before == 0) & (state == 1)
    return replace(sample, state=state, before=before, onsets=onsets)
