"""The transition model's columns of a paper's table."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from ...progress import Progress
from ...report.result import Result, information_criteria
from ...words import Proviso, state_in_words
from ..correction import with_correction
from ..frailties import with_frailty_sds
from ..results import with_estimates
from ..table_columns import TableColumns, Variant, column_result, own_covariates
from .fit import fit_transitions
from .model import transition_model
from .options import TransitionOptions
from .sample import for_effects, read_transition_sample

_SHRUNK = Proviso.of(
    "The estimates were shrunk, since they have no finite maximum.",
    "The estimates were shrunk by a weak prior, and their errors are the posterior's.",
)


class TransitionColumns(TableColumns):
    FUNCTION = staticmethod(transition_model)
    OPTIONS = TransitionOptions
    options: TransitionOptions

    def read(self, data: Any, networks: Any, notes: list[str], progress: Progress) -> None:
        pooled = replace(self.options, fixed_effects="none")
        self.sample = read_transition_sample(data, networks, pooled, notes, progress)

    def fit(self, variant: Variant, notes: list[str], progress: Progress) -> Result:
        sample, options = self.sample, replace(self.options, fixed_effects=variant.effects)
        if variant.effects != "none":
            sample = for_effects(sample, options, notes)
        if not variant.neighbours:
            sample = replace(sample, covariates=own_covariates(sample.covariates, sample.derived))
        chosen = range(len(sample.networks) if variant.neighbours and sample.kinds else 0)
        fit = fit_transitions(sample, chosen, options, notes, progress)
        rows = sample.panel.take(sample.rows[sample.used])
        statistics = information_criteria(fit.log_likelihood, fit.parameter_count, len(rows))
        result = column_result(options, len(rows), statistics, sample.covariates, fit.doubts)
        if any(half.shrunk for half in fit.halves):
            result = result.extended(labels={"errors:fitted": "Under a prior"}, warnings=[_SHRUNK])
        frailties = {half.name: half.fit.frailties for half in fit.halves}
        estimates = with_frailty_sds(fit.estimates, frailties)
        outcome = state_in_words(sample.outcome, options.event_value)
        result = with_estimates(result, estimates, outcome, rows, sample.derived)
        if not options.has_bias:
            return result
        return with_correction(result, fit.corrected, bias=True, applied=options.correct_bias)
