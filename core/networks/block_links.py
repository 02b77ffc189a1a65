"""A square matrix on all the rows of a panel, held as one sparse block for each period.

Periods with the same links share their block, so a network that never changes takes the memory of
one period, however long the panel is.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Callable, NamedTuple

import numpy as np
from scipy import sparse

from ..arrays import expand_ranges


class LinkBlock(NamedTuple):
    row: int
    column: int
    """The place of its first cell."""
    matrix: sparse.csr_matrix

    @property
    def rows(self) -> slice:
        return slice(self.row, self.row + self.matrix.shape[0])

    @property
    def columns(self) -> slice:
        return slice(self.column, self.column + self.matrix.shape[1])


class _Directory(NamedTuple):
    """The links of the distinct blocks in one list, and where each row finds its own."""

    first: np.ndarray
    number: np.ndarray
    offsets: np.ndarray
    """Each link's column less its row."""
    weights: np.ndarray


@dataclass(frozen=True)
class BlockLinks:
    size: int
    blocks: Sequence[LinkBlock]
    """In order of row. No row is in two."""

    @classmethod
    def of(cls, matrix: sparse.csr_matrix) -> BlockLinks:
        return cls(matrix.shape[0], [LinkBlock(0, 0, matrix)])

    @property
    def matrices(self) -> list[sparse.csr_matrix]:
        return [block.matrix for block in self.blocks]

    @property
    def nnz(self) -> int:
        return sum(matrix.nnz for matrix in self.matrices)

    @property
    def dtype(self) -> np.dtype:
        return self.blocks[0].matrix.dtype if self.blocks else np.dtype(float)

    @property
    def mean_weight(self) -> float:
        """Of a link, or 1 without any."""
        shares = [float(one.data.mean()) * one.nnz for one in self.matrices if one.nnz]
        return sum(shares) / self.nnz if shares else 1.0

    def __matmul__(self, vector: np.ndarray) -> np.ndarray:
        product = np.zeros(self.size, np.result_type(self.dtype, vector))
        for block in self.blocks:
            product[block.rows] = block.matrix @ vector[block.columns]
        return product

    def has_links(self) -> np.ndarray:
        """A mask of the rows with a weight other than 0."""
        found = np.zeros(self.size, bool)
        for block in self.blocks:
            found[block.rows] = block.matrix @ np.ones(block.matrix.shape[1]) != 0
        return found

    def mapped(self, change: Callable[[sparse.csr_matrix], sparse.csr_matrix]) -> BlockLinks:
        """With the weights of each distinct block changed."""
        distinct = {id(matrix): matrix for matrix in self.matrices}
        changed = {key: change(matrix) for key, matrix in distinct.items()}
        blocks = [block._replace(matrix=changed[id(block.matrix)]) for block in self.blocks]
        return BlockLinks(self.size, blocks)

    def among(self, kept: np.ndarray) -> BlockLinks:
        """The links among the rows of a mask, which are numbered afresh."""
        blocks, made_for = list[LinkBlock](), None
        corners = [(block.row, block.column) for block in self.blocks]
        for block, (row, column) in zip(self.blocks, np.flatnonzero(kept).searchsorted(corners)):
            rows, columns = kept[block.rows], kept[block.columns]
            if not (rows.any() and columns.any()):
                continue
            wanted = id(block.matrix), rows.tobytes(), columns.tobytes()
            if wanted != made_for:
                is_whole = rows.all() and columns.all()
                matrix = block.matrix if is_whole else block.matrix[rows][:, columns]
            blocks.append(LinkBlock(int(row), int(column), matrix))
            made_for = wanted
        return BlockLinks(int(np.count_nonzero(kept)), blocks)

    @cached_property
    def _directory(self) -> _Directory:
        first, number = np.zeros((2, self.size), np.int32)
        offsets, weights = [np.empty(0, np.int32)], [np.empty(0, self.dtype)]
        start, end, made_for = 0, 0, None
        for row, column, matrix in self.blocks:
            if (id(matrix), column - row) != made_for:
                made_for, start, end = (id(matrix), column - row), end, end + matrix.nnz
                degree = np.diff(matrix.indptr)
                own_row = np.repeat(np.arange(len(degree), dtype=np.int32), degree)
                offsets.append(matrix.indices - own_row + (column - row))
                weights.append(matrix.data)
            first[row : row + len(degree)] = start + matrix.indptr[:-1]
            number[row : row + len(degree)] = degree
        return _Directory(first, number, np.concatenate(offsets), np.concatenate(weights))

    def count_in(self, rows: np.ndarray) -> int:
        """The number of links in a mask of rows."""
        return sum(int(np.diff(one.matrix.indptr)[rows[one.rows]].sum()) for one in self.blocks)

    def links_of(self, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Of every link in these rows: its row's place among them, its column and its weight."""
        first, number, offsets, weights = self._directory
        owner, link = expand_ranges(first.take(rows), number.take(rows))
        return owner, rows.take(owner) + offsets.take(link), weights.take(link)

    def take(self, rows: np.ndarray) -> sparse.csr_matrix:
        """Some rows, by their places, with all columns."""
        owner, columns, weights = self.links_of(rows)
        starts = np.searchsorted(owner, np.arange(len(rows) + 1))
        return sparse.csr_matrix((weights, columns, starts), shape=(len(rows), self.size))

    def assembled(self) -> sparse.csr_matrix:
        """As one matrix, built without spare copies."""
        weights, columns = np.empty(self.nnz, self.dtype), np.empty(self.nnz, np.int32)
        counts, done = np.zeros(self.size + 1, np.int32), 0
        for row, column, matrix in self.blocks:
            weights[done : done + matrix.nnz] = matrix.data
            columns[done : done + matrix.nnz] = matrix.indices + column
            done += matrix.nnz
            counts[row + 1 : row + 1 + matrix.shape[0]] = np.diff(matrix.indptr)
        starts = np.cumsum(counts, dtype=np.int32)
        return sparse.csr_matrix((weights, columns, starts), shape=(self.size, self.size))
