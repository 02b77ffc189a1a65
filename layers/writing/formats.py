"""What a file format cannot hold, and what is done about it."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path

import numpy as np

from ...core.data.labels import labels_of
from ...core.errors import SpilloverError
from ...core.limits import LAYER_FIELDS
from ...core.words import quoted
from .layer_data import LayerData, piece_name

_SHAPEFILE_TEXT = 254
_COLUMNS = LAYER_FIELDS + 10
"""The limit of SQLite and of GDAL's sheets. `LAYER_FIELDS` leaves ten for a run's own fields."""
# In SQLite, the key and the shape are columns too.
_MOST_FIELDS = {".gpkg": _COLUMNS - 2, ".sqlite": _COLUMNS - 2, ".xlsx": _COLUMNS, ".ods": _COLUMNS}


def _sizes(data: LayerData) -> dict[str, np.ndarray]:
    """Of the values that are not 0, in each field of decimals."""
    found = {
        n: np.abs(cells.dropna().to_numpy(float))
        for n, cells in data.table.items()
        if cells.dtype.kind == "f"
    }
    return {str(name): sizes[sizes > 0] for name, sizes in found.items()}


def file_for(data: LayerData, path: Path) -> Path:
    """A shapefile without shapes is its .dbf alone."""
    is_table = path.suffix.lower() == ".shp" and data.geometry is None
    return path.with_suffix(".dbf") if is_table else path


def require_room(data: LayerData, suffix: str) -> None:
    most = _MOST_FIELDS.get(suffix)
    if most and data.table.shape[1] > most:
        raise SpilloverError(
            f"'{data.name}' has {data.table.shape[1]:,} fields, and a {suffix} file holds "
            f"{most:,}. Choose fewer fields, or save it as .csv."
        )


def format_notes(data: LayerData, path: Path) -> list[str]:
    written, notes = file_for(data, path), []
    if written != path:
        notes.append(
            f"'{data.name}' has no shapes, so it was saved as {written.name}, not {path.name}."
        )
    rounds = written.suffix.lower() in (".shp", ".dbf", ".ods")
    if rounds and (tiny := [name for name, sizes in _sizes(data).items() if (sizes < 1e-9).any()]):
        notes.append(
            f"{written.name} keeps 15 decimal places, so the smallest values of {quoted(tiny)} "
            "lose digits or become 0. A GeoPackage keeps them."
        )
    labelled = [name for name in labels_of(data.table).values if name in data.table]
    if labelled and written.suffix.lower() != ".gpkg":
        notes.append(
            f"{written.name} has the codes of {quoted(labelled, 3)} without their labels. A "
            "GeoPackage keeps them."
        )
    return notes


def for_shapefile(data: LayerData) -> LayerData:
    table = data.table.copy()
    huge = [name for name, sizes in _sizes(data).items() if (sizes >= 1e22).any()]
    if huge:
        raise SpilloverError(
            f"{quoted(huge)} has numbers too large for a shapefile. Save as GeoPackage instead."
        )
    for name, cells in data.table.items():
        longest = max(
            (len(cell.encode()) for cell in cells.unique() if isinstance(cell, str)), default=0
        )
        if longest > _SHAPEFILE_TEXT and (
            name not in data.series or longest > 100 * _SHAPEFILE_TEXT
        ):
            raise SpilloverError(
                f"Field '{name}' has text of {longest:,} bytes, too long for a shapefile. Save as "
                "GeoPackage instead."
            )
        for number, start in enumerate(
            range(0, longest, _SHAPEFILE_TEXT) if name in data.series else ()
        ):
            piece = [cell[start : start + _SHAPEFILE_TEXT] for cell in cells]
            table[piece_name(str(name), number + 1) if number else name] = piece
    return replace(data, table=table)
