"""Rows that are alike, so that a likelihood can work out each once and count it several times.

In a long panel of rare events, most rows are a unit at peace among neighbours at peace.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..arrays import distinct

_FEWEST_ROWS = 20_000
"""With fewer, finding the repeats takes about as long as it saves."""
_BLOCK = 32_768
_MIXER = np.uint64(0x9E3779B97F4A7C15)
"""Odd, and 2^64 over the golden ratio."""


class DistinctRows(NamedTuple):
    rows: np.ndarray
    """One row of each kind."""
    frequency: np.ndarray
    """How many rows each stands for."""
    kind: np.ndarray
    """For every row, the place among `rows` of the one that stands for it."""


def _hashes(columns: Sequence[np.ndarray]) -> np.ndarray:
    """A number for each row, mixed from the bits of its values."""
    hashes = np.zeros(len(columns[0]), np.uint64)
    for at in range(0, len(hashes), _BLOCK):
        block = hashes[at : at + _BLOCK]
        for column in columns:
            block ^= column[at : at + _BLOCK].astype(float, copy=False).view(np.uint64)
            for _ in range(2):
                block ^= block >> np.uint64(32)
                block *= _MIXER
    return hashes


def _may_repeat(columns: Sequence[np.ndarray]) -> bool:
    """Whether a sample has repeats. If a third of the rows were repeats, it would expect 21."""
    size = len(columns[0])
    sample = distinct(np.random.default_rng(0).integers(size, size=int(8 * np.sqrt(size))))
    return len(sample) - len(distinct(_hashes([column[sample] for column in columns]))) >= 5


def distinct_rows(columns: Sequence[np.ndarray]) -> DistinctRows | None:
    """The kinds of rows that are equal in every column, in the order in which they first occur.

    None unless that saves a third of many rows.
    """
    size = len(columns[0])
    if size < _FEWEST_ROWS or not _may_repeat(columns):
        return None
    kind, kinds = pd.factorize(_hashes(columns), size_hint=_BLOCK)
    if len(kinds) > size * 2 / 3:
        return None
    rows = np.empty(len(kinds), np.intp)
    rows[kind] = np.arange(size)
    # Different rows could, by a remote chance, have the same hash.
    for column in columns:
        values = column[rows]
        for at in range(0, size, _BLOCK):
            if (column[at : at + _BLOCK] != values[kind[at : at + _BLOCK]]).any():
                return None
    return DistinctRows(rows, np.bincount(kind).astype(float), kind)
