"""Which of the project's layers a run read, and which run wrote them."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress

from qgis.core import QgsProject, QgsVectorLayer

from ...core.errors import SpilloverError
from ...core.report.result import Result
from ...core.report.storage import algorithm_of, read_result
from ...layers.locations import file_of, same_file
from ..dialogs.page import layer_from
from .history import Entry, History
from .runs import RESULT_FILE

_MOST_ALIKE = 4


def vector_layers() -> list[QgsVectorLayer]:
    layers = QgsProject.instance().mapLayers().values()
    return [layer for layer in layers if isinstance(layer, QgsVectorLayer)]


def input_of(run: Result, parameter: str) -> QgsVectorLayer | None:
    """The layer that a run took for a parameter, if the project has it."""
    source = run.parameters.get(parameter)
    return layer_from(source, vector_layers()) if isinstance(source, str) else None


def filter_of_import(table: QgsVectorLayer) -> str | None:
    """The filter with which a matrix was last imported for this table's rows."""
    for entry in History().entries:
        if algorithm_of(entry.path) == "importnetwork":
            with suppress(SpilloverError):
                run = read_result(entry.path)
                if run.parameters.get("TIME") and input_of(run, "UNITS") is table:
                    return run.parameters.get("FILTER")
    return None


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


def _tables_of(run: Result) -> set[tuple[str, str, str]]:
    """What tells apart the table that it took for its data."""
    tables = (one for one in run.provenance.sources if one.parameter == "DATA")
    return {(one.made_by, one.file or one.name, one.table) for one in tables}


def _distinct_runs(entries: Sequence[Entry]) -> dict[str, tuple[Entry, Result]]:
    """By their keys, the newest first. Of runs that found the same, the newest stands for all."""
    runs: dict[str, tuple[Entry, Result]] = {}
    for entry in entries:
        with suppress(SpilloverError):
            result = read_result(entry.path)
            runs.setdefault(result.as_preparation().key, (entry, result))
    return runs


def study_around(run: Result | None, entries: Sequence[Entry]) -> list[Entry]:
    """A run, or else the newest; the latest other analyses of its table; and what they stand on."""
    runs = _distinct_runs(entries)
    own = run.as_preparation().key if run else next(iter(runs), "")
    if own not in runs:
        return []
    tables = _tables_of(runs[own][1])
    alike = [key for key, (_, one) in runs.items() if key != own and tables & _tables_of(one)]
    chosen = [own, *reversed(alike[:_MOST_ALIKE])]
    behind = [step.key for key in chosen for step in runs[key][1].provenance.preparations]
    return [runs[key][0] for key in dict.fromkeys([*chosen, *behind]) if key in runs]
