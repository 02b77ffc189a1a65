"""Monte Carlo maximum likelihood for a binary Markov random field (Geyer and Thompson 1992).

With draws y_m from the model at psi, and independent blocks of periods b,

    l(theta) - l(psi) = (theta - psi) . T(y) - sum_b log mean_m exp((theta - psi) . T_b(y_m))

This holds only near psi. So psi is first moved by Newton steps on short runs, and the final run
is repeated from its own maximum until the importance weights are healthy.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import logsumexp, softmax

from ...errors import SpilloverError
from ...progress import Progress
from .gibbs import Field
from .rare import RareField, Runaway

_PILOT_DRAWS = 400
_PILOT_BURN_IN = 30
_MOST_PILOTS = 40
_MOST_FINAL_RUNS = 6
_HEALTHY_WEIGHTS = 0.5
_MOST_DRAWS = 200_000
_MOST_UPDATES = 2e9
_BATCHES = 48
_PATH_POINTS = 6


@dataclass(frozen=True)
class McmlFit:
    coefficients: np.ndarray
    covariance: np.ndarray
    monte_carlo_covariance: np.ndarray
    log_likelihood: float
    log_likelihood_error: float
    draws: int
    weight_share: float
    """The importance weights' effective sample size over the draws, in the worst block."""
    sweeps_to_meet: int | None
    """Sweeps until chains from 'no event anywhere' and 'events everywhere' agree; None if never."""


class _Sampler:
    """Runs chains side by side, and reports progress at every sweep."""

    def __init__(self, field: Any, y: np.ndarray, seed: int, progress: Progress) -> None:
        self.field, self.y, self._progress = field, y, progress
        self.rng = np.random.default_rng(seed)
        # Enough chains to outweigh Python's overhead, few enough to stay in the cache.
        self.chains = int(np.clip(2**16 // field.size, 1, 64))
        self.observed = field.statistics(field.states(y, 1))[:, :, 0]
        most = np.clip(_MOST_UPDATES / field.cost, 600, _MOST_DRAWS)
        self.most = int(min(most, 5e7 / self.observed.size + 1000))
        """Draws in one run. On large data, the shorter runs and the burn-in shrink with it."""
        self.share, self.stage = 0.0, "Searching for the maximum"

    def report(self, share: float) -> None:
        self.share = max(self.share, share)
        self._progress(self.share, self.stage)

    def run(
        self, theta: np.ndarray, states: Any, burn_in: int, draws: int, until: float
    ) -> tuple[np.ndarray, Any]:
        """(T(y_m) - T(y) as sweeps by blocks by terms by chains, the last states)."""
        states = self.field.states(self.y, self.chains) if states is None else states
        sweeper, sweeps, start = self.field.sweeper(theta), -(-draws // self.chains), self.share
        found = np.empty((sweeps, *self.observed.shape, self.chains))
        for sweep in range(-burn_in, sweeps):
            self.report(start + (until - start) * (sweep + burn_in) / (sweeps + burn_in))
            sweeper.sweep(states, self.rng)
            if sweep >= 0:
                found[sweep] = self.field.statistics(states)
        found -= self.observed[:, :, None]
        return found, states


def _by_block(found: np.ndarray) -> np.ndarray:
    """Blocks by draws by terms, each chain's draws together."""
    return found.transpose(1, 3, 0, 2).reshape(found.shape[1], -1, found.shape[2])


def _moments(draws: np.ndarray, shift: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """At psi + shift: the weights, each block's mean of T - T(y), and the information."""
    weights = softmax(draws @ shift, axis=1)
    means = np.stack([w @ block for w, block in zip(weights, draws)])
    centred = (block - mean for block, mean in zip(draws, means))
    return (
        weights,
        means,
        np.sum([c.T @ (c * w[:, None]) for c, w in zip(centred, weights)], axis=0),
    )


def _newton_step(means: np.ndarray, information: np.ndarray) -> np.ndarray | None:
    """None if the draws hardly vary, as when the chains are stuck in one state."""
    eigenvalues = np.linalg.eigvalsh(information)
    if not eigenvalues[0] > 1e-13 * eigenvalues[-1]:
        return None
    return -np.linalg.solve(information, means.sum(axis=0))


def _approach(sampler: _Sampler, independent: np.ndarray, start: np.ndarray) -> np.ndarray:
    """Move psi to within about a standard error of the maximum.

    The log-likelihood is concave, so a step whose slope at the far end is more negative than it
    was positive at the near end has gone too far, and is halved. The first step is from the
    model without dependence, which cannot be degenerate, to `start`.
    """
    psi, step, slope = independent, np.zeros_like(start), 0.0
    for attempt in range(_MOST_PILOTS):
        count = min(_PILOT_DRAWS, sampler.most // 15) * (1 + attempt // 6)
        until = 0.25 * (1 - 0.7 ** (attempt + 1))
        try:
            draws = _by_block(sampler.run(psi + step, None, _PILOT_BURN_IN, count, until)[0])
        except Runaway:
            step, slope = step / 2, slope / 2
            continue
        _, means, information = _moments(draws, np.zeros_like(psi))
        score, newton = -means.sum(axis=0), _newton_step(means, information)
        if newton is not None and newton @ score < 1:
            return psi + step + newton
        if attempt and (newton is None or score @ step < -slope):
            step, slope = step / 2, slope / 2
            continue
        if newton is None:
            break
        psi = psi + step
        step = start - psi if not attempt and (start - psi) @ score > 0 else newton
        slope = float(score @ step)
    raise _degenerate()


def _degenerate() -> SpilloverError:
    return SpilloverError(
        "The model is degenerate on these data: its simulations tip between almost no events and "
        "events almost everywhere, so maximum likelihood cannot settle. Use the neighbours' "
        "previous period (neighbours: previous), a sparser network or more covariates; or use "
        "pseudo-likelihood, whose standard errors are too small.",
        "method",
    )


def _maximise(draws: np.ndarray) -> tuple[np.ndarray, float]:
    """The shift from psi that maximises the Monte Carlo likelihood, and its weights' health.

    It stops early, with poor health, rather than go where the draws say nothing.
    """
    shift = np.zeros(draws.shape[2])
    for _ in range(50):
        weights, means, information = _moments(draws, shift)
        health = float((1 / (weights**2).sum(axis=1)).min() / draws.shape[1])
        step = _newton_step(means, information)
        if step is None:
            raise _degenerate()
        if -step @ means.sum(axis=0) < 1e-12 or health < _HEALTHY_WEIGHTS / 5:
            return shift, health
        before = logsumexp(draws @ shift, axis=1).sum()
        while logsumexp(draws @ (shift + step), axis=1).sum() > before + 1e-9:
            step = step / 2
        shift = shift + step
    return shift, 0.0


def _covariance_of_mean(series: np.ndarray, chains: int) -> np.ndarray:
    """By batch means. `series` is draws by terms, each chain's draws together."""
    by_chain = series.reshape(chains, -1, series.shape[1])
    pieces = np.array_split(by_chain, min(-(-_BATCHES // chains), by_chain.shape[1]), axis=1)
    means = np.concatenate([piece.mean(axis=1) for piece in pieces])
    return np.atleast_2d(np.cov(means.T)) / len(means)


def _errors(draws: np.ndarray, shift: np.ndarray, chains: int) -> tuple[np.ndarray, np.ndarray]:
    """The estimates' sampling covariance, and the covariance of their Monte Carlo error."""
    weights, means, information = _moments(draws, shift)
    covariance = np.linalg.inv(information)
    score = sum(w[:, None] * (block - mean) for w, block, mean in zip(weights, draws, means))
    return covariance, covariance @ _covariance_of_mean(score * draws.shape[1], chains) @ covariance


def _gain(
    sampler: _Sampler, independent: np.ndarray, theta: np.ndarray, burn_in: int, draws: int
) -> tuple[float, float]:
    """l(theta) - l(independent) and its error, as the integral of the score along a line."""
    nodes, weights = np.polynomial.legendre.leggauss(_PATH_POINTS)
    direction, gain, variance = theta - independent, 0.0, 0.0
    for at, (node, weight) in enumerate(zip((nodes + 1) / 2, weights / 2), 1):
        until = 0.8 + 0.2 * at / _PATH_POINTS
        count = max(int(draws * weight), _BATCHES)
        found = sampler.run(independent + node * direction, None, burn_in, count, until)[0]
        slope = -_by_block(found).sum(axis=0) @ direction
        gain += weight * slope.mean()
        variance += weight**2 * _covariance_of_mean(slope[:, None], sampler.chains)[0, 0]
    return gain, float(np.sqrt(variance))


def fit_mcml(
    field: Field | RareField,
    y: np.ndarray,
    start: np.ndarray,
    independent: np.ndarray,
    independent_log_likelihood: float,
    precision: float,
    seed: int,
    progress: Progress,
) -> McmlFit:
    """Draw until the Monte Carlo error is at most `precision` standard errors, or work runs out.

    `independent` is the maximum with the pair terms held at 0, where the likelihood is known. If
    that is given as NaN, the likelihood is not wanted.
    """
    sampler = _Sampler(field, y, seed, progress)
    psi = _approach(sampler, independent, start)
    try:
        return _settle(sampler, psi, independent, independent_log_likelihood, precision)
    except Runaway:
        raise _degenerate() from None


def _settle(
    sampler: _Sampler,
    psi: np.ndarray,
    independent: np.ndarray,
    at_independent: float,
    precision: float,
) -> McmlFit:
    most, sampler.stage = sampler.most, "Simulating the likelihood"
    for _ in range(_MOST_FINAL_RUNS):
        meeting = sampler.field.sweeps_to_meet(psi, sampler.rng, lambda: sampler.report(0))
        burn_in = min(max(2 * meeting, 20) if meeting else 200, most // 20)
        found, states = sampler.run(psi, None, burn_in, min(int(precision**-2), most), 0.45)
        while True:
            draws = _by_block(found)
            shift, health = _maximise(draws)
            if health < _HEALTHY_WEIGHTS:
                break
            covariance, error = _errors(draws, shift, sampler.chains)
            shortfall = float((np.diag(error) / np.diag(covariance)).max()) / precision**2
            count = draws.shape[1]
            if shortfall <= 1 or count >= most:
                sampler.stage = "Estimating the log-likelihood"
                gain, gain_error = (
                    (np.nan, np.nan)
                    if np.isnan(at_independent)
                    else _gain(
                        sampler, independent, psi + shift, burn_in, min(count // 2, most // 4)
                    )
                )
                return McmlFit(
                    psi + shift,
                    covariance,
                    error,
                    at_independent + gain,
                    gain_error,
                    count,
                    health,
                    meeting,
                )
            more = min(int(count * min(1.2 * shortfall, 8)), most) - count
            extra, states = sampler.run(psi, states, 0, more, (sampler.share + 3 * 0.8) / 4)
            found = np.concatenate([found, extra])
        psi = psi + shift
    raise _degenerate()
