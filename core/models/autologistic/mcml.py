"""Monte Carlo maximum likelihood for a binary Markov random field (Geyer and Thompson 1992).

With draws y_m from the model at psi, and independent blocks of periods b,

    l(theta) - l(psi) = (theta - psi) . T(y) - sum_b log mean_m exp((theta - psi) . T_b(y_m))

This holds only near psi. So psi is first moved by Newton steps on short runs, and the final run
is repeated from its own maximum until the importance weights are healthy.
"""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import logsumexp, softmax

from ...errors import SpilloverError
from ...parallel import each
from ...progress import Progress, portion, staged
from .chains import GibbsRun, GibbsSampler
from .gibbs import MarkovField
from .rare import RareField, Runaway

_PILOT_DRAWS = 400
_PILOT_BURN_IN = 10
_MOST_PILOTS = 40
_MOST_FINAL_RUNS = 6
_HEALTHY_WEIGHTS, _USELESS_WEIGHTS = 0.5, 0.1
"""The importance weights' effective sample size, as a share of the draws."""
_PATH_POINTS = 6
_ROUGH_PILOT = 0.15
"""A Monte Carlo error, in standard errors."""
_MARGIN = 0.8
"""The share of the error asked for at which a run stops, since that error is itself estimated."""


@dataclass(frozen=True)
class McmlFit:
    coefficients: np.ndarray
    covariance: np.ndarray
    monte_carlo_covariance: np.ndarray
    draws: int
    weight_share: float
    """The importance weights' effective sample size over the draws, in the worst block."""
    sweeps_to_meet: int | None
    """Sweeps until chains from 'no event anywhere' and 'events everywhere' agree; None if never."""
    log_likelihood: float = np.nan
    log_likelihood_error: float = np.nan


def _moments(draws: np.ndarray, shift: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """At psi + shift: the importance weights, each block's mean of T - T(y), and the information.

    The score is minus the sum of those means, and the information is the sum of T's covariances.
    """
    weights = softmax(draws @ shift, axis=1)
    means = (weights[:, None] @ draws)[:, 0]
    centred = (draws - means[:, None]).reshape(-1, len(shift))
    return weights, means, centred.T @ (centred * weights.reshape(-1, 1))


def _newton_step(means: np.ndarray, information: np.ndarray) -> np.ndarray | None:
    """information^-1 score, or None if the draws hardly vary, as when the chains are stuck."""
    eigenvalues = np.linalg.eigvalsh(information)
    if not eigenvalues[0] > 1e-13 * eigenvalues[-1]:
        return None
    return -np.linalg.solve(information, means.sum(axis=0))


def _approach(
    sampler: GibbsSampler, independent: np.ndarray, start: np.ndarray
) -> tuple[np.ndarray, GibbsRun]:
    """A psi within about a standard error of the maximum, and the run that found it.

    The log-likelihood is concave, so a step whose slope at the far end is more negative than it
    was positive at the near end has gone too far, and is halved. The first step is from the
    model without dependence, which cannot be degenerate, to `start`.
    """
    psi, step, slope = independent, np.zeros_like(start), 0.0
    for attempt in range(_MOST_PILOTS):
        count = min(sampler.fewest_draws(_PILOT_DRAWS), sampler.most_draws // 15)
        count *= 1 + attempt // 4
        until = 0.25 * (1 - 0.7 ** (attempt + 1))
        # Without dependence, one sweep is an exact draw.
        burn_in = _PILOT_BURN_IN * (1 + min(attempt // 4, 2)) if attempt else 0
        try:
            run = sampler.run(psi + step, burn_in, count, until)
        except Runaway:
            step, slope = step / 2, slope / 2
            continue
        _, means, information = _moments(run.draws, np.zeros_like(psi))
        score, newton = -means.sum(axis=0), _newton_step(means, information)
        # The first run is not at a guess of the maximum, so it must be nearer to end the search.
        if newton is not None and newton @ score < (1 if attempt else 0.1):
            return psi + step + newton, run
        if attempt and (newton is None or score @ step < -slope):
            step, slope = step / 2, slope / 2
            continue
        if newton is None:
            break
        psi = psi + step
        step = start - psi if not attempt and (start - psi) @ score > 0 else newton
        slope = float(score @ step)
    raise _degenerate()


def _first_draws(sampler: GibbsSampler, precision: float) -> int:
    """However exact the mean is, the standard errors need this many draws."""
    return min(sampler.fewest_draws(8 * precision**-2), int(precision**-2))


def _prepare(sampler: GibbsSampler, psi: np.ndarray, pilot: GibbsRun, allowed: float) -> np.ndarray:
    """The psi for the final run, with the sampler focused so that a draw has about the `allowed`
    Monte Carlo variance. Sweeps between draws are cheaper than more draws."""
    variance = _worst_variance(*_errors(pilot, np.zeros_like(psi)), np.eye(len(psi)))
    effort = variance * pilot.draws.shape[1] / allowed
    if effort <= 1:
        return psi
    if variance > _ROUGH_PILOT**2:
        # Its chains were too short to show either the maximum or all the slow rows.
        sampler.focus(pilot, 2)
        pilot = sampler.run(psi, 1, sampler.fewest_draws(_PILOT_DRAWS), 0.3)
        psi, effort = psi + _pilot_shift(pilot.draws), effort / 2
    sampler.focus(pilot, effort)
    return psi


def _pilot_shift(draws: np.ndarray) -> np.ndarray:
    """The shift to a short run's maximum, or 0 if that lies where its draws say nothing.

    A few draws from slow chains may all fall on one side of the data. That is no sign that the
    model is degenerate.
    """
    with suppress(SpilloverError):
        shift, weight_share = _maximise(draws)
        if weight_share >= _USELESS_WEIGHTS:
            return shift
    return np.zeros(draws.shape[2])


def _degenerate() -> SpilloverError:
    return SpilloverError(
        "The model is degenerate on these data: its simulations tip between almost no events and "
        "events almost everywhere, so maximum likelihood cannot settle. Use the neighbours' "
        "previous period (neighbours: previous), a sparser network or more covariates; or use "
        "pseudo-likelihood, whose standard errors are too small.",
        "method",
    )


def _maximise(draws: np.ndarray) -> tuple[np.ndarray, float]:
    """The shift from psi that maximises the Monte Carlo likelihood, and its `weight_share`.

    It stops early, with a poor share, rather than go where the draws say nothing.
    """
    shift = np.zeros(draws.shape[2])
    for _ in range(50):
        weights, means, information = _moments(draws, shift)
        weight_share = float((1 / (weights**2).sum(axis=1)).min() / draws.shape[1])
        step = _newton_step(means, information)
        if step is None:
            raise _degenerate()
        if -step @ means.sum(axis=0) < 1e-12 or weight_share < _USELESS_WEIGHTS:
            return shift, weight_share
        before = logsumexp(draws @ shift, axis=1).sum()
        while logsumexp(draws @ (shift + step), axis=1).sum() > before + 1e-9:
            step = step / 2
        shift = shift + step
    return shift, 0.0


def _errors(run: GibbsRun, shift: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The estimates' covariance V, the inverse information, and that of their Monte Carlo error.

    The latter is V M V, where M is the Monte Carlo covariance of the score.
    """
    weights, means, information = _moments(run.draws, shift)
    covariance = np.linalg.inv(information)
    score = weights[:, :, None] * weights.shape[1] * (run.draws - means[:, None])
    return covariance, covariance @ run.covariance_of_mean(score) @ covariance


def _worst_variance(covariance: np.ndarray, error: np.ndarray, to_original: np.ndarray) -> float:
    """The largest Monte Carlo variance of a reported estimate, over its sampling variance."""
    sampling, monte_carlo = (np.diag(to_original @ v @ to_original.T) for v in (covariance, error))
    return float((monte_carlo / sampling).max())


def _log_likelihood_ratio(
    sampler: GibbsSampler, independent: np.ndarray, theta: np.ndarray, burn_in: int, draws: int
) -> tuple[float, float]:
    """l(theta) - l(independent) and its Monte Carlo error, by path sampling.

    With d = theta - independent, it is the integral of d . score(independent + u d) from u = 0 to
    1, by Gauss-Legendre quadrature.
    """
    nodes, weights = np.polynomial.legendre.leggauss(_PATH_POINTS)
    nodes, weights = (nodes + 1) / 2, weights / 2
    direction = theta - independent

    def slope(at: int, progress: Progress) -> tuple[float, float]:
        # Chains forget their start the sooner, the weaker the dependence.
        settle = 3 + burn_in * nodes[at] ** 2
        count = max(draws * weights[at] * (0.5 + 1.5 * nodes[at]), sampler.fewest_draws(96))
        point = independent + nodes[at] * direction
        fork = sampler.fork(at, progress)
        fork.weaken(nodes[at])
        run = fork.run(point, int(settle), int(count), 1)
        variance = direction @ run.covariance_of_mean(run.draws) @ direction
        return -run.draws.mean(axis=1).sum(axis=0) @ direction, variance

    share = staged(portion(sampler.progress, 0.8, 1), "Estimating the log-likelihood")
    slopes, variances = np.transpose(each(slope, range(_PATH_POINTS), share, sampler.large))
    return float(weights @ slopes), float(np.sqrt(weights**2 @ variances))


def fit_mcml(
    field: MarkovField | RareField,
    y: np.ndarray,
    start: np.ndarray,
    independent: np.ndarray,
    independent_log_likelihood: float,
    to_original: np.ndarray,
    precision: float,
    seed: int,
    progress: Progress,
) -> McmlFit:
    """The maximum, with a Monte Carlo error of `precision` standard errors if the work allows.

    `independent` is the maximum with the pair terms held at 0, where the likelihood is known. If
    that is given as NaN, the likelihood is not wanted. The error is that of `to_original` theta.
    """
    sampler = GibbsSampler(field, y, seed, progress)
    target = max(_MARGIN * precision, field.least_error)
    first = _first_draws(sampler, max(precision, _MARGIN * field.least_error))
    try:
        psi = _prepare(sampler, *_approach(sampler, independent, start), first * target**2)
        fit, burn_in = _settle(sampler, psi, first, to_original, target)
        if np.isnan(independent_log_likelihood):
            return fit
        draws = min(max(fit.draws, _first_draws(sampler, precision)) // 2, sampler.most_draws // 4)
        ratio, error = _log_likelihood_ratio(sampler, independent, fit.coefficients, burn_in, draws)
    except Runaway:
        raise _degenerate() from None
    return replace(
        fit, log_likelihood=independent_log_likelihood + ratio, log_likelihood_error=error
    )


def _settle(
    sampler: GibbsSampler, psi: np.ndarray, first: int, to_original: np.ndarray, precision: float
) -> tuple[McmlFit, int]:
    """The fit from the first run whose weights stay healthy, and that run's burn-in."""
    sampler.stage = "Simulating the likelihood"
    most = sampler.most_draws
    for _ in range(_MOST_FINAL_RUNS):
        meeting = sampler.field.sweeps_to_meet(psi, sampler.rng, lambda: sampler.report(0))
        burn_in = min(max(meeting, 10) if meeting else 200, sampler.rounds * most // 20)
        run = sampler.run(psi, burn_in, min(first, most), 0.45)
        while True:
            shift, weight_share = _maximise(run.draws)
            if weight_share < _HEALTHY_WEIGHTS:
                break
            covariance, error = _errors(run, shift)
            shortfall = _worst_variance(covariance, error, to_original) / precision**2
            count = run.draws.shape[1]
            if shortfall <= 1 or count >= most:
                fit = McmlFit(
                    coefficients=psi + shift,
                    covariance=covariance,
                    monte_carlo_covariance=error,
                    draws=count,
                    weight_share=weight_share,
                    sweeps_to_meet=meeting,
                )
                return fit, burn_in
            more = min(int(count * min(1.1 * shortfall, 4)), most) - count
            run = sampler.extend(run, more, (sampler.share + 3 * 0.8) / 4)
        # Where there are two stable states, a chain that tipped over says nothing of the maximum.
        if meeting is not None or weight_share >= _USELESS_WEIGHTS:
            psi = psi + shift
    raise _degenerate()
