"""The other linear fits that a result offers: only those that its data bear."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from ...errors import SpilloverError
from ...inference.fixed_effects import unabsorbed
from ...progress import Progress
from ..remedies import Remedies, missing_effects, with_effects
from .design import LagDesign
from .instruments import has_sound_instruments
from .least_squares import LeastSquaresFit, fit_least_squares
from .sample import LAGGED

_CLOSEST = 0.95
"""Residuals that correlate more than this with their neighbours' may put rho at its bound."""
_FEWEST_DF, _MOST_MEMORY = 30, 0.98


def _is_far_from_bounds(design: LagDesign, residual: np.ndarray) -> bool:
    """Whether rho would be, by the `residual` of least squares. On few units, a correction for
    fixed effects can move it far."""
    lags = (design.effects.demean(weights @ residual) for weights in design.weights)
    closest = max(abs(residual @ lag) / (np.linalg.norm(lag) + 1e-300) for lag in lags)
    limit = _CLOSEST - (3 / design.sample.panel.unit_count if design.effects.count else 0)
    return design.residual_df >= _FEWEST_DF and bool(closest < limit * np.linalg.norm(residual))


def _is_correctable(ols: LeastSquaresFit, dependence: str) -> bool:
    """Whether a lagged outcome's coefficient would stay below 1 once corrected for fixed effects.

    Unit effects take about (1 + that) / periods off it, which only the lag model can put back.
    """
    design, panel = ols.design, ols.design.sample.panel
    if not design.effects.count or LAGGED not in design.terms:
        return True
    memory = abs(ols.estimates[LAGGED])
    if not design.has_nickells_bias:
        return dependence != "lag" or memory < _MOST_MEMORY
    bias = (1 + memory) * panel.unit_count / len(panel)
    return dependence == "lag" and memory + 3 * bias < _MOST_MEMORY


def _bears(design: LagDesign, dependence: str, method: str) -> bool:
    """Whether this model of the design would stay within its bounds, and have no bias left."""
    try:
        ols = fit_least_squares(design)
        if method == "iv":
            return not design.has_nickells_bias and has_sound_instruments(design)
        is_inside = dependence == "none" or _is_far_from_bounds(design, ols.residual)
        return is_inside and _is_correctable(ols, dependence)
    except SpilloverError:
        return False


def _with_effects(design: LagDesign, kind: str, progress: Progress) -> Remedies:
    """It does without the covariates that the effects take up whole, such as a unit's area."""
    sample, options = design.sample, design.options
    kept = unabsorbed(sample.covariates, sample.panel, kind, "", [])
    names = {term.field or term.name for term in kept}
    if any(term.field in names for term in sample.covariates if term not in kept):
        return {}
    changes: dict[str, Any] = {}
    for argument in ("x", "terms", "categorical"):
        given = getattr(options, argument)
        if not names >= set(given):
            changes[argument] = [name for name in given if name in names]
    if options.method == "ml" and options.dependence != "none":
        changes["correct_bias"] = True
    try:
        options, chosen = replace(options, fixed_effects=kind), range(len(sample.networks))
        design = LagDesign(replace(sample, covariates=kept), chosen, options, progress)
    except SpilloverError:
        return {}
    return (
        with_effects(kind, **changes) if _bears(design, options.dependence, options.method) else {}
    )


def remedies(design: LagDesign, progress: Progress) -> Remedies:
    options, found = design.options, Remedies()
    for kind in missing_effects(options):
        found.update(_with_effects(design, kind, progress))
    corrected = {"correct_bias": True} if design.effects.count else {}
    if options.dependence != "error" and _bears(design, "error", "ml"):
        found["as an error model"] = {"dependence": "error", "method": "ml", **corrected}
        found["as an error model"].update(options.without_sandwich())
    if options.method != "iv" and _bears(design, "lag", "iv"):
        found["by two-stage least squares"] = {"dependence": "lag", "method": "iv"}
    return found
