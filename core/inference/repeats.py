"""Rows that are alike, so that a likelihood can work out each once and count it several times.

In a long panel of rare events, most rows are a unit at peace among neighbours at peace.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

_FEWEST_ROWS = 20_000
"""With fewer, finding the repeats takes about as long as it saves."""
_BLOCK = 65_536


class DistinctRows(NamedTuple):
    rows: np.ndarray
    """One row of each kind."""
    frequency: np.ndarray
    """How many rows each stands for."""
    kind: np.ndarray
    """For every row, the place among `rows` of the one that stands for it."""


def distinct_rows(columns: Sequence[np.ndarray]) -> DistinctRows | None:
    """The kinds of rows that are equal in every column. None unless that halves many rows."""
    size = len(columns[0])
    if size < _FEWEST_ROWS:
        return None
    blocks = [slice(at, at + _BLOCK) for at in range(0, size, _BLOCK)]
    # Irrational weights give different rows different sums.
    sums, weights = np.zeros(size), np.sqrt(np.pi + np.arange(len(columns)))
    for block in blocks:
        for weight, column in zip(weights, columns):
            sums[block] += weight * column[block]
    kind, kinds = pd.factorize(sums.view(np.int64))
    if len(kinds) > size / 2:
        return None
    rows = np.empty(len(kinds), np.intp)
    rows[kind] = np.arange(size)
    # A row whose sum is another's only by rounding stands for itself.
    differs, standing = np.zeros(size, bool), [column[rows] for column in columns]
    for block in blocks:
        for column, values in zip(columns, standing):
            differs[block] |= column[block] != values.take(kind[block])
    apart = np.flatnonzero(differs)
    kind[apart] = len(rows) + np.arange(len(apart))
    return DistinctRows(np.append(rows, apart), np.bincount(kind).astype(float), kind)
