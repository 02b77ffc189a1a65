"""A run's outputs: all are written, or none."""

from __future__ import annotations

import os
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, Callable

import pandas as pd
from qgis.core import (
    QgsDataSourceUri,
    QgsMapLayer,
    QgsProcessing,
    QgsProcessingAlgorithm,
    QgsProcessingContext,
    QgsProcessingFeedback,
    QgsProcessingLayerPostProcessorInterface,
    QgsProcessingOutputLayerDefinition,
    QgsProcessingUtils,
    QgsVectorLayer,
)

from ...core.data.delimited_writing import delimited_text
from ...core.data.labels import labels_of
from ...core.errors import SpilloverError
from ...core.progress import Progress, in_turn, portion, silent
from ...layers.crs import crs_of
from ...layers.geopackage import require_unlocked
from ...layers.labelling import apply_labels
from ...layers.main_thread import change_on_main_thread
from ...layers.painting.playback import ready_to_play
from ...layers.provenance import Store, store_of
from ...layers.writing.files import Staging, file_stem, unwritable, writing_to, written_twice
from ...layers.writing.formats import file_for, format_notes
from ...layers.writing.layer_data import LayerData
from ...layers.writing.refreshing import require_unedited
from ...layers.writing.writer import fill, table_location, write_layer
from .values import unwrapped

_HOLD_ANY_TABLE = (".gpkg", ".shp", ".dbf", ".csv", ".tsv", ".xlsx", ".ods", ".geojson")
_PROVIDER = re.compile(r"[a-z]{2,}:", re.IGNORECASE)


def _package_table(value: str) -> tuple[Path, str] | None:
    """The GeoPackage and the table in it, for a destination that names both."""
    path, _, table = value.partition("|layername=")
    if value.startswith("ogr:"):
        uri = QgsDataSourceUri(value[4:])
        path, table = uri.database(), uri.table()
    return (Path(path), table) if table and path.lower().endswith(".gpkg") else None


def _an_input(what: object) -> SpilloverError:
    return SpilloverError(f"{what} is an input of this run. Save the output elsewhere.")


class _Styler(QgsProcessingLayerPostProcessorInterface):
    """Styles a layer when Processing loads it, which it does without the stored style."""

    waiting: list[_Styler] = []
    """QGIS holds no Python reference to a post-processor."""

    def __init__(self, style: Callable[[QgsVectorLayer], None]) -> None:
        super().__init__()
        self._style = style
        self.waiting.append(self)

    def postProcessLayer(
        self, layer: QgsMapLayer, context: QgsProcessingContext, feedback: QgsProcessingFeedback
    ) -> None:
        self._style(layer)
        change_on_main_thread(lambda: ready_to_play([layer]))
        self.waiting.remove(self)


class Outputs:
    """Created before the work, so that a target that cannot be written stops the run early."""

    def __init__(
        self,
        algorithm: QgsProcessingAlgorithm,
        parameters: Mapping[str, Any],
        context: QgsProcessingContext,
        staging: Staging,
        is_input: Callable[[Store], bool],
        csv_encoding: str,
    ) -> None:
        self._csv_encoding = csv_encoding
        self._targets: list[tuple[Path, str]] = []
        self._claimed: dict[str, set[str]] = {}
        self._algorithm, self._parameters, self._context = algorithm, parameters, context
        self._staging, self._is_input = staging, is_input
        self._files: dict[str, tuple[Path, Path]] = {}
        self._tables: dict[str, tuple[Path, str]] = {}
        self._sinks: list[str] = []
        self.layer_files: list[tuple[str, str, str]] = []
        self.results: dict[str, Any] = {}
        for definition in algorithm.destinationParameterDefinitions():
            name = definition.name()
            value = unwrapped(parameters.get(name), context)
            if value is None or definition.type() == "folderDestination":
                continue
            table = _package_table(value) if definition.type() == "sink" else None
            if table:
                self._tables[name] = self._reserve_table(*table)
                continue
            temporary = value == QgsProcessing.TEMPORARY_OUTPUT
            if definition.type() == "sink" and (temporary or _PROVIDER.match(value)):
                if (store := store_of(value)) and is_input(store):
                    raise _an_input(store.table or store.place)
                self._sinks.append(name)
                continue
            extension = f".{definition.defaultFileExtension()}"
            path = Path(
                QgsProcessingUtils.generateTempFilename(name + extension) if temporary else value
            )
            self._files[name] = self._reserve(path if path.suffix else path.with_suffix(extension))

    def _claim(self, path: Path, table: str = "") -> None:
        if self._is_input(Store(path, table.lower())):
            raise _an_input(f"The table '{table}' of {path}" if table else path)
        tables = self._claimed.setdefault(os.path.normcase(path.resolve()), set())
        if tables and (not table or tables & {"", table.lower()}):
            raise written_twice(path)
        tables.add(table.lower())
        self._targets.append((path, table))
        require_unedited(self._targets[-1:], self._context.project())

    def _reserve(self, target: Path) -> tuple[Path, Path]:
        """A path keeps its links and drive letter, so that a project can store it as relative."""
        target = target.expanduser()
        roundabout = target.is_symlink() or ".." in target.parts
        target = target.resolve() if roundabout else target.absolute()
        self._claim(target)
        if target.suffix.lower() == ".shp":
            self._claim(target.with_suffix(".dbf"))
        if target.suffix.lower() == ".dbf" and target.with_suffix(".shp").exists():
            raise SpilloverError(
                f"{target} holds the fields of a shapefile, which would be lost. Choose another "
                "name."
            )
        return target, self._staging.reserve(target)

    def _reserve_table(self, path: Path, table: str) -> tuple[Path, str]:
        self._claim(path, table)
        with writing_to(path):
            if path.is_file():
                require_unlocked(path)
        return path, table

    def losses(self, layers: Mapping[str, LayerData]) -> list[str]:
        """Notes on what the chosen formats cannot hold."""
        files = ((self._files[n][0], data) for n, data in layers.items() if n in self._files)
        return [note for path, data in files for note in format_notes(data, path)]

    def without_record(self) -> list[str]:
        """The names of the layers' files that cannot say how they were made."""
        files = (self._files[name][0] for name, *_ in self.layer_files if name in self._files)
        return [path.name for path in files if path.suffix.lower() != ".gpkg"]

    def wants(self, name: str) -> bool:
        return name in (*self._files, *self._tables, *self._sinks)

    def write_numbers(self, name: str, table: pd.DataFrame, progress: Progress) -> None:
        """As CSV, to the digits of single precision, several times quicker than pandas."""

        def lines() -> Iterator[str]:
            yield delimited_text(table.iloc[:0])
            line, size = ",".join(["%.8g"] * table.shape[1]) + "\n", 100_000 // table.shape[1] + 1
            for at in range(0, len(table), size):
                progress(at / len(table), f"Writing {name.lower()}")
                yield from (
                    line % tuple(row) for row in table.iloc[at : at + size].to_numpy().tolist()
                )

        self.write_text(name, lines())

    def write_text(self, name: str, parts: Iterable[str]) -> None:
        with self.file(name) as path:
            encoding = self._csv_encoding if path.suffix.lower() in (".csv", ".tsv") else "utf-8"
            with path.open("w", encoding=encoding, newline="") as file:
                file.writelines(parts)

    @contextmanager
    def file(self, name: str) -> Iterator[Path]:
        """Where to write an output for now."""
        target, staged = self._files[name]
        self.results[name] = str(target)
        with writing_to(target):
            yield staged

    def _folder(self, name: str) -> Path:
        folder = unwrapped(self._parameters.get(name), self._context)
        if folder in (None, QgsProcessing.TEMPORARY_OUTPUT):
            folder = QgsProcessingUtils.generateTempFilename(name.lower())
        self.results[name] = folder
        return Path(folder)

    @contextmanager
    def folder(self, name: str, first: str) -> Iterator[Path]:
        """Where to write a folder's files for now. `first` is the name of one of them."""
        target, staged = self._reserve(self._folder(name) / first)
        with writing_to(target.parent):
            yield staged.parent

    def _write_file(
        self, name: str, paths: tuple[Path, Path], data: LayerData, progress: Progress
    ) -> str:
        (target, staged), context = (file_for(data, p) for p in paths), self._context
        try:
            write_layer(data, staged, context.transformContext(), progress, "", self._csv_encoding)
        except OSError as error:
            if target.suffix.lower() in _HOLD_ANY_TABLE:
                raise unwritable(target, error) from None
            raise SpilloverError(
                f"{target} cannot be written ({str(error).strip()}). That format may not hold such "
                "a layer. Try .gpkg or .csv."
            ) from None
        self.layer_files.append((name, str(target), data.name))
        return str(target)

    def write_family(
        self, output: str, makers: Sequence[Callable[[Progress], LayerData]], progress: Progress
    ) -> None:
        """A GeoPackage each, named after its layer. They load if `OUTPUT` does."""
        folder, self.results[output] = self._folder("FAMILY"), []
        for make, share in in_turn(makers, progress):
            data = make(portion(share, 0, 0.2))
            paths = self._reserve(folder / f"{file_stem(data.name)}.gpkg")
            self.results[output].append(
                self._write_file("FAMILY", paths, data, portion(share, 0.2, 1))
            )

    def write_layers(self, layers: Mapping[str, LayerData], progress: Progress) -> None:
        """Files first, because a database cannot be rolled back if a later output fails."""
        self._unwritten = {name: layers[name] for name in self._tables if name in layers}
        names = sorted(layers, key=lambda name: name not in self._files)
        for name, share in in_turn(names, progress):
            if name in self._files:
                self.results[name] = self._write_file(name, self._files[name], layers[name], share)
            elif name in self._tables:
                self.results[name] = self._write_table(name, layers[name], share)
            else:
                self.results[name] = self._write_sink(name, layers[name], share)

    def _write_table(self, name: str, data: LayerData, progress: Progress) -> str:
        path, table = self._tables[name]
        progress(0, f"Writing {data.name}")
        try:
            require_unedited([(path, table)], self._context.project())
            write_layer(data, path, self._context.transformContext(), silent, table)
        except (OSError, SpilloverError) as error:
            for other, own in self._unwritten.items():
                self._set_aside(own, *self._tables[other])
            problem = error if isinstance(error, SpilloverError) else unwritable(path, error)
            raise self._staging.rescue(problem) from None
        del self._unwritten[name]
        self.layer_files.append((name, table_location(path, table), table))
        return self.layer_files[-1][1]

    def _set_aside(self, data: LayerData, path: Path, table: str) -> None:
        """As a file of its own, for a table that could not go into its GeoPackage."""
        with suppress(OSError, SpilloverError):
            staged = self._staging.reserve(path.with_name(f"{path.stem} {file_stem(table)}.gpkg"))
            try:
                write_layer(data, staged, self._context.transformContext(), silent)
            except OSError:
                staged.unlink()

    def _write_sink(self, name: str, data: LayerData, progress: Progress) -> str:
        progress(0, f"Writing {data.name}")
        context = self._context
        sink, location = self._algorithm.parameterAsSink(
            self._parameters, name, context, data.fields(), data.kind, crs_of(data.space)
        )
        layer = context.temporaryLayerStore().mapLayer(location)
        with writing_to(location):
            # A table in a database is finished once begun, so that a cancel cannot leave half.
            fill(sink, data, progress if layer else silent)
        del sink
        if layer:
            layer.setName(data.name)
            layer.updateExtents()
            apply_labels(layer, labels_of(data.table))
            if data.style:
                data.style(layer)
            if data.stamp:
                data.stamp.put_on(layer)
        if context.willLoadLayerOnCompletion(location):
            details = context.layerToLoadOnCompletionDetails(location)
            if not getattr(self._parameters[name], "destinationName", ""):
                details.name = data.name
            if data.style and not layer:
                details.setPostProcessor(_Styler(data.style))
        return location

    def commit(self) -> dict[str, Any]:
        files = [target for target in self._targets if not target[1]]
        try:
            require_unedited(files, self._context.project())
        except SpilloverError as error:
            raise self._staging.rescue(error) from None
        self._staging.commit()
        for name, path, title in self.layer_files:
            given = self._parameters.get("OUTPUT" if name == "FAMILY" else name)
            if isinstance(given, QgsProcessingOutputLayerDefinition) and given.destinationProject:
                details = QgsProcessingContext.LayerDetails(
                    (name != "FAMILY" and given.destinationName) or title,
                    given.destinationProject,
                    name,
                )
                details.setPostProcessor(_Styler(lambda layer: layer.loadDefaultStyle()))
                self._context.addLayerToLoadOnCompletion(path, details)
        return self.results
