"""Direct, indirect and total impacts (LeSage and Pace 2009), from the weights actually used.

A covariate with slope b and Durbin slopes d_k moves the outcomes by A^-1 (b I + sum of d_k W_k).
The direct impact is the mean of that matrix's diagonal, and the total impact its mean row sum.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from ...errors import SpilloverError
from ..draws import Impacts
from .determinant import LogDeterminant
from .likelihood import LagFit, traces_at
from .responses import responses


def _multipliers(fit: LagFit, rhos: np.ndarray) -> list[np.ndarray]:
    """The direct and the total impact of b = 1 and of each d_k = 1, for each row of `rhos`.

    With G_k = W_k A^-1, A^-1 is I + sum of rho_k G_k. With several networks, tr(G_k) in the draws
    comes from a linear expansion around the estimate, which is the first row.
    """
    spatial = fit.inverse.filter
    inverse = fit.inverse if (rhos[0] == fit.rho).all() else spatial.at(rhos[0])
    if fit.determinant:
        single = -fit.determinant(rhos[:, 0], 1)[:, None]
    else:
        traces = traces_at(inverse, None)
        single = traces.single + (rhos - rhos[0]) @ traces.square
    row_sums = []
    for weights in spatial.weights:
        basis, coordinates = responses(inverse, rhos, weights @ np.ones(spatial.size))
        row_sums.append(coordinates @ basis.mean(axis=0))
    direct, total = single / spatial.size, np.transpose(row_sums)
    return [np.column_stack([1 + (rhos * of_g).sum(axis=1), of_g]) for of_g in (direct, total)]


def with_rho(fit: LagFit, rho: float | None) -> LagFit:
    """A fit on one network, as if it had found this rho."""
    if rho is None:
        return fit
    spatial = fit.inverse.filter
    if not abs(rho) < 0.99 * spatial.bounds[0]:
        raise SpilloverError(
            f"With these weights, rho must lie well within {spatial.bounds[0]:.3g} of zero.",
            "strength",
        )
    theta = np.append(rho, fit.theta[1:])
    return replace(fit, theta=theta, inverse=spatial.at(rho), determinant=LogDeterminant(spatial))


def impacts_from(
    direct: np.ndarray, total: np.ndarray, slopes: Mapping[str, np.ndarray]
) -> Impacts:
    """Each term's impacts. Its slopes and the two multipliers have columns for b and any d_k."""
    impacts = {}
    for term, values in slopes.items():
        width = values.shape[1]
        on_itself = (values * direct[..., :width]).sum(axis=1)
        on_all = (values * total[..., :width]).sum(axis=1)
        impacts[term, "direct"] = on_itself
        impacts[term, "indirect"] = on_all - on_itself
        impacts[term, "total"] = on_all
    return impacts


def impact_draws(fit: LagFit, rhos: np.ndarray, slopes: Mapping[str, np.ndarray]) -> Impacts:
    if not slopes or fit.at_bound:
        return {}
    direct, total = _multipliers(fit, rhos)
    return impacts_from(direct, total, slopes)
