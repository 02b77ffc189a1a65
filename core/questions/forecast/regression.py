"""The regressions of the forecaster `history`, each begun from its fit at the origin before.

An event has a logit. A count has the mean mu = exp(index) and the variance

    mu + psi mu^(2 - k),    0 <= k <= 1

which is the negative binomial NB-P. One overdispersion for all rows (k = 0) would be that of the
many calm places, and far too large for the few that have most of the events. The slopes solve the
quasi-likelihood's equations, and psi and k maximise the likelihood given the means.
"""

from __future__ import annotations

from typing import Callable, NamedTuple

import numpy as np
import pandas as pd
from scipy.optimize import minimize
from scipy.special import digamma, gammaln

from ...errors import SpilloverError
from ...inference.families import Pair, bounded_exp
from ...inference.glm import cross_product
from ...progress import Progress

_MOST_STEPS, _ROUNDS = 200, 200
_MANY_ROWS = 10_000
"""With more, an information matrix serves for as long as the steps converge quickly, and the
search ends within about 0.01 standard errors of the maximum."""
_BIN = 0.1
"""In the index. Rows so close together, with the same count, are one in the fit of psi and k."""
_SETTLED = 0.04
"""In log psi and in k."""


class Dispersion(NamedTuple):
    log_psi: float = 0.0
    power: float = 0.5
    """k."""

    def at(self, index: np.ndarray) -> np.ndarray:
        """Each row's overdispersion, psi mu^-k."""
        return np.exp(np.clip(self.log_psi - self.power * index, -12, 20))


class NormalPrior(NamedTuple):
    mean: np.ndarray
    precision: np.ndarray


class WeightedRows(NamedTuple):
    x: np.ndarray
    """The first column is the intercept's."""
    y: np.ndarray
    weight: np.ndarray


class Regression(NamedTuple):
    coefficients: np.ndarray
    covariance: np.ndarray | None = None
    """The inverse information, as it was last worked out."""
    dispersion: Dispersion = Dispersion()
    highest: float = np.inf
    """The largest index of a row in the fit."""


def _newton(
    rows: WeightedRows,
    prior: NormalPrior,
    start: Regression,
    derivatives: Callable[[np.ndarray], Pair],
    progress: Progress,
) -> tuple[Regression, np.ndarray]:
    """The posterior mode, and the rows' index. `derivatives` are their score and information.

    In both families the information changes by at most the factor exp(d) when an index moves by d,
    so the share log(1 + d) / d of Newton's step always gains, and needs no line search.
    """
    x, many = rows.x, len(rows.y) > _MANY_ROWS
    beta, covariance = start.coefficients, start.covariance
    index, last_gain = x @ beta, 500.0
    for _ in range(_MOST_STEPS):
        progress(0, "Fitting")
        row_score, information = derivatives(index)
        score = (rows.weight * row_score) @ x - prior.precision * (beta - prior.mean)
        if not many or covariance is None or score @ covariance @ score / 2 > last_gain / 10:
            weights = rows.weight * information
            covariance = np.linalg.inv(cross_product(x, weights) + np.diag(prior.precision))
        step = covariance @ score
        last_gain = float(step @ score) / 2
        if last_gain < (2e-3 if many else 1e-7):
            return start._replace(coefficients=beta + step, covariance=covariance), index
        change = x @ step
        reach = max(change.max(), -change.min())
        length = np.log1p(reach) / reach if reach > 0.7 else 1.0
        beta, index = beta + length * step, index + length * change
    raise SpilloverError(
        "The regression on the history did not converge. Look for mistyped covariates.", "x"
    )


def fit_logit(
    rows: WeightedRows, prior: NormalPrior, start: Regression | None, progress: Progress
) -> Regression:
    def derivatives(index: np.ndarray) -> Pair:
        """y - p and p (1 - p)."""
        p = 1 / (1 + bounded_exp(-index))
        return rows.y - p, p * (1 - p)

    if start is None:
        share = (rows.weight @ rows.y + 0.5) / (rows.weight.sum() + 1)
        start = Regression(np.append(np.log(share / (1 - share)), prior.mean[1:]))
    return _newton(rows, prior, start, derivatives, progress)[0]


def _binned(rows: WeightedRows, index: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The count, the mean index and the weight of each set of rows that are nearly alike."""
    bins = ((np.clip(index, -30, 30) + 30) / _BIN).astype(np.int64)
    width, events = int(bins.max()) + 1, np.flatnonzero(rows.y > 0)
    kind, keys = pd.factorize(rows.y[events].astype(np.int64) * width + bins[events])
    bins[events] = width + kind
    y = np.append(np.zeros(width), keys // width)
    weight = np.bincount(bins, rows.weight, len(y))
    filled = weight > 0
    total = np.bincount(bins, rows.weight * index, len(y))
    return y[filled], total[filled] / weight[filled], weight[filled]


def _dispersion(rows: WeightedRows, index: np.ndarray, start: Dispersion) -> Dispersion:
    """The posterior mode given the index, with the prior k ~ N(0.5, 0.5²)."""
    y, index, weight = _binned(rows, index)
    mean, scale = bounded_exp(index), 1 + weight[y > 0].sum()

    def loss(point: np.ndarray) -> tuple[float, np.ndarray]:
        """Minus the log posterior for each row with an event, and its gradient. With r = 1 / psi,

        l = log Gamma(y + r) - log Gamma(r) - y log r - (y + r) log(1 + mu / r)
        """
        r = 1 / Dispersion(*point).at(index)
        log = np.log1p(mean / r)
        value = gammaln(y + r) - gammaln(r) - y * np.log(r) - (y + r) * log
        in_log_psi = weight * r * (digamma(r) - digamma(y + r) + log + (y - mean) / (r + mean))
        gradient = np.array([in_log_psi.sum(), -in_log_psi @ index - 4 * (point[1] - 0.5)])
        return -(weight @ value - 2 * (point[1] - 0.5) ** 2) / scale, -gradient / scale

    bounds, options = [(-7, 9), (0, 1)], {"gtol": 1e-4}
    found = minimize(loss, np.array(start), jac=True, bounds=bounds, options=options)
    return Dispersion(*found.x.tolist())


def fit_negative_binomial(
    rows: WeightedRows, prior: NormalPrior, start: Regression | None, progress: Progress
) -> Regression:
    """The slopes and the dispersion are each fitted in turn, given the other."""
    fit = start or Regression(prior.mean)

    def derivatives(index: np.ndarray) -> Pair:
        """With s = psi mu^(1 - k): g = (y - mu) / (1 + s), and (mu + g (1 - k) s) / (1 + s)."""
        log_psi, power = fit.dispersion
        mean, excess = bounded_exp(index), bounded_exp(log_psi + (1 - power) * index)
        score = (rows.y - mean) / (1 + excess)
        return score, (mean + (1 - power) * score * excess) / (1 + excess)

    for done in range(_ROUNDS):
        fit, index = _newton(rows, prior, fit, derivatives, progress)
        before = np.array(fit.dispersion)
        after = _dispersion(rows, index, fit.dispersion)
        if np.abs(after - before).max() < _SETTLED:
            return fit._replace(dispersion=after, highest=float(index[rows.weight > 0].max()))
        # Later rounds go half the way, which stops the two from swinging each other to and fro.
        fit = fit._replace(dispersion=after if done < 3 else Dispersion(*(before + after) / 2))
    raise SpilloverError(
        "The overdispersion of the counts did not settle. Use the forecaster 'model'.", "forecaster"
    )
