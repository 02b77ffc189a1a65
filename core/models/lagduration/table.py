"""The censored lag model's columns of a paper's table. Without neighbours it is log-normal."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from ...inference.design import make_design
from ...inference.estimates import Estimates
from ...inference.spatial.reporting import SIGMA, reported
from ...progress import Progress
from ...report.result import Result, information_criteria
from ..results import with_estimates
from ..table_columns import TableColumns, Variant, column_result, own_covariates
from .fit import DurationFit, fit_non_spatial
from .model import lag_duration
from .options import LagDurationOptions
from .sample import read_durations
from .summary import doubts_about


class DurationColumns(TableColumns):
    FUNCTION = staticmethod(lag_duration)
    OPTIONS = LagDurationOptions
    options: LagDurationOptions

    def read(self, data: Any, networks: Any, notes: list[str], progress: Progress) -> None:
        self.sample = read_durations(data, networks, self.options, notes, progress)

    def _log_normal(self, progress: Progress) -> tuple[Estimates, float]:
        """With its log-likelihood."""
        covariates = own_covariates(self.sample.design.original_columns(), self.sample.derived)
        design = make_design(covariates, len(self.sample.time))
        theta, covariance, value = fit_non_spatial(replace(self.sample, design=design), progress)
        of_theta = Estimates.of([*design.terms, SIGMA], theta, covariance, self.options.level)
        return reported(of_theta, design.to_original()), value

    def fit(self, variant: Variant, notes: list[str], progress: Progress) -> Result:
        sample, options, n = self.sample, self.options, len(self.sample.time)
        if variant.neighbours:
            model = DurationFit(sample, 0, options, progress)
            estimates, log_likelihood = model.estimates, model.fit.log_likelihood
            doubts = doubts_about(model, notes)
        else:
            estimates, log_likelihood = self._log_normal(progress)
            options, doubts = replace(options, method="ml"), []
        statistics = information_criteria(log_likelihood, len(estimates.terms), n)
        result = column_result(options, n, statistics, sample.design.original_columns(), doubts)
        return with_estimates(result, estimates, "log duration", sample.panel, sample.derived)
