"""An invented island with named districts, in the open Atlantic."""

from __future__ import annotations

import numpy as np
import pandas as pd
from scipy.spatial import Voronoi
from shapely.geometry import Polygon

from ..data.features import Features
from ..geometry import compat
from ..geometry.space import LONLAT

_CENTRE = np.array([-21.0, 0.0])
"""On the equator, where a map in degrees is not stretched."""
_RADII, _SPACING = np.array([3.0, 2.1]), 0.33
"""In degrees: of the coast, and between the districts' centres."""
_OPENINGS = ("Al", "Bre", "Cor", "Dun", "Es", "Fal", "Gar", "Hol", "Ist", "Kel", "Lor", "Mar")
_MIDDLES = ("", "a", "en", "i", "o")
_ENDINGS = ("dal", "mere", "nor", "reth", "sund", "vik", "wen")


def _coast(rng: np.random.Generator) -> Polygon:
    """An ellipse with bays and capes of all sizes."""
    angle, waves = np.linspace(0, 2 * np.pi, 360, endpoint=False), np.arange(3, 40)
    phases = rng.uniform(0, 2 * np.pi, len(waves))
    radius = 1 + np.cos(np.outer(angle, waves) + phases) @ (0.3 / waves**1.35)
    return Polygon(radius[:, None] * np.column_stack([np.cos(angle), np.sin(angle)]) * _RADII)


def _centres(rng: np.random.Generator) -> np.ndarray:
    """A honeycomb, shaken, that reaches well beyond the coast."""
    row, column = np.mgrid[-12:13, -14:15].reshape(2, -1)
    regular = np.column_stack([column + row % 2 / 2, row * np.sqrt(3) / 2])
    return _SPACING * (regular + rng.uniform(-0.3, 0.3, regular.shape))


def _winding(corners: np.ndarray) -> Polygon:
    """With its straight sides bent. Both cells on a side bend it alike, so no gap opens."""
    shares = np.linspace(0, 1, 6, endpoint=False)[:, None]
    sides = zip(corners, np.roll(corners, -1, axis=0))
    points = np.concatenate([start + shares * (end - start) for start, end in sides])
    return Polygon(points + 0.018 * np.sin(19 * points[:, ::-1]))


def island(rng: np.random.Generator) -> Features:
    """About 200 districts that fill it without gaps, each with a `name` of its own."""
    coast, cells = _coast(rng), Voronoi(_centres(rng))
    closed = (region for region in cells.regions if region and -1 not in region)
    pieces = (_winding(cells.vertices[region]).buffer(0).intersection(coast) for region in closed)
    largest = (max(compat.parts(one), key=lambda part: part.area) for one in pieces if one.area)
    # What is left of a cell at the coast may be too small to see.
    districts = [one for one in largest if one.area > _SPACING**2 / 4]
    shapes = [Polygon(np.array(one.exterior.coords) + _CENTRE).wkb for one in districts]
    names = [a + b + c for a in _OPENINGS for b in _MIDDLES for c in _ENDINGS]
    table = pd.DataFrame({"name": rng.choice(names, len(shapes), replace=False).tolist()})
    return Features(table, compat.object_array(shapes), LONLAT)
