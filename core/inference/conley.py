"""Conley's (1999) sum of the products of nearby rows' scores, on the sphere.

    M = sum_ij K(d_ij) s_i s_j'      K(d) = 1 - d / cutoff (Bartlett) or 1 (uniform), to the cutoff

Rows at one point are summed first. The points are then taken a leaf of a k-d tree at a time, each
with the points within its reach, so that nothing has the size of all pairs.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.spatial import cKDTree
from scipy.spatial.distance import cdist

from ..arrays import pair_keys
from ..geometry.sphere import chord_of_km, km_of_chord
from ..progress import Progress

KERNELS = {"bartlett": "Bartlett's kernel", "uniform": "a uniform kernel"}
_LEAF, _WIDEST = 64, 16_384
_KEPT_WEIGHTS = 25_000_000
"""So many, 200 MB, are kept for the next sum. Any others are worked out again."""
_APART = 4.0
"""Between groups, on a fourth axis. No chord of the unit sphere is that long."""
_MOST_PADDING = 3


@dataclass(frozen=True)
class DistanceKernel:
    shape: str
    cutoff_km: float

    @property
    def reach(self) -> float:
        """The cutoff as a chord of the unit sphere. Rounding leaves no pair just outside it."""
        return float(chord_of_km(np.array(self.cutoff_km))) * (1 + 1e-12)

    def weights(self, chords: np.ndarray) -> np.ndarray:
        near = chords <= self.reach
        weights = near.astype(float)
        if self.shape == "bartlett":
            weights[near] = (1 - km_of_chord(chords[near]) / self.cutoff_km).clip(0)
        return weights


class _WeightBlock(NamedTuple):
    """Between a leaf's points and some that are not before it. Within the leaf they are halved,
    so that the blocks and their transposes make up the whole kernel."""

    leaf: slice
    others: np.ndarray
    weights: np.ndarray


def _leaves(tree: cKDTree) -> list[slice]:
    """Of the points, in the order of `tree.indices`."""
    leaves, nodes = [], [tree.tree]
    while nodes:
        node = nodes.pop()
        if node.split_dim < 0:
            leaves.append(slice(node.start_idx, node.end_idx))
        else:
            nodes += [node.greater, node.lesser]
    return leaves


def _distinct(*keys: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each row's number among the distinct combinations of the keys, and a row for each of them."""
    codes = np.zeros(len(keys[0]), np.int64)
    for key in keys:
        own, values = pd.factorize(key)
        codes = pd.factorize(pair_keys(codes, own, len(values)))[0]
    example = np.empty(codes.max() + 1, np.int64)
    example[codes] = np.arange(len(codes))
    return codes, example


class NearbyPairs:
    """The pairs of rows that are in one group and within the cutoff, each row with itself too."""

    def __init__(self, vectors: np.ndarray, group: np.ndarray, kernel: DistanceKernel) -> None:
        """`vectors` are the rows' places on the unit sphere."""
        self._kernel = kernel
        point, example = _distinct(*vectors.T)
        group, groups = pd.factorize(group)
        if len(example) * len(groups) <= _MOST_PADDING * len(point):
            # As in a panel, the groups share their points, and so one search serves them all.
            points, layer, self._layers = vectors[example], group, len(groups)
        else:
            point, example = _distinct(point, group)
            points = np.column_stack([vectors[example], _APART * group[example]])
            layer, self._layers = np.zeros_like(group), 1
        self._tree = cKDTree(points, _LEAF)
        self._points = points[self._tree.indices]
        self._position = np.argsort(self._tree.indices)
        self._cell = pair_keys(self._position[point], layer, self._layers)
        self._leaves = _leaves(self._tree)
        self._kept: dict[int, list[_WeightBlock]] = {}
        self._room = _KEPT_WEIGHTS

    def _search(self, leaf: slice) -> Iterator[_WeightBlock]:
        own = self._points[leaf]
        centre = (own.min(axis=0) + own.max(axis=0)) / 2
        radius = np.linalg.norm(own - centre, axis=1).max() + self._kernel.reach + 1e-9
        found = self._position[self._tree.query_ball_point(centre, radius)]
        found = found[found >= leaf.start]
        for start in range(0, len(found), _WIDEST):
            others = found[start : start + _WIDEST]
            weights = self._kernel.weights(cdist(own, self._points[others]))
            weights[:, others < leaf.stop] /= 2
            reached = weights.any(axis=0)
            yield _WeightBlock(leaf, others[reached], weights[:, reached])

    def _blocks(self, progress: Progress) -> Iterator[_WeightBlock]:
        for at, leaf in enumerate(self._leaves):
            progress(at / len(self._leaves), "Summing over nearby pairs")
            if at not in self._kept and self._room > 0:
                self._kept[at] = list(self._search(leaf))
                self._room -= sum(block.weights.size for block in self._kept[at])
            yield from self._kept.get(at) or self._search(leaf)

    def products(self, scores: np.ndarray, progress: Progress) -> np.ndarray:
        """S'KS."""
        width, cells = scores.shape[1], len(self._points) * self._layers
        sums = np.empty((cells, width))
        for at, column in enumerate(scores.T):
            sums[:, at] = np.bincount(self._cell, column, cells)
        by_point = sums.reshape(len(self._points), -1)
        half = np.zeros((width, width))
        for leaf, others, weights in self._blocks(progress):
            nearby = weights @ by_point[others]
            half += by_point[leaf].reshape(-1, width).T @ nearby.reshape(-1, width)
        return half + half.T
