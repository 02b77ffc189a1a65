"""Networks exchanged with GeoDa, spdep and libpysal."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from .. import limits
from ..data.columns import column
from ..data.features import Features, as_features
from ..data.ids import code_ids
from ..data.units import Units, read_units
from ..errors import SpilloverError, blame, require_choice
from ..progress import Progress, silent
from ..words import counted
from . import formats
from .assemble import link_weights
from .link_table import read_pair_ids
from .meanings import are_distances, zeros_touch
from .network import Network
from .roster import Roster
from .rules import Pairs
from .stacked import REMEDY, row_numbers

_READERS = {".gal": formats.read_gal, ".gwt": formats.read_gwt, ".csv": formats.read_matrix}
_WRITERS = {".gal": formats.gal_text, ".gwt": formats.gwt_text, ".csv": formats.matrix_text}


def _format_of(path: Path) -> str:
    if path.suffix.lower() not in _READERS:
        raise SpilloverError(
            f"{path.name} must end in .gal, .gwt or .csv (a square matrix).", "file"
        )
    return path.suffix.lower()


def import_network(
    file: str | Path,
    *,
    values: str = "auto",
    weight: str = "binary",
    floor: float | None = None,
    units: Any = None,
    id: str | None = None,
    by_position: bool = False,
    unmatched: str = "stop",
    name: str | None = None,
    zeros: str = "auto",
    name_field: str | None = None,
    progress: Progress = silent,
) -> Network:
    """Read a GAL, GWT or matrix CSV file.

    `values` says whether its numbers are `weights` or `distances`; distances are weighted by
    `weight`. In a matrix of distances, `zeros` are units that are `touching`, or pairs that are
    `unlinked`. `units` adds the map and any islands that the file cannot name. With `by_position`,
    the file's ids are row numbers of `units`.
    """
    require_choice(values, ("auto", "weights", "distances"), "values")
    require_choice(zeros, ("auto", "touching", "unlinked"), "zeros")
    path, notes = Path(file), list[str]()
    kind = _format_of(path)
    progress(0, f"Reading {path.name}")
    with blame("file"):
        contents = _READERS[kind](path, notes)
    pairs, ids = _read_pairs(contents, path, notes)
    distances = kind != ".gal" and are_distances(
        pairs, len(ids), kind, contents.has_weights, values, notes
    )
    touching = distances and (kind == ".gwt" or zeros_touch(pairs, len(ids), zeros, floor, notes))
    pairs = pairs.take((pairs.d > 0) | touching)
    weights = link_weights(pairs.d, weight, floor, notes) if distances else pairs.d

    roster = None
    if units is not None:
        if not id:
            raise SpilloverError("Choose the units' id field.", "id")
        if by_position:
            _require_one_row_each(as_features(units), id, contents.size, path.name)
        listed = read_units(as_features(units), id, notes, name_field=name_field)
        roster = Roster(listed, "year", (None, None), notes, progress)
    if by_position:
        ids = _row_ids(ids, contents.size, roster.units if roster else None)
    elif not contents.keyed and row_numbers(ids, contents.size) is not None:
        notes.append(
            f"{path.name} names no id field, so its ids may be row numbers. They were taken as "
            "ids. If they are row numbers, match them to the units by position (by_position)."
        )
    links = {"from_id": ids[pairs.i], "to_id": ids[pairs.j], "weight": weights}
    table = pd.DataFrame({**links, "distance": pairs.d if distances else np.nan})
    table = pd.concat([table, pd.DataFrame({"from_id": ids})])
    with blame("file"):
        network = Network.from_frame(table, name or path.stem)
    if roster:
        network = _on_roster(network, roster, unmatched, notes)
    elif len(ids) < contents.size:
        notes.append(
            f"The file counts {contents.size:,} units but names {len(ids):,}. The others are "
            "islands; give the units to include them."
        )
    network.require_links("The file lists none.", "file")
    return replace(network, warnings=tuple(dict.fromkeys([*notes, *network.warnings])))


def _read_pairs(
    contents: formats.Contents, path: Path, notes: list[str]
) -> tuple[Pairs, np.ndarray]:
    """The pairs of different units that have a value, and the ids of all that the file names."""
    source, target, ids = read_pair_ids(contents.rows["from_id"], contents.rows["to_id"], notes)
    if (source < 0).any() or (_format_of(path) == ".gwt" and (target < 0).any()):
        raise SpilloverError(
            f"{path.name} has a unit whose id is missing (empty, or NA among numbers). Give each "
            "unit an id, and write the file again.",
            "file",
        )
    value = contents.rows["value"].to_numpy(dtype=float)
    if own := ((source == target) & (value > 0)).sum():
        notes.append(f"Ignored {counted(own, 'link')} from a unit to itself.")
    if (value < 0).any():
        raise SpilloverError(
            f"{path.name} has negative values, which are neither weights nor distances.", "file"
        )
    linked = (target >= 0) & (source != target) & ~np.isnan(value)
    return Pairs(source, target, value).take(linked), ids


def _on_roster(network: Network, roster: Roster, unmatched: str, notes: list[str]) -> Network:
    ids, place, presence, places = roster.admit(network.ids, unmatched, notes)
    if extra := len(ids) - (place >= 0).sum():
        notes.append(
            f"The file does not name {counted(extra, 'unit')} of the map; they are islands."
        )
    names = roster.units.names_by_id
    return replace(network.on_ids(ids, place), presence=presence, places=places, names=names)


def _require_one_row_each(units: Features, id: str, size: int, name: str) -> None:
    """For matching by position a file of `size` rows."""
    with blame("id"):
        count = len(code_ids(column(units.table, id))[1])
    if count < size and (size == len(units.table) or (count > 1 and size % count == 0)):
        raise SpilloverError(
            f"{name} has {size:,} rows, but '{id}' has {counted(count, 'unit')}, so it may have a "
            f"row for each unit in each period. {REMEDY}",
            "by_position",
        )


def _row_ids(ids: np.ndarray, size: int, units: Units | None) -> np.ndarray:
    numbers = row_numbers(ids, size)
    if units is None or numbers is None or len(units.row) != size:
        raise SpilloverError(
            "Matching by position needs a file whose ids are row numbers, and units with its "
            f"{size:,} rows.",
            "by_position",
        )
    if numbers.min() > 0 and numbers.max() < size:
        raise SpilloverError(
            f"The file has neither row 0 nor row {size}, so its rows could count from 0 or from 1. "
            "Export it again as GAL, or with an id field.",
            "by_position",
        )
    return units.ids[units.unit[np.argsort(units.row)]][numbers - min(numbers.min(), 1)]


def network_text(
    network: Network, path: Path, period: object, notes: list[str]
) -> tuple[Network, str]:
    """The network of one period, and its text in the format that the path's ending names."""
    kind, fixed = _format_of(path), network.at(period)
    if kind == ".csv":
        remedy = "Export a GAL or GWT file instead."
        limits.require_within(len(fixed.ids) ** 2, limits.DENSE_CELLS, "cells", remedy, "file")
    with blame("file"):
        return fixed, _WRITERS[kind](fixed, notes)


def export_network(network: Network, file: str | Path, *, period: object = None) -> list[str]:
    """Write a GAL, GWT or matrix CSV file. Returns notes on what the format could not hold."""
    notes: list[str] = []
    Path(file).write_bytes(network_text(network, Path(file), period, notes)[1].encode())
    return notes
