"""R's objects through the package pyreadr, which reports few of their attributes.

It passes on a vector's `levels`, but not its `class` or `tzone`. And it takes every Date for
doubles, so that it reads past the end of one stored as integers, which can crash QGIS. So it is
given two copies of the file with attributes renamed: one without `class`, for the values, and one
in which `class` and `tzone` are called `levels`.
"""

from __future__ import annotations

import struct
import tempfile
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np

from ...progress import Progress, portion
from ..decoding import WESTERN
from .r_objects import RObject, r_texts

Parser: Any = import_module("pyreadr.librdata").Parser
LibrdataError: Any = import_module("pyreadr.custom_errors").LibrdataError

_NA_INTEGER = -(2**31)
_SYMBOL_FLAGS = (0x40009, 0x8009, 0x9)
"""R marks a name as ASCII. Its old versions and other programs mark it as UTF-8, or not at all."""
_RDS_HEADER = b"X\n" + struct.pack(">iii", 2, 0x30500, 0x20300)
_FOR_VALUES = {"class": "unused"}
_FOR_CLASSES = {"levels": "unused", "class": "levels", "tzone": "levels"}
_UNREAD = {"haven_labelled": "labels", "haven_labelled_spss": "na_values"}
_TEXTS_PER_REPORT = 20_000


@dataclass
class _Vector:
    values: Any = None
    levels: list[list[Any]] = field(default_factory=list)
    """One list for each attribute that was called `levels`."""
    dim: list[int] = field(default_factory=list)
    dim_names: list[Any] = field(default_factory=list)


@dataclass
class _Found:
    vectors: list[_Vector] = field(default_factory=list)
    names: list[Any] = field(default_factory=list)
    row_names: list[Any] = field(default_factory=list)


class _Collector(Parser):
    """A number vector's attributes are reported before it, and a text vector's after it."""

    def __init__(self, progress: Progress) -> None:
        self.objects: dict[str, _Found] = {}
        self._progress = progress
        self._found, self._next, self._texts = _Found(), _Vector(), list[Any]()

    def handle_table(self, name: str | None) -> None:
        self._found = self.objects[name or ""] = _Found()
        self._next = _Vector()

    def handle_column(self, name: Any, data_type: Any, data: Any, count: int) -> None:
        self._progress(0, "")
        if data is None and self._awaits_dim_names():
            # Names that R has made from numbers are reported as if they were a column.
            self._texts = self._next.dim_names
            return
        if data is None:
            self._texts = []
            self._next = _Vector(self._texts)
        elif data.dtype.kind == "f":
            self._next.values = data
        else:
            cells = data != 0 if data_type.name == "LOGICAL" else data
            self._next.values = np.ma.masked_array(cells, data == _NA_INTEGER)
        self._found.vectors.append(self._next)
        self._next = _Vector()

    def _awaits_dim_names(self) -> bool:
        """Whether a `dim` has come, and is not that of the text vector before it."""
        last = self._found.vectors[-1].values if self._found.vectors else None
        dim = self._next.dim
        return bool(dim) and not (isinstance(last, list) and len(last) == np.prod(dim))

    def handle_text_value(self, text: Any, index: int) -> None:
        if index % _TEXTS_PER_REPORT == 0:
            self._progress(0, "")
        self._texts.append(text if isinstance(text, str) else None)

    def handle_value_label(self, text: str | None, index: int) -> None:
        if index == 0:
            self._next.levels.append([])
        self._next.levels[-1].append(text)
        run, vectors = self._next.levels[-1], self._found.vectors
        if run[-2:] == ["vctrs_vctr", "character"] and vectors:
            vectors[-1].levels.append(self._next.levels.pop())

    def handle_dim(self, name: Any, data_type: Any, data: Any, count: int) -> None:
        self._next.dim = data.tolist()

    def handle_dim_name(self, name: str | None, index: int) -> None:
        self._next.dim_names.append(name)

    def handle_column_name(self, name: str | None, index: int) -> None:
        self._found.names.append(name)

    def handle_row_name(self, name: str | None, index: int) -> None:
        self._found.row_names.append(name)


def _symbol(name: str, flags: int) -> bytes:
    """An attribute's name, as a file spells it the first time and never again."""
    return struct.pack(">iii", 1, flags, len(name)) + name.encode()


def _renamed(serialized: bytes, names: Mapping[str, str]) -> bytes:
    for old, new in names.items():
        for flags in _SYMBOL_FLAGS:
            serialized = serialized.replace(_symbol(old, flags), _symbol(new, flags), 1)
    return serialized


def _parse(collector: _Collector, serialized: bytes) -> None:
    with tempfile.TemporaryDirectory() as folder:
        copy = Path(folder) / "copy"
        copy.write_bytes(serialized)
        collector.parse(bytes(copy))


def _collect(serialized: bytes, progress: Progress) -> dict[str, _Found]:
    collector = _Collector(progress)
    try:
        _parse(collector, serialized)
    except (UnicodeDecodeError, LibrdataError):
        # Files from Windows often have text without a mark of its encoding.
        collector = _Collector(progress)
        collector.encoding = WESTERN
        _parse(collector, serialized)
    return collector.objects


def _numbered_rows(serialized: bytes, rows: int, progress: Progress) -> RObject | None:
    """Row names that are numbers, which pyreadr skips unless they open a file of their own."""
    name = _symbol("row.names", _SYMBOL_FLAGS[0])
    collector = _Collector(progress)
    # It objects to what follows them, but has reported them by then.
    with suppress(LibrdataError):
        _parse(collector, _RDS_HEADER + serialized.partition(name)[2])
    for vector in collector.objects.get("", _Found()).vectors:
        if len(vector.values) == rows:
            return _vector(vector, vector)
    return None


def _vector(vector: _Vector, described: _Vector) -> RObject:
    words = [word for run in described.levels for word in run]
    unread = frozenset(name for kind, name in _UNREAD.items() if kind in words)
    if isinstance(vector.values, list):
        return RObject(r_texts(vector.values).values, unread=unread)
    attributes = {"class": r_texts(words)}
    if "POSIXct" in words:
        zones = next((run for run in described.levels[::-1] if "POSIXct" not in run), [])
        attributes["tzone"] = r_texts(zones if zones != ["AsIs"] else [])
    if vector.levels:
        attributes["levels"] = r_texts(vector.levels[-1])
    if vector.dim and np.prod(vector.dim) == len(vector.values):
        attributes["dim"] = RObject(np.array(vector.dim))
        if len(vector.dim_names) == sum(vector.dim):
            sides = np.split(np.array(vector.dim_names, object), vector.dim[:1])
            attributes["dimnames"] = RObject([RObject(side) for side in sides])
    return RObject(vector.values, attributes, unread)


def _object(found: _Found, described: _Found) -> RObject:
    vectors = [_vector(*pair) for pair in zip(found.vectors, described.vectors)]
    if not found.names:
        return vectors[0] if len(vectors) == 1 else RObject(None)
    if len(found.names) != len(vectors):
        raise ValueError("a column is no vector")
    texts = {"class": ["data.frame"], "names": found.names, "row.names": found.row_names}
    return RObject(vectors, {name: r_texts(words) for name, words in texts.items()})


def _with_row_names(frame: RObject, serialized: bytes, alone: bool, progress: Progress) -> RObject:
    """The frame with its numbered rows, which can be found only if it is alone in the file."""
    rows = min((vector.attribute("dim") or [len(vector.values)])[0] for vector in frame.values)
    # R stores the row names 1 to n as NA and n, or NA and -n.
    plain = (struct.pack(">iii", 2, _NA_INTEGER, n) in serialized for n in (-rows, rows))
    if not rows or frame.attribute("row.names") or any(plain):
        return frame
    names = _numbered_rows(serialized, rows, progress) if alone else None
    if names is None:
        return replace(frame, unread=frozenset(["row.names"]))
    return replace(frame, attributes={**frame.attributes, "row.names": names})


def read_with_pyreadr(serialized: bytes, progress: Progress) -> dict[str, RObject]:
    """The objects by name. The one object of an .rds file is called ''."""
    values = _collect(_renamed(serialized, _FOR_VALUES), portion(progress, 0, 0.5))
    classes = _collect(_renamed(serialized, _FOR_CLASSES), portion(progress, 0.5, 1))
    objects = {name: _object(found, classes[name]) for name, found in values.items()}
    frames = [name for name, one in objects.items() if one.is_list]
    for name in frames:
        objects[name] = _with_row_names(objects[name], serialized, len(frames) == 1, progress)
    return objects
