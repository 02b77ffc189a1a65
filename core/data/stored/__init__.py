"""Tables as Stata, SPSS and R store them."""

from __future__ import annotations

from pathlib import Path

from ...progress import Progress, silent
from .r import RTable, r_frames
from .spss import SpssTable
from .stata import StataTable
from .table import StoredTable

__all__ = ["StoredTable", "open_stored", "stored_tables"]


def open_stored(path: Path, name: str = "", progress: Progress = silent) -> StoredTable:
    """The file's table, with its fields known. `name` picks one of an R file's data frames."""
    if path.suffix.lower() == ".dta":
        return StataTable(path)
    if path.suffix.lower() in (".sav", ".zsav", ".por"):
        return SpssTable(path)
    return RTable(path, name, progress)


def stored_tables(path: Path) -> list[str]:
    """The names of an R file's data frames. The other kinds hold one table, without a name."""
    return list(r_frames(path, silent)) if path.suffix.lower() in (".rda", ".rdata") else []
