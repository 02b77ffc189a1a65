"""A Stata, SPSS or R file as a source of rows."""

from __future__ import annotations

from pathlib import Path

from ...core import limits
from ...core.data.features import Features
from ...core.data.stored import StoredTable, open_stored
from ...core.progress import Progress, portion, silent
from .base import Reading, Source


class StoredSource(Source):
    def __init__(self, path: Path, table: str = "") -> None:
        self.name = table or path.stem
        # A wide file has far fewer rows than this. The true number is checked on reading.
        self.size = min(path.stat().st_size // 60, limits.UNIT_PERIODS)
        self.location = f"{path}|layername={table}" if table else str(path)
        self._path, self._table = path, table
        self._opened: StoredTable | None = None

    def open(self, progress: Progress) -> StoredTable:
        """The table, which is kept because an R file can only be read whole."""
        if self._opened is None:
            self._opened = open_stored(self._path, self._table, progress)
        return self._opened

    def field_names(self) -> list[str]:
        return self.open(silent).names

    def _read(self, asked: Reading) -> Features:
        asked.progress(0, f"Reading {self.name}")
        table = self.open(portion(asked.progress, 0, 0.1))
        progress = portion(asked.progress, 0.1, 1)
        return Features(table.read(asked.fields, asked.notes, progress, asked.rows))

    def close(self) -> None:
        self._opened = None
