"""Weidmann and Ward's rule for predictions, which applies the cut-off at each update."""

from __future__ import annotations

import numpy as np
from scipy import sparse
from scipy.special import expit, logit

from ...models.autologistic.paths import Simulator

_ROUNDS = 100


def thresholded(
    simulator: Simulator, coefficients: np.ndarray, cutoff: float, own_past: bool, notes: list[str]
) -> np.ndarray:
    """Each row's probability once its neighbours have settled.

    A period starts from its observed map. Units are visited in random order, and get an event
    exactly if their probability is above the cut-off, until nothing changes.
    """
    by_term = dict(zip(simulator.fitted.design.terms, coefficients))
    threshold = logit(cutoff)
    probabilities = []
    earlier: dict[int, np.ndarray] = {}
    for at, section in enumerate(simulator.sections):
        free = section.weights.free
        state = section.held.astype(float)
        weights = sparse.csr_matrix((len(free), len(state)))
        for term, matrix in section.weights.same_period.items():
            weights += by_term[term] * matrix.astype(float)
        log_odds = simulator.log_odds(section, coefficients[None], earlier)[:, 0] + weights @ state
        columns = sparse.csc_matrix(weights[:, free])
        event = state[free] == 1
        for _ in range(_ROUNDS):
            order = simulator.rng.permutation(len(free))
            now = -1
            # Only a unit that would change needs to be visited.
            while len(waiting := np.flatnonzero(((log_odds > threshold) != event) & (order > now))):
                simulator.progress(at / len(simulator.sections), "Simulating")
                unit = waiting[order[waiting].argmin()]
                now = order[unit]
                event[unit] = not event[unit]
                links = slice(*columns.indptr[unit : unit + 2])
                log_odds[columns.indices[links]] += columns.data[links] * (1 if event[unit] else -1)
            if now < 0:
                break
        if ((log_odds > threshold) != event).any():
            notes.append(
                f"Under the paper's rule, some maps had not settled after {_ROUNDS} rounds, and "
                "were taken as they then stood. Use the rule 'average'."
            )
        state[free] = event
        if own_past:
            earlier[section.period] = state[:, None]
        probabilities.append(expit(log_odds))
    return np.concatenate(probabilities)
