"""Rows in and out of a GeoPackage by SQL, which is ten times quicker than feature by feature."""

from __future__ import annotations

import sqlite3
import struct
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import closing
from pathlib import Path
from typing import Any

_ROWS_AT_ONCE = 50_000


def _quoted(name: str) -> str:
    return '"' + name.replace('"', '""') + '"'


def read_rows(
    path: Path, table: str | None, fields: Sequence[str]
) -> Iterator[list[tuple[Any, ...]]]:
    """In blocks. Without a `table`, the file must have one. Raises sqlite3.Error if it cannot."""
    with closing(sqlite3.connect(f"{path.resolve().as_uri()}?mode=ro", uri=True)) as database:
        listed = database.execute(
            "SELECT table_name FROM gpkg_contents JOIN sqlite_master ON name = table_name "
            "WHERE table_name <> 'layer_styles' AND (table_name = ? OR ? IS NULL) AND type = "
            "'table'",
            (table, table),
        ).fetchall()
        if len(listed) != 1 or (
            not table
            and database.execute("SELECT 1 FROM sqlite_master WHERE type = 'view'").fetchone()
        ):
            raise sqlite3.Error("not one plain table")
        name = _quoted(listed[0][0])
        columns = ", ".join(f"{name}.{_quoted(field)}" for field in fields)
        rows = database.execute(f"SELECT {columns} FROM {name} ORDER BY rowid")  # nosec B608
        yield from iter(lambda: rows.fetchmany(_ROWS_AT_ONCE), [])


def _as_blob(crs: int) -> Callable[[bytes | None], bytes | None]:
    """From flat WKB to a GeoPackage's multipart geometry."""
    head = b"GP\0\1" + struct.pack("<i", crs)
    heads = {kind: head + struct.pack("<BII", 1, kind + 3, 1) for kind in (1, 2, 3)}
    return lambda wkb: wkb and heads.get(wkb[1 if wkb[0] else 4], head) + wkb


def _insert(
    database: sqlite3.Connection, table: str, names: Sequence[str], columns: list[list[Any]]
) -> None:
    """Many rows to a statement, which takes up to 999 values."""
    width, size = len(names), len(names) * len(columns[0])
    cells, each = [None] * size, max(999 // width, 1) * width
    for at, column in enumerate(columns):
        cells[at::width] = column
    listed, row = ", ".join(map(_quoted, names)), f"({', '.join('?' * width)})"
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
            shape = database.execute(
                "SELECT column_name, srs_id FROM gpkg_geometry_columns WHERE table_name = ?",
                (table,),
            ).fetchone()
            names, count = [*fields, *([shape[0]] if shape else [])], 0
            for columns in blocks:
                if len(columns) != len(names):
                    raise OSError("its table could not be made")
                if shape:
                    columns[-1] = list(map(_as_blob(shape[1]), columns[-1]))
                _insert(database, table, names, columns)
                count += len(columns[0])
            database.execute(
                "UPDATE gpkg_ogr_contents SET feature_count = ? WHERE table_name = ?",
                (count, table),
            )
            for _, definition in counters:
                database.execute(definition)
    except sqlite3.Error as error:
        raise OSError(str(error)) from None
