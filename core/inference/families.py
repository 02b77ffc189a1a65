"""The families of generalised linear models: how a row's index, x b, gives its outcome."""

from __future__ import annotations

from typing import Callable

import numpy as np
from scipy.special import expit, gammaln, log_ndtr, logit, ndtr, ndtri

Pair = tuple[np.ndarray, np.ndarray]


def softplus(x: np.ndarray) -> np.ndarray:
    """log(1 + exp(x)), several times quicker than `np.logaddexp`."""
    return np.maximum(x, 0) + np.log1p(np.exp(-np.abs(x)))


def bounded_exp(index: np.ndarray | float) -> np.ndarray:
    """exp(index), kept finite and above 0, since a search may try any index."""
    return np.exp(np.clip(index, -200, 200))


class GlmFamily:
    """A distribution with its link. Every method works row by row."""

    name: str
    binary = True
    canonical = False
    """Whether its link makes the observed information the expected one."""
    per_logit = 1.0
    """Roughly what a step of 1 in the log-odds is in this index."""
    mean: Callable[[np.ndarray], np.ndarray]
    link: Callable[[np.ndarray], np.ndarray]
    """The index that gives a mean."""

    def log_likelihood(self, index: np.ndarray, y: np.ndarray) -> np.ndarray:
        raise NotImplementedError

    def derivatives(self, index: np.ndarray, y: np.ndarray, log_likelihood: np.ndarray) -> Pair:
        """The score dl / d index and the observed information -d²l / d index².

        The `log_likelihood` at this index is given, since it saves much of the work.
        """
        raise NotImplementedError

    def score_and_information(self, index: np.ndarray, y: np.ndarray) -> Pair:
        return self.derivatives(index, y, self.log_likelihood(index, y))

    def expected_information(self, index: np.ndarray) -> np.ndarray:
        """Fisher's. For 0 and 1 it is f² / (p (1 - p)), minus the product of their two scores."""
        score_of_one, _ = self.score_and_information(index, np.ones(1))
        score_of_zero, _ = self.score_and_information(index, np.zeros(1))
        return -score_of_one * score_of_zero

    def constant(self, y: np.ndarray) -> np.ndarray:
        """The terms without the index that a fit adds to `log_likelihood` when it has ended."""
        return np.zeros(len(y))

    def unit(self, y: np.ndarray) -> float:
        """What the scores and the information grow with, if the outcome has any scale."""
        return 1.0


class _Logit(GlmFamily):
    """l = -log(1 + exp(-s index)), where s = 2y - 1."""

    name = "logit"
    canonical = True
    mean = staticmethod(expit)
    link = staticmethod(logit)

    def log_likelihood(self, index: np.ndarray, y: np.ndarray) -> np.ndarray:
        return -softplus((1 - 2.0 * y) * index)

    def derivatives(self, index: np.ndarray, y: np.ndarray, log_likelihood: np.ndarray) -> Pair:
        """y - p and p (1 - p)."""
        other_outcome = -np.expm1(log_likelihood)
        return (2.0 * y - 1) * other_outcome, other_outcome * np.exp(log_likelihood)


class _Probit(GlmFamily):
    """l = log Phi(s index), where s = 2y - 1."""

    name = "probit"
    per_logit = 0.6
    mean = staticmethod(ndtr)
    link = staticmethod(ndtri)

    def log_likelihood(self, index: np.ndarray, y: np.ndarray) -> np.ndarray:
        z = np.asarray((2.0 * y - 1) * index)
        # Where Phi is not small, this is as exact as `log_ndtr`, and a third quicker.
        result, is_small = np.asarray(np.log1p(-ndtr(-np.maximum(z, -1)))), z < -1
        result[is_small] = log_ndtr(z[is_small])
        return result

    def derivatives(self, index: np.ndarray, y: np.ndarray, log_likelihood: np.ndarray) -> Pair:
        """r = s phi(index) / Phi(s index), the generalised residual, and r (r + index)."""
        inverse_mills = np.exp(-index * index / 2 - log_likelihood) / np.sqrt(2 * np.pi)
        score = (2.0 * y - 1) * inverse_mills
        return score, score * (score + index)


class _ComplementaryLogLog(GlmFamily):
    """p = 1 - exp(-h), where h = exp(index) is the period's cumulative hazard."""

    name = "complementary log-log"

    def mean(self, index: np.ndarray) -> np.ndarray:
        return -np.expm1(-bounded_exp(index))

    def link(self, mean: np.ndarray) -> np.ndarray:
        return np.log(-np.log1p(-mean))

    def log_likelihood(self, index: np.ndarray, y: np.ndarray) -> np.ndarray:
        return np.where(y, np.log(self.mean(index)), -bounded_exp(index))

    def derivatives(self, index: np.ndarray, y: np.ndarray, log_likelihood: np.ndarray) -> Pair:
        """For an event, r = h (1 - p) / p and r (r + h - 1). For none, -h and h."""
        hazard = bounded_exp(index)
        score = hazard * np.exp(-hazard) / -np.expm1(-hazard)
        information = np.maximum(score * (score + hazard - 1), 0)
        return np.where(y, score, -hazard), np.where(y, information, hazard)


class NegativeBinomial(GlmFamily):
    """Counts with the mean mu = exp(index) and the variance mu (1 + psi mu), for a given psi."""

    name = "negative binomial model"
    binary = False
    mean = staticmethod(bounded_exp)

    def __init__(self, psi: float) -> None:
        self._psi = max(psi, 1e-8)

    def link(self, mean: np.ndarray) -> np.ndarray:
        return np.log(mean)

    def log_likelihood(self, index: np.ndarray, y: np.ndarray) -> np.ndarray:
        """y index - (y + 1 / psi) log(1 + psi mu). Terms without the index are left out."""
        return y * index - (y + 1 / self._psi) * np.log1p(self._psi * self.mean(index))

    def derivatives(self, index: np.ndarray, y: np.ndarray, log_likelihood: np.ndarray) -> Pair:
        """(y - mu) / (1 + psi mu) and mu (1 + psi y) / (1 + psi mu)²."""
        mean = self.mean(index)
        dispersion = 1 + self._psi * mean
        return (y - mean) / dispersion, mean / dispersion * (1 + self._psi * y) / dispersion

    def expected_information(self, index: np.ndarray) -> np.ndarray:
        mean = self.mean(index)
        return mean / (1 + self._psi * mean)


class _Poisson(GlmFamily):
    """The mean mu = exp(index). As a quasi-likelihood, it suits any outcome of 0 or more."""

    name = "Poisson regression"
    canonical = True
    binary = False
    mean = staticmethod(bounded_exp)

    def link(self, mean: np.ndarray) -> np.ndarray:
        return np.log(mean)

    def log_likelihood(self, index: np.ndarray, y: np.ndarray) -> np.ndarray:
        """y index - mu, without the `constant`."""
        return y * index - self.mean(index)

    def derivatives(self, index: np.ndarray, y: np.ndarray, log_likelihood: np.ndarray) -> Pair:
        """y - mu and mu."""
        mean = self.mean(index)
        return y - mean, mean

    def expected_information(self, index: np.ndarray) -> np.ndarray:
        return self.mean(index)

    def constant(self, y: np.ndarray) -> np.ndarray:
        """-log y!"""
        return -gammaln(y + 1.0)

    def unit(self, y: np.ndarray) -> float:
        return float(y.mean())


class _Gaussian(GlmFamily):
    """Least squares: normal errors with a variance of 1, which the caller scales."""

    name = "linear regression"
    canonical = True
    binary = False
    mean = link = staticmethod(np.asarray)

    def log_likelihood(self, index: np.ndarray, y: np.ndarray) -> np.ndarray:
        return -((y - index) ** 2) / 2

    def derivatives(self, index: np.ndarray, y: np.ndarray, log_likelihood: np.ndarray) -> Pair:
        return y - index, np.ones_like(index)

    def expected_information(self, index: np.ndarray) -> np.ndarray:
        return np.ones_like(index)


LOGIT = _Logit()
PROBIT = _Probit()
CLOGLOG = _ComplementaryLogLog()
POISSON = _Poisson()
GAUSSIAN = _Gaussian()
LINKS = {"probit": PROBIT, "logit": LOGIT, "cloglog": CLOGLOG}
"""The families of 0 and 1, by the option that chooses them."""
