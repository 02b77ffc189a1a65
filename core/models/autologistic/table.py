"""The autologistic model's columns of a paper's table. Without neighbours it is a logit."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from ...progress import Progress
from ...report.result import Result, information_criteria
from ..table_columns import TableColumns, Variant, column_result, own_covariates
from .fit import fit_events
from .model import autologistic
from .options import AutologisticOptions
from .sample import for_effects, read_event_sample
from .summary import doubts_about, with_fit


class AutologisticColumns(TableColumns):
    FUNCTION = staticmethod(autologistic)
    OPTIONS = AutologisticOptions
    options: AutologisticOptions

    def read(self, data: Any, networks: Any, notes: list[str], progress: Progress) -> None:
        if self.own_effects != "none":
            # That is how the fit was made, and the columns without effects are to be like it.
            self.options = replace(self.options, method="pseudo")
        pooled = replace(self.options, fixed_effects="none")
        self.sample = read_event_sample(data, networks, pooled, notes, progress)

    def fit(self, variant: Variant, notes: list[str], progress: Progress) -> Result:
        sample, options = self.sample, replace(self.options, fixed_effects=variant.effects)
        if variant.effects != "none":
            sample = for_effects(sample, options, notes)
        if not variant.neighbours:
            covariates = own_covariates(sample.covariates, sample.study.derived)
            sample = replace(sample, covariates=covariates)
        chosen = range(len(sample.networks) if variant.neighbours else 0)
        fit, n = fit_events(sample, chosen, options, progress), len(sample.explained)
        statistics = {"draws": float(fit.simulated.draws)} if fit.simulated else {}
        if not fit.is_pseudo:
            statistics.update(information_criteria(fit.log_likelihood, fit.parameter_count, n))
        doubts = doubts_about(fit, notes)
        return with_fit(column_result(options, n, statistics, sample.covariates, doubts), fit)
