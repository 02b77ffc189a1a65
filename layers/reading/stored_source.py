"""A Stata, SPSS or R file as a source of rows."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

from ...core.data.features import Features
from ...core.data.stored import read_stored
from ...core.progress import Progress, silent


class StoredSource:
    def __init__(self, path: Path, table: str = "") -> None:
        self.name, self.size = table or path.stem, path.stat().st_size // 60
        self.location = str(path) + f"|layername={table}" * bool(table)
        self._path, self._table = path, table

    def field_names(self) -> list[str]:
        return list(read_stored(self._path, [], 1, self._table).columns)

    def read(
        self,
        fields: Sequence[str] | None,
        notes: list[str],
        progress: Progress = silent,
        geometry: bool = False,
        rows: int | None = None,
    ) -> Features:
        progress(0, f"Reading {self.name}")
        return Features(read_stored(self._path, notes, rows, self._table))

    def close(self) -> None:
        """It holds nothing open."""
