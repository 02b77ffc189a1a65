"""What the keys of fixed effects are, whatever the rows' weights: their cells, links and rank.

A key is a whole number from 0 in every row.
"""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from typing import Callable, Union

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from ..arrays import opens_group, pair_keys

Table = Union[np.ndarray, sparse.csr_matrix]
_CELLS_PER_ROW = 4
"""A table with no more cells than this for each row is kept dense."""
_FIRST_LINKS = 50_000


class CrossTable:
    """The cells that two keys make, sorted once so that any weights can be summed in them."""

    def __init__(self, first: np.ndarray, second: np.ndarray, shape: tuple[int, int]) -> None:
        self._shape, rows = shape, len(first)
        self._dense = shape[0] * shape[1] <= _CELLS_PER_ROW * rows
        if self._dense:
            self._cell = pair_keys(second, first, shape[0])
            return
        # Transposing is a counting sort, several times quicker than `np.argsort`.
        by_row = sparse.csr_matrix((second, first, np.arange(rows + 1)), (rows, shape[0])).tocsc()
        table = sparse.csr_matrix((by_row.indices, by_row.data, by_row.indptr), shape)
        table.sort_indices()
        opens = np.append(opens_group(table.indices), True)
        opens[table.indptr] = True
        cell = np.cumsum(opens) - 1
        self._cell = np.empty(rows, np.intp)
        self._cell[table.data] = cell[:-1]
        self._columns = table.indices[opens[:-1]]
        self._starts = cell[table.indptr].astype(self._columns.dtype)

    def sums(self, weights: np.ndarray) -> Table:
        if self._dense:
            rows, columns = self._shape
            return np.bincount(self._cell, weights, rows * columns).reshape(columns, rows).T
        sums = np.bincount(self._cell, weights)
        return sparse.csr_matrix((sums, self._columns, self._starts), self._shape)


class Keys(list[np.ndarray]):
    """The keys as given, with the dummies of the one with most levels, D1, and of the others, D2.

    Pass it on in place of the keys, and they are not sorted again.
    """

    def __init__(self, keys: Sequence[np.ndarray]) -> None:
        super().__init__(keys)
        self.badly_linked = False
        """Whether a diagonal has proved too weak a preconditioner for them."""
        sizes = [int(key.max()) + 1 for key in keys]
        self._order = sorted(range(len(keys)), key=lambda at: -sizes[at])
        self.largest, *others = (keys[at] for at in self._order)
        self._sum_by = [_summing(keys[at], sizes[at]) for at in self._order]
        self._offsets = np.cumsum([0, *(sizes[at] for at in self._order[1:])])
        self.others = [key + at if at else key for key, at in zip(others, self._offsets)]
        """Each row's columns of D2."""
        self.other_levels = size = int(self._offsets[-1])
        if others:
            pairs = [(self.largest, key) for key in self.others]
            self._cross = _stacked(pairs, (max(sizes), size))
        if len(others) > 1:
            self._among = _stacked(list(itertools.combinations(self.others, 2)), (size, size))

    @property
    def key_of_others(self) -> np.ndarray:
        """For each column of D2, a number for its key."""
        return np.repeat(np.arange(len(self.others)), np.diff(self._offsets))

    def sums(self, values: np.ndarray) -> np.ndarray:
        """D1' values."""
        return self._sum_by[0](values)

    def other_sums(self, values: np.ndarray) -> np.ndarray:
        """D2' values."""
        return np.concatenate([sums(values) for sums in self._sum_by[1:]])

    def spread(self, first: np.ndarray, rest: np.ndarray) -> np.ndarray:
        """D1 first + D2 rest."""
        by_row = first.take(self.largest, axis=0)
        for key in self.others:
            by_row += rest.take(key, axis=0)
        return by_row

    def cross(self, weights: np.ndarray) -> Table:
        """D1'W D2."""
        return self._cross.sums(_repeated(weights, len(self.others)))

    def among_others(self, weights: np.ndarray) -> sparse.csr_matrix:
        """D2'W D2."""
        diagonal = sparse.diags(self.other_sums(weights), format="csr")
        count = len(self.others)
        if count == 1:
            return diagonal
        above = sparse.csr_matrix(self._among.sums(_repeated(weights, count * (count - 1) // 2)))
        return diagonal + above + above.T

    def as_given(self, first: np.ndarray, rest: np.ndarray) -> list[np.ndarray]:
        """The levels of D1 and of D2, for each key in the order given."""
        levels = [first, *np.split(rest, self._offsets[1:-1])]
        return [levels[self._order.index(at)] for at in range(len(self))]


def _summing(key: np.ndarray, size: int) -> Callable[[np.ndarray], np.ndarray]:
    """What sums values by level. Rows come sorted by period, and sums over runs are far quicker."""
    opens = opens_group(key)
    if np.count_nonzero(opens) == size and (np.diff(key[opens]) == 1).all():
        starts = np.flatnonzero(opens)
        return lambda values: np.add.reduceat(values, starts)
    return lambda values: np.bincount(key, values)


def _stacked(pairs: list[tuple[np.ndarray, np.ndarray]], shape: tuple[int, int]) -> CrossTable:
    first, second = pairs[0] if len(pairs) == 1 else map(np.concatenate, zip(*pairs))
    return CrossTable(first, second, shape)


def _repeated(weights: np.ndarray, times: int) -> np.ndarray:
    return weights if times == 1 else np.tile(weights, times)


def linked(first: np.ndarray, second: np.ndarray, size: int) -> np.ndarray:
    """The connected component of each of `size` nodes, where each first is linked to its second."""
    links = sparse.coo_matrix((np.ones(len(first), bool), (first, second)), (size, size))
    return connected_components(links, directed=False)[1]


def components(first: np.ndarray, second: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The connected component of each level of two keys, whose levels the rows link.

    Those of the first key that have no rows are put in any.
    """
    # Each level of the first key stands for one of its partners, which halves the graph.
    partner = np.zeros(int(first.max()) + 1, np.intp)
    partner[first] = second
    stand_in, size = partner[first], int(second.max()) + 1
    # A sample of the rows makes most of the links, and few of the others are left to add any.
    some = slice(None, None, len(first) // _FIRST_LINKS + 1)
    rough = linked(stand_in[some], second[some], size)
    if rough.any():
        ends = rough[stand_in], rough[second]
        apart = ends[0] != ends[1]
        rough = linked(ends[0][apart], ends[1][apart], int(rough.max()) + 1)[rough]
    return rough[partner], rough


def rank_bound(keys: Sequence[np.ndarray]) -> int:
    """The rank of the dummies of one or two keys, and for more an upper bound, as in `reghdfe`.

    A key loses a level for each connected component that it makes with an earlier key: that one
    with which it makes most.
    """
    rank = 0
    for at, key in enumerate(keys):
        used = np.bincount(key) > 0
        lost = [len(np.unique(components(earlier, key)[1][used])) for earlier in keys[:at]]
        rank += int(used.sum()) - max(lost, default=0)
    return rank
