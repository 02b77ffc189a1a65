"""Spreadsheets, which QGIS reads for us, with its misreadings caught."""

from __future__ import annotations

import re
import zipfile
from contextlib import suppress
from pathlib import Path

import pandas as pd
from qgis.core import QgsCoordinateTransformContext, QgsFeatureRequest, QgsVectorLayer

from ...core.data.columns import distinct_texts, find_field
from ...core.data.delimited_writing import without_guards
from ...core.data.features import Features
from ...core.data.headers import with_found_header
from ...core.data.numbers import DECIMAL_MARK, IN_CELLS
from ...core.errors import SpilloverError
from ...core.progress import Progress, silent
from ..locations import file_of
from .base import Reading
from .layer_source import LayerSource

_DATE_CELL = re.compile(r"[0-9]{4}([-/])[0-9]{2}\1[0-9]{2}")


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
        header: bool | None = None,
    ) -> None:
        super().__init__(layer, context, request)
        self._path, self._find_header = file_of(layer.source()), find_header
        self._header = header
        self._stored = layer.dataProvider().fields().names()
        named = "|layer" in layer.source()
        self._unnamed_among = 0 if named else layer.dataProvider().subLayerCount()

    def field_names(self) -> list[str]:
        return list(without_guards(self._table([], silent, 1)))

    own_fields = field_names

    def _table(self, notes: list[str], progress: Progress, rows: int | None) -> pd.DataFrame:
        with_title = None if rows is None else rows + 200
        cells = super()._read(Reading(None, notes, progress, rows=with_title)).table
        if not self._find_header:
            return cells.dropna(how="all", subset=self._stored).reset_index(drop=True)[:rows]
        top = pd.DataFrame([written_names(self._stored)], columns=cells.columns, dtype=object)
        grid = pd.concat([top, cells.astype(object)])
        return with_found_header(grid, self.name, notes, self._header)[:rows]

    def _read(self, asked: Reading) -> Features:
        table = without_guards(self._table(asked.notes, asked.progress, asked.rows))
        if asked.fields is not None:
            table = table[list(dict.fromkeys(find_field(list(table), f) for f in asked.fields))]
        # GDAL ignores the setting, and gives every date 1,462 days early.
        if asked.rows is None and _counts_from_1904(self._path):
            for name, cells in table.items():
                if any(map(_DATE_CELL.match, distinct_texts(cells)[1])):
                    raise SpilloverError(
                        f"'{self.name}' uses Excel's 1904 date system, so QGIS shows the dates in "
                        f"'{name}' four years early. Save the sheet as CSV, and choose that."
                    )
        if self._unnamed_among > 1:
            asked.notes.append(
                f"'{self.name}' has {self._unnamed_among} sheets, and the first was read. For "
                "another, add that sheet to the project, or end the path with |layername=Sheet2."
            )
        table.attrs[DECIMAL_MARK] = IN_CELLS
        return Features(table)


def written_names(names: list[str]) -> list[str]:
    """The cells that GDAL took as the header, without the names that it made up."""
    return ["" if name == f"Field{at}" else name for at, name in enumerate(names, 1)]
