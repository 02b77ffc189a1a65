"""A maximum-likelihood fit of the pooled split-population model, put into tables and words."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from ...inference.draws import interval
from ...inference.survival.curves import fitted_survival, kaplan_meier
from ...inference.survival.likelihood import Model
from ...inference.survival.pooled import Maximum
from ...progress import Progress
from ...report.result import Result, wald_table
from .sample import Sample
from .sampling import ImmuneShare
from .summary import base_result, findings

_SIMULATIONS = 1000


def _estimates(model: Model, fit: Maximum, level: float) -> pd.DataFrame:
    back = model.to_original()
    se = np.sqrt(np.diag(back @ np.linalg.solve(fit.information, back.T)))
    logged = ["shape"] * model.baseline.has_shape
    return wald_table(model.terms, back @ fit.values, se, level, logged)


def ml_result(
    sample: Sample,
    fit: Maximum,
    plain: Maximum,
    parameters: Mapping[str, Any],
    notes: list[str],
    progress: Progress,
) -> Result:
    model, rows, level = sample.model, sample.model.rows, parameters["level"]
    estimates = _estimates(model, fit, level)
    survival = kaplan_meier(rows.start, rows.end, rows.event, level)
    fits = {"fitted": (model, fit)}
    by_unit, share, tables = {}, None, {}
    statistics = {
        "log_likelihood": fit.log_likelihood,
        "aic": 2 * (len(fit.values) - fit.log_likelihood),
    }
    if model.immune:
        root = np.linalg.inv(np.linalg.cholesky(fit.information))
        noise = np.random.default_rng(parameters["seed"]).standard_normal((_SIMULATIONS, len(root)))
        immune, simulated = ImmuneShare(model), []
        for some in np.array_split(fit.values + noise @ root, 100):
            progress(0, "Simulating intervals")
            simulated.append(immune(model.point(some)))
        draws, best = np.vstack(simulated), immune(model.point(fit.values[None]))[0]
        by_unit = dict(zip(("p_immune", "p_lower", "p_upper"), (best, *interval(draws, level))))
        share = np.append(best.mean(), interval(draws.mean(axis=1, keepdims=True), level))
        statistics["immune_share"] = float(share[0])
    if model.immune and plain.loose:
        notes.append("The model without an immune stage has no maximum, so it is not shown.")
    elif model.immune:
        fits["plain"] = model.without_immunity(), plain
        statistics["plain_log_likelihood"] = plain.log_likelihood
        statistics["plain_aic"] = 2 * (len(plain.values) - plain.log_likelihood)
        tables["plain"] = _estimates(*fits["plain"], level).reset_index()
    for name, (own, maximum) in fits.items():
        points = [own.point(maximum.values[None])]
        survival[name] = fitted_survival(own, points, survival["time"].to_numpy(), progress)
    said = [findings(estimates, share, parameters)]
    if "plain" in fits:
        gain = statistics["plain_aic"] - statistics["aic"]
        said.append(
            f"AIC prefers the model {'with' if gain > 0 else 'without'} an immune stage, by "
            f"{abs(gain):.1f}."
        )
    return base_result(sample, estimates, by_unit, survival, parameters).extended(
        verdict=" ".join([*filter(None, said), f"The fit uses {sample}."]),
        statistics=statistics,
        tables=tables,
        warnings=notes,
        labels={
            "plain": "Without an immune stage",
            "table:plain": "The model without an immune stage",
            "plain_log_likelihood": "Log-likelihood without an immune stage",
            "plain_aic": "AIC without an immune stage",
        },
        method="Estimates are by maximum likelihood, with errors from the observed information.",
    )
