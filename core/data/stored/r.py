"""R files: the data frames in one, and the fields of a data frame."""

from __future__ import annotations

import bz2
import gzip
import lzma
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ... import limits
from ...errors import Cancelled, SpilloverError
from ...installing import how_to_install
from ...progress import Progress, portion, staged
from ...words import quoted
from .libraries import is_installed, opening, require_library
from .r_columns import is_column, r_column
from .r_objects import RObject, r_texts
from .table import Column, StoredTable
from .through_rdata import read_with_rdata

_COMPRESSIONS: dict[bytes, Any] = {b"\x1f\x8b": gzip, b"BZ": bz2, b"\xfd7": lzma}
_OPENINGS = (b"X\n", b"A\n", b"B\n", b"RDX", b"RDA", b"RDB")
_CHUNK_BYTES, _BYTES_PER_CELL = 4_000_000, 8


def _unpacked(path: Path, progress: Progress) -> tuple[bytes, bool]:
    """The file's contents, and whether a checksum has shown them to be whole."""
    with path.open("rb") as file:
        compression, size = _COMPRESSIONS.get(file.read(2)), path.stat().st_size
        file.seek(0)
        stream, chunks = compression.open(file) if compression else file, list[bytes]()
        while chunk := stream.read(_CHUNK_BYTES):
            progress(file.tell() / size, "")
            chunks.append(chunk)
            if stream.tell() > limits.TABLE_CELLS * _BYTES_PER_CELL:
                raise SpilloverError(
                    f"{path.name} holds more than the limit of {limits.TABLE_CELLS:,} cells, and "
                    "an R file can only be read whole. Save a part of it."
                )
    return b"".join(chunks), compression is not None


def _parsed(serialized: bytes, progress: Progress) -> dict[str, RObject]:
    """The objects by name. rdata knows more about them, so pyreadr reads only what it cannot."""
    if is_installed("rdata"):
        try:
            return read_with_rdata(serialized, progress)
        except NotImplementedError:
            if not is_installed("pyreadr"):
                raise
    from .through_pyreadr import read_with_pyreadr

    return read_with_pyreadr(serialized, progress)


def _beyond_the_library(path: Path, serialized: bytes) -> SpilloverError:
    if is_installed("rdata"):
        return SpilloverError(
            f"{path.name} holds a kind of R object that rdata cannot read. In R, save the table "
            "alone with saveRDS, without any column of raw bytes."
        )
    what, remedy = "something, such as a column of lists,", "use write.csv"
    if b"sf_column" in serialized:
        what, remedy = "an sf table's geometry column,", "save it as a map with sf::st_write"
    return SpilloverError(
        f"{path.name} holds {what} which pyreadr cannot read. The package rdata reads the other "
        f"columns. {how_to_install(['rdata'])} Or, in R, {remedy}."
    )


def _objects(path: Path, progress: Progress) -> dict[str, RObject]:
    require_library(path, ["pyreadr", "rdata"], "in R, write.csv or haven::write_dta")
    with opening(path, "an R"):
        serialized, is_whole = _unpacked(path, portion(progress, 0, 0.3))
        try:
            return _parsed(serialized, portion(progress, 0.3, 1))
        except (Cancelled, MemoryError):
            raise
        except Exception:
            if (is_whole and serialized.startswith(_OPENINGS)) or b"sf_column" in serialized:
                raise _beyond_the_library(path, serialized) from None
            raise


def _dim_names(matrix: RObject, side: int) -> list[Any]:
    sides = matrix.attributes.get("dimnames", RObject(None))
    if not sides.is_list or not sides.values[side].is_vector:
        return []
    names = sides.values[side].values.tolist()
    return names if any(names) else []


def _matrix_columns(matrix: RObject, rows: int) -> list[RObject]:
    attributes = {key: one for key, one in matrix.attributes.items() if key != "dim"}
    parts = matrix.values.reshape(-1, rows)
    return [replace(matrix, values=part, attributes=attributes) for part in parts]


def _frame_of_matrix(matrix: RObject) -> RObject:
    rows, count = matrix.attribute("dim")
    names = _dim_names(matrix, 1) or [str(at) for at in range(count)]
    attributes = {"names": r_texts(names), "row.names": r_texts(_dim_names(matrix, 0))}
    return RObject(_matrix_columns(matrix, rows), attributes)


def r_frames(path: Path, progress: Progress) -> dict[str, RObject]:
    """The file's data frames by name, or else its matrices."""
    found = _objects(path, staged(progress, f"Reading {path.name}"))
    only = found.get("", RObject(None))
    if only.is_list and not only.inherits("data.frame"):
        found = dict(zip(only.attribute("names"), only.values))
    found = {name or path.stem: one for name, one in found.items()}
    frames = {name: one for name, one in found.items() if one.inherits("data.frame")} or {
        name: _frame_of_matrix(one)
        for name, one in found.items()
        if one.is_vector and len(one.values) and len(one.attribute("dim")) == 2
    }
    if not frames:
        raise SpilloverError(f"{path.name} holds no data frame. Save one from R with saveRDS.")
    return frames


def _vector_length(vector: RObject) -> int:
    if vector.inherits("POSIXlt"):
        return max(len(part.values) for part in vector.values)
    return (vector.attribute("dim") or [len(vector.values)])[0]


def _named(frame: RObject, prefix: str = "") -> Iterator[tuple[str, RObject]]:
    """The frame's columns. Those of a frame inside it are named as R prints them."""
    names = frame.attribute("names") or [None] * len(frame.values)
    for at, (name, vector) in enumerate(zip(names, frame.values), 1):
        if vector.inherits("data.frame"):
            yield from _named(vector, f"{prefix}{name}.")
        else:
            yield prefix + (name or f"field_{at}"), vector


def _row_names(frame: RObject) -> RObject | None:
    """The row names, unless they are just the rows' numbers."""
    names = frame.attribute("row.names")
    if not names or names[0] is None:
        return None
    if all(str(name) == str(at) for at, name in enumerate(names, 1)):
        return None
    return frame.attributes["row.names"]


class RTable(StoredTable):
    def __init__(self, path: Path, name: str, progress: Progress) -> None:
        frames = r_frames(path, progress)
        if name and name not in frames:
            raise SpilloverError(f"{path.name} has no table '{name}'. It has {quoted(frames)}.")
        frame = frames[name or next(iter(frames))]
        self.path, self._notes = path, list[str]()
        if not name and len(frames) > 1:
            self._notes = [f"{path.name} has the tables {quoted(frames)}, and the first was read."]
        self._vectors: dict[str, RObject] = {}
        self._field_notes: dict[str, str] = {}
        self._add_fields(frame)
        self.names = list(self._vectors)
        self.field_labels = {
            field: str(label[0])
            for field, vector in self._vectors.items()
            if (label := vector.attribute("label")) and label[0]
        }

    def _add_fields(self, frame: RObject) -> None:
        named = list(_named(frame))
        columns = [(name, vector) for name, vector in named if is_column(vector)]
        if others := [name for name, vector in named if not is_column(vector)]:
            self._notes.append(
                f"Of {self.path.name}, what is neither number nor text was left out: "
                f"{quoted(others)}."
            )
        self.length = min((_vector_length(vector) for _, vector in columns), default=0)
        self._taken = {name for name, _ in columns}
        if (row_names := _row_names(frame)) is not None:
            field = self._add("row_name", row_names, is_own=False)
            self._field_notes[field] = f"The row names of {self.path.name} are the field '{field}'."
        elif "row.names" in frame.unread:
            self._notes.append(
                f"{self.path.name} has numbers as row names, which pyreadr cannot read. If they "
                "are codes, install the package rdata, or make them a column in R."
            )
        for name, vector in columns:
            is_wide = vector.attribute("dim")[1:] or len(vector.values) > self.length
            if vector.is_vector and is_wide:
                self._add_matrix(name, vector)
            elif (field := self._add(name, vector)) != name:
                note = f"{self.path.name} has another column '{name}', which is called '{field}'."
                self._field_notes[name] = self._field_notes[field] = note

    def _add(self, name: str, vector: RObject, is_own: bool = True) -> str:
        """The name that the field gets. A column of the frame keeps its own if it is the first."""
        field, count = name, 1
        while field in self._vectors or (field in self._taken and (count > 1 or not is_own)):
            count += 1
            field = f"{name}_{count}"
        self._vectors[field] = vector
        return field

    def _add_matrix(self, name: str, matrix: RObject) -> None:
        parts = _matrix_columns(matrix, self.length) if self.length else [matrix]
        if len(parts) == 1:
            note = f"'{name}' is a matrix of one column, as scale() makes, and was read as a field."
            self._field_notes[self._add(name, parts[0])] = note
            return
        suffixes = _dim_names(matrix, 1)
        if len(suffixes) != len(parts):
            suffixes = list(np.arange(len(parts)) + 1)
        fields = [self._add(f"{name}.{end}", part, False) for end, part in zip(suffixes, parts)]
        note = f"'{name}' is a matrix, whose columns are the fields {quoted(fields)}."
        self._field_notes.update(dict.fromkeys(fields, note))

    def columns(
        self, names: list[str], rows: int | None, notes: list[str], progress: Progress
    ) -> Iterator[Column]:
        own = (self._field_notes[name] for name in names if name in self._field_notes)
        notes += dict.fromkeys([*self._notes, *own])
        if labelled := [name for name in names if "labels" in self._vectors[name].unread]:
            notes.append(
                f"pyreadr cannot read the value labels of {quoted(labelled)}, so a code for a "
                "missing value would pass as a number. The package rdata reads them."
            )
        for name in names:
            column = r_column(self._vectors[name], name, notes)
            yield replace(column, cells=column.cells[:rows])
