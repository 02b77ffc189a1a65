"""What a GAL, GWT or matrix file holds, before its rows are matched with units."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..data.files import DELIMITED, SHEETS, STORED
from ..errors import SpilloverError, blame
from ..progress import Progress
from ..words import counted
from . import formats
from .link_table import read_pair_ids
from .matrices import Matrix, MatrixSheet, ids_of, numbered, read_matrix
from .meanings import require_weights
from .rules import Pairs

_LISTS = {".gal": formats.read_gal, ".gwt": formats.read_gwt}


class NetworkFile(NamedTuple):
    path: Path
    pairs: Pairs
    """Of different units that have a value, by their places in `ids`."""
    ids: np.ndarray
    """A matrix's are in the order of its rows."""
    size: int
    """The number of rows that the file claims."""
    keyed: bool
    """Whether the file gives ids, and not just row numbers."""
    has_weights: bool = False
    has_zeros: bool = False
    labels: Sequence[np.ndarray] = ()
    """The edges of a matrix that are no ids for its rows."""
    title: str = ""
    """The network's name."""

    @property
    def name(self) -> str:
        return self.path.name

    @property
    def kind(self) -> str:
        return self.path.suffix.lower()

    @property
    def is_matrix(self) -> bool:
        return self.kind not in _LISTS


def _of_list(path: Path, notes: list[str]) -> NetworkFile:
    kind = path.suffix.lower()
    rows, size, keyed, has_weights = _LISTS[kind](path, notes)
    source, target, ids = read_pair_ids(rows["from_id"], rows["to_id"], notes)
    if (source < 0).any() or (kind == ".gwt" and (target < 0).any()):
        raise SpilloverError(
            f"{path.name} has a unit whose id is missing (empty, or NA among numbers). Give each "
            "unit an id, and write the file again."
        )
    pairs = Pairs(source, target, rows["value"].to_numpy(dtype=float)).take(target >= 0)
    return NetworkFile(path, pairs, ids, size, keyed, has_weights)


def _of_matrix(
    path: Path, matrix: Matrix, with_zeros: bool, of_panel: bool, notes: list[str]
) -> NetworkFile:
    pairs, size = matrix.pairs(with_zeros), matrix.size
    edges = [edge for edge in (*matrix.sides, matrix.top) if edge is not None]
    file = NetworkFile(path, pairs, numbered(size), size, False, has_zeros=matrix.has_zeros)
    try:
        ids, row_of_column = ids_of(matrix, path.name, notes)
    except SpilloverError:
        if not of_panel:
            raise
        return file._replace(labels=edges)
    if matrix.sides and matrix.top is None and path.suffix.lower() in STORED and not of_panel:
        notes.append(f"The columns of {path.name} were taken to be in the order of its rows.")
    pairs = pairs._replace(j=row_of_column[pairs.j])
    return file._replace(pairs=pairs, ids=ids, keyed=bool(edges), labels=matrix.sides[1:])


def _require_known_kind(path: Path) -> None:
    if path.suffix.lower() in SHEETS:
        raise SpilloverError(f"Outside QGIS, save {path.name} as CSV.")
    if path.suffix.lower() not in (*_LISTS, *DELIMITED, *STORED):
        raise SpilloverError(
            f"{path.name} must end in .gal or .gwt, or be a square matrix in a .csv, .csv.gz, "
            ".txt, Excel, Stata, SPSS or R file."
        )


def read_network_file(
    file: str | Path | MatrixSheet,
    values: str,
    of_panel: bool,
    notes: list[str],
    progress: Progress,
) -> NetworkFile:
    """A matrix's zeros are among its pairs only if the `values` are distances.

    The labels of a matrix `of_panel` need not tell its rows apart.
    """
    path = file.path if isinstance(file, MatrixSheet) else Path(file)
    progress(0, f"Reading {path.name}")
    with blame("file"):
        if not isinstance(file, MatrixSheet):
            _require_known_kind(path)
        if path.suffix.lower() in _LISTS:
            read = _of_list(path, notes)
        else:
            matrix = read_matrix(file if isinstance(file, MatrixSheet) else path, notes, progress)
            read = _of_matrix(path, matrix, values == "distances", of_panel, notes)
    i, j, value = read.pairs
    if own := ((i == j) & (value > 0)).sum():
        notes.append(f"Ignored {counted(own, 'link')} from a unit to itself.")
    if (value < 0).any():
        raise SpilloverError(
            f"{path.name} has negative values, which are neither weights nor distances.", "file"
        )
    read = read._replace(
        pairs=read.pairs.take(i != j), title=Path(path.name.removesuffix(".gz")).stem
    )
    if values == "auto" and not read.has_weights:
        require_weights(read.pairs, len(read.ids), read.kind, read.has_zeros, notes)
    return read
