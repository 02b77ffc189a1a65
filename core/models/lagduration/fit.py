"""The censored lag model, beside the two simpler models that it replaces."""

from __future__ import annotations

from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...inference.draws import Impacts
from ...inference.estimates import Estimates
from ...inference.spatial.determinant import LogDeterminant
from ...inference.spatial.filter import SpatialFilter
from ...inference.spatial.impacts import impact_draws
from ...inference.spatial.likelihood import LagFit, fit_lag
from ...inference.spatial.reporting import RHO, SIGMA, reported
from ...inference.survival.baselines import BASELINES
from ...inference.survival.likelihood import SpellRows, SurvivalModel
from ...inference.survival.pooled import fit_plain
from ...progress import Progress, forwards, portion
from .censored import CensoredLikelihood
from .imputation import fit_by_imputation
from .options import LagDurationOptions
from .sample import DurationSample


class NonSpatialFit(NamedTuple):
    """The log-normal model without neighbours."""

    theta: np.ndarray
    """b and log sigma."""
    covariance: np.ndarray
    log_likelihood: float


class DurationFit:
    def __init__(
        self, sample: DurationSample, at: int, options: LagDurationOptions, progress: Progress
    ) -> None:
        """The fit on network `at`."""
        self.sample, self.options = sample, options
        y, x, hidden = np.log(sample.time), sample.design.matrix, sample.censored
        progress = forwards(progress)
        spatial = SpatialFilter([sample.weights[at]], sample.panel.period, progress)
        self.non_spatial = fit_non_spatial(sample, portion(progress, 0, 0.02))
        determinant = LogDeterminant(spatial) if hidden.any() else None
        self.fit = self.blind = fit_lag(spatial, y, x, determinant=determinant)
        """The `blind` fit takes the censoring times for events."""
        self.log_likelihood_error = self.monte_carlo_error = 0.0
        self.censored, self.converged = None, True
        if determinant is None:
            return
        self.censored = CensoredLikelihood(determinant, y, x, hidden, options.seed)
        start, fitting = np.append(0, self.non_spatial.theta), portion(progress, 0.05, 0.7)
        if options.method == "imputation":
            imputed = fit_by_imputation(determinant, self.blind.theta, sample, options, fitting)
            theta, covariance, self.converged = imputed
        else:
            theta, covariance, self.monte_carlo_error = self.censored.maximise(start, fitting)
        log_likelihood, self.log_likelihood_error = self.censored.log_likelihood(
            theta, start, self.non_spatial.log_likelihood, portion(progress, 0.7, 1)
        )
        self.fit = LagFit(theta, covariance, log_likelihood, spatial.at(theta[0]), determinant)

    def _of_theta(self, fit: LagFit | NonSpatialFit) -> Estimates:
        rho = [RHO] if isinstance(fit, LagFit) else []
        terms = [*rho, *self.sample.design.terms, SIGMA]
        return Estimates.of(terms, fit.theta, fit.covariance, self.options.level)

    def estimates_of(self, fit: LagFit | NonSpatialFit) -> Estimates:
        return reported(self._of_theta(fit), self.sample.design.to_original())

    @cached_property
    def estimates(self) -> Estimates:
        return self.estimates_of(self.fit)

    def draws(self) -> np.ndarray:
        return self.fit.draws(self._of_theta(self.fit), self.options.seed)

    def impacts(self) -> Impacts:
        draws = self.draws()
        return impact_draws(self.fit, draws[:, :1], self.sample.by_field(draws[:, 1:-1]))


def fit_non_spatial(durations: DurationSample, progress: Progress) -> NonSpatialFit:
    each, x, ended = np.arange(len(durations.time)), durations.design.matrix, ~durations.censored
    rows = SpellRows(each, each, np.zeros(len(each)), durations.time, ended, x, x[:, :0])
    model = SurvivalModel(rows, durations.design, None, BASELINES["lognormal"], by_period=False)
    found = fit_plain(model, progress)
    # Sigma is one over the shape, and the density of log T is T times that of T.
    signs = np.append(np.ones(x.shape[1]), -1)
    return NonSpatialFit(
        signs * found.values,
        np.linalg.inv(found.information) * np.outer(signs, signs),
        found.log_likelihood + float(np.log(durations.time[ended]).sum()),
    )
