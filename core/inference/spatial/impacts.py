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
from .determinant import Determinant
from .likelihood import LagFit, traces_at
from .responses import responses

EFFECTS = ("direct", "indirect", "total")


def _multipliers(fit: LagFit, rhos: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The direct and the total impact of b = 1 and of each d_k = 1, for each row of `rhos`.

    With several networks, the direct impacts of the draws come from a linear expansion around the
    estimate, which is the first row.
    """
    filter = fit.inverse.filter
    inverse = fit.inverse if (rhos[0] == fit.rho).all() else filter.at(rhos[0])
    if fit.determinant:
        single = -fit.determinant(rhos[:, 0], 1)[:, None]
    else:
        traces = fit.traces if inverse is fit.inverse else traces_at(inverse, None)
        single = traces.single + (rhos - rhos[0]) @ traces.square
    direct = np.column_stack([filter.size + (rhos * single).sum(axis=1), single]) / filter.size
    lagged = []
    for weights in filter.weights:
        basis, shares = responses(inverse, rhos, weights @ np.ones(filter.size))
        lagged.append(shares @ basis.mean(axis=0))
    return direct, np.column_stack([1 + (rhos * np.transpose(lagged)).sum(axis=1), *lagged])


def with_rho(fit: LagFit, rho: float | None) -> LagFit:
    """A fit on one network, as if it had found this rho."""
    if rho is None:
        return fit
    filter = fit.inverse.filter
    if not abs(rho) < 0.99 * filter.bounds[0]:
        raise SpilloverError(
            f"With these weights, rho must lie well within {filter.bounds[0]:.3g} of zero.",
            "strength",
        )
    inverse, determinant = filter.at(rho), Determinant(filter)
    return replace(
        fit,
        values=np.append(rho, fit.values[1:]),
        inverse=inverse,
        traces=traces_at(inverse, determinant),
        determinant=determinant,
    )


def impact_draws(fit: LagFit, rhos: np.ndarray, slopes: Mapping[str, np.ndarray]) -> Impacts:
    """A term's slopes have a column for b, and perhaps one for each d_k."""
    if not slopes or fit.at_bound:
        return {}
    found, (direct, total) = {}, _multipliers(fit, rhos)
    for term, values in slopes.items():
        own, whole = ((values * each[:, : values.shape[1]]).sum(axis=1) for each in (direct, total))
        found.update({(term, effect): v for effect, v in zip(EFFECTS, (own, whole - own, whole))})
    return found
