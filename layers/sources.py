"""The one way in for users' tables and layers.

A source is taken on the main thread and can then be read on any other, whatever becomes of the
layer meanwhile.
"""

from __future__ import annotations

import re
import sqlite3
import zipfile
from collections.abc import Sequence
from contextlib import suppress
from operator import itemgetter
from pathlib import Path
from typing import Any, Protocol

import numpy as np
import pandas as pd
from qgis.core import (
    QgsCoordinateTransformContext,
    QgsFeatureRequest,
    QgsGeometry,
    QgsProviderRegistry,
    QgsVectorLayer,
    QgsVectorLayerFeatureSource,
    QgsWkbTypes,
)
from qgis.PyQt.QtCore import QDate, QDateTime, Qt, QTime, QVariant

from ..core.data.columns import find_field
from ..core.data.delimited import Survey, read_delimited, survey
from ..core.data.features import Features
from ..core.data.headers import is_header, with_found_header
from ..core.data.numbers import DECIMAL_MARK
from ..core.errors import SpilloverError
from ..core.geometry.compat import object_array
from ..core.progress import Progress, silent
from .crs import space_of
from .files import delimited_file, file_of
from .geopackage import read_rows

_SHEETS = ("XLSX", "XLS", "ODS")
_DATE_CELL = re.compile(r"[0-9]{4}([-/])[0-9]{2}\1[0-9]{2}")


class Source(Protocol):
    name: str
    location: str
    """What to write in a command to read it again."""
    size: int
    """Roughly how many rows."""

    def field_names(self) -> list[str]: ...

    def read(
        self,
        fields: Sequence[str] | None,
        notes: list[str],
        progress: Progress = silent,
        geometry: bool = False,
        rows: int | None = None,
    ) -> Features:
        """At least these fields, or all of them; and only the first `rows` rows, if given."""


class FileSource:
    """A delimited file, which QGIS's own reader would fail on or misread in too many forms."""

    def __init__(self, path: Path, name: str | None = None) -> None:
        self.name = name or Path(path.name.removesuffix(".gz")).stem
        self.location, self.size = str(path), path.stat().st_size // 60

    def field_names(self) -> list[str]:
        return list(read_delimited(self.location, [], rows=1).columns)

    def read(
        self,
        fields: Sequence[str] | None,
        notes: list[str],
        progress: Progress = silent,
        geometry: bool = False,
        rows: int | None = None,
    ) -> Features:
        progress(0, f"Reading {self.name}")
        return Features(read_delimited(self.location, notes, rows))


def plain(value: Any) -> Any:
    """An attribute as Python's own types: NULL is None, and a date is ISO text."""
    if isinstance(value, QVariant):
        return None
    if isinstance(value, (QDate, QDateTime, QTime)):
        return value.toString(Qt.DateFormat.ISODate) or None
    return value if value is None or isinstance(value, (str, int, float)) else str(value)


def _column(cells: Sequence[Any]) -> Any:
    kinds = set(map(type, cells))
    if not kinds <= {str, int, float, bool}:
        cells = [plain(cell) for cell in cells]
        kinds = set(map(type, cells))
    if kinds == {int, type(None)}:
        return pd.array(cells, dtype="Int64")
    if kinds in ({int}, {bool}):
        return np.array(cells)
    return np.array(cells, dtype=float if kinds - {type(None)} == {float} else object)


def _flat_wkb(geometry: QgsGeometry) -> bytes | None:
    """Straight segments in two dimensions, which is all that shapely reads."""
    if geometry.isNull():
        return None
    kind = geometry.wkbType()
    if not 1 <= int(kind) <= 7:
        shape = (
            geometry.constGet().segmentize()
            if QgsWkbTypes.isCurvedType(kind)
            else geometry.constGet().clone()
        )
        shape.dropZValue()
        shape.dropMValue()
        return bytes(shape.asWkb())
    return bytes(geometry.asWkb())


class LayerSource:
    """A snapshot of a layer with its filter, joins, virtual fields and unsaved edits."""

    def __init__(
        self,
        layer: QgsVectorLayer,
        context: QgsCoordinateTransformContext,
        request: QgsFeatureRequest | None = None,
    ) -> None:
        self.name, self.location = layer.name(), layer.publicSource()
        self._has_geometry, self.size = layer.isSpatial(), layer.featureCount()
        self._features, self._fields = QgsVectorLayerFeatureSource(layer), layer.fields()
        self._request = request or QgsFeatureRequest()
        self._space = space_of(layer.crs(), context)
        keys = [self._fields.at(at).name() for at in layer.primaryKeyAttributes()]
        self._row_key = "fid" if keys == ["fid"] and file_of(layer.source()) else None

    def field_names(self) -> list[str]:
        """A GeoPackage's row key comes last, where it will not be picked by mistake."""
        return sorted(self._fields.names(), key=lambda name: name == self._row_key)

    def own_fields(self) -> list[str]:
        return [name for name in self._fields.names() if name != self._row_key]

    def _names(self, fields: Sequence[str] | None) -> list[str]:
        known = self._fields.names()
        return (
            known if fields is None else list(dict.fromkeys(find_field(known, f) for f in fields))
        )

    def read(
        self,
        fields: Sequence[str] | None,
        notes: list[str],
        progress: Progress = silent,
        geometry: bool = False,
        rows: int | None = None,
    ) -> Features:
        known, names = self._fields.names(), self._names(fields)
        geometry = geometry and self._has_geometry
        request = QgsFeatureRequest(self._request).setSubsetOfAttributes(names, self._fields)
        if not geometry and request.filterExpression() is None:
            request.setFlags(request.flags() | QgsFeatureRequest.Flag.NoGeometry)
        if rows is not None:
            request.setLimit(rows)
        places = [known.index(name) for name in names]
        # Converting an unread attribute's NULL is slow, so a few fields are fetched one by one.
        few = len(places) < len(known) / 2
        records, shapes = [], []
        for at, feature in enumerate(self._features.getFeatures(request)):
            if not at % 2000:
                progress(at / max(self.size, 1), f"Reading {self.name}")
            records.append([feature.attribute(p) for p in places] if few else feature.attributes())
            if geometry:
                shapes.append(_flat_wkb(feature.geometry()))
        columns = {}
        for name, place in zip(names, range(len(names)) if few else places):
            progress(1, f"Reading {self.name}")
            columns[name] = _column([record[place] for record in records])
        table = pd.DataFrame(columns, index=pd.RangeIndex(len(records)))
        return Features(table, object_array(shapes) if geometry else None, self._space)


class PackageSource(LayerSource):
    """A GeoPackage's table as it is on disk. Plain fields without shapes are read in bulk."""

    def __init__(self, layer: QgsVectorLayer, context: QgsCoordinateTransformContext) -> None:
        super().__init__(layer, context)
        parts = QgsProviderRegistry.instance().decodeUri("ogr", layer.source())
        self._path, self._table = Path(parts["path"]), plain(parts.get("layerName")) or None

    def read(
        self,
        fields: Sequence[str] | None,
        notes: list[str],
        progress: Progress = silent,
        geometry: bool = False,
        rows: int | None = None,
    ) -> Features:
        names = self._names(fields)
        simple = all(
            self._fields.field(name).typeName() in ("Integer", "Integer64", "Real", "String")
            for name in names
        )
        if names and simple and rows is None and not (geometry and self._has_geometry):
            with suppress(sqlite3.Error):
                return Features(self._in_bulk(names, progress), None, self._space)
        return super().read(fields, notes, progress, geometry, rows)

    def _in_bulk(self, names: list[str], progress: Progress) -> pd.DataFrame:
        columns, shared = [list[Any]() for _ in names], dict[Any, Any]()
        for block in read_rows(self._path, self._table, names):
            progress(len(columns[0]) / max(self.size, 1), f"Reading {self.name}")
            for at, cells in enumerate(columns):
                own = list(map(itemgetter(at), block))
                # Equal texts become one object, or ids and periods would fill the memory.
                cells.extend(
                    map(shared.setdefault, own, own)
                    if isinstance(own[0], str) and not self._fields.field(names[at]).isNumeric()
                    else own
                )
        return pd.DataFrame({name: _column(columns.pop(0)) for name in names})


class TextLayerSource(LayerSource):
    """A delimited file as QGIS reads it, which takes no account of the file's conventions."""

    def __init__(
        self,
        layer: QgsVectorLayer,
        context: QgsCoordinateTransformContext,
        request: QgsFeatureRequest | None,
        path: Path,
    ) -> None:
        super().__init__(layer, context, request)
        self._path, self._by_gdal = path, layer.providerType() == "ogr"

    def read(
        self,
        fields: Sequence[str] | None,
        notes: list[str],
        progress: Progress = silent,
        geometry: bool = False,
        rows: int | None = None,
    ) -> Features:
        features = super().read(fields, notes, progress, geometry, rows)
        if rows is not None:
            return features
        table, found = features.table, Survey()
        with suppress(SpilloverError):
            found = survey(self._path)
        if found.lone_quote and self._by_gdal:
            raise SpilloverError(
                f"{self._path.name}, line {found.lone_quote}: a lone quote makes QGIS run rows "
                "together. Close it or delete it."
            )
        table.attrs[DECIMAL_MARK] = found.mark
        for name, cells in table.items():
            if name in found.grouped and cells.dtype.kind == "f":
                raise SpilloverError(
                    f"{self._path.name} has decimal commas, but QGIS read the points in '{name}' "
                    "as decimals. Choose the file itself, or add the layer again with 'Detect "
                    "field types' off."
                )
            if any("\ufffd" in text for text in _texts(cells)):
                notes.append(
                    f"QGIS could not decode some letters in '{name}' of '{self.name}', so values "
                    "that differ may have become equal. Set the layer's encoding, or save the "
                    "file as UTF-8."
                )
        return features


def _texts(cells: pd.Series) -> list[str]:
    return [] if cells.dtype.kind != "O" else [c for c in cells.unique() if isinstance(c, str)]


def _counts_from_1904(path: Path | None) -> bool:
    if not path:
        return False
    with suppress(OSError, KeyError, zipfile.BadZipFile), zipfile.ZipFile(path) as book:
        return bool(re.search(rb"date1904=.(1|true)", book.read("xl/workbook.xml")))
    return False


class SheetSource(LayerSource):
    """A spreadsheet, without its blank rows.

    GDAL finds no header below a title or above nothing but text, and may take a title for one.
    """

    def __init__(
        self,
        layer: QgsVectorLayer,
        context: QgsCoordinateTransformContext,
        request: QgsFeatureRequest | None,
        find_header: bool,
    ) -> None:
        super().__init__(layer, context, request)
        self._path, self._find_header = file_of(layer.source()), find_header
        self._stored = layer.dataProvider().fields().names()

    def field_names(self) -> list[str]:
        return list(self._table([], silent, 1)) if self._find_header else super().field_names()

    own_fields = field_names

    def _table(self, notes: list[str], progress: Progress, rows: int | None) -> pd.DataFrame:
        cells = super().read(None, notes, progress, rows=None if rows is None else rows + 200).table
        if not self._find_header:
            return cells.dropna(how="all", subset=self._stored).reset_index(drop=True)[:rows]
        top = pd.DataFrame([_written_names(self._stored)], columns=cells.columns, dtype=object)
        return with_found_header(pd.concat([top, cells.astype(object)]), self.name, notes)[:rows]

    def read(
        self,
        fields: Sequence[str] | None,
        notes: list[str],
        progress: Progress = silent,
        geometry: bool = False,
        rows: int | None = None,
    ) -> Features:
        table = self._table(notes, progress, rows)
        if fields is not None:
            table = table[list(dict.fromkeys(find_field(list(table), f) for f in fields))]
        # GDAL ignores the setting, and gives every date 1,462 days early.
        if rows is None and _counts_from_1904(self._path):
            for name, cells in table.items():
                if any(map(_DATE_CELL.match, _texts(cells))):
                    raise SpilloverError(
                        f"'{self.name}' uses Excel's 1904 date system, so QGIS shows the dates in "
                        f"'{name}' four years early. Save the sheet as CSV, and choose that."
                    )
        return Features(table)


def _written_names(names: list[str]) -> list[str]:
    """The cells that GDAL took as the header, without the names that it made up."""
    return ["" if name == f"Field{at}" else name for at, name in enumerate(names, 1)]


def source_of(
    layer: QgsVectorLayer,
    context: QgsCoordinateTransformContext,
    request: QgsFeatureRequest | None = None,
) -> Source:
    """A CSV that was simply dropped on QGIS is read from its file. Anything more is the layer's."""
    path = delimited_file(layer.source()) if layer.providerType() == "ogr" else None
    as_stored = (
        request is None
        and not (layer.subsetString() or layer.isModified())
        and layer.fields().count() == layer.dataProvider().fields().count()
    )
    if (
        as_stored
        and layer.storageType() == "GPKG"
        and not layer.isEditable()
        and file_of(layer.source())
    ):
        return PackageSource(layer, context)
    untouched = as_stored and not layer.isSpatial()
    if path and untouched:
        return FileSource(path, layer.name())
    if layer.providerType() == "delimitedtext" or layer.storageType() == "CSV":
        parts = QgsProviderRegistry.instance().decodeUri(layer.providerType(), layer.source())
        path = file_of(parts.get("path"))
        if path:
            return TextLayerSource(layer, context, request, path)
    names, is_sheet = _written_names(layer.fields().names()), layer.storageType() in _SHEETS
    named = sum(map(bool, names))
    headless = untouched and names and not (is_header(named, len(names)) if is_sheet else named)
    if headless or (is_sheet and names):
        return SheetSource(layer, context, request, bool(headless))
    return LayerSource(layer, context, request)
