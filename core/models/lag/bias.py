"""Removing the bias that fixed effects give to rho and to the lagged outcome's coefficient.

Let M take out the effects and covariates. The score of a term that depends on the errors,
z = G e + constant, then has a mean of tr(M G), and not the tr(G) that maximum likelihood assumes.
So period effects pull rho down, as does the intercept of a small map, and unit effects pull down
the lagged outcome (Nickell's bias). The corrected estimates solve
z'e = tr(M G) e'e / (n - k) for each term, where M takes out k dimensions.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...inference.spatial.likelihood import LagFit, traces_at
from .sample import LAGGED, LagSample, Regressors

_NUDGE, _CLOSE_ENOUGH = 1e-4, 0.02


class _Traces:
    """tr(M G) for each rho and each coefficient, at any values of those."""

    def __init__(self, fit: LagFit, sample: LagSample, design: Regressors) -> None:
        self._fit, self._earlier, self._count = fit, sample.panel.earlier(1), len(fit.rho)
        self.lagged = LAGGED in design.terms and sample.earlier is not None
        self.places = list(range(self._count))
        """Of the values that the traces depend on."""
        self.sizes = list(1 / fit.inverse.filter.bounds)
        """Turn those values into shares of feedback."""
        if self.lagged:
            at = design.terms.index(LAGGED)
            self.places.append(self._count + at)
            self.sizes.append(design.back[at, at])
        fixed = design.x[:, [term != LAGGED or not self.lagged for term in design.terms]]
        self._probes = np.column_stack([design.effects.probes, np.linalg.qr(fixed)[0]])
        self.free = len(sample.y) - design.effects.count - fixed.shape[1]

    def __call__(self, values: np.ndarray) -> np.ndarray:
        fit, rho, found = self._fit, values[: self._count], np.zeros(len(values))
        inverse, probes = fit.inverse.filter.at(rho), self._probes
        if self.lagged:
            memory = values[self.places[-1]] * self.sizes[-1]
            solved = inverse.solve_in_turn(probes, self._earlier, memory)
            before = solved[self._earlier] * (self._earlier >= 0)[:, None]
            found[self.places[-1]] = -np.vdot(probes, before) * self.sizes[-1]
        else:
            solved = inverse.solve(probes)
        whole = fit.traces.single + fit.traces.square @ (rho - fit.rho)
        found[: self._count] = whole - [np.vdot(probes, w @ solved) for w in inverse.filter.weights]
        return found

    def with_slopes(self, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        here, slopes = self(values), np.zeros((len(values), len(values)))
        for at, size in zip(self.places, self.sizes):
            nudge = np.eye(len(values))[at] * _NUDGE / size
            slopes[at] = (self(values + nudge) - here) / nudge[at]
        return here, (slopes + slopes.T) / 2


def without_bias(fit: LagFit, sample: LagSample, design: Regressors) -> LagFit | None:
    """By Newton's method. None if there is no solution at which feedback dies out."""
    if fit.at_bound:
        return None
    traces, filter, within = _Traces(fit, sample, design), fit.inverse.filter, design.effects
    terms = np.column_stack([*(within.demean(w @ sample.y) for w in filter.weights), design.x])
    values, y, free = fit.values[:-1], within.demean(sample.y), traces.free
    for _ in range(12):
        residual, (mean, slopes) = y - terms @ values, traces.with_slopes(values)
        pull = terms.T @ residual / (residual @ residual)
        information = free * (terms.T @ terms / (residual @ residual) - 2 * np.outer(pull, pull))
        if np.linalg.eigvalsh(information + slopes)[0] <= 0:
            return None
        covariance = np.linalg.inv(information + slopes)
        step = covariance @ (free * pull - mean)
        values = values + step
        if np.abs(values[traces.places] * traces.sizes).max() >= 1:
            return None
        if np.abs(step[traces.places] * traces.sizes).max() < _CLOSE_ENOUGH:
            break
    else:
        return None
    residual, inverse = y - terms @ values, filter.at(values[: len(fit.rho)])
    follow = np.vstack([np.eye(len(values)), -pull])
    covariance = follow @ covariance @ follow.T
    covariance[-1, -1] += 1 / (2 * free)
    corrected = replace(
        fit,
        values=np.append(values, np.log(residual @ residual / free) / 2),
        covariance=covariance,
        inverse=inverse,
        traces=traces_at(inverse, fit.determinant),
    )
    return None if corrected.at_bound else corrected
