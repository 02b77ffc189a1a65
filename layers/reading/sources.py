"""The one way in for users' tables and layers.

A source is taken on the main thread and can then be read on any other, whatever becomes of the
layer meanwhile.
"""

from __future__ import annotations

import codecs
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Protocol

from qgis.core import (
    QgsCoordinateTransformContext,
    QgsFeatureRequest,
    QgsProviderRegistry,
    QgsVectorLayer,
)
from qgis.PyQt.QtCore import QUrl

from ...core.data.decoding import WESTERN, read_bytes, unicode_encoding
from ...core.data.delimited import layout_of, read_delimited
from ...core.data.features import Features
from ...core.data.files import STORED
from ...core.data.headers import is_header
from ...core.data.stored import stored_tables
from ...core.progress import Progress, silent
from ..locations import file_of, option_of, text_file
from .layer_source import LayerSource, PackageSource
from .sheet_source import SheetSource, written_names
from .text_source import TextLayerSource

STANDS_FOR_FILE = "spillover/stands_for_file"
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

    def close(self) -> None: ...


class FileSource:
    """A delimited file, which QGIS's own reader would fail on or misread in too many forms."""

    def __init__(self, path: Path, name: str | None = None, encoding: str = WESTERN) -> None:
        self.name = name or Path(path.name.removesuffix(".gz")).stem
        self.location, self._encoding = str(path), encoding
        self.size = (file_of(path) or path).stat().st_size // 60

    def field_names(self) -> list[str]:
        return list(read_delimited(self.location, [], 1, self._encoding).columns)

    def read(
        self,
        fields: Sequence[str] | None,
        notes: list[str],
        progress: Progress = silent,
        geometry: bool = False,
        rows: int | None = None,
    ) -> Features:
        progress(0, f"Reading {self.name}")
        return Features(read_delimited(self.location, notes, rows, self._encoding))

    def close(self) -> None:
        """It holds nothing open."""


def tables_in(path: Path) -> dict[str, str]:
    """The sheets or tables of a file: by name, the source that opens each."""
    if path.suffix.lower() in STORED:
        return {name: f"{path}|layername={name}" for name in stored_tables(path)}
    found = QgsProviderRegistry.instance().querySublayers(str(path))
    names = (one.name() for one in found if one.providerKey() == "ogr")
    return {name: f"{path}|layername={name}" for name in names if name != "layer_styles"}


def _chosen_encoding(layer: QgsVectorLayer) -> str:
    """For a file that is not Unicode: the one set in the layer's properties, if Python knows it."""
    try:
        name = layer.dataProvider().encoding()
        return WESTERN if codecs.lookup(name).name.startswith(("utf", "ascii")) else name
    except LookupError:
        return WESTERN


def source_of(
    layer: QgsVectorLayer,
    context: QgsCoordinateTransformContext,
    request: QgsFeatureRequest | None = None,
) -> Source:
    """A CSV that was simply dropped on QGIS is read from its file. Anything more is the layer's."""
    uri, storage = layer.source(), layer.storageType()
    as_stored = (
        request is None
        and not (layer.subsetString() or layer.isModified())
        and layer.fields().count() == layer.dataProvider().fields().count()
    )
    whole_table = uri.count("|") == bool(option_of(uri, "layername"))
    if as_stored and whole_table and storage == "GPKG" and not layer.isEditable() and file_of(uri):
        return PackageSource(layer, context)
    untouched = as_stored and not layer.isSpatial()
    is_text = storage == "CSV" or layer.providerType() == "delimitedtext"
    path = text_file(uri) if is_text else None
    if path and untouched and (storage == "CSV" or layer.customProperty(STANDS_FOR_FILE)):
        return FileSource(path, layer.name(), _chosen_encoding(layer))
    if path:
        return TextLayerSource(layer, context, request, path)
    names, is_sheet = written_names(layer.fields().names()), storage in _SHEETS
    named = sum(map(bool, names))
    headless = untouched and names and not (is_header(named, len(names)) if is_sheet else named)
    if headless or (is_sheet and names):
        return SheetSource(layer, context, request, bool(headless))
    return LayerSource(layer, context, request)


def layer_for_file(path: Path) -> QgsVectorLayer:
    """For a delimited file that GDAL cannot open. Runs read the file, and the layer only shows it.

    Raises SpilloverError if it is not text.
    """
    separator, above = layout_of(path)
    encoding = unicode_encoding(read_bytes(path, 200)).upper().removesuffix("-SIG")
    options = {
        "type": "csv",
        "delimiter": separator.replace("\t", "\\t"),
        "skipLines": above,
        "encoding": re.sub("-(?=.E$)", "", encoding),
        "detectTypes": "no",
        "geomType": "none",
    }
    url = QUrl.fromLocalFile(str(path))
    url.setQuery("&".join(f"{name}={value}" for name, value in options.items()))
    uri = bytes(url.toEncoded()).decode()
    layer = QgsVectorLayer(uri, FileSource(path).name, "delimitedtext")
    layer.setCustomProperty(STANDS_FOR_FILE, True)
    return layer
