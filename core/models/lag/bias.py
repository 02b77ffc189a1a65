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

from ...inference.spatial.likelihood import AT_BOUND, LagFit, traces_at
from .design import LagDesign
from .sample import LAGGED

_MOST_STEPS = 12
_DIFFERENCE, _CLOSE_ENOUGH, _NEAR = 1e-4, 0.02, 0.1
"""As shares of feedback."""


class _ScoreMeans:
    """tr(M G) for each rho and each coefficient, at any values of those."""

    def __init__(self, fit: LagFit, design: LagDesign) -> None:
        self._fit, self._earlier = fit, design.sample.panel.earlier(1)
        self._expanded_at, self._traces = fit.rho, fit.traces
        """tr(G) is a linear expansion around this rho. Near the maximum, the fit's own serves."""
        self.places = list(range(len(fit.rho)))
        """Of the values that the traces depend on."""
        self.scales = list(1 / fit.inverse.filter.bounds)
        """Turn those values into shares of feedback."""
        if LAGGED in design.terms:
            at = design.terms.index(LAGGED)
            self.places.append(len(fit.rho) + at)
            self.scales.append(design.to_original[at, at])
        exogenous = design.x[:, [term != LAGGED for term in design.terms]]
        self._probes = np.column_stack([design.effects.probes, np.linalg.qr(exogenous)[0]])
        self.df = len(exogenous) - design.effects.count - exogenous.shape[1]

    def __call__(self, values: np.ndarray) -> np.ndarray:
        """tr(G) - tr(V'G V), where the probes V span what M takes out."""
        fit, count, probes = self._fit, len(self._fit.rho), self._probes
        rho, means = values[:count], np.zeros(len(values))
        inverse = fit.inverse.filter.at(rho)
        if len(self.places) > count:
            memory = values[self.places[-1]] * self.scales[-1]
            solved = inverse.solve_in_turn(probes, self._earlier, memory)
            before = solved[self._earlier] * (self._earlier >= 0)[:, None]
            means[self.places[-1]] = -np.vdot(probes, before) * self.scales[-1]
        else:
            solved = inverse.solve(probes)
        whole = self._traces.single + self._traces.square @ (rho - self._expanded_at)
        means[:count] = whole - [np.vdot(probes, weights @ solved) for weights in fit.weights]
        return means

    def with_jacobian(self, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        fit, rho = self._fit, values[: len(self._fit.rho)]
        if np.abs((rho - fit.rho) / fit.inverse.filter.bounds).max() > _NEAR:
            self._expanded_at = rho
            self._traces = traces_at(fit.inverse.filter.at(rho), fit.determinant)
        here, jacobian = self(values), np.zeros((len(values), len(values)))
        for at, scale in zip(self.places, self.scales):
            step = np.eye(len(values))[at] * _DIFFERENCE / scale
            jacobian[at] = (self(values + step) - here) / step[at]
        return here, (jacobian + jacobian.T) / 2


def without_bias(fit: LagFit, design: LagDesign) -> LagFit | None:
    """The solution by Newton's method. None unless it converges where feedback dies out."""
    means = _ScoreMeans(fit, design)
    z = np.column_stack([design.outcome_lags(), design.x])
    values, y, df = fit.theta[:-1], design.effects.demean(design.sample.y), means.df
    for _ in range(_MOST_STEPS):
        e = y - z @ values
        mean, jacobian = means.with_jacobian(values)
        ratio = z.T @ e / (e @ e)
        information = df * (z.T @ z / (e @ e) - 2 * np.outer(ratio, ratio)) + jacobian
        if np.linalg.eigvalsh(information)[0] <= 0:
            return None
        step = np.linalg.solve(information, df * ratio - mean)
        values = values + step
        if np.abs(values[means.places] * means.scales).max() > AT_BOUND:
            return None
        if np.abs(step[means.places] * means.scales).max() < _CLOSE_ENOUGH:
            break
    else:
        return None
    e = y - z @ values
    to_theta = np.vstack([np.eye(len(values)), -ratio])
    covariance = to_theta @ np.linalg.solve(information, to_theta.T)
    covariance[-1, -1] += 1 / (2 * df)
    corrected = replace(
        fit,
        theta=np.append(values, np.log(e @ e / df) / 2),
        covariance=covariance,
        inverse=fit.inverse.filter.at(values[: len(fit.rho)]),
    )
    return None if corrected.at_bound else corrected
