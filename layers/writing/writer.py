"""Frames written as layers, with their style inside or beside the file."""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

from qgis.core import (
    QgsCoordinateTransformContext,
    QgsFeature,
    QgsFeatureSink,
    QgsVectorFileWriter,
    QgsVectorLayer,
)
from qgis.PyQt import sip
from qgis.PyQt.QtXml import QDomDocument

from ...core.data.delimited_writing import delimited_text, guarded_for_ods
from ...core.data.labels import labels_of
from ...core.errors import SpilloverError
from ...core.progress import Progress
from ..crs import crs_of
from ..geopackage import append_rows
from ..labelling import apply_labels
from .completeness import is_whole
from .formats import for_shapefile, require_room
from .layer_data import LayerData, cells_of, geometry_of

_LEAST_IN_BULK = 2000
_MOST_INDEXED = 100_000
"""Indexing more shapes would take longer than everything else, and could not be cancelled."""
_CELLS_AT_ONCE = 200_000


def _slices(data: LayerData, cells: int, progress: Progress) -> Iterator[slice]:
    """Its rows in turn, about that many cells at a time."""
    size = max(cells // max(data.table.shape[1], 10), 1)
    for start in range(0, len(data.table), size):
        progress(start / len(data.table), f"Writing {data.name}")
        yield slice(start, start + size)


def fill(sink: QgsFeatureSink, data: LayerData, progress: Progress) -> None:
    for rows in _slices(data, _CELLS_AT_ONCE // 5, progress):
        columns, features = [cells_of(cells) for _, cells in data.table.iloc[rows].items()], []
        for at, row in enumerate(zip(*columns), rows.start):
            feature = QgsFeature()
            feature.setAttributes(list(row))
            if data.geometry is not None and data.geometry[at] is not None:
                geometry = geometry_of(data.geometry[at])
                geometry.convertToMultiType()
                feature.setGeometry(geometry)
            features.append(feature)
        if not sink.addFeatures(features, QgsFeatureSink.Flag.FastInsert):
            raise OSError(sink.lastError() or "the features were refused")


def _blocks(data: LayerData, progress: Progress) -> Iterator[list[list[Any]]]:
    for own in _slices(data, _CELLS_AT_ONCE, progress):
        shapes = [] if data.geometry is None else [list(data.geometry[own])]
        yield [*(cells_of(cells) for _, cells in data.table.iloc[own].items()), *shapes]


def table_location(path: Path, table: str) -> str:
    """QGIS shares a GeoPackage that is already open, and may then not see a table added to it.

    Another spelling of the path makes it open the file afresh.
    """
    plain = f"{path}|layername={table}"
    seen = QgsVectorLayer(plain, table, "ogr").isValid()
    return plain if seen else f"{path.parent}/./{path.name}|layername={table}"


def _write_delimited(data: LayerData, path: Path, encoding: str, progress: Progress) -> None:
    separator = "\t" if path.suffix.lower() == ".tsv" else ","
    with path.open("w", encoding=encoding, newline="") as file:
        file.write(delimited_text(data.table.iloc[:0], separator))
        for rows in _slices(data, _CELLS_AT_ONCE, progress):
            file.write(delimited_text(data.table.iloc[rows], separator, header=False))


def _options(data: LayerData, path: Path, table: str) -> QgsVectorFileWriter.SaveVectorOptions:
    """Raises SpilloverError if the format is unknown, or cannot hold so many fields."""
    suffix = path.suffix.lower()
    require_room(data, suffix)
    options = QgsVectorFileWriter.SaveVectorOptions()
    options.driverName = QgsVectorFileWriter.driverForExtension(suffix)
    if not options.driverName:
        raise SpilloverError(f"'{suffix}' is not a format that QGIS writes. Try .gpkg or .csv.")
    options.fileEncoding = "UTF-8"
    # A GeoPackage keeps names that start with gpkg for itself.
    reserved = path.stem.lower().startswith("gpkg")
    options.layerName = table or (f"_{path.stem}" if reserved else path.stem)
    if table and path.exists():
        options.actionOnExistingFile = (
            QgsVectorFileWriter.ActionOnExistingFile.CreateOrOverwriteLayer
        )
    options.datasourceOptions = QgsVectorFileWriter.defaultDatasetOptions(options.driverName)
    options.layerOptions = QgsVectorFileWriter.defaultLayerOptions(options.driverName)
    return options


def write_layer(
    data: LayerData,
    path: Path,
    context: QgsCoordinateTransformContext,
    progress: Progress,
    table: str = "",
    encoding: str = "utf-8",
) -> None:
    """Write a file, or a `table` in a GeoPackage. Raises OSError if it cannot be written whole.

    `encoding` is that of a CSV file.
    """
    suffix = path.suffix.lower()
    if suffix in (".csv", ".tsv"):
        _write_delimited(data, path, encoding, progress)
        return
    options = _options(data, path, table)
    in_bulk = suffix == ".gpkg" and not table and len(data.table) > _LEAST_IN_BULK
    if in_bulk:
        options.layerOptions = ["SPATIAL_INDEX=NO"]
    if suffix in (".shp", ".dbf"):
        data = for_shapefile(data)
    if suffix == ".ods":
        data = replace(data, table=guarded_for_ods(data.table))
    if suffix == ".dbf":
        data = LayerData(data.name, data.table)
    # Asked for a .dbf, QGIS writes a .dbf.dbf. A shapefile without shapes is the .dbf alone.
    named = path.with_suffix(".shp") if suffix == ".dbf" else path
    writer = QgsVectorFileWriter.create(
        str(named), data.fields(), data.kind, crs_of(data.space), context, options
    )
    try:
        if writer.hasError() != QgsVectorFileWriter.WriterError.NoError:
            raise OSError(writer.errorMessage())
        if not in_bulk:
            fill(writer, data, progress)
    finally:
        # Deleted outright: a traceback would keep it, and the file, open.
        sip.delete(writer)
    if in_bulk:
        append_rows(
            path, options.layerName, list(map(str, data.table.columns)), _blocks(data, progress)
        )
    location = table_location(path, table) if table else str(path)
    layer = QgsVectorLayer(location, data.name, "ogr", QgsVectorLayer.LayerOptions(context, False))
    try:
        whole = layer.isValid() and not 0 <= layer.featureCount() < len(data.table)
        whole = whole and (
            suffix not in (".shp", ".dbf") or layer.fields().count() == data.table.shape[1]
        )
        if whole and in_bulk and layer.isSpatial() and len(data.table) <= _MOST_INDEXED:
            progress(1, f"Indexing {data.name}")
            whole = layer.dataProvider().createSpatialIndex()
        labels = labels_of(data.table)
        labelled = suffix == ".gpkg" and bool(labels.fields or labels.values)
        styled = labelled or (bool(data.style) and layer.isSpatial())
        if whole and styled:
            _store_style(layer, data, path)
    finally:
        sip.delete(layer)
    if whole and data.stamp and suffix == ".gpkg":
        data.stamp.put_in_package(path, options.layerName)
    if not whole or not (table or is_whole(path, len(data.table), styled)):
        raise OSError("it could not be read back whole")


def _store_style(layer: QgsVectorLayer, data: LayerData, path: Path) -> None:
    apply_labels(layer, labels_of(data.table))
    if data.style and layer.isSpatial():
        data.style(layer)
    if path.suffix.lower() != ".gpkg":
        document = QDomDocument()
        layer.exportNamedStyle(document)
        path.with_suffix(".qml").write_text(document.toString(), "utf-8")
        return
    # Asked to replace a style of the same name, QGIS would open a message box.
    taken, names = layer.listStylesInDatabase()[2], (f"Spillover {n}" for n in itertools.count(1))
    style = next(n for n in names if n not in taken), data.name, True, ""
    # QGIS 3.44 deprecates the first form.
    if hasattr(layer, "saveStyleToDatabaseV2"):
        failure = layer.saveStyleToDatabaseV2(*style)[1]
    else:
        failure = layer.saveStyleToDatabase(*style)
    if failure:
        raise OSError(failure)
