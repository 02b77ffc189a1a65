"""The simulated war as two layers, and its truth for a study of them."""

from __future__ import annotations

from pathlib import Path
from typing import NamedTuple

import numpy as np
from qgis.core import QgsProject, QgsVectorLayer, QgsWkbTypes

from ...core.progress import silent
from ...core.report.storage import read_result
from ...core.samples.conflict import Conflict, simulate_conflict, with_truth
from ...layers.stamps import SIMULATED
from ...layers.writing.layer_data import LayerData
from ...layers.writing.writer import write_layer
from ..project.opening import add_group
from ..project.runs import REPORT_FILE, RESULT_FILE
from .files import LAND, open_sample, sample_folder

CREDIT = "Simulated data. The island, its districts and its war are invented."


class ConflictSample(NamedTuple):
    events: QgsVectorLayer
    districts: QgsVectorLayer


def _write(data: LayerData, path: Path) -> None:
    """A file that is there already may be in use, and holds the same."""
    if not path.exists():
        write_layer(data, path, QgsProject.instance().transformContext(), silent)


def add_conflict(folder: Path | None = None, seed: int = 1) -> ConflictSample:
    conflict, folder = simulate_conflict(seed), sample_folder(folder)
    events_file, map_file = (folder / f"simulated {part} {seed}.gpkg" for part in ("events", "map"))
    island, kind = conflict.districts, QgsWkbTypes.Type.MultiPolygon
    shapes = list(np.asarray(island.geometry))
    _write(LayerData("Events", conflict.events), events_file)
    _write(LayerData("Districts", island.table, shapes, kind, island.space), map_file)
    sample = ConflictSample(
        open_sample(str(events_file), "Simulated events", CREDIT),
        open_sample(str(map_file), "Invented districts", CREDIT, LAND),
    )
    for layer in sample:
        layer.setCustomProperty(SIMULATED, seed)
    add_group("Sample: a simulated war", sample)
    return sample


def conflict_in(events: QgsVectorLayer, districts: QgsVectorLayer) -> Conflict | None:
    """The simulation that made both layers, if one did."""
    seeds = {str(layer.customProperty(SIMULATED, "")) for layer in (events, districts)}
    return simulate_conflict(int(seeds.pop())) if len(seeds) == 1 and all(seeds) else None


def add_truth(conflict: Conflict, folder: Path) -> None:
    """To the result and the report of the fit in this folder."""
    result = with_truth(read_result(folder / RESULT_FILE), conflict)
    (folder / RESULT_FILE).write_text(result.to_json(), "utf-8")
    (folder / REPORT_FILE).write_text(result.to_html(), "utf-8")
