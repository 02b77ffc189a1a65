"""The outline of a grid whose cells are too small to have borders of their own."""

from __future__ import annotations

import numpy as np
import pandas as pd
from qgis.core import QgsFillSymbol, QgsVectorLayer

from ...core.geometry import wkb
from .styles import FINE_GRID, OUTLINE, Rule, written

RIM = "on_rim"


def on_rim(shapes: np.ndarray) -> np.ndarray | None:
    """1 for each shape with an edge that no other has. None if the shapes have their borders."""
    if len(shapes) < FINE_GRID or not all(map(wkb.is_polygon, shapes)):
        return None
    vertices, sizes, owners, _ = wkb.rings(shapes)
    points = vertices.round(7) @ np.array([1, 1j])
    starts = np.delete(np.arange(len(points)), np.cumsum(sizes) - 1)
    # Two edges are the same if their midpoints are.
    shared = pd.Series(points[starts] + points[starts + 1]).duplicated(keep=False).to_numpy()
    unshared = np.bincount(np.repeat(owners, sizes - 1)[~shared], minlength=len(shapes))
    return np.minimum(unshared, 1)


def rim_rule(layer: QgsVectorLayer) -> Rule:
    """Drawn under the colours, which leave only the outer half of the outer edges to be seen."""
    look = {"style": "no", "outline_color": OUTLINE, "outline_width": "0.45", "joinstyle": "miter"}
    return Rule("", f"{written(layer, RIM)} = 1", QgsFillSymbol.createSimple(look))
