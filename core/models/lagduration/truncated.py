"""Draws of censored outcomes: a multivariate normal, each part above its own floor."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.special import logsumexp, ndtr, ndtri

from ...inference.colouring import colour_units
from ...inference.spatial.hidden import HiddenOutcomes
from ...progress import Progress

GROUPS = 16
"""Independent sets of draws, whose variance gives the Monte Carlo error."""


class CensoredDraws(NamedTuple):
    """Draw d belongs to the set d % GROUPS."""

    products: np.ndarray
    """Of each draw: see `HiddenOutcomes.products`."""
    log_weight: np.ndarray


def above(floor: np.ndarray, uniform: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Standard normal draws above `floor`, and the chance of being there."""
    chance = np.maximum(ndtr(-floor), 1e-280)
    return np.maximum(-ndtri(chance * (uniform * (1 - 2e-16) + 1e-16)), floor), chance


@cache
def _strides(count: int) -> np.ndarray:
    """The roots of the first primes."""
    numbers = np.arange(2, 10 * count + 10)
    return np.sqrt(numbers[(numbers[:, None] % numbers == 0).sum(axis=1) == 1][:count])


class Ghk:
    """The importance sampler of Geweke, Hajivassiliou and Keane, on randomly shifted lattices.

    The outcomes are mean + L z, with L a Cholesky factor. Each z_i in turn is drawn above the floor
    that the earlier ones leave it, and a draw's weight is the product of those chances.
    """

    def __init__(self, hidden: HiddenOutcomes, floor: np.ndarray, rng: np.random.Generator) -> None:
        self._hidden, self._floor = hidden, floor
        self._shifts, self._uniform = rng.random((hidden.count, 1, GROUPS)), np.empty((0, 0))

    def _lattice(self, size: int) -> np.ndarray:
        """A row of uniform numbers for each outcome. A larger lattice begins with the smaller."""
        if size > self._uniform.shape[1]:
            steps = np.outer(_strides(self._hidden.count), np.arange(1, size // GROUPS + 1))
            lattice = (steps - np.floor(steps))[:, :, None] + self._shifts
            self._uniform = np.abs(np.abs(2 * lattice - 2) - 1).reshape(len(steps), size)
        return self._uniform[:, :size]

    def draws(
        self, theta: np.ndarray, size: int, progress: Progress
    ) -> tuple[np.ndarray, np.ndarray]:
        """The outcomes as columns, with the logs of their weights."""
        hidden = self._hidden
        progress(0, "Simulating the censored durations")
        covariance = np.linalg.inv(hidden.dense_precision(theta[0]))
        mean = covariance @ hidden.linear_term(theta)
        # The weights vary least if the outcomes that are hardest to satisfy come first.
        order = np.argsort((mean - self._floor) / np.sqrt(covariance.diagonal()), kind="stable")
        root = np.linalg.cholesky(covariance[np.ix_(order, order)]) * np.exp(theta[-1])
        floors = (self._floor - mean)[order] / root.diagonal()
        slopes = root / root.diagonal()[:, None]
        noise, log_weight = np.empty((hidden.count, size)), np.zeros(size)
        for at, uniform in enumerate(self._lattice(size)):
            if size > 1000:
                progress(0, "Simulating the censored durations")
            noise[at], chance = above(floors[at] - slopes[at, :at] @ noise[:at], uniform)
            log_weight += np.log(chance)
        return mean[:, None] + root[np.argsort(order)] @ noise, log_weight

    def log_likelihood(
        self, theta: np.ndarray, size: int, progress: Progress
    ) -> tuple[float, float]:
        """The log-likelihood less log|A|, and its Monte Carlo error.

        It is the density of the observed outcomes times the chance that the rest pass their floors.
        """
        hidden, variance = self._hidden, np.exp(2 * theta[-1])
        precision, linear = hidden.dense_precision(theta[0]), hidden.linear_term(theta)
        c = np.append(1, -theta[:-1])
        rss = c @ hidden.known_products @ c - linear @ np.linalg.solve(precision, linear)
        deviance = (hidden.size - hidden.count) * np.log(2 * np.pi * variance) + rss / variance
        deviance += np.linalg.slogdet(precision)[1]
        log_weight = self.draws(theta, size, progress)[1]
        chance = logsumexp(log_weight) - np.log(size)
        sets = np.exp(log_weight - chance).reshape(-1, GROUPS).mean(axis=0)
        return float(chance - deviance / 2), float(sets.std(ddof=1) / np.sqrt(GROUPS))


class Gibbs:
    """Outcomes of one colour do not depend on each other directly, and are drawn together."""

    def __init__(self, hidden: HiddenOutcomes, floor: np.ndarray, rng: np.random.Generator) -> None:
        self._hidden, self._floor, self._rng = hidden, floor[:, None], rng
        colour = colour_units(hidden.pattern())
        self._colours = [np.flatnonzero(colour == one) for one in np.unique(colour)]
        # With small colours, numpy's overhead makes more chains almost free.
        self.chains = GROUPS * int(np.clip(64 * len(self._colours) // hidden.count, 1, 8))
        start = np.where(np.isfinite(self._floor), self._floor, 0)
        self._state = np.repeat(start, self.chains, axis=1)

    def sweeps(
        self, theta: np.ndarray, size: int, progress: Progress, burn_in: int = 0
    ) -> Iterator[np.ndarray]:
        """At least `size` draws, as columns, after at least `burn_in` sweeps at `theta`."""
        precision = self._hidden.precision(theta[0])
        # Given the rest, outcome i has mean (l_i - sum of Q_ij y_j) / Q_ii and SD sigma / √Q_ii.
        diagonal = precision.diagonal()[:, None]
        slopes = sparse.identity(len(diagonal)) - sparse.diags(1 / diagonal[:, 0]) @ precision
        intercepts = self._hidden.linear_term(theta)[:, None] / diagonal
        sds = np.exp(theta[-1]) / np.sqrt(diagonal)
        steps = [(at, slopes[at], intercepts[at], sds[at], self._floor[at]) for at in self._colours]
        count = -(-size // self.chains)
        for sweep in range(-max(count // 4, 6, burn_in), count):
            for rows, slope, intercept, sd, floor in steps:
                progress(0, "Simulating the censored durations")
                mean = intercept + slope @ self._state
                noise = above((floor - mean) / sd, self._rng.random(mean.shape))[0]
                self._state[rows] = mean + sd * noise
            if sweep >= 0:
                yield self._state

    def sample(
        self, theta: np.ndarray, size: int, progress: Progress, burn_in: int = 0
    ) -> CensoredDraws:
        sweeps = self.sweeps(theta, size, progress, burn_in)
        products = np.concatenate([self._hidden.products(y) for y in sweeps])
        return CensoredDraws(products, np.zeros(len(products)))
