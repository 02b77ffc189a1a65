"""Sizes past which a job is refused before anything large is allocated."""

from __future__ import annotations

from .errors import SpilloverError

LINKS = 20_000_000
UNIT_PERIODS = 50_000_000
LINK_PERIODS = 200_000_000
STORED_DRAWS = 1_000_000_000
DENSE_CELLS = 25_000_000
TERM_VALUES = 250_000_000
PATHS = 1_000_000
GRID_CELLS = 2_000_000
FIELDS = 20_000
LAYER_FIELDS = 1_990
"""SQLite allows 2,000 columns, and a GeoPackage needs some for itself."""
TABLE_CELLS = 400_000_000
TERMS = 2_000
RASTER_CELLS = 50_000_000_000
BANDWIDTH = 2_000
BAND_CELLS = 100_000_000


def require_within(size: int, limit: int, what: str, remedy: str, parameter: str) -> None:
    if size > limit:
        raise SpilloverError(
            f"This would need {size:,} {what}, and the limit is {limit:,}. {remedy}", parameter
        )
