"""Rows in and out of a GeoPackage by SQL, which is ten times quicker than feature by feature."""

from __future__ import annotations

import re
import sqlite3
import struct
from collections.abc import Iterable, Iterator, Sequence
from contextlib import closing, suppress
from pathlib import Path, PurePath
from typing import Any

_CELLS_AT_ONCE = 500_000
_ENVELOPE_BYTES = (0, 32, 48, 48, 64, 0, 0, 0)


def _quoted(name: str) -> str:
    return '"' + name.replace('"', '""') + '"'


def sqlite_uri(path: PurePath) -> str:
    """SQLite takes a Windows share's server as part of the path, and refuses it as a host."""
    return re.sub("^file://(?!/)", "file:////", path.as_uri())


def first_table(path: Path) -> str:
    """The one that GDAL opens if none is named; '' if there is none."""
    query = "SELECT table_name FROM gpkg_contents ORDER BY data_type <> 'features', rowid"
    with suppress(sqlite3.Error), reading(path) as database:
        return next((name for (name,) in database.execute(query)), "")
    return ""


def is_plain_table(path: Path, name: str) -> bool:
    """Whether no view has this name. Raises sqlite3.Error if the file cannot be read."""
    query = "SELECT 1 FROM sqlite_master WHERE type = 'view' AND name = ? COLLATE NOCASE"
    with reading(path) as database:
        return database.execute(query, (name,)).fetchone() is None


def require_unlocked(path: Path) -> None:
    """Raises OSError if another program is writing to the file."""
    try:
        with closing(sqlite3.connect(path, timeout=2, isolation_level=None)) as database:
            database.execute("BEGIN IMMEDIATE")
    except sqlite3.Error as error:
        raise OSError(str(error)) from None


def copy_package(path: Path, copy: Path) -> None:
    """With the changes that are still in its log. Raises OSError if it fails."""
    try:
        with reading(path) as origin, closing(sqlite3.connect(copy)) as destination:
            origin.backup(destination)
    except sqlite3.Error as error:
        raise OSError(str(error)) from None


def reading(path: Path) -> closing[sqlite3.Connection]:
    return closing(sqlite3.connect(f"{sqlite_uri(path.resolve())}?mode=ro", uri=True))


def read_rows(
    path: Path, table: str | None, fields: Sequence[str], shapes: bool
) -> Iterator[list[tuple[Any, ...]]]:
    """In blocks, with any `shapes` last. Raises sqlite3.Error if it cannot.

    Without a `table`, the file must have one.
    """
    with reading(path) as database:
        listed = database.execute(
            "SELECT table_name FROM gpkg_contents JOIN sqlite_master ON name = table_name "
            "WHERE table_name <> 'layer_styles' AND type = 'table' "
            "AND (table_name = ? OR ? IS NULL)",
            (table, table),
        ).fetchall()
        views = database.execute("SELECT 1 FROM sqlite_master WHERE type = 'view'").fetchone()
        if len(listed) != 1 or (views and not table):
            raise sqlite3.Error("not one plain table")
        shape = _shape_column(database, listed[0][0]) if shapes else None
        if shapes and not shape:
            raise sqlite3.Error("no column of shapes")
        name, wanted = _quoted(listed[0][0]), [*fields, *(shape[:1] if shape else ())]
        columns = ", ".join(f"{name}.{_quoted(field)}" for field in wanted)
        rows = database.execute(f"SELECT {columns} FROM {name} ORDER BY rowid")  # nosec B608
        size = _CELLS_AT_ONCE // max(len(wanted), 10)
        yield from iter(lambda: rows.fetchmany(size), [])


def _shape_column(database: sqlite3.Connection, table: str) -> tuple[str, int] | None:
    """Its name, and the id of its CRS."""
    query = "SELECT column_name, srs_id FROM gpkg_geometry_columns WHERE table_name = ?"
    return database.execute(query, (table,)).fetchone()


def wkb_of(blob: bytes | None) -> bytes | None:
    """A stored shape without its header. Raises sqlite3.Error if it is not a standard one."""
    if blob is None:
        return None
    if not isinstance(blob, bytes) or len(blob) < 13 or blob[:2] != b"GP" or blob[3] & 0x20:
        raise sqlite3.Error("not a standard shape")
    return blob[8 + _ENVELOPE_BYTES[blob[3] >> 1 & 7] :]


def _blobs(shapes: Sequence[bytes | None], crs: int) -> list[Any]:
    """From flat WKB to a GeoPackage's multipart geometry."""
    head = bytearray(b"GP\0\1" + struct.pack("<i", crs))
    heads = [head] * 8
    for single in (1, 2, 3):
        heads[single] = head + struct.pack("<BII", 1, single + 3, 1)
    return [heads[wkb[1] or wkb[4]] + wkb if wkb else None for wkb in shapes]


def _insert(database: sqlite3.Connection, table: str, columns: dict[str, list[Any]]) -> None:
    """Many rows to a statement, which takes up to 999 values.

    Python binds None and bytes several times more slowly than anything else. So empty columns are
    left out, and shapes come as bytearrays.
    """
    empty = [
        name for name, own in columns.items() if own[0] is None and own.count(None) == len(own)
    ]
    filled = {name: own for name, own in columns.items() if name not in empty} or columns
    width, size = len(filled), sum(map(len, filled.values()))
    cells, each = [None] * size, max(999 // width, 1) * width
    for at, column in enumerate(filled.values()):
        cells[at::width] = column
    listed, row = ", ".join(map(_quoted, filled)), f"({', '.join('?' * width)})"
    for start in range(0, size, each):
        own = cells[start : start + each]
        rows = ", ".join([row] * (len(own) // width))
        database.execute(f"INSERT INTO {_quoted(table)} ({listed}) VALUES {rows}", own)  # nosec B608


def append_rows(
    path: Path, table: str, fields: Sequence[str], blocks: Iterable[list[list[Any]]]
) -> None:
    """To an empty table, without a spatial index, in a file that nothing else has open.

    A block is a list of columns, and the shapes come after the fields. Raises OSError if it fails.
    """
    try:
        with closing(sqlite3.connect(path)) as database, database:
            database.execute("PRAGMA synchronous = OFF")
            # Counting the rows one by one would double the time.
            counters = database.execute(
                "SELECT name, sql FROM sqlite_master WHERE type = 'trigger' AND tbl_name = ?",
                (table,),
            ).fetchall()
            for name, _ in counters:
                database.execute(f"DROP TRIGGER {_quoted(name)}")
            shape = _shape_column(database, table)
            names, count = [*fields, *([shape[0]] if shape else [])], 0
            for columns in blocks:
                if len(columns) != len(names):
                    raise OSError("its table could not be made")
                if shape:
                    columns[-1] = _blobs(columns[-1], shape[1])
                _insert(database, table, dict(zip(names, columns)))
                count += len(columns[0])
            database.execute(
                "UPDATE gpkg_ogr_contents SET feature_count = ? WHERE table_name = ?",
                (count, table),
            )
            for _, definition in counters:
                database.execute(definition)
    except sqlite3.Error as error:
        raise OSError(str(error)) from None
