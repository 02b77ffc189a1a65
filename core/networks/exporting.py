"""Networks written for GeoDa, spdep and libpysal."""

from __future__ import annotations

from pathlib import Path

from .. import limits
from ..errors import SpilloverError, blame
from . import formats
from .network import Network

_WRITERS = {".gal": formats.gal_text, ".gwt": formats.gwt_text, ".csv": formats.matrix_text}


def _format_of(path: Path) -> str:
    if path.suffix.lower() not in _WRITERS:
        raise SpilloverError(
            f"{path.name} must end in .gal, .gwt or .csv (a square matrix).", "file"
        )
    return path.suffix.lower()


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
