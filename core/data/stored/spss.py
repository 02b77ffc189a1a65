"""SPSS files, through pyreadstat. Values that the file declares missing are empty."""

from __future__ import annotations

import re
from collections.abc import Iterator
from importlib import import_module
from pathlib import Path
from typing import Any

import pandas as pd

from ...progress import Progress, in_batches
from .cells import DAY, dates
from .libraries import opening, require_library
from .table import Column, StoredTable

_DATE_FORMAT = re.compile(r"[AEJS]?DATE|DATETIME|YMDHMS|MOYR|QYR|WKYR")
_CHUNK_CELLS = 4_000_000


class SpssTable(StoredTable):
    def __init__(self, path: Path) -> None:
        require_library(path, ["pyreadstat"], "in SPSS, File > Export")
        self.path = path
        self._about = self._call(metadataonly=True)[1]
        self.names = self._about.column_names
        self.field_labels = self._about.column_names_to_labels
        self.length = max(self._about.number_rows or 0, 0)

    def _call(self, **options: Any) -> Any:
        pyreadstat = import_module("pyreadstat")
        read = pyreadstat.read_por if self.path.suffix.lower() == ".por" else pyreadstat.read_sav
        with opening(self.path, "an SPSS"):
            return read(str(self.path), disable_datetime_conversion=True, **options)

    def _rows(self, names: list[str], rows: int | None, progress: Progress) -> pd.DataFrame:
        if not self.length:
            return self._call(usecols=names, row_limit=rows or 0)[0]
        count, chunks = min(self.length, rows or self.length), []
        step = max(_CHUNK_CELLS // len(names), 1)
        for block in in_batches(count, step, progress, ""):
            start, size = block.start, min(step, count - block.start)
            chunks.append(self._call(usecols=names, row_offset=start, row_limit=size)[0])
        return pd.concat(chunks, ignore_index=True)

    def columns(
        self, names: list[str], rows: int | None, notes: list[str], progress: Progress
    ) -> Iterator[Column]:
        table = self._rows(names, rows, progress)
        for name in names:
            cells = table[name]
            if _DATE_FORMAT.match(self._about.original_variable_types[name] or ""):
                cells = dates(cells.to_numpy(float) / DAY, "1582-10-14")
            yield Column(cells, self._about.variable_value_labels.get(name, {}))
