"""How a row's index gives its outcome: three links for 0 and 1, and the log link for counts."""

from __future__ import annotations

from typing import Callable

import numpy as np
from scipy.special import expit, log_ndtr, logit, ndtr, ndtri

Curve = Callable[[np.ndarray], np.ndarray]
Pair = tuple[np.ndarray, np.ndarray]


class Link:
    name: str
    per_logit = 1.0
    """Roughly what a step of 1 in the log-odds is in this index."""
    binary = True

    def mean(self, index: np.ndarray) -> np.ndarray:
        raise NotImplementedError

    def index(self, mean: np.ndarray) -> np.ndarray:
        raise NotImplementedError

    def log_likelihood(self, index: np.ndarray, y: np.ndarray) -> np.ndarray:
        raise NotImplementedError

    def derivatives(self, index: np.ndarray, y: np.ndarray, value: np.ndarray) -> Pair:
        """The first of each row's log-likelihood, which is `value`, and minus the second."""
        raise NotImplementedError

    def slopes(self, index: np.ndarray, y: np.ndarray) -> Pair:
        return self.derivatives(index, y, self.log_likelihood(index, y))

    def information(self, index: np.ndarray) -> np.ndarray:
        """The expected one."""
        return -self.slopes(index, np.ones(1))[0] * self.slopes(index, np.zeros(1))[0]


class _Symmetric(Link):
    """A 0 is a 1 with the index turned round."""

    def __init__(
        self,
        name: str,
        curves: tuple[Curve, Curve, Curve],
        derivatives: Callable[[np.ndarray, np.ndarray], Pair],
        per_logit: float,
    ) -> None:
        self.name, self._of_margin, self.per_logit = name, derivatives, per_logit
        self._mean, self._index, self._log_mean = curves

    def mean(self, index: np.ndarray) -> np.ndarray:
        return self._mean(index)

    def index(self, mean: np.ndarray) -> np.ndarray:
        return self._index(mean)

    def log_likelihood(self, index: np.ndarray, y: np.ndarray) -> np.ndarray:
        return self._log_mean((2.0 * y - 1) * index)

    def derivatives(self, index: np.ndarray, y: np.ndarray, value: np.ndarray) -> Pair:
        sign = 2.0 * y - 1
        slope, bend = self._of_margin(sign * index, value)
        return sign * slope, bend


def softplus(x: np.ndarray) -> np.ndarray:
    """log(1 + exp(x)), several times quicker than `np.logaddexp`."""
    return np.maximum(x, 0) + np.log1p(np.exp(-np.abs(x)))


def _of_logit(margin: np.ndarray, value: np.ndarray) -> Pair:
    miss = -np.expm1(value)
    return miss, miss * np.exp(value)


def _of_probit(margin: np.ndarray, value: np.ndarray) -> Pair:
    slope = np.exp(-margin * margin / 2 - value) / np.sqrt(2 * np.pi)
    return slope, slope * (slope + margin)


def bounded_exp(index: np.ndarray | float) -> np.ndarray:
    """A search may try any index, and must get a number back."""
    return np.exp(np.clip(index, -200, 200))


class _ComplementaryLogLog(Link):
    name = "complementary log-log"

    def mean(self, index: np.ndarray) -> np.ndarray:
        return -np.expm1(-bounded_exp(index))

    def index(self, mean: np.ndarray) -> np.ndarray:
        return np.log(-np.log1p(-mean))

    def log_likelihood(self, index: np.ndarray, y: np.ndarray) -> np.ndarray:
        return np.where(y, np.log(self.mean(index)), -bounded_exp(index))

    def derivatives(self, index: np.ndarray, y: np.ndarray, value: np.ndarray) -> Pair:
        hazard = bounded_exp(index)
        slope = hazard * np.exp(-hazard) / -np.expm1(-hazard)
        bend = np.maximum(slope * (slope + hazard - 1), 0)
        return np.where(y, slope, -hazard), np.where(y, bend, hazard)


class Counts(Link):
    """Negative binomial, with the variance mu (1 + psi mu) for a given psi."""

    name, binary = "negative binomial model", False

    def __init__(self, psi: float) -> None:
        self._psi = max(psi, 1e-8)

    def mean(self, index: np.ndarray) -> np.ndarray:
        return bounded_exp(index)

    def index(self, mean: np.ndarray) -> np.ndarray:
        return np.log(mean)

    def log_likelihood(self, index: np.ndarray, y: np.ndarray) -> np.ndarray:
        """Without the terms that the index has no part in."""
        return y * index - (y + 1 / self._psi) * np.log1p(self._psi * self.mean(index))

    def derivatives(self, index: np.ndarray, y: np.ndarray, value: np.ndarray) -> Pair:
        mean = self.mean(index)
        spread = 1 + self._psi * mean
        return (y - mean) / spread, mean / spread * (1 + self._psi * y) / spread

    def information(self, index: np.ndarray) -> np.ndarray:
        mean = self.mean(index)
        return mean / (1 + self._psi * mean)


LOGIT = _Symmetric("logit", (expit, logit, lambda m: -softplus(-m)), _of_logit, 1.0)
PROBIT = _Symmetric("probit", (ndtr, ndtri, log_ndtr), _of_probit, 0.6)
CLOGLOG = _ComplementaryLogLog()
LINKS = {"probit": PROBIT, "logit": LOGIT, "cloglog": CLOGLOG}
