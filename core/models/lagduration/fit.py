"""The censored lag model, beside the two simpler models that it replaces."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...inference.draws import Impacts
from ...inference.spatial.determinant import Determinant
from ...inference.spatial.filter import Filter
from ...inference.spatial.impacts import impact_draws
from ...inference.spatial.likelihood import LagFit, fit_lag, traces_at
from ...inference.survival.baselines import BASELINES
from ...inference.survival.likelihood import Model, Rows
from ...inference.survival.pooled import fit_plain
from ...progress import Progress, forwards, portion
from .censored import Censored
from .imputation import fit_by_imputation
from .options import LagDurationOptions
from .sample import Durations


@dataclass(frozen=True)
class Apart:
    """The log-normal model without neighbours. `values` are b and log sigma."""

    values: np.ndarray
    covariance: np.ndarray
    log_likelihood: float


@dataclass(frozen=True)
class Fits:
    best: LagFit
    apart: Apart
    blind: LagFit
    """Takes the censoring times for events."""
    censored: Censored | None = None
    log_likelihood_error: float = 0
    monte_carlo_error: float = 0
    converged: bool = True

    def impacts(self, sample: Durations, seed: int) -> Impacts:
        draws = self.best.draws(seed)
        slopes = draws[:, 1:-1] @ sample.design.to_original().T
        return impact_draws(self.best, draws[:, :1], sample.by_field(slopes))


def fit_apart(durations: Durations, progress: Progress) -> Apart:
    each, x, ended = np.arange(len(durations.time)), durations.design.matrix, ~durations.censored
    rows = Rows(each, each, np.zeros(len(each)), durations.time, ended, x, x[:, :0])
    found = fit_plain(Model(rows, durations.design, None, BASELINES["lognormal"], False), progress)
    # Sigma is one over the shape, and the density of log T is T times that of T.
    turn = np.append(np.ones(x.shape[1]), -1)
    return Apart(
        turn * found.values,
        np.linalg.inv(found.information) * np.outer(turn, turn),
        found.log_likelihood + float(np.log(durations.time[ended]).sum()),
    )


def fit_durations(
    durations: Durations, at: int, options: LagDurationOptions, progress: Progress
) -> Fits:
    """On network `at`."""
    weights, seed = durations.weights[at], options.seed
    y, x, hidden = np.log(durations.time), durations.design.matrix, durations.censored
    progress = forwards(progress)
    filter = Filter([weights], durations.panel.period, progress)
    apart = fit_apart(durations, portion(progress, 0, 0.02))
    if not hidden.any():
        blind = fit_lag(filter, y, x)
        return Fits(blind, apart, blind)
    determinant = Determinant(filter)
    blind = fit_lag(filter, y, x, determinant=determinant)
    censored, start = Censored(determinant, y, x, hidden, seed), np.append(0, apart.values)
    error, converged, share = 0.0, True, portion(progress, 0.05, 0.7)
    if options.method == "imputation":
        theta, covariance, converged = fit_by_imputation(
            determinant, blind.values, y, x, hidden, options.imputations, seed, share
        )
    else:
        top = censored.maximise(start, share)
        theta, covariance, error = top.theta, top.covariance, top.monte_carlo_error
    value, doubt = censored.log_likelihood(
        theta, start, apart.log_likelihood, portion(progress, 0.7, 1)
    )
    inverse = filter.at(theta[0])
    best = LagFit(theta, covariance, value, inverse, traces_at(inverse, determinant), determinant)
    return Fits(best, apart, blind, censored, doubt, error, converged)
