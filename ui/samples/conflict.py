"""The simulated war as two layers, and its truth for a study of them."""

from __future__ import annotations

from pathlib import Path
from typing import NamedTuple

import numpy as np
from qgis.core import QgsProject, QgsVectorLayer, QgsWkbTypes

from ...core.progress import silent
from ...core.report.storage import read_result
from ...core.samples.conflict import Conflict, simulate_conflict, with_truth
from ...layers.stamps import mark_simulated, simulation_seed
from ...layers.writing.layer_data import LayerData, geometry_of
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
        mark_simulated(layer, seed)
    add_group("Sample: a simulated war", sample)
    return sample


def conflict_in(events: QgsVectorLayer, districts: QgsVectorLayer) -> Conflict | None:
    """The simulation that made both layers, if one did and its borders have not been edited."""
    seed = simulation_seed(events)
    if seed is None or seed != simulation_seed(districts):
        return None
    conflict = simulate_conflict(seed)
    areas = [feature.geometry().area() for feature in districts.getFeatures()]
    true_areas = [geometry_of(shape).area() for shape in np.asarray(conflict.districts.geometry)]
    is_same = len(areas) == len(true_areas) and np.allclose(areas, true_areas, rtol=1e-9, atol=0)
    return conflict if is_same else None


def add_truth(conflict: Conflict, folder: Path) -> None:
    """To the result and the report of the fit in this folder."""
    result = with_truth(read_result(folder / RESULT_FILE), conflict)
    (folder / RESULT_FILE).write_text(result.to_json(), "utf-8")
    (folder / REPORT_FILE).write_text(result.to_html(), "utf-8")
