"""What Stata, SPSS and R tables have in common: a header, and columns that are read on demand."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ... import limits
from ...progress import Progress, portion, silent, staged
from ..columns import as_text
from ..labels import LABELS, Labels


@dataclass(frozen=True)
class Column:
    cells: Any
    value_labels: Mapping[Any, str] = field(default_factory=dict)
    second_level: str | None = None


def _plain(cells: pd.Series) -> Any:
    """The cells as a layer has them: numbers of 64 bits, truth values, or text with None."""
    if pd.api.types.is_bool_dtype(cells):
        return cells.array if cells.hasnans else cells.to_numpy(bool)
    if pd.api.types.is_integer_dtype(cells):
        return cells.astype("Int64").array if cells.hasnans else cells.to_numpy(np.int64)
    if pd.api.types.is_float_dtype(cells):
        numbers = cells.to_numpy(float)
        missing = np.isnan(numbers)
        # R's NA is a NaN of which numpy would warn at every step.
        numbers = np.where(missing, np.nan, numbers)
        known = numbers[~missing]
        if not len(known) or (np.floor(known) != known).any() or np.abs(known).max() > 2**53:
            return numbers
        whole = np.where(missing, 0, numbers).astype(np.int64)
        return pd.arrays.IntegerArray(whole, missing) if missing.any() else whole
    codes, uniques = pd.factorize(cells.to_numpy(object))
    return np.array([*map(as_text, uniques), None], object)[codes]


class StoredTable(ABC):
    path: Path
    names: list[str]
    field_labels: Mapping[str, str]
    length: int
    """The number of rows, or 0 where the header does not tell."""

    @abstractmethod
    def columns(
        self, names: list[str], rows: int | None, notes: list[str], progress: Progress
    ) -> Iterator[Column]:
        """Each of these fields, in the first `rows` rows or in all."""

    def read(
        self,
        fields: Sequence[str] | None,
        notes: list[str],
        progress: Progress = silent,
        rows: int | None = None,
    ) -> pd.DataFrame:
        """These fields, or all of them, in the file's order and with their labels."""
        # Without any field, the table would have no rows either.
        wanted = set(self.names if fields is None else fields or self.names[:1])
        names = [name for name in self.names if name in wanted]
        length = min(self.length, rows or self.length)
        remedy = f"Choose fewer fields of {self.path.name}, or save a part of it."
        limits.require_within(len(names), limits.FIELDS, "fields", remedy, "")
        limits.require_within(len(names) * length, limits.TABLE_CELLS, "cells", remedy, "")
        remedy = f"Save a part of {self.path.name}."
        limits.require_within(length, limits.UNIT_PERIODS, "rows", remedy, "")
        progress = staged(progress, f"Reading {self.path.name}")
        cells, values, second_levels = dict[str, Any](), {}, {}
        for column, name in zip(self.columns(names, rows, notes, portion(progress, 0, 0.8)), names):
            progress(0.8 + 0.2 * len(cells) / len(names), "")
            cells[name] = _plain(pd.Series(column.cells))
            if column.value_labels:
                values[name] = {as_text(k): str(v) for k, v in column.value_labels.items()}
            if column.second_level is not None:
                second_levels[name] = column.second_level
        table = pd.DataFrame(cells)
        labels = {name: (self.field_labels.get(name) or "").strip() for name in cells}
        labels = {name: words for name, words in labels.items() if words}
        table.attrs[LABELS] = Labels(labels, values, second_levels)
        return table
