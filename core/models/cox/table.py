"""The Cox model's columns of a paper's table: without neighbours, and with them."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from ...progress import Progress
from ...report.result import Result, information_criteria
from ...words import state_in_words
from ..frailties import with_frailty_sds
from ..results import with_estimates
from ..table_columns import TableColumns, Variant, column_result, own_covariates
from .fit import CoxFit
from .model import cox_model
from .options import CoxOptions
from .sample import read_cox_sample


class CoxColumns(TableColumns):
    FUNCTION = staticmethod(cox_model)
    OPTIONS = CoxOptions
    options: CoxOptions

    def read(self, data: Any, networks: Any, notes: list[str], progress: Progress) -> None:
        self.sample = read_cox_sample(data, networks or None, self.options, notes, progress)

    @property
    def why_no_effects(self) -> str:
        return (
            "The Cox model has no column with period or unit effects. Its baseline allows for time "
            "already, and frailties would allow for units."
        )

    def fit(self, variant: Variant, notes: list[str], progress: Progress) -> Result:
        sample, options, derived = self.sample, self.options, self.sample.study.derived
        if not variant.neighbours:
            sample = replace(sample, covariates=own_covariates(sample.covariates, derived))
        chosen = range(len(sample.networks) if variant.neighbours and sample.calendar else 0)
        fit, events = CoxFit(sample, chosen, options, progress), int(sample.spans.event.sum())
        notes += fit.cluster_notes()
        statistics = information_criteria(fit.log_likelihood, fit.parameter_count, events)
        result = column_result(options, len(sample.rows), statistics, sample.covariates)
        estimates = with_frailty_sds(fit.estimates, {"": fit.frailties})
        outcome = state_in_words(sample.outcome, options.event_value)
        return with_estimates(result, estimates, outcome, sample.panel, derived)
