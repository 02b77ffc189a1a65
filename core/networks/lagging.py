"""The neighbours' mean, sum or any. Every neighbours' term of an observed value is made here.

A neighbour whose value is unknown (NaN) counts as no neighbour: it adds nothing to a sum, and a
mean is taken over the others. A unit without a known neighbour has 0.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from ..data.formulas import Statistic as Statistic
from ..data.term import Term
from .block_links import BlockLinks
from .network import Network


def on_networks(
    kinds: Sequence[Term], networks: Sequence[Network], chosen: Sequence[int] | None = None
) -> dict[Term, int]:
    """Each kind of term on each of the `chosen` networks, or on all, with that network's place."""
    chosen = range(len(networks)) if chosen is None else chosen
    several = len(chosen) > 1
    return {kind.on(networks[at].name, several): at for kind in kinds for at in chosen}


def neighbour_lag(
    weights: sparse.spmatrix | BlockLinks,
    values: np.ndarray,
    statistic: Statistic,
    empty_mean: float = 0.0,
) -> np.ndarray:
    """For each row i of the weights, over the neighbours j whose value is known:

        sum     sum_j w_ij x_j
        mean    sum_j w_ij x_j / sum_j w_ij, or `empty_mean` if there is no such j
        any     1 if some x_j is not 0

    `values` has a row for each column of the weights, and may have several columns itself.
    """
    known = ~np.isnan(values)
    values = np.where(known, values, 0.0)
    if statistic == "any":
        return (weights @ (values != 0).astype(float) > 0).astype(float)
    total = weights @ values
    if statistic == "sum":
        return total
    weight = weights @ known.astype(float)
    return np.divide(total, weight, out=np.full(total.shape, empty_mean), where=weight > 0)
