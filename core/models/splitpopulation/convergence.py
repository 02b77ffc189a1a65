"""Have the chains converged? Draws are arrays of quantities by chains by iterations.

R-hat and effective sizes follow Vehtari et al. (2021), as in R's `posterior`. The tests of Geweke
and of Heidelberger and Welch take one chain, as in R's `coda`.

For m chains of n draws, let W be the mean of their variances, and V = W (n - 1) / n plus the
variance of their means. With rho_t = 1 - (W - autocovariance at lag t) / V,

    R-hat = sqrt(V / W)        ESS = m n / (1 + 2 sum_t rho_t)
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import fft
from scipy.special import gammaln, kv, ndtri

from ...parallel import each
from ...progress import Progress

_BLOCK = 500_000


class Mixing(NamedTuple):
    rhat: np.ndarray
    """The larger of the rank-normalised split R-hat of the draws and of their distance from the
    median. Infinite for a quantity that never moved."""
    ess: np.ndarray
    """The bulk effective sample size."""


def _halves(draws: np.ndarray) -> np.ndarray:
    half = draws.shape[2] // 2
    return np.concatenate([draws[:, :, :half], draws[:, :, -half:]], axis=1)


def _normal_scores(draws: np.ndarray) -> np.ndarray:
    """Phi^-1((rank - 3/8) / (count + 1/4)). Ties, which refused proposals make, share a rank."""
    flat = draws.reshape(len(draws), -1)
    count = flat.shape[1]
    order = np.argsort(flat, axis=1)
    opens = np.ones(flat.shape, bool)
    opens[:, 1:] = np.diff(np.take_along_axis(flat, order, 1), axis=1) != 0
    first = np.flatnonzero(opens)
    ties = np.diff(first, append=flat.size)
    table = ndtri((np.arange(2 * count - 1) / 2 + 5 / 8) / (count + 1 / 4))
    scores = np.empty(flat.shape)
    ranked = np.repeat(table[2 * (first % count) + ties - 1], ties)
    np.put_along_axis(scores, order, ranked.reshape(flat.shape), 1)
    return scores.reshape(draws.shape)


def _variances(draws: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """W and V."""
    length = draws.shape[2]
    within = draws.var(axis=2, ddof=1).mean(axis=1)
    return within, within * (length - 1) / length + draws.mean(axis=2).var(axis=1, ddof=1)


def _effective_size(draws: np.ndarray, within: np.ndarray, overall: np.ndarray) -> np.ndarray:
    """ESS, with the sum cut by Geyer's initial monotone sequence of rho_2t + rho_2t+1."""
    length, total = draws.shape[2], draws[0].size
    padded = fft.next_fast_len(2 * length, real=True)
    spectrum = fft.rfft(draws - draws.mean(axis=2, keepdims=True), padded)
    power = (spectrum.real**2 + spectrum.imag**2).mean(axis=1)
    covariance = fft.irfft(power, padded)[:, :length] / length
    correlation = 1 - (within[:, None] - covariance) / overall[:, None]
    correlation[:, 0] = 1
    count = max((length - 2) // 2, 1)
    even = correlation[:, : 2 * count : 2]
    pairs = even + correlation[:, 1 : 2 * count : 2]
    kept = np.logical_and.accumulate(pairs > 0, axis=1)
    kept[:, -1] = False
    last = np.take_along_axis(even, kept.sum(axis=1, keepdims=True), 1)[:, 0]
    time = 2 * (np.minimum.accumulate(pairs, axis=1) * kept).sum(axis=1) - 1 + np.maximum(last, 0)
    return total / np.maximum(time, 1 / np.log10(total))


def mixing(draws: np.ndarray, progress: Progress) -> Mixing:
    rhat, ess = np.empty((2, len(draws)))
    size = max(_BLOCK // draws[0].size, 1)

    def fill(at: int, progress: Progress) -> None:
        progress(0, "Checking convergence")
        block = np.ascontiguousarray(draws[at : at + size], float)
        bulk = _normal_scores(_halves(block))
        folded = np.abs(block - np.median(block, axis=(1, 2), keepdims=True))
        with np.errstate(all="ignore"):
            within, overall = _variances(bulk)
            tail_within, tail_overall = _variances(_normal_scores(_halves(folded)))
            rhat[at : at + size] = np.sqrt(np.maximum(overall / within, tail_overall / tail_within))
            ess[at : at + size] = _effective_size(bulk, within, overall)

    each(fill, range(0, len(draws), size), progress)
    return Mixing(np.where(np.isnan(rhat), np.inf, rhat), np.nan_to_num(ess))


def _spectrum_at_zero(chain: np.ndarray) -> float:
    """The spectral density at 0 of the autoregression, by Yule and Walker, that AIC prefers."""
    length = len(chain)
    centred = chain - chain.mean()
    most = min(length - 2, int(10 * np.log10(length)))
    covariance = np.array([centred[lag:] @ centred[: length - lag] for lag in range(most + 1)])
    if chain.min() == chain.max():
        return np.nan
    coefficients, variance = np.empty(0), covariance[0]
    fits = [(length * np.log(variance), variance / (length - 1))]
    # Levinson and Durbin's recursion.
    for order in range(1, most + 1):
        partial = (covariance[order] - coefficients @ covariance[order - 1 : 0 : -1]) / variance
        coefficients = np.append(coefficients - partial * coefficients[::-1], partial)
        variance *= 1 - partial * partial
        spectrum = variance / (length - order - 1) / (1 - coefficients.sum()) ** 2
        fits.append((length * np.log(variance) + 2 * order, spectrum))
    return float(min(fits)[1])


def geweke(chain: np.ndarray) -> float:
    """z for the difference in means between the first tenth and the last half."""
    last = len(chain) - 1
    parts = chain[: int(np.ceil(last / 10)) + 1], chain[last // 2 :]
    variance = sum(_spectrum_at_zero(part) / len(part) for part in parts)
    return float((parts[0].mean() - parts[1].mean()) / np.sqrt(variance))


def heidelberger_welch(chain: np.ndarray) -> float:
    """The p value of stationarity, once enough of the first half is dropped to pass at 5%.

    A value below 0.05 says that no cut passed.
    """
    spectrum = _spectrum_at_zero(chain[(len(chain) - 1) // 2 :])
    for tenths in range(5):
        rest = chain[int(np.ceil(len(chain) * tenths / 10)) :]
        statistic = (np.cumsum(rest - rest.mean()) ** 2).sum() / (len(rest) ** 2 * spectrum)
        # Anderson and Darling's series for the Cramer-von Mises distribution.
        k = np.arange(20)
        statistic = np.minimum(statistic, 10)
        u = (4 * k + 1) ** 2 / (16 * statistic)
        series = np.exp(gammaln(k + 0.5) - gammaln(k + 1) - u) * np.sqrt(4 * k + 1) * kv(0.25, u)
        p = float(np.maximum(1 - series.sum() / (np.pi**1.5 * np.sqrt(statistic)), 0))
        if p > 0.05:
            break
    return p
