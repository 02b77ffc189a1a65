"""Weidmann and Ward's rule for predictions, which applies the cut-off at each update."""

from __future__ import annotations

import numpy as np
from scipy import sparse
from scipy.special import expit, logit

from ...models.autologistic.paths import Simulator

_ROUNDS = 100


def thresholded(
    simulator: Simulator, coefficients: np.ndarray, cutoff: float, own_past: bool
) -> np.ndarray:
    """Each row's probability once its neighbours have settled.

    A period starts from its observed map. Units are visited in random order, and get an event
    exactly if their probability is above the cut-off, until nothing changes.
    """
    by_term = dict(zip(simulator.fitted.design.terms, coefficients))
    found = []
    earlier = dict[int, np.ndarray]()
    for at, scene in enumerate(simulator.scenes):
        free, state = scene.wiring.free, scene.held.astype(float)
        pull = sum(
            (by_term[term] * matrix.astype(float) for term, matrix in scene.wiring.same.items()),
            sparse.csr_matrix((len(free), len(state))),
        )
        odds = simulator.log_odds(scene, coefficients[None], earlier)[:, 0] + pull @ state
        felt, has = sparse.csc_matrix(pull[:, free]), state[free] == 1
        for _ in range(_ROUNDS):
            turn, now = simulator.rng.permutation(len(free)), -1
            # Only a unit that would change needs its turn.
            while len(waiting := np.flatnonzero(((odds > logit(cutoff)) != has) & (turn > now))):
                simulator.progress(at / len(simulator.scenes), "Simulating")
                unit = waiting[turn[waiting].argmin()]
                now, has[unit], own = turn[unit], ~has[unit], slice(*felt.indptr[unit : unit + 2])
                odds[felt.indices[own]] += felt.data[own] * (1 if has[unit] else -1)
            if now < 0:
                break
        state[free] = has
        if own_past:
            earlier[scene.period] = state[:, None]
        found.append(expit(odds))
    return np.concatenate(found)
