"""A delimited file as a layer of QGIS shows it, checked against the file itself."""

from __future__ import annotations

import re
from pathlib import Path

import pandas as pd
from qgis.core import QgsCoordinateTransformContext, QgsFeatureRequest, QgsVectorLayer
from qgis.PyQt.QtCore import QUrl, QUrlQuery

from ...core.data.columns import distinct_texts, is_missing
from ...core.data.delimited import DelimitedFile, lone_quote
from ...core.data.features import Features
from ...core.data.headers import how_to_overrule
from ...core.data.numbers import DECIMAL_MARK, open_points
from ...core.errors import SpilloverError
from ...core.progress import portion
from ...core.words import counted
from ..source_options import HEADERS, options_of
from .base import Reading
from .layer_source import LayerSource

_LOST_LETTER = "\ufffd"


def _skeleton(text: str) -> str:
    """What is left of a text that was decoded wrongly."""
    return re.sub(r"[^\0-\x7f]+", _LOST_LETTER, text.strip())


class TextLayerSource(LayerSource):
    """For a layer with a filter, a selection, joins, edits or shapes, which only QGIS can apply.

    QGIS takes no account of the file's conventions, and drops the rows that it cannot parse.
    """

    def __init__(
        self,
        layer: QgsVectorLayer,
        context: QgsCoordinateTransformContext,
        request: QgsFeatureRequest | None,
        path: Path,
    ) -> None:
        super().__init__(layer, context, request)
        self._path, self._by_gdal = path, layer.providerType() == "ogr"
        self._uri, self._stored_rows = layer.source(), layer.dataProvider().featureCount()
        names = layer.dataProvider().fields().names()
        self._has_names = any(name != f"field_{at}" for at, name in enumerate(names, 1))

    def field_names(self) -> list[str]:
        if self._by_gdal and self._has_title():
            raise SpilloverError(
                f"QGIS took the title of {self._path.name} for its header. Delete the lines above "
                "the header, or use the layer without a filter, selection, join or edit."
            )
        return super().field_names()

    def _has_title(self) -> bool:
        try:
            file = DelimitedFile(self._path)
        except SpilloverError:
            return False
        shown = set(map(_skeleton, self._fields.names()))
        return bool(file.body.above) and not shown >= set(map(_skeleton, file.heading.names))

    def _read(self, asked: Reading) -> Features:
        notes, progress = asked.notes, asked.progress
        features = super()._read(asked._replace(progress=portion(progress, 0, 0.8)))
        if asked.rows is not None:
            return features
        line = lone_quote(self._path, portion(progress, 0.8, 0.85))
        if line and self._by_gdal:
            raise SpilloverError(
                f"{self._path.name}, line {line}: a lone quote makes QGIS run rows together. Close "
                "it or delete it."
            )
        try:
            file = DelimitedFile(self._path, header=self._has_names)
            wanted = set(map(_skeleton, features.table.columns))
            shared = [name for name in file.field_names() if _skeleton(name) in wanted]
            own = file.read([], shared, progress=portion(progress, 0.85, 1))
            self._compare_headers(notes)
        except SpilloverError as error:
            notes.append(f"QGIS may have lost or shifted values of '{self.name}'. {error}")
            return features
        if not self._by_gdal:
            self._count_lost_rows(len(own), file.body.above, notes)
        self._mend(features.table, own, notes)
        return features

    def _compare_headers(self, notes: list[str]) -> None:
        """Say where QGIS has taken the first rows otherwise than they look."""
        options = options_of(self._uri)
        if HEADERS in options or options.get("skipLines", "0") != "0":
            return
        name, rows = self._path.name, DelimitedFile(self._path).heading.rows
        if bool(rows) != self._has_names:
            taken, looks = ("names", "data") if self._has_names else ("data", "names")
            remedy = how_to_overrule(bool(rows)) if self._by_gdal else "choose the file itself"
            notes.append(
                f"QGIS took the first row of {name} for {taken}, but it looks like {looks}. If it "
                f"is, {remedy}."
            )

    def _count_lost_rows(self, in_file: int, above: int, notes: list[str]) -> None:
        url, kept = QUrl.fromEncoded(self._uri.encode()), self._stored_rows
        options = QUrlQuery(url)
        if options.queryItemValue("subset"):
            options.removeAllQueryItems("subset")
            url.setQuery(options)
            whole = QgsVectorLayer(bytes(url.toEncoded()).decode(), "", "delimitedtext")
            kept = whole.featureCount()
        skipped = int(options.queryItemValue("skipLines") or 0) - above
        lost = in_file - max(skipped, 0) - kept
        if lost > 0:
            notes.append(
                f"QGIS left {counted(lost, 'row')} of {self._path.name} out of the layer "
                f"'{self.name}', as it does where it cannot read the coordinates or the quotes. To "
                "have every row used or accounted for, choose the file itself."
            )

    def _mend(self, table: pd.DataFrame, own: pd.DataFrame, notes: list[str]) -> None:
        """`own` has all the file's rows, by its own decimal mark and encoding."""
        mark = table.attrs[DECIMAL_MARK] = own.attrs[DECIMAL_MARK]
        in_file = {_skeleton(name): cells for name, cells in own.items()}
        for name, cells in list(table.items()):
            truth = in_file.get(_skeleton(name), pd.Series([], dtype=object))
            if cells.dtype.kind == "f" and mark == ",":
                if open_points([t for t in distinct_texts(truth)[1] if not is_missing(t)]):
                    raise SpilloverError(
                        f"{self._path.name} has decimal commas, but QGIS read the points in "
                        f"'{name}' as decimals. Choose the file itself, or add the layer again "
                        "with 'Detect field types' off."
                    )
            elif cells.dtype.kind == "O":
                garbled = [c for c in cells.unique() if isinstance(c, str) and _LOST_LETTER in c]
                if garbled:
                    table[name] = cells.replace(self._respellings(name, garbled, truth))
                    notes.append(
                        f"QGIS could not decode some letters in '{name}' of '{self.name}', so they "
                        "were taken from the file as Windows-1252. If they look wrong, set the "
                        "layer's encoding."
                    )

    def _respellings(self, name: str, garbled: list[str], truth: pd.Series) -> dict[str, str]:
        spellings: dict[str, list[str]] = {}
        for text in set(distinct_texts(truth)[1]):
            spellings.setdefault(_skeleton(text), []).append(text)
        for text in garbled:
            if len(spellings.get(_skeleton(text), ())) != 1:
                raise SpilloverError(
                    f"QGIS could not decode '{text}' in '{name}' of '{self.name}', and values that "
                    "differ may have become equal. Set the layer's encoding, or save the file as "
                    "UTF-8."
                )
        return {text: spellings[_skeleton(text)][0] for text in garbled}
