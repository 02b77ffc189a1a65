"""The marginal likelihood of a pooled regression under a normal prior, by importance sampling.

With the posterior's mode m and the root R of its inverse curvature, b = m + R z moves the index of
row i by d_i = x_i R z. The posterior, relative to its mode, is then

    f(z) = exp(-z'z / 2 + A + B + ...),    A = sum_i c_2i d_i³ / 3,    B = sum_i c_3i d_i⁴ / 4

with the c of `expansion.py`. Its integral is the mean of f / q over draws from q, a multivariate t.
The draws come in pairs that mirror each other, so that odd powers of z cancel. What is left of f is
close to

    g(z) = exp(-z'z / 2) (1 + B + A² / 2)

whose integral is known: it is Laplace's approximation with its second term (Shun and McCullagh
1995). So g is a control variate, and only the mean of (f - g) / q is left to chance.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.special import gammaln

from ..progress import Progress
from .expansion import MOST_COLUMNS, REACH, score_polynomial
from .families import GlmFamily, Pair
from .glm import cross_product

_DEGREES_OF_FREEDOM = 12
_FIRST_PAIRS, _USUAL_PAIRS, _MOST_PAIRS = 40, 320, 6000
_CHEAP = 300_000
"""Pairs by rows. A small sample gets more than the usual pairs, up to this."""
_STEADY = REACH / 2
"""The SD of a row's d up to which its polynomial is used. In all, that errs by 1e-4 or less."""
_SMALL_ERROR, _LARGEST_ERROR = 0.001, 0.02
_UNEVEN = 0.3
"""The SD of the pairs' estimates, over their mean, above which q fits the posterior badly."""
_CELLS = 40_000
"""Draws by rows at once, which stay in the cache."""


class Marginal(NamedTuple):
    log_likelihood: float
    error: float
    """Its Monte Carlo error."""


class _Posterior:
    """In terms of z."""

    def __init__(
        self,
        family: GlmFamily,
        x: np.ndarray,
        y: np.ndarray,
        mode: np.ndarray,
        root: np.ndarray,
        prior_sd: float,
    ) -> None:
        self._family, self._mode, self._root, self._prior_sd = family, mode, root, prior_sd
        self.size = len(mode)
        u, index = x @ root, x @ mode
        variance = np.einsum("ij,ij->i", u, u)
        is_steady = variance <= _STEADY**2
        self._steady = int(is_steady.sum())
        """So many rows come first, for which the polynomial stands in for the likelihood."""
        order = np.argsort(~is_steady, kind="stable")
        self._u, self._h = np.asfortranarray(u[order]), variance[order]
        self._index, self._y = index[order], y[order]
        self._at_mode = family.log_likelihood(self._index, self._y)
        self._c = score_polynomial(family, self._index, self._y)
        self.log_peak = self._at_mode.sum() + self._log_prior(mode)

    def _log_prior(self, b: np.ndarray) -> np.ndarray:
        """Without its constant."""
        return -(b**2).sum(axis=-1) / (2 * self._prior_sd**2)

    def normal_mean(self) -> float:
        """E (1 + B + A² / 2) for a standard normal z. With u_i = x_i R and h_i = u_i u_i',

        E B  = 3 sum_i c_3i h_i² / 4
        E A² = |sum_i c_2i h_i u_i|² + 2 sum_jkl (sum_i c_2i u_ij u_ik u_il)² / 3
        """
        u, h, (c2, c3) = self._u, self._h, self._c[2:4]
        if self.size > MOST_COLUMNS:
            return 1.0
        triples = sum((cross_product(u, c2 * column) ** 2).sum() for column in u.T)
        a_squared = (((c2 * h) @ u) ** 2).sum() + 2 * triples / 3
        return float(1 + 3 * c3 @ h**2 / 4 + a_squared / 2)

    def _shifts(
        self, z: np.ndarray, first: int, end: int, progress: Progress
    ) -> Iterator[tuple[slice, np.ndarray]]:
        """Blocks of the rows from `first` to `end`, each with its d, as draws by rows."""
        size = max(_CELLS // len(z), 1)
        for start in range(first, end, size):
            progress(0, "Computing the marginal likelihood")
            rows = slice(start, min(start + size, end))
            yield rows, z @ self._u[rows].T

    def _terms(self, rows: slice, d: np.ndarray) -> np.ndarray:
        """sum_i c_ki d_i^(k + 1) / (k + 1), as k by draws. Together they integrate the score."""
        terms, power = [], np.ones_like(d)
        for k, c in enumerate(self._c[:, rows]):
            power *= d
            terms.append(power @ c / (k + 1))
        return np.array(terms)

    def at(self, z: np.ndarray, progress: Progress) -> Pair:
        """log f at each z and at -z, as 2 by draws; and 1 + B + A² / 2 at each."""
        log_f = self._log_prior(self._mode + np.array([z, -z]) @ self._root.T)
        log_f -= self._log_prior(self._mode)
        terms = np.zeros((len(self._c), len(z)))
        for rows, d in self._shifts(z, 0, self._steady, progress):
            terms += self._terms(rows, d)
        odd, even = terms[::2].sum(axis=0), terms[1::2].sum(axis=0)
        log_f += [even + odd, even - odd]
        for rows, d in self._shifts(z, self._steady, len(self._y), progress):
            terms += self._terms(rows, d)
            exact = self._family.log_likelihood(self._index[rows] + [d, -d], self._y[rows])
            log_f += exact.sum(axis=2) - self._at_mode[rows].sum()
        if self.size > MOST_COLUMNS:
            return log_f, np.ones(len(z))
        return log_f, 1 + terms[3] + terms[2] ** 2 / 2


def _t_draws(rng: np.random.Generator, count: int, size: int) -> Pair:
    """Standard multivariate t's, and the log of their density times (2 pi)^(size / 2).

    That factor is left out of the prior too.
    """
    nu = _DEGREES_OF_FREEDOM
    t = rng.standard_normal((count, size)) / np.sqrt(rng.chisquare(nu, (count, 1)) / nu)
    at_0 = gammaln((nu + size) / 2) - gammaln(nu / 2) - size * np.log(nu / 2) / 2
    return t, at_0 - (nu + size) / 2 * np.log1p((t**2).sum(axis=1) / nu)


def _relative_error(ratios: np.ndarray) -> float:
    """Of their mean."""
    return float(ratios.std(ddof=1) / np.sqrt(len(ratios)) / ratios.mean())


def _is_enough(ratios: np.ndarray, usual: int) -> bool:
    allowed = _SMALL_ERROR if len(ratios) < usual else _LARGEST_ERROR
    return _relative_error(ratios) < allowed or len(ratios) >= _MOST_PAIRS


def _around_the_mode(
    posterior: _Posterior, usual: int, seed: int, progress: Progress
) -> np.ndarray:
    """For each pair of draws, an estimate of the integral of f."""
    rng, size, known = np.random.default_rng(seed), posterior.size, posterior.normal_mean()
    plain, controlled = np.empty((2, 0))
    drawn, weights = [], []
    while True:
        z, log_q = _t_draws(rng, min(len(plain), _USUAL_PAIRS) or _FIRST_PAIRS, size)
        log_f, series = posterior.at(z, progress)
        f_over_q = np.exp(log_f - log_q)
        g_over_q = np.exp(-(z**2).sum(axis=1) / 2 - log_q) * series
        plain = np.append(plain, f_over_q.mean(axis=0))
        controlled = np.append(controlled, f_over_q.mean(axis=0) - g_over_q + known)
        drawn += [z, -z]
        weights += [*f_over_q]
        # Far from a normal posterior, g only adds noise.
        ratios = controlled if controlled.std() < plain.std() and controlled.mean() > 0 else plain
        if len(ratios) >= usual and ratios.std() > _UNEVEN * ratios.mean():
            w = np.concatenate(weights)
            if w.sum() ** 2 / (w @ w) > 10 * size:
                return _around_the_mean(posterior, np.vstack(drawn), w, usual, seed, progress)
        if _is_enough(ratios, usual):
            return ratios


def _around_the_mean(
    posterior: _Posterior,
    drawn: np.ndarray,
    weights: np.ndarray,
    usual: int,
    seed: int,
    progress: Progress,
) -> np.ndarray:
    """The same from a new q, which has the mean and the spread of the weighted draws so far.

    Under separation the posterior has a long tail on one side. A q at the mode seldom reaches it,
    and so would understate both the integral and its error.
    """
    rng, mean = np.random.default_rng([seed, 1]), np.average(drawn, 0, weights)
    root = np.linalg.cholesky(np.atleast_2d(np.cov(drawn.T, aweights=weights)))
    ratios = np.empty(0)
    while not len(ratios) or not _is_enough(ratios, usual):
        t, log_q = _t_draws(rng, _USUAL_PAIRS, posterior.size)
        log_f = [posterior.at(mean + side @ root.T, progress)[0][0] for side in (t, -t)]
        ratios = np.append(ratios, np.exp(log_f - log_q).mean(axis=0) * root.diagonal().prod())
    return ratios


def log_marginal_likelihood(
    family: GlmFamily,
    x: np.ndarray,
    y: np.ndarray,
    mode: np.ndarray,
    covariance: np.ndarray,
    prior_sd: float,
    seed: int,
    progress: Progress,
) -> Marginal:
    """The log of the integral of L(b) prior(b). `covariance` is the `mode`'s inverse curvature.

    Draws end once the error is `_SMALL_ERROR`. After the usual number, `_LARGEST_ERROR` will do.
    """
    root = np.linalg.cholesky(covariance)
    posterior = _Posterior(family, x, y, mode, root, prior_sd)
    usual = max(_USUAL_PAIRS, min(_CHEAP // len(y), _MOST_PAIRS))
    ratios = _around_the_mode(posterior, usual, seed, progress)
    constant = posterior.log_peak + np.log(root.diagonal() / prior_sd).sum()
    return Marginal(float(np.log(ratios.mean()) + constant), _relative_error(ratios))
