"""The count model's columns of a paper's table."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from ...inference.fixed_effects import informative_rows, keys_of, unabsorbed
from ...progress import Progress
from ...report.result import Result, information_criteria
from ..frailties import with_frailty_sds
from ..results import with_estimates
from ..table_columns import TableColumns, Variant, column_result, own_covariates
from .fit import fit_counts
from .model import count_model
from .options import CountOptions
from .sample import read_count_sample
from .summary import cautions


class CountColumns(TableColumns):
    FUNCTION = staticmethod(count_model)
    OPTIONS = CountOptions
    options: CountOptions

    def read(self, data: Any, networks: Any, notes: list[str], progress: Progress) -> None:
        pooled = replace(self.options, fixed_effects="none")
        self.sample = read_count_sample(data, networks, pooled, notes, progress)

    def fit(self, variant: Variant, notes: list[str], progress: Progress) -> Result:
        options = replace(self.options, fixed_effects=variant.effects)
        rows, derived = self.sample.explained, self.sample.study.derived
        covariates = unabsorbed(self.sample.covariates, rows, variant.effects, "", notes)
        if not variant.neighbours:
            covariates = own_covariates(covariates, derived)
        sample = replace(self.sample, covariates=covariates)
        chosen = range(len(sample.networks) if variant.neighbours else 0)
        fit, n = fit_counts(sample, chosen, options, progress), len(rows)
        notes += cautions(fit)
        statistics = information_criteria(fit.log_likelihood, fit.parameter_count, n)
        # In the additive form, a level without events still says something about the rates.
        if not options.additive:
            n = int(informative_rows(keys_of(rows, variant.effects), sample.y, binary=False).sum())
        estimates = with_frailty_sds(fit.estimates, {"": fit.frailties})
        result = column_result(options, n, statistics, covariates)
        return with_estimates(result, estimates, sample.outcome, rows, derived)
