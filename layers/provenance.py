"""The files and database tables that a layer's values come from, so that no output replaces one."""

from __future__ import annotations

import re
import sqlite3
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from osgeo import gdal
from qgis.core import (
    QgsDataSourceUri,
    QgsMapLayer,
    QgsProject,
    QgsVectorLayer,
    QgsVirtualLayerDefinition,
)
from qgis.PyQt.QtCore import QUrl

from .geopackage import first_table, is_plain_table
from .locations import file_of, option_of, same_file

_DRIVER = re.compile(r"[A-Za-z][A-Za-z0-9_]+:(?://)?")
"""As in GPKG:file:table and NETCDF:"file":variable. A Windows drive has only one letter."""


class Store(NamedTuple):
    place: Path | str
    """A file, or a database on a server."""
    table: str = ""
    """In lower case. Empty for all of the place, or where it is not known which table is read."""

    def overlaps(self, other: Store) -> bool:
        if isinstance(self.place, Path) and isinstance(other.place, Path):
            same_place = same_file(self.place, other.place)
        else:
            same_place = self.place == other.place
        return same_place and (self.table == other.table or not (self.table and other.table))


def store_of(source: str) -> Store | None:
    """The existing file or the database's table that a source or a destination names."""
    if file := file_of(source):
        return _in_file(file, option_of(source, "layername"), source)
    # A folder of shapefiles opens as one source, with a layer for each.
    if file := file_of(f"{source.partition('|')[0]}/{option_of(source, 'layername')}.shp"):
        return Store(file)
    driver = _DRIVER.match(source)
    rest = source[driver.end() :] if driver else source
    if re.search(r"\b(?:dbname|service)=", rest):
        uri = QgsDataSourceUri(rest)
        if file := file_of(uri.database()):
            return _in_file(file, uri.table(), uri.sql())
        server = f"{uri.service()} {uri.host()} {uri.port() or 5432} {uri.database()}"
        return Store(server, f"{uri.schema() or 'public'}.{uri.table()}".lower())
    parts = rest.replace('"', "").split(":") if driver else []
    for last in range(len(parts), 0, -1):
        for first in range(last):
            if file := file_of(":".join(parts[first:last])):
                return _in_file(file, ":".join(parts[last:]), source)
    return None


def _in_file(file: Path, table: str, source: str) -> Store:
    """A view, a query, or a table that is given by its number may read any table of the file."""
    if file.suffix.lower() != ".gpkg" or re.search(r"(?i)\bselect\b|\|layerid=", source):
        return Store(file)
    table = table or first_table(file)
    with suppress(sqlite3.Error):
        if table and not is_plain_table(file, table):
            return Store(file)
    return Store(file, table.lower())


def stores_of_source(source: str) -> set[Store]:
    """Its own store and, for a virtual raster or table, those of the files that it draws on."""
    found, waiting = set[Store](), [source]
    while waiting:
        store = store_of(waiting.pop())
        if store and store not in found:
            found.add(store)
            if isinstance(store.place, Path) and store.place.suffix.lower() == ".vrt":
                waiting += _files_in_vrt(store.place)
    return found


def _files_in_vrt(path: Path) -> list[str]:
    """GDAL's list leaves out a source that is given as GPKG:file:table, so the text is read too."""
    listed: list[str] = []
    with suppress(RuntimeError):
        dataset = gdal.OpenEx(str(path))
        listed = (dataset and dataset.GetFileList()) or []
    named = re.findall(r"<SourceFilename[^>]*>([^<]+)<", path.read_text("utf-8", "replace"))
    # Which of a GeoPackage's tables it reads is not known, so its number stands for any.
    return [f"{name}|layerid=0" for name in listed] + named


def stores_of_layer(layer: QgsMapLayer, project: QgsProject | None) -> set[Store]:
    """With those of the layers that are joined to it, or that its query or its fields refer to."""
    found, seen, waiting = set[Store](), set[str](), [layer]
    while waiting:
        one = waiting.pop()
        if one is not None and one.id() not in seen:
            seen.add(one.id())
            for source in _sources(one):
                found |= stores_of_source(source)
            waiting += _layers_used(one, project or QgsProject.instance())
    return found


def _sources(layer: QgsMapLayer) -> Iterator[str]:
    yield layer.source()
    if layer.providerType() == "virtual":
        yield from (part.source() for part in _definition(layer).sourceLayers() if part.source())


def _definition(layer: QgsMapLayer) -> QgsVirtualLayerDefinition:
    return QgsVirtualLayerDefinition.fromUrl(QUrl.fromEncoded(layer.source().encode()))


def _layers_used(layer: QgsMapLayer, project: QgsProject) -> list[QgsMapLayer]:
    if not isinstance(layer, QgsVectorLayer):
        return []
    used = [join.joinLayer() for join in layer.vectorJoins()]
    used += [project.mapLayer(dependency.layerId()) for dependency in layer.dependencies()]
    formulas = " ".join(layer.expressionField(at) for at in range(layer.fields().count()))
    for other in project.mapLayers().values() if formulas.strip() else ():
        if f"'{other.name()}'" in formulas or other.id() in formulas:
            used.append(other)
    return used
