"""The one way in for users' tables and layers.

A source is taken on the main thread and can then be read on any other, whatever becomes of the
layer meanwhile.
"""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import Protocol

from qgis.core import (
    QgsCoordinateTransformContext,
    QgsFeatureRequest,
    QgsProviderRegistry,
    QgsVectorLayer,
)

from ..core.data.delimited import read_delimited
from ..core.data.features import Features
from ..core.data.headers import is_header
from ..core.progress import Progress, silent
from .files import delimited_file, file_of
from .layer_source import LayerSource, PackageSource
from .sheet_source import SheetSource, TextLayerSource, written_names

_SHEETS = ("XLSX", "XLS", "ODS")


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
    names, is_sheet = written_names(layer.fields().names()), layer.storageType() in _SHEETS
    named = sum(map(bool, names))
    headless = untouched and names and not (is_header(named, len(names)) if is_sheet else named)
    if headless or (is_sheet and names):
        return SheetSource(layer, context, request, bool(headless))
    return LayerSource(layer, context, request)
