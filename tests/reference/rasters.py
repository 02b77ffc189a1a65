"""Writes rasters.json: exactextract's statistics of simulated rasters within awkward shapes.

exactextract takes one CRS and a north-up grid. So each shape is first cut into short edges, moved
by pyproj, and given in cells; and a raster in degrees is laid three times side by side.
"""

import json
from pathlib import Path

import numpy as np
import shapely
from exactextract import exact_extract
from exactextract.feature import JSONFeatureSource
from exactextract.raster import NumPyRasterSource
from pyproj import Transformer

ROWS, COLUMNS = 18, 36
RNG = np.random.default_rng(3)
CELLS = RNG.integers(1, 10, (ROWS, COLUMNS)) * 1.5
CELLS[RNG.random(CELLS.shape) < 0.08] = np.nan
SHAPES = {
    "slanted": "POLYGON((2.3 1.2,14.6 3.1,11.2 9.7,6.4 5.5,1.1 8.8,2.3 1.2))",
    "holed": "POLYGON((16.5 2.5,30.2 1.4,29 15.3,17.1 14,16.5 2.5),"
    "(20.2 5.1,26.7 6,22 11.9,20.2 5.1))",
    "parts": "MULTIPOLYGON(((3.2 11.1,7.9 12.4,4 16.6,3.2 11.1)),"
    "((7.95 12.5,12.1 11,9 17,7.95 12.5)))",
    "bow tie": "POLYGON((5.2 4.1,15.3 12.2,15.6 4.4,5.1 13.3,5.2 4.1))",
    "tiny": "POLYGON((8.5001 7.5001,8.5004 7.5002,8.5002 7.5005,8.5001 7.5001))",
    "on a corner": "POLYGON((9.99 6.98,10.03 6.99,10.02 7.04,9.98 7.01,9.99 6.98))",
    "sliver": "POLYGON((1.5 1.5,33.4 16.2,33.4 16.21,1.5 1.5))",
    "overhanging": "POLYGON((31.3 4.2,38.8 6.1,37.2 13.6,32.4 12.1,31.3 4.2))",
}
"""In cells. Each is then moved to where the raster lies."""
CASES = {
    "north up": ("EPSG:4326", [10, 0.25, 0, 45, 0, -0.25], "EPSG:4326"),
    "south up": ("EPSG:4326", [10, 0.25, 0, 40, 0, 0.2], "EPSG:4326"),
    "rotated": ("EPSG:32633", [400_000, 800, 600, 5_000_000, 600, -800], "EPSG:32633"),
    "projected units": ("EPSG:4326", [10, 0.25, 0, 60, 0, -0.25], "EPSG:3035"),
    "projected raster": ("ESRI:54009", [6e6, 5e4, 0, 5e6, 0, -5e4], "EPSG:4326"),
    "both projected": ("EPSG:3035", [4e6, 2e4, 0, 3e6, 0, -2e4], "EPSG:3857"),
    "across 180": ("EPSG:4326", [170, 0.5, 0, -10, 0, -0.5], "EPSG:3832"),
    "round the world": ("EPSG:4326", [0, 10, 0, 90, 0, -10], "EPSG:4326"),
}
"""The raster's CRS and geotransform, and the units' CRS."""


def moved(shape, origin, target):
    transformer = Transformer.from_crs(origin, target, always_xy=True, force_over=True)
    return shapely.transform(shape, lambda xy: np.column_stack(transformer.transform(*xy.T)))


def statistics(shape, cells, left):
    raster = NumPyRasterSource(cells, left, -ROWS, left + cells.shape[1], 0)
    upright = shapely.transform(shape, lambda xy: xy * [1, -1])
    features = JSONFeatureSource([{"type": "Feature", "geometry": upright.__geo_interface__}])
    asked = ["sum", "mean", "min", "max", "majority", "values", "coverage"]
    found = exact_extract(raster, features, asked)[0]["properties"]
    # Its own median interpolates. This is the value at half of the weight that it gives.
    values, weights = found.pop("values"), found.pop("coverage")
    found["median"] = np.quantile(values, 0.5, weights=weights, method="inverted_cdf")
    # It breaks a tie towards the greatest value, and QGIS towards the least.
    shares = np.array([weights[values == value].sum() for value in np.unique(values)])
    if (shares > shares.max() * (1 - 1e-4)).sum() > 1:
        del found["majority"]
    return {name: float(value) for name, value in found.items()}


def case(crs, affine, units_crs):
    corner, steps = np.reshape(affine, (2, 3))[:, 0], np.reshape(affine, (2, 3))[:, 1:]
    cells, left = (np.tile(CELLS, 3), -COLUMNS) if affine[1] * COLUMNS == 360 else (CELLS, 0)
    units = {}
    for name, text in SHAPES.items():
        placed = shapely.transform(shapely.from_wkt(text), lambda xy: xy @ steps.T + corner)
        given = moved(placed, crs, units_crs)
        fine = shapely.segmentize(shapely.make_valid(given), given.length / 20_000)
        back = moved(fine, units_crs, crs)
        in_cells = shapely.transform(back, lambda xy: (xy - corner) @ np.linalg.inv(steps).T)
        units[name] = {"wkt": shapely.to_wkt(given, -1), **statistics(in_cells, cells, left)}
    return {"crs": crs, "affine": affine, "units_crs": units_crs, "units": units}


reference = {
    "cells": np.where(np.isnan(CELLS), None, CELLS).tolist(),
    "cases": {name: case(*given) for name, given in CASES.items()},
}
Path(__file__).with_suffix(".json").write_text(json.dumps(reference) + "\n")
