"""Stata files, through pandas. The few old formats that it may lack go through pyreadstat."""

from __future__ import annotations

import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from pandas.io.stata import StataReader

from ...progress import Progress, in_batches
from .cells import DAY, dates, periods, unmarked_text
from .libraries import opening, require_library
from .table import Column, StoredTable

_DATE_FORMAT = re.compile(r"%-?(?:t([cCdwmqhb])|(d))")
_OWN_CALENDARS = {"w": "weeks", "h": "half-years", "b": "business days"}
_RARE_FORMATS = (102, 103, 110)
_FIRST_UNICODE_FORMAT = 118
_CHUNK_CELLS, _CHUNK_ROWS = 5_000_000, 50_000


def _dated(numbers: np.ndarray, unit: str, field: str, notes: list[str]) -> np.ndarray:
    """Dates, months or quarters as text. Stata counts them all from 1960."""
    if unit in _OWN_CALENDARS:
        origin = "" if unit == "b" else ", counted from 1960"
        notes.append(
            f"'{field}' holds Stata's {_OWN_CALENDARS[unit]}, which follow no other calendar. "
            f"They stay numbers{origin}."
        )
        return numbers
    if unit == "m":
        return periods(numbers + 1960 * 12, "month")
    if unit == "q":
        return periods(numbers + 1960 * 4, "quarter")
    return dates(numbers if unit == "d" else numbers / (1000 * DAY), "1960-01-01")


def _header(reader: Any, name: str) -> Any:
    """A part of the header to which pandas has no public way. Version 2 added the underscore."""
    return getattr(reader, f"_{name}" if hasattr(reader, f"_{name}") else name)


def _pandas_lacks_format(path: Path) -> bool:
    with path.open("rb") as file:
        if int.from_bytes(file.read(1), "big") not in _RARE_FORMATS:
            return False
    try:
        with StataReader(path) as reader:
            reader.variable_labels()
    except ValueError:
        return True
    return False


class _Reader(StataReader):
    def _do_convert_missing(self, data: pd.DataFrame, convert_missing: bool) -> pd.DataFrame:
        """pandas replaces one column at a time, and would copy all the others for each."""
        apart = pd.DataFrame(dict(data.items()), copy=False)
        return super()._do_convert_missing(apart, convert_missing)


class StataTable(StoredTable):
    def __init__(self, path: Path) -> None:
        self.path = path
        with opening(path, "a Stata"):
            self._through_pyreadstat = _pandas_lacks_format(path)
            if self._through_pyreadstat:
                self._read_pyreadstat_header()
            else:
                self._read_header()
        self.names = [self._text(name) for name in self._stored_names]
        self.field_labels = dict(zip(self.names, map(self._text, self._stored_labels)))

    @contextmanager
    def _reader(self) -> Iterator[Any]:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", UnicodeWarning)
            with _Reader(self.path, convert_dates=False, convert_categoricals=False) as reader:
                yield reader

    def _read_header(self) -> None:
        with self._reader() as reader:
            labels, sets = reader.variable_labels(), reader.value_labels()
            self._stored_names, self._stored_labels = list(labels), list(labels.values())
            self._formats = list(_header(reader, "fmtlist"))
            self._value_labels = [sets.get(name, {}) for name in _header(reader, "lbllist")]
            self.length = int(_header(reader, "nobs"))
            self._is_unicode = _header(reader, "format_version") >= _FIRST_UNICODE_FORMAT

    def _read_pyreadstat_header(self) -> None:
        about = self._pyreadstat(metadataonly=True)[1]
        names = self._stored_names = about.column_names
        self._stored_labels = [label or "" for label in about.column_labels]
        self._formats = [about.original_variable_types[name] or "" for name in names]
        self._value_labels = [about.variable_value_labels.get(name, {}) for name in names]
        self.length, self._is_unicode = about.number_rows, False

    def _pyreadstat(self, **options: Any) -> Any:
        require_library(self.path, ["pyreadstat"], "in Stata, save it again in a newer format")
        return import_module("pyreadstat").read_dta(
            str(self.path), disable_datetime_conversion=True, encoding="LATIN1", **options
        )

    def _text(self, read: str) -> str:
        """Older formats state no encoding, and are read as Latin-1. R writes UTF-8 into them."""
        if self._is_unicode or read.isascii():
            return read
        return unmarked_text(read.encode("latin-1"))

    def _chunks(self, stored: list[str], count: int, progress: Progress) -> list[pd.DataFrame]:
        if not count:
            return [pd.DataFrame(columns=stored)]
        if self._through_pyreadstat:
            return [self._pyreadstat(usecols=stored, row_limit=count)[0]]
        step, chunks = min(max(_CHUNK_CELLS // len(self.names), 1), _CHUNK_ROWS), []
        with self._reader() as reader:
            for block in in_batches(count, step, progress, ""):
                chunks.append(reader.read(min(step, count - block.start), columns=stored))
                # Until it has read these, pandas reads all long strings anew for each chunk.
                reader.value_labels()
        return chunks

    def columns(
        self, names: list[str], rows: int | None, notes: list[str], progress: Progress
    ) -> Iterator[Column]:
        place_of = {name: at for at, name in enumerate(self.names)}
        stored = [self._stored_names[place_of[name]] for name in names]
        with opening(self.path, "a Stata"):
            chunks = self._chunks(stored, min(self.length, rows or self.length), progress)
        for name, stored_name in zip(names, stored):
            at = place_of[name]
            cells = np.concatenate([chunk[stored_name].to_numpy() for chunk in chunks])
            if cells.dtype.kind not in "iuf":
                codes, texts = pd.factorize(cells)
                cells = np.array([*map(self._text, texts), None], object)[codes]
            elif dated := _DATE_FORMAT.match(self._formats[at]):
                cells = _dated(cells.astype(float), dated[1] or dated[2], name, notes)
            labels = {value: self._text(words) for value, words in self._value_labels[at].items()}
            yield Column(cells, labels)
