"""Truths for a lag model whose outcome has not been collected yet."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ...data.features import as_features
from ...errors import SpilloverError
from ...inference.spatial.impacts import impact_draws, with_rho
from ...progress import Progress
from ..family import Truth
from .design import LagDesign
from .fit import fit_lag_model

_PLACEHOLDER = "simulated outcome"


def with_noise(data: Any, options: Mapping[str, Any]) -> tuple[pd.DataFrame, str]:
    """Noise as the outcome, so that the table can be read. No result depends on it."""
    if options.get("lagged_outcome"):
        raise SpilloverError("A lagged outcome needs an outcome to start from.", "y")
    table = as_features(data).table
    rng = np.random.default_rng(np.random.SeedSequence(0, spawn_key=(0,)))
    return table.assign(**{_PLACEHOLDER: rng.standard_normal(len(table))}), _PLACEHOLDER


def planned_truth(design: LagDesign, rho: float, progress: Progress) -> Truth:
    """Each covariate has a slope of one error SD for each SD of its own."""
    sample, fit = design.sample, with_rho(fit_lag_model(design, progress).fit, rho)
    slopes = {term.name: np.array([[1 / x.std()]]) for term, x in sample.covariates.items()}
    mean = sum((x - x.mean()) / x.std() for x in sample.covariates.values())
    return Truth(
        rho,
        impact_draws(fit, fit.rho[None], sample.derived.by_field(sample.panel, slopes)),
        lambda rng: replace(sample, y=fit.inverse.solve(mean + rng.standard_normal(len(sample.y)))),
    )
