"""Which of the project's layers a run read, and which run wrote them."""

from __future__ import annotations

from collections.abc import Sequence

from qgis.core import QgsProject, QgsVectorLayer

from ...core.errors import SpilloverError
from ...core.report.result import Result
from ...core.report.storage import read_result
from ...layers.locations import file_of, same_file
from ..dialogs.page import layer_from
from .history import Entry
from .runs import RESULT_FILE


def vector_layers() -> list[QgsVectorLayer]:
    layers = QgsProject.instance().mapLayers().values()
    return [layer for layer in layers if isinstance(layer, QgsVectorLayer)]


def input_of(run: Result, parameter: str) -> QgsVectorLayer | None:
    """The layer that a run took for a parameter, if the project has it."""
    source = run.parameters.get(parameter)
    return layer_from(source, vector_layers()) if isinstance(source, str) else None


def origin_of(run: Result, entries: Sequence[Entry]) -> Result | None:
    """The run that first made a run's data, before any joins, lags or conversions.

    `entries` are the newest first, so each step back lies further down the list.
    """
    origin = None
    for entry in entries:
        data = input_of(origin or run, "DATA")
        file = None if data is None else file_of(data.source())
        if file is None:
            break
        if entry.path.name == RESULT_FILE and same_file(entry.path.parent, file.parent):
            try:
                origin = read_result(entry.path)
            except SpilloverError:
                return None
    return origin
