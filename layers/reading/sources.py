"""The one way in for users' tables and layers.

A source is taken on the main thread and can then be read on any other, whatever becomes of the
layer meanwhile.
"""

from __future__ import annotations

import codecs
import re
from contextlib import suppress
from functools import cached_property
from pathlib import Path

from qgis.core import (
    QgsCoordinateTransformContext,
    QgsFeatureRequest,
    QgsProviderRegistry,
    QgsVectorLayer,
)
from qgis.PyQt.QtCore import QUrl

from ...core.data.cells import SPACES
from ...core.data.decoding import WESTERN, read_bytes, unicode_encoding
from ...core.data.delimited import DelimitedFile, estimated_rows
from ...core.data.features import Features
from ...core.data.files import STORED
from ...core.data.headers import is_header
from ...core.data.stored import stored_tables
from ...core.errors import SpilloverError
from ...core.progress import staged
from ..locations import file_of, option_of, text_file
from ..source_options import (
    HEADERS,
    header_of,
    options_left,
    refuse_options,
    unknown_to_gdal,
    with_header,
)
from .base import Reading, Source
from .layer_source import LayerSource, PackageSource
from .sheet_source import SheetSource, written_names
from .text_source import TextLayerSource

STANDS_FOR_FILE = "spillover/stands_for_file"
_SHEETS = ("XLSX", "XLS", "ODS")
_BYTES_IN_A_ROW = 60
_MANY_ROWS = 1_000_000


def layer_name(path: Path) -> str:
    """What GDAL calls the one table of a file."""
    return Path(path.name.removesuffix(".gz")).stem


class FileSource(Source):
    """A delimited file, which QGIS's own reader would fail on or misread in too many forms."""

    def __init__(
        self,
        path: Path,
        name: str | None = None,
        encoding: str = WESTERN,
        header: bool | None = None,
    ) -> None:
        self.name = name or layer_name(path)
        self.location = with_header(str(path), header)
        self._path, self._encoding, self._header = path, encoding, header
        self.size = (file_of(path) or path).stat().st_size // _BYTES_IN_A_ROW
        # A wide file is as slow to read as that many rows, but must not be refused for having them.
        if self.size > _MANY_ROWS:
            with suppress(SpilloverError):
                self.size = min(self.size, max(estimated_rows(path), _MANY_ROWS))

    @cached_property
    def _file(self) -> DelimitedFile:
        return DelimitedFile(self._path, self._encoding, self._header)

    def field_names(self) -> list[str]:
        return list(self._file.field_names())

    def _read(self, asked: Reading) -> Features:
        asked.progress(0, f"Reading {self.name}")
        progress = staged(asked.progress, f"Reading {self.name}")
        return Features(self._file.read(asked.notes, asked.fields, asked.rows, progress))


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


def finds_own_header(layer: QgsVectorLayer) -> bool:
    """Whether it is a delimited file or a sheet, whose first row could be names or data."""
    return layer.storageType() in ("CSV", *_SHEETS) or bool(layer.customProperty(STANDS_FOR_FILE))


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
    whole_table = uri.count("|") == (1 if option_of(uri, "layername") else 0)
    if as_stored and whole_table and storage == "GPKG" and not layer.isEditable() and file_of(uri):
        return PackageSource(layer, context)
    untouched = as_stored and not layer.isSpatial()
    is_text = storage == "CSV" or layer.providerType() == "delimitedtext"
    path = text_file(uri) if is_text else None
    header = header_of(uri) if finds_own_header(layer) else None
    if path and storage == "CSV":
        refuse_options(uri, unknown_to_gdal(uri, "CSV"))
        untouched = untouched and not options_left(uri, layer_name(path), [HEADERS])
    if path and untouched and finds_own_header(layer):
        return FileSource(path, layer.name(), _chosen_encoding(layer), header)
    if path:
        return TextLayerSource(layer, context, request, path)
    names, is_sheet = written_names(layer.fields().names()), storage in _SHEETS
    named = sum(map(bool, names))
    headless = untouched and names and not (is_header(named, len(names)) if is_sheet else named)
    if is_sheet and not untouched and header is not None and header != bool(named):
        raise SpilloverError(
            f"QGIS takes the first row of '{layer.name()}' for {'names' if named else 'data'}. To "
            "overrule that, use the sheet without a filter, selection, join or edit."
        )
    if headless or (is_sheet and names):
        return SheetSource(
            layer, context, request, bool(headless or (untouched and header is False)), header
        )
    return LayerSource(layer, context, request)


def layer_for_file(path: Path) -> QgsVectorLayer:
    """For a delimited file that GDAL cannot open. Runs read the file, and the layer only shows it.

    Raises SpilloverError if it is not text.
    """
    file = DelimitedFile(path)
    separator, above = file.body.separator, file.body.above
    encoding = unicode_encoding(read_bytes(path, 200)).upper().removesuffix("-SIG")
    options = {
        "type": "whitespace" if separator == SPACES else "csv",
        **({} if separator == SPACES else {"delimiter": separator.replace("\t", "\\t")}),
        "useHeader": "yes" if file.heading.rows else "no",
        "skipLines": above,
        "encoding": re.sub("-(?=.E$)", "", encoding),
        "detectTypes": "no",
        "geomType": "none",
    }
    url = QUrl.fromLocalFile(str(path))
    url.setQuery("&".join(f"{name}={value}" for name, value in options.items()))
    uri = bytes(url.toEncoded()).decode()
    layer = QgsVectorLayer(uri, layer_name(path), "delimitedtext")
    layer.setCustomProperty(STANDS_FOR_FILE, True)
    return layer
