"""log |I - rho W| for one network, at any rho, from a few exact factorisations.

In t = atanh(rho / bound) the function is smooth right up to the bounds, so Chebyshev polynomials
match it to many digits. Each piece is fitted when it is first needed. The pieces widen away from a
centre, and a large data set, whose rho is known closely, needs only the one around it.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from numpy.polynomial import Chebyshev
from scipy.optimize import brentq

from .filter import EXACT_UP_TO, SpatialFilter

FURTHEST = 6.0
"""The largest t, which is 0.99999 of the bound."""


class LogDeterminant:
    def __init__(self, spatial: SpatialFilter, centre: float = 0, half_width: float = 0.5) -> None:
        """The first piece is `centre` plus and minus `half_width`, in t."""
        self.filter, self.bound, self.centre = spatial, float(spatial.bounds[0]), centre
        offsets = np.cumsum(np.minimum(half_width * 2.0 ** np.arange(40), [0.5] + [1] * 39))
        edges = centre + np.append(-offsets[::-1], offsets)
        inner = edges[np.abs(edges) < FURTHEST - min(half_width, 0.5) / 2]
        self._edges = np.concatenate([[-FURTHEST], inner, [FURTHEST]])
        self._pieces: dict[int, list[Chebyshev]] = {}

    def _piece(self, at: int) -> list[Chebyshev]:
        """The polynomial and its first two derivatives."""
        if at not in self._pieces:
            ends, error = self._edges[at : at + 2], 1e-13 if self.filter.small else 1e-7
            nodes = max(int(np.ceil(np.log(error) / np.log((ends[1] - ends[0]) / 5))), 4)
            curve = Chebyshev.interpolate(
                lambda ts: self.filter.log_determinants(self.bound * np.tanh(ts)[:, None]),
                nodes - 1,
                ends,
            )
            self._pieces[at] = [curve, curve.deriv(), curve.deriv(2)]
        return self._pieces[at]

    def _place(self, t: Any) -> Any:
        return np.searchsorted(self._edges[1:-1], t)

    def __call__(self, rho: np.ndarray | float, order: int = 0) -> Any:
        """The log-determinant, or its first or second derivative by rho."""
        share = np.atleast_1d(rho) / self.bound
        t = np.arctanh(share)
        place, by_t = self._place(t), np.empty((order + 1, len(t)))
        for at in np.unique(place):
            by_t[:, place == at] = [curve(t[place == at]) for curve in self._piece(at)[: order + 1]]
        value = self._by_rho(by_t, share)
        return value if np.ndim(rho) else float(value[0])

    def _by_rho(self, by_t: Any, share: Any) -> Any:
        """The last of the value and its derivatives by t, as a derivative by rho."""
        order, dt_drho = len(by_t) - 1, 1 / (self.bound * (1 - share * share))
        return (by_t[2] + 2 * share * by_t[1] if order == 2 else by_t[order]) * dt_drho**order

    def with_derivatives(self, rho: float) -> tuple[float, float, float]:
        """The value and both derivatives at one rho, far quicker than three calls."""
        share = float(rho) / self.bound
        t = math.atanh(share)
        curves = self._piece(self._place(t))
        offset, scale = curves[0].mapparms()
        basis = np.cos(np.arange(len(curves[0])) * math.acos(max(min(offset + scale * t, 1), -1)))
        by_t = [float(one.coef @ basis[: len(one)]) for one in curves]
        return by_t[0], self._by_rho(by_t[:2], share), self._by_rho(by_t, share)

    def best_rho(self, squares: np.ndarray, start: float | None = None) -> float:
        """The maximum of the concentrated likelihood, found by walking uphill piece by piece."""

        def score(t: float, at: int) -> float:
            rho = self.bound * np.tanh(t)
            ratio = (squares[0, 1] - rho * squares[1, 1]) / residual_sum(squares, rho)
            return self._piece(at)[1](t) + self.filter.size * ratio * self.bound / np.cosh(t) ** 2

        at = int(self._place(self.centre if start is None else np.arctanh(start / self.bound)))
        last_step = 0
        while True:
            low, high = self._edges[at : at + 2]
            step = 1 if score(high, at) > 0 else -1 if score(low, at) < 0 else 0
            if not step:
                return float(self.bound * np.tanh(brentq(score, low, high, (at,), 1e-13)))
            if step == -last_step or not 0 <= at + step < len(self._edges) - 1:
                return float(self.bound * np.tanh(high if step > 0 else low))
            at, last_step = at + step, step


def residual_sum(squares: np.ndarray, rho: Any) -> Any:
    return np.maximum(squares[0, 0] - 2 * rho * squares[0, 1] + rho * rho * squares[1, 1], 1e-300)


def determinant_near(spatial: SpatialFilter, squares: np.ndarray) -> LogDeterminant:
    """Centred on a rough estimate, from log|A| = -sum of rho^j tr(W^j) / j with probed traces."""
    if spatial.size <= EXACT_UP_TO:
        return LogDeterminant(spatial)
    weights = (spatial.weights[0] * spatial.bounds[0]).astype(np.float32)
    width = np.clip(100_000 // spatial.size, 2, 16)
    probes = np.random.default_rng(0).choice(np.array([-1, 1], np.float32), (spatial.size, width))
    t = np.linspace(-FURTHEST, FURTHEST, 6001)
    share, power, lagged = np.tanh(t), np.ones(len(t)), probes
    profile = -spatial.size / 2 * np.log(residual_sum(squares, share * spatial.bounds[0]))
    for order in range(1, 200):
        lagged, power = weights @ lagged, power * share
        trace = np.einsum("ij,ij->", probes, lagged) / probes.shape[1] if order > 1 else 0
        profile -= power * trace / order
        if order % 10 == 0:
            spatial.progress(0, "Fitting")
            if abs(power[profile.argmax()]) < 0.002:
                break
    # Six standard errors each way hold every draw, and all of the marginal likelihood.
    likely = t[profile > profile.max() - 19]
    half_width = max((likely[-1] - likely[0]) / 2, 0.004)
    return LogDeterminant(spatial, float(t[profile.argmax()]), half_width)
