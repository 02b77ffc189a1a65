"""GDAL reports no error when it closes a file, so a full disk shows only in the file itself."""

from __future__ import annotations

import sqlite3
import struct
from contextlib import closing
from pathlib import Path

from ..geopackage import sqlite_uri

_LOGS = ("-wal", "-journal")


def _whole_shapefile(path: Path, rows: int) -> bool:
    for part in path.parent.glob("*"):
        with part.open("rb") as file:
            head, size = file.read(100).ljust(100, b"\0"), part.stat().st_size
        count, header, record = struct.unpack_from("<IHH", head, 4)
        whole = {
            ".shp": size == 2 * struct.unpack_from(">I", head, 24)[0],
            ".shx": size == 100 + 8 * rows,
            ".dbf": count == rows and size - (header + rows * record) in (0, 1),
        }
        if not size or not whole.get(part.suffix.lower(), True):
            return False
    return True


def _whole_geopackage(path: Path, styled: bool) -> bool:
    if any(log.stat().st_size for log in path.parent.glob("*") if log.name.endswith(_LOGS)):
        return False
    uri = f"{sqlite_uri(path.resolve())}?immutable=1"
    try:
        with closing(sqlite3.connect(uri, uri=True)) as database:
            (pages,) = database.execute("PRAGMA page_count").fetchone()
            (size,) = database.execute("PRAGMA page_size").fetchone()
            styles = "SELECT 1 FROM layer_styles WHERE styleQML <> ''"
            style = not styled or database.execute(styles).fetchone()
            return bool(style) and path.stat().st_size >= pages * size
    except sqlite3.Error:
        return False


def is_whole(path: Path, rows: int, styled: bool) -> bool:
    """For a closed file that is alone in its folder. Other formats do not open if cut short."""
    suffix = path.suffix.lower()
    if suffix in (".shp", ".dbf"):
        return _whole_shapefile(path, rows)
    return suffix != ".gpkg" or _whole_geopackage(path, styled)
