"""All periods' values in one field, as text of fixed width such as '0.120,0.087,-----,'."""

from __future__ import annotations

import numpy as np
import pandas as pd
from qgis.core import QgsVectorLayer

from ..writing.layer_data import piece_name
from .styles import written
from .timeline import Timeline


def as_series(grid: np.ndarray, decimals: int) -> tuple[list[str], int, np.ndarray]:
    """Each row as text, the width of a value, and the values that occur.

    Rounding down keeps a value in its class.
    """
    scaled = np.floor(grid * 10**decimals + 1e-9)
    scaled[np.isnan(scaled)] = np.inf
    codes, values = pd.factorize(scaled.ravel())
    texts = [f"{value / 10**decimals:.{decimals}f}" if value < np.inf else "" for value in values]
    width = max(1, *map(len, texts))
    cells = np.array([(text.zfill(width) if text else "-" * width) + "," for text in texts], "S")
    rows = [row.tobytes().decode() for row in cells[codes.reshape(grid.shape)]]
    return rows, width, np.array([float(text or "nan") for text in texts])


def pieces_of(layer: QgsVectorLayer, name: str) -> list[str]:
    """A shapefile holds a long series in several fields."""
    pieces = [name]
    while piece_name(name, len(pieces) + 1) in layer.fields().names():
        pieces.append(piece_name(name, len(pieces) + 1))
    return pieces


def cut(layer: QgsVectorLayer, name: str, width: int, frame: str) -> str:
    """An expression for the text of one frame, counted from 0."""
    text = " || ".join(written(layer, piece) for piece in pieces_of(layer, name))
    return f"nullif(substr({text}, ({frame}) * {width + 1} + 1, {width}), '{'-' * width}')"


def lookup(layer: QgsVectorLayer, name: str, width: int, timeline: Timeline) -> str:
    """For the period that the Temporal Controller shows."""
    value = cut(layer, name, width, f"{timeline.current()} - {timeline.first}")
    return value if timeline.quick else f"to_real({value})"
