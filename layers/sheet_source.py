"""Spreadsheets and delimited files that QGIS reads for us, with its misreadings caught."""

from __future__ import annotations

import re
import zipfile
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

import pandas as pd
from qgis.core import (
    QgsCoordinateTransformContext,
    QgsFeatureRequest,
    QgsVectorLayer,
)

from ..core.data.columns import find_field
from ..core.data.delimited import Survey, survey
from ..core.data.features import Features
from ..core.data.headers import with_found_header
from ..core.data.numbers import DECIMAL_MARK
from ..core.errors import SpilloverError
from ..core.progress import Progress, silent
from .files import file_of
from .layer_source import LayerSource

_DATE_CELL = re.compile(r"[0-9]{4}([-/])[0-9]{2}\1[0-9]{2}")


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
        top = pd.DataFrame([written_names(self._stored)], columns=cells.columns, dtype=object)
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


def written_names(names: list[str]) -> list[str]:
    """The cells that GDAL took as the header, without the names that it made up."""
    return ["" if name == f"Field{at}" else name for at, name in enumerate(names, 1)]
