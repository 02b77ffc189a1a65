"""A maximum-likelihood fit of the pooled split-population model, put into tables and words."""

from __future__ import annotations

import numpy as np

from ...inference.draws import interval
from ...inference.estimates import Estimates
from ...inference.survival.curves import fitted_survival
from ...inference.survival.likelihood import SHAPE, SurvivalModel
from ...inference.survival.pooled import SurvivalFit
from ...progress import Progress
from ...report.result import Result
from ...report.verdict import Interval
from ..diffusion.summary import without_neighbours
from .effects import SplitFindings
from .options import SplitOptions
from .sample import SplitSample
from .sampling import ImmuneShare
from .summary import base_result, survival_curves

_SIMULATIONS = 1000
_CLEAR_AIC = 2
_LABELS = {
    "plain": "Without an immune stage",
    "table:plain": "The model without an immune stage",
    "plain_log_likelihood": "Log-likelihood without an immune stage",
    "plain_aic": "AIC without an immune stage",
}


def _estimates(model: SurvivalModel, fit: SurvivalFit, level: float) -> Estimates:
    standardised = Estimates(model.terms, fit.values, fit.covariance_root(), level)
    estimates = standardised.transformed(model.to_original())
    return estimates.exponentiated(SHAPE) if model.baseline.has_shape else estimates


def _immunity(
    model: SurvivalModel, fit: SurvivalFit, options: SplitOptions, progress: Progress
) -> tuple[dict[str, np.ndarray], Interval]:
    """Each unit's probability of being immune, and their mean, with intervals from normal draws."""
    share_at = ImmuneShare(model)
    noise = np.random.default_rng(options.seed).standard_normal((_SIMULATIONS, len(fit.values)))
    batches = []
    for batch in np.array_split(fit.values + noise @ fit.covariance_root().T, 100):
        progress(0, "Simulating intervals")
        batches.append(share_at(model.point(batch)))
    draws = np.vstack(batches)
    estimate = share_at(model.point(fit.values[None]))[0]
    lower, upper = interval(draws, options.level)
    by_unit = {"p_immune": estimate, "p_lower": lower, "p_upper": upper}
    lower, upper = interval(draws.mean(axis=1, keepdims=True), options.level)[:, 0]
    return by_unit, Interval(float(estimate.mean()), lower, upper, options.level)


def ml_result(
    sample: SplitSample,
    fit: SurvivalFit,
    plain: SurvivalFit,
    options: SplitOptions,
    notes: list[str],
    progress: Progress,
) -> Result:
    """`plain` is the fit without an immune stage."""
    model = sample.model
    estimates = _estimates(model, fit, options.level)
    survival = survival_curves(model, [model.point(fit.values[None])], options.level, progress)
    statistics = {"log_likelihood": fit.log_likelihood, "aic": fit.aic}
    by_unit, share = _immunity(model, fit, options, progress) if model.immune else ({}, None)
    tables, remarks = {}, []
    if share:
        statistics["immune_share"] = share.estimate
    if model.immune and plain.diverging:
        notes.append("The model without an immune stage has no maximum, so it is not shown.")
    elif model.immune:
        simpler = model.without_immunity()
        point = simpler.point(plain.values[None])
        survival["plain"] = fitted_survival(simpler, [point], survival["time"].to_numpy(), progress)
        statistics.update(plain_log_likelihood=plain.log_likelihood, plain_aic=plain.aic)
        tables["plain"] = _estimates(simpler, plain, options.level).table().reset_index()
        remarks.append(
            f"AIC prefers the model {'with' if fit.aic < plain.aic else 'without'} an immune "
            f"stage, by {abs(plain.aic - fit.aic):.1f}."
        )
    helps = bool(plain.diverging) or plain.aic - fit.aic > _CLEAR_AIC
    found = SplitFindings(estimates, share, remarks, helps)
    result = base_result(sample, options, found, by_unit, survival, notes)
    return without_neighbours(result).extended(
        statistics=statistics,
        tables=tables,
        labels=_LABELS,
        method="Estimates are by maximum likelihood, with errors from the observed information.",
    )
