"""Weights made ready for use, after rows have been dropped: islands first, then the scale."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import eigs

from .. import limits
from ..arrays import expand_ranges
from ..data.panel import Panel
from ..errors import SpilloverError, require_choice
from ..progress import Progress, in_turn
from .align import ALL_ISLANDS, island_note, island_notes
from .network import Network
from .row_links import row_links

NORMALISATIONS = ("row", "minmax", "spectral", "none")
ISLAND_POLICIES = ("keep", "drop", "uniform")


def spectral_radius(weights: sparse.csr_matrix) -> float:
    """The largest eigenvalue of non-negative weights: the largest among their strong components."""
    label = connected_components(weights, connection="strong")[1]
    order = np.argsort(label, kind="stable")
    weights, cuts = weights[order][:, order], np.append(0, np.cumsum(np.bincount(label)))
    largest = 0.0
    for start, end in zip(cuts, cuts[1:]):
        block = weights[start:end, start:end] if end - start > 1 else None
        if block is None or block.sum(axis=1).max() <= largest:
            continue
        if end - start <= 200:
            found = np.linalg.eigvals(block.toarray())
        else:
            found = eigs(block, 1, which="LR", v0=np.ones(end - start), tol=1e-11, ncv=60)[0]
        largest = max(largest, float(found.real.max()))
    return largest


def normalised(weights: sparse.csr_matrix, how: str) -> sparse.csr_matrix:
    """Over several periods, `minmax` and `spectral` divide them all by one number."""
    require_choice(how, NORMALISATIONS, "normalise")
    rows = weights @ np.ones(weights.shape[1])
    if how == "row":
        return sparse.csr_matrix(sparse.diags(1 / np.where(rows > 0, rows, 1)) @ weights)
    if how == "none":
        return weights
    if how == "minmax":
        divisor = min(rows.max(), weights.sum(axis=0).max())
    else:
        divisor = spectral_radius(weights)
    if not divisor:
        raise SpilloverError(
            "The network has no cycle of links, so its largest eigenvalue is 0. Normalise it "
            "another way.",
            "normalise",
        )
    return weights / divisor


def settle_islands(
    weights: sparse.csr_matrix,
    panel: Panel,
    receivers: np.ndarray,
    senders: np.ndarray,
    policy: str,
    notes: list[str],
    back: int = 0,
) -> tuple[sparse.csr_matrix, np.ndarray]:
    """Keep only links from `senders` to `receivers` (masks on rows), and deal with the islands.

    Returns the weights and the receivers that remain. `back` is as in `row_links`.
    """
    require_choice(policy, ISLAND_POLICIES, "islands")
    to, source = sparse.diags(receivers, dtype=float), sparse.diags(senders, dtype=float)
    weights = sparse.csr_matrix(to @ weights @ source)
    weights.eliminate_zeros()
    lonely = receivers & (np.diff(weights.indptr) == 0)
    if (lonely == receivers).all():
        raise SpilloverError("The network has no link among the units of the data.", "network")
    if not lonely.any():
        return weights, receivers
    notes.append(island_note(panel, lonely, policy))
    if policy == "drop":
        return weights, receivers & ~lonely
    if policy == "uniform":
        pool, rows = np.flatnonzero(senders), np.flatnonzero(lonely)
        start, end = (
            np.searchsorted(panel.period[pool], panel.period[rows] - back, side)
            for side in ("left", "right")
        )
        remedy = "Keep or drop the units without neighbours instead."
        limits.require_within(int((end - start).sum()), limits.LINKS, "links", remedy, "islands")
        at, other = expand_ranges(start, end - start)
        foreign = panel.unit[rows[at]] != panel.unit[pool[other]]
        at, other = at[foreign], other[foreign]
        share = 1 / np.bincount(at, minlength=1)[at]
        weights = weights + sparse.csr_matrix((share, (rows[at], pool[other])), shape=weights.shape)
    return weights, receivers


def _shared_with_all(weights: sparse.csr_matrix, panel: Panel, share: float) -> sparse.csr_matrix:
    """Hays et al.'s weights: a unit's ties split `share`, and all its other units the rest."""
    sizes = np.unique(panel.period, return_counts=True)[1]
    remedy = "Give the ties the whole weight."
    limits.require_within(int((sizes**2).sum()), limits.LINKS, "links", remedy, "tie_share")
    everyone = sparse.block_diag([sparse.csr_matrix(1 - np.eye(size)) for size in sizes], "csr")
    others = sparse.csr_matrix(everyone - everyone.multiply(weights != 0))
    others.eliminate_zeros()
    both = share * normalised(weights, "row") + (1 - share) * normalised(others, "row")
    return normalised(sparse.csr_matrix(both), "row")


@dataclass(frozen=True)
class Weighting:
    """How a model in which all rows depend on each other at once gets its weights."""

    normalise: str
    islands: str
    tie_share: float = 1

    def __post_init__(self) -> None:
        require_choice(self.normalise, NORMALISATIONS, "normalise")
        require_choice(self.islands, ISLAND_POLICIES, "islands")
        if not 0 < self.tie_share <= 1:
            raise SpilloverError("The ties' share must be above 0 and at most 1.", "tie_share")
        if self.tie_share < 1 and self.normalise != "row":
            raise SpilloverError(
                "A share for the ties needs weights normalised by row.", "tie_share"
            )

    def among(
        self,
        networks: Sequence[Network],
        panel: Panel,
        rows: np.ndarray,
        notes: list[str],
        progress: Progress,
    ) -> tuple[list[sparse.csr_matrix], np.ndarray]:
        """Each network's weights among the same rows, and those rows: `rows` less any dropped."""
        links = [
            row_links(network, panel, rows, share) for network, share in in_turn(networks, progress)
        ]
        kept = rows
        while self.islands == "drop":
            # Dropping one island can make another, where links run one way.
            linked = np.logical_and.reduce([matrix @ kept.astype(float) > 0 for matrix in links])
            if not (kept & linked).any():
                raise SpilloverError(ALL_ISLANDS, "islands")
            if linked[kept].all():
                break
            kept = kept & linked
        if (kept != rows).any():
            notes.append(island_note(panel, rows & ~kept, "drop"))
        found, used = [], panel.take(kept)
        everyone, lonely = np.ones(len(used), bool), {}
        policy = "uniform" if self.tie_share < 1 else self.islands
        for network, matrix in zip(networks, links):
            matrix = matrix if kept.all() else matrix[kept][:, kept]
            if not matrix.count_nonzero():
                raise SpilloverError(
                    f"Network '{network.name}' has no link among the units of the data.", "networks"
                )
            lonely[network.name] = matrix @ np.ones(len(used)) == 0
            matrix = settle_islands(matrix, used, everyone, everyone, policy, [])[0]
            if self.tie_share < 1:
                matrix = _shared_with_all(matrix, used, self.tie_share)
            found.append(normalised(matrix, self.normalise))
        notes.extend(island_notes(used, lonely, policy))
        return found, kept


def has_even_rows(weights: sparse.csr_matrix) -> bool:
    """If not, a constant added to the outcome changes a lag model's rho."""
    sums = weights @ np.ones(weights.shape[1])
    return bool(sums.max() - sums.min() <= 1e-9 * sums.max())
