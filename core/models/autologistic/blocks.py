"""Sums over blocks of whole periods.

Periods are independent. Keeping their statistics apart makes importance weights far healthier, and
gives a draw of the covariance from each. Pooling them bounds the memory.
"""

from __future__ import annotations

from math import ceil

import numpy as np
from scipy import sparse

from ...arrays import expand_ranges, opens_group

_PIECE = 256


def period_blocks(period: np.ndarray, most: int) -> np.ndarray:
    """Each row's block, of at `most` so many. Rows come sorted by period."""
    starts = np.flatnonzero(opens_group(period))
    sizes = np.diff(starts[:: ceil(len(starts) / most)], append=len(period))
    return np.repeat(np.arange(len(sizes), dtype=np.int16), sizes)


class BlockSums:
    """For rows in any order. A block may be empty.

    Blocks are cut into pieces of one length, so that one product of matrices serves them all.
    """

    def __init__(self, block: np.ndarray, count: int) -> None:
        order, sizes = np.argsort(block, kind="stable"), np.bincount(block, minlength=count)
        self.count, length = len(sizes), min(int(sizes.max()), _PIECE)
        pieces = -(-sizes // length)
        _, places = expand_ranges((pieces.cumsum() - pieces) * length, sizes)
        rows = np.full(pieces.sum() * length, -1)
        rows[places] = order
        self._rows = rows.reshape(-1, length)
        """Pieces by places. A spare place has -1."""
        self._of_rows = _adder(order, sizes)
        self._of_pieces = _adder(np.arange(pieces.sum()), pieces)

    def total(self, values: np.ndarray) -> np.ndarray:
        """The sums of `values`, rows by chains, as blocks by chains."""
        return self._of_rows @ values

    def arranged(self, x: np.ndarray) -> np.ndarray:
        """The columns x in the form that `products` takes."""
        pieces = x.take(self._rows, axis=0)
        pieces[self._rows < 0] = 0
        return pieces.transpose(0, 2, 1)

    def products(self, arranged: np.ndarray, values: np.ndarray) -> np.ndarray:
        """x' values, as blocks by columns by chains."""
        by_piece = arranged @ values.take(self._rows, axis=0).astype(float)
        sums = self._of_pieces @ by_piece.reshape(len(by_piece), -1)
        return sums.reshape(-1, *by_piece.shape[1:])


def _adder(members: np.ndarray, sizes: np.ndarray) -> sparse.csr_matrix:
    """The matrix that adds up consecutive groups of `members`, of these `sizes`."""
    return sparse.csr_matrix((np.ones(len(members)), members, np.append(0, sizes.cumsum())))
