"""A snapshot of a vector layer, read feature by feature or in bulk."""

from __future__ import annotations

import sqlite3
from collections.abc import Sequence
from contextlib import suppress
from operator import itemgetter
from pathlib import Path
from typing import Any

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

from ...core import limits
from ...core.data.columns import find_field
from ...core.data.features import Features
from ...core.data.labels import LABELS
from ...core.geometry.compat import object_array
from ...core.progress import Progress
from ..crs import space_of
from ..geopackage import read_rows, wkb_of
from ..labelling import read_labels
from ..locations import file_of
from ..writing.layer_data import geometry_of
from .base import Reading, Source

_FLAT_HEADS = frozenset(bytes([1, kind, 0, 0, 0]) for kind in range(1, 7))


def plain(value: Any) -> Any:
    """An attribute as Python's own types: NULL is None, and a date is ISO text."""
    if isinstance(value, QVariant):
        return None
    # A time that the computer's clock skips, as summer time begins, is invalid as a whole.
    if isinstance(value, QDateTime) and not value.isValid():
        return plain(value.date()) and f"{plain(value.date())}T{plain(value.time()) or '00:00:00'}"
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


def flat_wkb(geometry: QgsGeometry) -> bytes | None:
    """Straight segments in two dimensions, which is all that shapely reads."""
    if geometry.isNull():
        return None
    kind = geometry.wkbType()
    if 1 <= int(kind) <= 7:
        return bytes(geometry.asWkb())
    stored = geometry.constGet()
    shape = stored.segmentize() if QgsWkbTypes.isCurvedType(kind) else stored.clone()
    shape.dropZValue()
    shape.dropMValue()
    return bytes(shape.asWkb())


def _flattened(wkb: bytes | None) -> bytes | None:
    return wkb if wkb is None or wkb[:5] in _FLAT_HEADS else flat_wkb(geometry_of(wkb))


class LayerSource(Source):
    """A snapshot of a layer with its filter, joins, virtual fields and unsaved edits."""

    def __init__(
        self,
        layer: QgsVectorLayer,
        context: QgsCoordinateTransformContext,
        request: QgsFeatureRequest | None = None,
    ) -> None:
        self.name, self.location = layer.name(), layer.publicSource()
        self.has_shapes, self.size = layer.isSpatial(), layer.featureCount()
        self._features, self._fields = QgsVectorLayerFeatureSource(layer), layer.fields()
        self._labels = read_labels(self._fields)
        self._request = request or QgsFeatureRequest()
        self._space = space_of(layer.crs(), context)
        keys = [self._fields.at(at).name() for at in layer.primaryKeyAttributes()]
        self._row_key = "fid" if keys == ["fid"] and file_of(layer.source()) else None

    def field_names(self) -> list[str]:
        """A GeoPackage's row key comes last, where it will not be picked by mistake."""
        return sorted(self._fields.names(), key=lambda name: name == self._row_key)

    def close(self) -> None:
        self._features = None

    def own_fields(self) -> list[str]:
        return [name for name in self._fields.names() if name != self._row_key]

    def _names(self, fields: Sequence[str] | None) -> list[str]:
        known = self._fields.names()
        if fields is None:
            return known
        return list(dict.fromkeys(find_field(known, f) for f in fields))

    def _require_room(self, names: list[str]) -> None:
        remedy = "Choose fewer fields, or filter the layer."
        limits.require_within(self.size * len(names), limits.TABLE_CELLS, "cells", remedy, "")

    def _read(self, asked: Reading) -> Features:
        known, names = self._fields.names(), self._names(asked.fields)
        if asked.rows is None:
            self._require_room(names)
        geometry = asked.geometry and self.has_shapes
        request = QgsFeatureRequest(self._request).setSubsetOfAttributes(names, self._fields)
        if not geometry and request.filterExpression() is None:
            request.setFlags(request.flags() | QgsFeatureRequest.Flag.NoGeometry)
        if asked.rows is not None:
            request.setLimit(asked.rows)
        places = [known.index(name) for name in names]
        # Converting an unread attribute's NULL is slow, so a few fields are fetched one by one.
        few = len(places) < len(known) / 2
        records, shapes, every = [], [], 40_000 // max(len(known), 20) + 1
        for at, feature in enumerate(self._features.getFeatures(request)):
            if not at % every:
                asked.progress(at / max(self.size, 1), f"Reading {self.name}")
            records.append([feature.attribute(p) for p in places] if few else feature.attributes())
            if geometry:
                shapes.append(flat_wkb(feature.geometry()))
        columns = {}
        for name, place in zip(names, range(len(names)) if few else places):
            asked.progress(1, f"Reading {self.name}")
            columns[name] = _column([record[place] for record in records])
        table = pd.DataFrame(columns, index=pd.RangeIndex(len(records)))
        table.attrs[LABELS] = self._labels
        return Features(table, object_array(shapes) if geometry else None, self._space)


class PackageSource(LayerSource):
    """A GeoPackage's table as it is on disk. Plain fields and shapes are read in bulk."""

    def __init__(self, layer: QgsVectorLayer, context: QgsCoordinateTransformContext) -> None:
        super().__init__(layer, context)
        parts = QgsProviderRegistry.instance().decodeUri("ogr", layer.source())
        self._path, self._table = Path(parts["path"]), plain(parts.get("layerName")) or None

    def _read(self, asked: Reading) -> Features:
        names = self._names(asked.fields)
        simple = all(
            self._fields.field(name).typeName() in ("Integer", "Integer64", "Real", "String")
            for name in names
        )
        geometry = asked.geometry and self.has_shapes
        if (names or geometry) and simple and asked.rows is None:
            with suppress(sqlite3.Error):
                return self._in_bulk(names, geometry, asked.progress)
        return super()._read(asked)

    def _in_bulk(self, names: list[str], geometry: bool, progress: Progress) -> Features:
        self._require_room(names)
        columns, shared = [list[Any]() for _ in names], dict[Any, Any]()
        shapes, count = list[Any](), 0
        for block in read_rows(self._path, self._table, names, geometry):
            progress(count / max(self.size, 1), f"Reading {self.name}")
            count += len(block)
            for at, cells in enumerate(columns):
                own = list(map(itemgetter(at), block))
                # Equal texts become one object, or ids and periods would fill the memory.
                is_text = isinstance(own[0], str) and not self._fields.field(names[at]).isNumeric()
                cells.extend(map(shared.setdefault, own, own) if is_text else own)
            if geometry:
                shapes += [_flattened(wkb_of(row[-1])) for row in block]
        table = pd.DataFrame({name: _column(columns.pop(0)) for name in names}, range(count))
        table.attrs[LABELS] = self._labels
        return Features(table, object_array(shapes) if geometry else None, self._space)
