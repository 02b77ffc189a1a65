"""The lag model's columns of a paper's table. Without neighbours it is least squares."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from ...inference.fixed_effects import unabsorbed
from ...progress import Progress
from ...report.result import Result
from ..correction import with_uncorrected_note
from ..results import with_estimates
from ..table_columns import TableColumns, Variant, column_result, own_covariates
from .design import LagDesign
from .instruments import with_robust_errors
from .model import fit_as_chosen, lag_model
from .options import LagOptions
from .sample import read_lag_sample


class LagColumns(TableColumns):
    FUNCTION = staticmethod(lag_model)
    OPTIONS = LagOptions
    options: LagOptions

    def read(self, data: Any, networks: Any, notes: list[str], progress: Progress) -> None:
        self.sample = read_lag_sample(data, networks, self.options, notes, progress)

    def _design(self, variant: Variant, notes: list[str], progress: Progress) -> LagDesign:
        sample, options = self.sample, replace(self.options, fixed_effects=variant.effects)
        covariates = unabsorbed(sample.covariates, sample.panel, variant.effects, "", notes)
        if not variant.neighbours:
            options = replace(options, dependence="none", method="ml", durbin=False)
            covariates = own_covariates(covariates, sample.derived)
        sample = replace(sample, covariates=covariates)
        return LagDesign(sample, range(len(sample.networks)), options, progress)

    def fit(self, variant: Variant, notes: list[str], progress: Progress) -> Result:
        design = self._design(variant, notes, progress)
        fit, sample, options = fit_as_chosen(design, progress), design.sample, design.options
        corrected = fit.corrected() if design.effects.count and not options.correct_bias else None
        notes += [*fit.notes(), *([] if corrected else fit.bias_notes(tried=True))]
        statistics = {**fit.statistics(), "r_squared": 1 - fit.residual.var() / sample.y.var()}
        result = column_result(options, len(sample.y), statistics, sample.covariates, fit.doubts())
        estimates = fit.estimates
        if self.options.method == "iv" and not (variant.neighbours or design.errors):
            estimates, words = with_robust_errors(fit)
            result = result.extended(labels={"errors:fitted": words})
        if fit.is_corrected():
            result = result.extended(tables={"corrected": estimates.table().reset_index()})
        result = with_estimates(result, estimates, sample.outcome, sample.panel, sample.derived)
        if corrected is None:
            return result
        fault = "The fixed effects bias these estimates"
        return with_uncorrected_note(result, fault, corrected.estimates)
