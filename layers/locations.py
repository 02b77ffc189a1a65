"""The file behind a layer's source or a parameter's value."""

from __future__ import annotations

import os
import re
import zipfile
from pathlib import Path

from qgis.PyQt.QtCore import QUrl

from ..core.data.decoding import archive_of, read_bytes
from ..core.errors import SpilloverError

_DELIMITED = (".csv", ".tsv", ".txt", ".tab", ".psv", ".asc", ".dat", ".prn", ".raw")
_READ_BY_GDAL = (".shp", ".gpkg", ".xlsx", ".geojson", ".gml", ".kml", ".mif", ".map")
# The only names that GDAL takes for a column of shapes. UCDP's geom_wkt is not one.
_SHAPE_FIELD = re.compile(rb'(?:^|[,;\t|\xbf])"?(?:wkt"?\s*(?:[,;\t|]|$)|_wkt)', re.IGNORECASE)


def _path_of(source: object) -> Path | None:
    if not isinstance(source, (str, os.PathLike)):
        return None
    text = os.fspath(source)
    if text.startswith("file:"):
        return Path(QUrl.fromEncoded(text.encode()).toLocalFile())
    return Path(re.sub("^/vsig?zip/", "", text.split("|")[0]))


def option_of(source: str, name: str) -> str:
    """As in `file.gpkg|layername=countries`; '' if it has none."""
    found = re.search(rf"\|{name}=([^|]*)", source)
    return found[1] if found else ""


def file_of(source: object) -> Path | None:
    """The existing file that a source names, or the zip file that holds it."""
    path = _path_of(source)
    return path if path is None or os.path.isfile(path) else archive_of(path)


def same_file(first: Path | None, second: Path) -> bool:
    """Whether both are one file or folder. A link or a mapped drive gives it several paths."""
    if first is None:
        return False
    try:
        one, other = os.stat(first), os.stat(second)
        if one.st_ino and other.st_ino:
            return os.path.samestat(one, other)
        # Some network drives, such as WebDAV and sshfs on Windows, give every file the number 0.
        return any(
            os.path.normcase(full(first)) == os.path.normcase(full(second))
            for full in (os.path.abspath, os.path.realpath)
        )
    except OSError:
        return False


def likeness(source: str, other: str) -> int:
    """0 for different tables, 1 for one table in files of one name, 2 in one file, 3 the same."""
    if source == other:
        return 3
    paths = _path_of(source), _path_of(other)
    options = ("layername", "subset")
    if not (paths[0] and paths[1]) or any(
        option_of(source, o) != option_of(other, o) for o in options
    ):
        return 0
    return 2 if same_file(paths[0], paths[1]) else int(paths[0].parts[-2:] == paths[1].parts[-2:])


def lies_in(path: Path, folder: Path) -> bool:
    return any(same_file(parent, folder) for parent in path.parents)


def _table_in(archive: Path, name: str) -> Path | None:
    """The delimited file of that name, or else the only one, unless the archive holds a map."""
    try:
        with zipfile.ZipFile(archive) as packed:
            members = [Path(m) for m in packed.namelist() if not m.startswith("__MACOSX")]
    except (OSError, zipfile.BadZipFile):
        return None
    tables = [m for m in members if m.suffix.lower() in _DELIMITED[:2] and name in ("", m.stem)]
    has_map = any(member.suffix.lower() in _READ_BY_GDAL for member in members)
    return archive / tables[0] if len(tables) == 1 and not has_map else None


def text_file(source: object) -> Path | None:
    """The file to read for a source of text. It may be inside a zip file."""
    path = _path_of(source) if file_of(source) else None
    if path and path.suffix.lower() == ".zip":
        return _table_in(path, option_of(str(source), "layername"))
    return path


def delimited_file(source: object) -> Path | None:
    """The file, if the source is a plain delimited table: one with no filter and no shapes."""
    path = text_file(source)
    if not path or "|subset=" in str(source) or str(source).startswith("file:"):
        return None
    if not path.name.lower().removesuffix(".gz").endswith(_DELIMITED):
        return None
    try:
        header = read_bytes(path, 10_000).split(b"\n")[0]
    except SpilloverError:
        return path
    return None if _SHAPE_FIELD.search(header) else path
