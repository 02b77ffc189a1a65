"""The prior of a field of frailties u, before it is multiplied by its standard deviation.

u is an intrinsic CAR field that sums to zero in each connected component, plus one standard normal
level per component, all centred. Independent frailties are the case of no links. On fields that sum
to zero, minus twice the log density is

    sum over links of (u_i - u_j)^2 + sum over components of (its mean - the mean of these means)^2
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from ... import limits
from ...data.names import Names, called
from ...data.panel import Panel
from ...errors import SpilloverError
from ...networks.align import unit_links
from ...networks.network import Network
from ...networks.row_links import mutual
from ...words import counted, listing
from ..factor import band_order, factorise, log_determinant
from .band import Band

FRAILTIES = ("none", "iid", "car")
_DENSE_UP_TO = 200


class FrailtyPrior:
    def __init__(self, adjacency: sparse.csr_matrix) -> None:
        """`adjacency` is symmetric. Only where it is not zero matters."""
        adjacency = adjacency != 0
        self.size = size = adjacency.shape[0]
        self.components, self.label = connected_components(adjacency, directed=False)
        self.share = 1 / np.bincount(self.label)[self.label]
        """Each unit's weight in the mean of its component, which is its `label`."""
        self.means = sparse.csr_matrix((self.share, (self.label, np.arange(size))))
        self._means_transposed = self.means.T.tocsr()
        pairs = sparse.triu(adjacency).tocoo()
        identity = sparse.identity(size, format="csr")
        differences = identity[pairs.row] - identity[pairs.col]
        self.laplacian = sparse.csr_matrix(differences.T @ differences)
        self.is_spatial = self.laplacian.nnz > 0
        self.root = sparse.vstack([differences, sparse.diags(np.sqrt(self.share))], format="csr")
        """R such that R'R is sparse and close to the precision."""
        self._dense: np.ndarray | None = None
        if size <= _DENSE_UP_TO:
            self._dense = self.precision_times(np.eye(size))

    def precision_times(self, fields: np.ndarray) -> np.ndarray:
        """The precision times each row."""
        if self._dense is not None:
            return fields @ self._dense
        columns = np.ascontiguousarray(fields.T)
        levels = self.means @ columns
        between = self._means_transposed @ (levels - levels.mean(axis=0))
        return (self.laplacian @ columns + between).T

    def uncentred_precision_times(self, field: np.ndarray) -> np.ndarray:
        """Q times a field, before centring, which makes no difference beside a free intercept."""
        return self.laplacian @ field + self._means_transposed @ (self.means @ field)

    @cached_property
    def band(self) -> Band:
        """The Laplacian, ordered once for all the factorisations of a fit."""
        return Band(self.laplacian)

    @cached_property
    def log_determinant(self) -> float:
        """Of that precision. One unit of each component can stand in for the component's mean."""
        firsts = np.isin(np.arange(self.size), np.unique(self.label, return_index=True)[1])
        return log_determinant(factorise(self.laplacian + sparse.diags(1.0 * firsts)))


def independent(size: int) -> FrailtyPrior:
    return FrailtyPrior(sparse.csr_matrix((size, size)))


def _require_narrow_band(adjacency: sparse.csr_matrix, name: str) -> None:
    """The bandwidth sets the time of each step of a fit, and with the units its memory."""
    size = adjacency.shape[0]
    width = band_order(sparse.csr_matrix(adjacency + sparse.identity(size)))[1]
    remedy = (
        f"The links of '{name}' reach too far for CAR frailties. Use a network of near neighbours, "
        "or independent frailties."
    )
    limits.require_within(width, limits.BANDWIDTH, "units of bandwidth", remedy, "frailty")
    limits.require_within(size * width, limits.BAND_CELLS, "matrix cells", remedy, "frailty")


def spatial_prior(
    network: Network, ids: np.ndarray, names: Names, notes: list[str], remedy: str = ""
) -> FrailtyPrior:
    """The CAR prior on the links among these ids. `remedy` is for a network that changes."""
    weights = unit_links(network, ids)
    if not weights.nnz:
        raise SpilloverError("The network has no link among the units of the data.", "network")
    if len(network.epochs()) > 1:
        notes.append(
            f"Network '{network.name}' changes over time, and a frailty does not. For the "
            f"frailties, units that were ever linked count as neighbours.{remedy}"
        )
    if weights.data.min() < weights.data.max():
        notes.append(f"The weights of '{network.name}' were not used for the frailties.")
    adjacency = mutual(1.0 * (weights != 0), network.name, notes)
    _require_narrow_band(adjacency, network.name)
    prior, islands = FrailtyPrior(adjacency), ids[np.diff(adjacency.indptr) == 0]
    if prior.components > 1:
        parts = f"{prior.components:,} unconnected parts"
        if len(islands):
            names_of_islands = listing(called(islands, names))
            parts += f", among them {counted(len(islands), 'single unit')} ({names_of_islands})"
        notes.append(
            f"The network falls into {parts}. Each part has a level of frailty of its own, "
            "independent of the others."
        )
    return prior


class FrailtyField(NamedTuple):
    """The frailties of the units in some rows of a panel."""

    prior: FrailtyPrior
    ids: np.ndarray
    place: np.ndarray
    """For each of the panel's ids, its place among these."""


def field_of(
    kind: str, rows: Panel, networks: Sequence[Network], notes: list[str]
) -> FrailtyField | None:
    """The field of this `kind`, or None. Of several networks, the first ties the frailties."""
    if kind == "none":
        return None
    used = np.bincount(rows.unit, minlength=len(rows.ids)) > 0
    ids, place = rows.ids[used], np.cumsum(used) - 1
    if len(ids) < 3:
        raise SpilloverError(f"Frailties need three units, and there are {len(ids)}.", "frailty")
    if kind == "iid":
        return FrailtyField(independent(len(ids)), ids, place)
    if not networks:
        raise SpilloverError(
            "Spatial (CAR) frailties need a network. Choose one, or other frailties.", "networks"
        )
    if len(networks) > 1:
        notes.append(f"The frailties are tied by '{networks[0].name}', the first network.")
    return FrailtyField(spatial_prior(networks[0], ids, rows.names, notes), ids, place)
