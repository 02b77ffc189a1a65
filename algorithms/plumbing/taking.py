"""From a parameter's value to a snapshot of its layer, which a worker can read."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import closing, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from qgis.core import (
    QgsFeatureRequest,
    QgsMapLayer,
    QgsProcessingContext,
    QgsProcessingFeatureSourceDefinition,
    QgsProcessingUtils,
    QgsVectorLayer,
)
from qgis.PyQt.QtCore import QThread

from ...core.data.columns import find_field
from ...core.data.files import STORED
from ...core.errors import SpilloverError
from ...core.report.provenance import Origin
from ...core.words import quoted
from ...layers.locations import delimited_file, file_of, option_of
from ...layers.main_thread import read_on_main_thread
from ...layers.provenance import Store, stores_of_layer, stores_of_source
from ...layers.reading.base import Source
from ...layers.reading.sources import FileSource, layer_name, source_of, tables_in
from ...layers.reading.stored_source import StoredSource
from ...layers.source_options import (
    HEADERS,
    header_of,
    options_left,
    options_of,
    refuse_options,
    with_header,
)
from .origins import origin_of, trace
from .values import unwrapped


def open_layer(given: Any, context: QgsProcessingContext) -> QgsMapLayer | None:
    """A file that is opened here closes with the layer.

    In the caller's context it would stay open, and on Windows locked, for as long as the traceback
    of a refused run is kept.
    """
    if not isinstance(given, str):
        return given if isinstance(given, QgsMapLayer) else None
    loaded = QgsProcessingUtils.mapLayerFromString(given, context, not file_of(given))
    if loaded is not None or not file_of(given):
        return loaded
    own = QgsProcessingContext()
    own.setTransformContext(context.transformContext())
    layer = QgsProcessingUtils.mapLayerFromString(given, own)
    return None if layer is None else own.takeResultLayer(layer.id())


def in_project(layer: QgsMapLayer, context: QgsProcessingContext) -> bool:
    return bool(context.project()) and context.project().mapLayer(layer.id()) is not None


def _asks_for_some(value: Any) -> bool:
    """Whether it is a source definition with a selection, a filter or a limit."""
    if not isinstance(value, QgsProcessingFeatureSourceDefinition):
        return False
    expression = getattr(value, "filterExpression", "")
    return bool(value.selectedFeaturesOnly or expression or value.featureLimit >= 0)


def stores_behind(values: Sequence[Any], context: QgsProcessingContext) -> set[Store]:
    """All that these files, sources and layers read from."""

    def trace() -> set[Store]:
        stores = set[Store]()
        for value in values:
            given = unwrapped(value, context)
            if isinstance(given, str):
                stores |= stores_of_source(given)
                given = QgsProcessingUtils.mapLayerFromString(given, context, False)
            if isinstance(given, QgsMapLayer):
                stores |= stores_of_layer(given, context.project())
        return stores

    return read_on_main_thread(trace)


def origin_in(source: str, context: QgsProcessingContext) -> Origin:
    """Of a file that is not opened as a layer. The project may have one, with its credits."""
    return read_on_main_thread(
        lambda: origin_of(source, QgsProcessingUtils.mapLayerFromString(source, context, False))
    )


def _subset(value: Any, layer: QgsVectorLayer) -> QgsFeatureRequest | None:
    """The selection, filter and limit that a source definition asks for."""
    if not _asks_for_some(value):
        return None
    expression = getattr(value, "filterExpression", "")
    request = QgsFeatureRequest().setLimit(value.featureLimit)
    if expression:
        request.setFilterExpression(expression)
    if value.selectedFeaturesOnly:
        chosen = set(layer.selectedFeatureIds())
        if expression:
            chosen &= {f.id() for f in layer.getFeatures(QgsFeatureRequest(request).setLimit(-1))}
        request = QgsFeatureRequest().setFilterFids(sorted(chosen)).setLimit(value.featureLimit)
    return request


def _snapshot(
    value: Any, layer: QgsVectorLayer, context: QgsProcessingContext, notes: list[str]
) -> Source:
    subset = _subset(value, layer)
    # The recorded parameters name only the layer's source.
    if subset is not None:
        notes.append(
            f"Only some features of '{layer.name()}' were used. A copy of this command would use "
            "all of them."
        )
    if layer.isModified():
        notes.append(
            f"'{layer.name()}' had unsaved edits, which were used. Save them to repeat this run "
            "from the file."
        )
    source = source_of(layer, context.transformContext(), subset)
    trace(source, layer, in_part=subset is not None)
    return source


def _has(source: Source, fields: Sequence[str]) -> bool:
    with suppress(SpilloverError):
        known = source.field_names()
        return all(find_field(known, field) for field in fields)
    return False


def _table_with(
    fields: Sequence[str], first: Source, context: QgsProcessingContext, notes: list[str]
) -> Source:
    """A workbook may open with a legend, and a GeoPackage with some other table."""
    file = file_of(first.location)
    unnamed = set(options_of(first.location)) <= {HEADERS}
    tables = tables_in(file) if file and unnamed and not _has(first, fields) else {}
    tables = {name: with_header(one, header_of(first.location)) for name, one in tables.items()}
    found = []
    for name, location in tables.items() if len(tables) > 1 else ():
        with closing(take_source(location, context, [])) as other:
            if _has(other, fields):
                found.append(name)
    if not found:
        return first
    first.close()
    if len(found) > 1:
        raise SpilloverError(
            f"The fields {quoted(fields)} are in several tables of '{first.name}': "
            f"{quoted(found)}. Add one to the project, or end the path with |layername={found[0]}."
        )
    notes.append(
        f"Of the {len(tables)} tables in '{first.name}', '{found[0]}' has the fields and was read."
    )
    return take_source(tables[found[0]], context, notes)


def _cannot_filter(file: Path) -> SpilloverError:
    return SpilloverError(f"QGIS cannot filter or limit {file.name}. Give FILTER instead.")


def take_source(
    value: Any, context: QgsProcessingContext, notes: list[str], fields: Sequence[str] = ()
) -> Source:
    """Of a file with several tables, the one that has these `fields`, unless the value says."""
    given, whole = unwrapped(value, context), not _asks_for_some(value)
    path, file = delimited_file(given), file_of(given)
    if file and file.suffix.lower() in STORED:
        if not whole:
            raise _cannot_filter(file)
        several = file.suffix.lower() in (".rda", ".rdata")
        refuse_options(given, options_left(given, file.stem, ["layername"] if several else []))
        stored = StoredSource(file, options_of(given).get("layername", ""))
        stored.origin = origin_of(stored.location)
        # Other files hold one table, and are first read on the worker, where Cancel answers.
        return _table_with(fields, stored, context, notes) if several and fields else stored
    left = options_left(given, layer_name(path), [HEADERS]) if path else {}
    if path and whole and not left:
        text = FileSource(path, header=header_of(given))
        text.origin = replace(origin_in(given, context), file=path.name, table="")
        return text
    layer = open_layer(given, context)
    if not isinstance(layer, QgsVectorLayer) or not layer.isValid():
        if file and (subset := option_of(given, "subset")) and delimited_file(file):
            left = {"subset": subset}
        refuse_options(str(given), left)
        if path:
            raise _cannot_filter(path)
        raise SpilloverError(f"'{given}' cannot be opened as a table or vector layer.")
    if layer.thread() != QThread.currentThread():
        source = read_on_main_thread(lambda: _snapshot(value, layer, context, notes))
    else:
        source = _snapshot(value, layer, context, notes)
    if file and not in_project(layer, context):
        source.name = option_of(given, "layername") or file.stem
    return _table_with(fields, source, context, notes) if file and fields and whole else source
