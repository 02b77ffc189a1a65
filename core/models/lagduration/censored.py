"""Maximum likelihood for the lag model with right-censored outcomes.

The likelihood is the mean of the complete-data likelihood over the censored outcomes. Draws of them
made at one theta give it nearby by reweighting, with its score and information:

    score = E(complete score)                                       (Fisher's identity)
    information = E(complete information) - var(complete score)     (Louis's)

Each round climbs as far as the weights stay healthy, and takes an EM step from there.
Few censored outcomes are drawn by GHK, and many by Gibbs sampling.

`theta` is rho, then b, then log sigma.
"""

from __future__ import annotations

from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...errors import SpilloverError
from ...inference.spatial.determinant import FURTHEST, LogDeterminant
from ...inference.spatial.hidden import HiddenOutcomes
from ...inference.spatial.likelihood import theta_given
from ...progress import Progress, portion
from .truncated import GROUPS, CensoredDraws, Ghk, Gibbs

_GHK_UP_TO = 200
_SIZES = (512, 8192, 32_768)
_PRECISION, _HEALTHY = 0.02, 0.05


class _Local(NamedTuple):
    """The likelihood around one theta."""

    value: float
    """Up to a constant that depends on the sample."""
    score: np.ndarray
    information: np.ndarray
    score_variance: np.ndarray
    """From the simulation."""
    healthy_share: float
    products: np.ndarray
    """The expected cross-products of y, W y and X."""


class CensoredLikelihood:
    def __init__(
        self,
        determinant: LogDeterminant,
        y: np.ndarray,
        x: np.ndarray,
        censored: np.ndarray,
        seed: int,
    ) -> None:
        """Where `censored`, the outcome is only known to exceed `y`."""
        self._determinant, rng = determinant, np.random.default_rng(seed)
        self._hidden = HiddenOutcomes(determinant.filter.weights[0], y, x, censored)
        self._floor, self._rng = y[censored], rng
        self._ghk = Ghk(self._hidden, y[censored], rng) if censored.sum() <= _GHK_UP_TO else None

    @cached_property
    def _gibbs(self) -> Gibbs:
        return Gibbs(self._hidden, self._floor, self._rng)

    @property
    def simulator(self) -> str:
        return "ghk" if self._ghk else "gibbs"

    def _sample(self, theta: np.ndarray, size: int, progress: Progress) -> CensoredDraws:
        if self._ghk:
            outcomes, log_weight = self._ghk.draws(theta, size, progress)
            if _healthy_share(log_weight) > _HEALTHY:
                return CensoredDraws(self._hidden.products(outcomes), log_weight)
            self._ghk = None
        burn_in = self._burn_in(theta) if size > _SIZES[0] else 0
        return self._gibbs.sample(theta, size, progress, burn_in)

    def _burn_in(self, theta: np.ndarray) -> int:
        """Sweeps for the chains to forget where they were. The smoothest pattern is the slowest."""
        return int(min((1 - abs(theta[0]) / self._determinant.bound) ** -2, 1000))

    def _scores(self, products: np.ndarray, theta: np.ndarray) -> np.ndarray:
        """For each draw (W y, X, e)'e / sigma^2: the complete score, less what all draws share."""
        c, gram = np.append(1, -theta[:-1]), self._hidden.known_products[2:, 2:]
        with_y = (products.reshape(-1, len(c)) @ c).reshape(-1, 2)
        with_x = products[:, 0, 2:] + c[1] * products[:, 1, 2:] + gram @ c[2:]
        crossed = np.hstack([with_y, with_x]) / np.exp(2 * theta[-1])
        return np.column_stack([crossed[:, 1:], crossed @ c])

    def _local(self, sample: CensoredDraws, drawn: np.ndarray | None, theta: np.ndarray) -> _Local:
        """`drawn` has e'e / sigma^2 where the sample was drawn, if that was not at `theta`."""
        n, scores = self._hidden.size, self._scores(sample.products, theta)
        log_weight = sample.log_weight + (0 if drawn is None else (drawn - scores[:, -1]) / 2)
        total = log_weight.max() + np.log(np.exp(log_weight - log_weight.max()).sum())
        weight = np.exp(log_weight - total)
        mean = weight @ scores
        products = self._hidden.known_products.copy()
        products[:2] = (weight @ sample.products.reshape(len(weight), -1)).reshape(2, -1)
        products[:, :2] = products[:2].T
        determinant, slope, curvature = self._determinant.with_derivatives(theta[0])
        complete = np.zeros((len(theta), len(theta)))
        complete[:-1, :-1] = products[1:, 1:] / np.exp(2 * theta[-1])
        complete[-1] = complete[:, -1] = 2 * mean
        complete[0, 0] -= curvature
        score, weighted = mean.copy(), (scores - mean) * weight[:, None]
        score[[0, -1]] += slope, -n
        sets = weighted.reshape(-1, GROUPS, len(theta)).sum(axis=0)
        return _Local(
            value=total + determinant - n * theta[-1],
            score=score,
            information=complete - weighted.T @ (scores - mean),
            score_variance=sets.T @ sets * GROUPS / (GROUPS - 1),
            healthy_share=_healthy_share(log_weight),
            products=products,
        )

    def _em_step(self, products: np.ndarray, start: float) -> np.ndarray:
        """The uncensored model's maximum, on the expected cross-products."""
        slopes = np.linalg.solve(products[2:, 2:], products[2:, :2])
        squares = products[:2, :2] - products[:2, 2:] @ slopes
        rho = self._determinant.best_rho(squares, start)
        return theta_given(rho, slopes, squares, self._hidden.size)

    def _climb(self, sample: CensoredDraws, start: np.ndarray) -> tuple[np.ndarray, _Local | None]:
        """The next theta, with the likelihood there if it is the maximum of this sample."""
        theta, here = start, self._local(sample, None, start)
        drawn = self._scores(sample.products, start)[:, -1]
        least, limit = here.healthy_share / 2, self._determinant.bound * np.tanh(FURTHEST)
        for _ in range(30):
            is_held = abs(theta[0]) >= limit * (1 - 1e-12) and theta[0] * here.score[0] > 0
            free = slice(1 if is_held else 0, None)
            if np.linalg.eigvalsh(here.information)[0] <= 0:
                break
            step = np.zeros(len(theta))
            step[free] = np.linalg.solve(here.information[free, free], here.score[free])
            # A small sample only points the way, and has more noise than this.
            if step @ here.score < (1e-8 if len(drawn) > _SIZES[0] else 1e-3):
                return theta, here
            for length in 0.5 ** np.arange(6):
                tried = theta + length * step
                tried[0] = np.clip(tried[0], -limit, limit)
                if abs(tried[0] - theta[0]) < 0.3 * limit and abs(tried[-1] - theta[-1]) < 1:
                    there = self._local(sample, drawn, tried)
                    if there.value > here.value and there.healthy_share > least:
                        theta, here = tried, there
                        break
            else:
                break
        return self._em_step(here.products, theta[0]), None

    def maximise(
        self, start: np.ndarray, progress: Progress
    ) -> tuple[np.ndarray, np.ndarray, float]:
        """Theta, its covariance, and the largest Monte Carlo error in standard errors."""
        theta, effort = start, 0
        for done in range(300):
            size, share = _SIZES[effort], 0.3 * effort + 0.3 * done / (done + 10)
            sample = self._sample(theta, size, portion(progress, share, share))
            theta, top = self._climb(sample, theta)
            if top is None:
                # A small sample can be too noisy to show that the maximum has been reached.
                if done >= 60:
                    effort = max(effort, 1)
                continue
            covariance = np.linalg.inv(top.information)
            noise = np.diag(covariance @ top.score_variance @ covariance) / np.diag(covariance)
            error = float(np.sqrt(noise.max()))
            if effort == len(_SIZES) - 1 or (effort and error <= _PRECISION):
                return theta, covariance, error
            effort += 1
        raise SpilloverError(
            "The likelihood has no clear maximum, as happens when almost every duration is "
            "censored. Use fewer covariates, or a longer time of observation.",
            "event",
        )

    def log_likelihood(
        self, theta: np.ndarray, start: np.ndarray, at_start: float, progress: Progress
    ) -> tuple[float, float]:
        """The log-likelihood and its Monte Carlo error.

        Without GHK, the score is integrated along the line from `start`, which has rho 0.
        """
        if self._ghk:
            self._sample(theta, _SIZES[0], progress)  # Gives up GHK if its weights are uneven.
        if self._ghk:
            value, error = self._ghk.log_likelihood(theta, _SIZES[1], progress)
            return value + self._determinant(theta[0]), error
        # The log-determinant is known, so only the smooth remainder is integrated.
        value, variance, line = at_start + self._determinant(theta[0]), 0.0, theta - start
        nodes, weights = np.polynomial.legendre.leggauss(10)
        for at, (node, weight) in enumerate(zip((nodes[::-1] + 1) / 2, weights / 2)):
            progress(at / len(nodes), "Computing the log-likelihood")
            point = start + node * line
            stage = portion(progress, at / 10, at / 10)
            sample = self._gibbs.sample(point, 2048, stage, self._burn_in(point))
            here = self._local(sample, None, point)
            value += weight * (here.score @ line - self._determinant(point[0], 1) * line[0])
            variance += weight**2 * line @ here.score_variance @ line
        return float(value), float(np.sqrt(variance))

    def refit_and_predict(self, theta: np.ndarray, progress: Progress) -> np.ndarray:
        """The mean of each hidden outcome, after two rounds of climbing from a nearby maximum."""
        for _ in range(2):
            theta = self._climb(self._sample(theta, _SIZES[0], progress), theta)[0]
        if self._ghk:
            outcomes, log_weight = self._ghk.draws(theta, _SIZES[0], progress)
            if _healthy_share(log_weight) > _HEALTHY:
                return np.average(outcomes, 1, np.exp(log_weight - log_weight.max()))
        sweeps = self._gibbs.sweeps(theta, _SIZES[0], progress)
        return np.mean([y.mean(axis=1) for y in sweeps], axis=0)

    def outcomes(self, theta: np.ndarray, progress: Progress) -> np.ndarray:
        """Draws by censored units."""
        size = int(np.clip(10_000_000 // self._hidden.count, 400, 16_000))
        sweeps = self._gibbs.sweeps(theta, size, progress, 2 * self._burn_in(theta))
        return np.vstack([y.T.astype(np.float32) for y in sweeps])


def _healthy_share(log_weight: np.ndarray) -> float:
    """The effective sample size, as a share of the draws."""
    weight = np.exp(log_weight - log_weight.max())
    return float(weight.mean() ** 2 / (weight * weight).mean())
