"""What the user should know of a raster's statistics."""

from __future__ import annotations

from collections.abc import Iterator

from ...data.panel import Panel
from ...words import counted, listing
from .statistics import Measurement

_REACHED = 0.99
"""Of a unit. Less may lie outside a raster that was cut to the same outline."""
_FILLED = 0.85
"""Of a unit. Lakes and coasts leave some cells of most rasters without data."""


def _numbers(values: set[float]) -> str:
    """With all the digits that typing one back needs."""
    digits = {value: 15 if value % 1 == 0 and abs(value) < 1e15 else 7 for value in values}
    return listing((f"{value:.{digits[value]}g}" for value in sorted(values)), 4)


def notes_on(found: Measurement, rows: Panel) -> Iterator[str]:
    """Notes on codes for no data, and on units measured in part. `rows` name the units."""
    name, zones = found.raster.name, found.zones
    vast = {code for watch in found.watches for code in watch.vast}
    if vast:
        yield f"Took {_numbers(vast)} in '{name}' for no data."
    suspects = {code for watch in found.watches for code in watch.suspects()}
    if suspects:
        yield (
            f"'{name}' has cells of {_numbers(suspects)}, far from its other values, and they were "
            "used as numbers. If they stand for no data, enter that under 'Values for no data'."
        )
    # Units without any value are named with their field.
    measured = found.weights > 0
    cut = measured.any(axis=0) & (zones.on_raster < _REACHED * zones.size)
    if cut.any():
        yield (
            f"'{name}' covers only part of {counted(int(cut.sum()), 'unit')}, and only that part "
            f"was measured: {rows.name_rows(cut, 8)}."
        )
    sparse = (measured & (found.weights < _FILLED * zones.on_raster)).any(axis=0) & ~cut
    if sparse.any():
        yield (
            f"In '{name}', cells without data cover over {1 - _FILLED:.0%} of "
            f"{counted(int(sparse.sum()), 'unit')}, and only the rest was measured: "
            f"{rows.name_rows(sparse, 8)}."
        )
    if len(zones.wrapped):
        yield (
            f"Took {rows.name_rows(zones.wrapped, 8)} to lie across 180 degrees, and not "
            "round the rest of the world."
        )
