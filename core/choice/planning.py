"""Truths for a lag model whose outcome has not been collected yet."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, cast

import numpy as np
import pandas as pd

from ..data.features import as_features
from ..errors import SpilloverError
from ..lag.impacts import impact_draws, with_rho
from ..lag.regression import regress
from ..lag.sample import LagSample
from ..progress import Progress
from .family import Family, Truth

_PLACEHOLDER = "simulated outcome"


def with_placeholder(data: Any, options: Mapping[str, Any]) -> tuple[pd.DataFrame, dict[str, Any]]:
    """Noise as the outcome, so that the table can be read. No result depends on it."""
    if options.get("lagged_outcome"):
        raise SpilloverError("A lagged outcome needs an outcome to start from.", "y")
    table = as_features(data).table
    noise = np.random.default_rng(np.random.SeedSequence(0, spawn_key=(0,))).standard_normal(
        len(table)
    )
    return table.assign(**{_PLACEHOLDER: noise}), {**options, "y": _PLACEHOLDER}


def _truth(family: Family, at: int, rho: float, progress: Progress) -> Truth:
    sample = cast(LagSample, family.sample)
    fit = with_rho(regress(sample, [at], family.options, progress).fit, rho)
    slopes = {term: np.array([[1 / values.std()]]) for term, values in sample.covariates.items()}
    own = sum((values - values.mean()) / values.std() for values in sample.covariates.values())
    return Truth(
        rho,
        impact_draws(fit, fit.rho[None], slopes),
        lambda rng: replace(sample, y=fit.inverse.solve(own + rng.standard_normal(len(sample.y)))),
    )


def planned_truths(family: Family, rho: float, progress: Progress) -> list[Truth]:
    return [_truth(family, at, rho, progress) for at in range(len(family.networks))]
