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
from .fit import regress
from .options import LagOptions
from .sample import LagSample

_PLACEHOLDER = "simulated outcome"


def with_noise(data: Any, options: Mapping[str, Any]) -> tuple[pd.DataFrame, str]:
    """Noise as the outcome, so that the table can be read. No result depends on it."""
    if options.get("lagged_outcome"):
        raise SpilloverError("A lagged outcome needs an outcome to start from.", "y")
    table = as_features(data).table
    noise = np.random.default_rng(np.random.SeedSequence(0, spawn_key=(0,))).standard_normal(
        len(table)
    )
    return table.assign(**{_PLACEHOLDER: noise}), _PLACEHOLDER


def planned_truth(
    sample: LagSample, at: int, rho: float, options: LagOptions, progress: Progress
) -> Truth:
    fit = with_rho(regress(sample, [at], options, progress).fit, rho)
    slopes = {term: np.array([[1 / values.std()]]) for term, values in sample.covariates.items()}
    own = sum((values - values.mean()) / values.std() for values in sample.covariates.values())
    return Truth(
        rho,
        impact_draws(fit, fit.rho[None], sample.by_field(slopes)),
        lambda rng: replace(sample, y=fit.inverse.solve(own + rng.standard_normal(len(sample.y)))),
    )
