"""Contiguity on 65,000 polygons, and border distances on the world map, beside their peers."""

from __future__ import annotations

import geopandas
import numpy as np
import pygeoda
import shapely
from libpysal.graph import Graph
from timing import data_folder, r_seconds, report, seconds

from spillover import core


def queen(name: str, shapes: np.ndarray) -> None:
    units = geopandas.GeoDataFrame({"id": np.arange(len(shapes))}, geometry=shapes)
    links = len(core.build_network(units, "id").links.source)
    if links != Graph.build_contiguity(units, rook=False).nonzero:
        raise SystemExit(f"The networks of {name} differ.")
    ours = seconds(lambda: core.build_network(units, "id"))
    report(
        f"Queen, {name}",
        ours,
        "libpysal",
        seconds(lambda: Graph.build_contiguity(units, rook=False)),
    )
    report(
        f"Queen, {name}",
        ours,
        "pygeoda from the frame",
        seconds(lambda: pygeoda.queen_weights(pygeoda.open(units))),
    )
    opened = pygeoda.open(units)
    report(
        f"Queen, {name}",
        ours,
        "pygeoda, already opened",
        seconds(lambda: pygeoda.queen_weights(opened)),
    )


def borders() -> None:
    path = data_folder() / "world" / "cshapes.gpkg"
    states = geopandas.read_file(path).query("status == 'independent'")
    in_1998 = states[(states["start"] <= "1998-01-01") & (states["end"] >= "1998-01-01")]
    setup = (
        f"library(sf); w <- st_read('{path}', quiet = TRUE); d <- as.Date('1998-01-01');"
        "w <- st_make_valid(w[w$status == 'independent' & w$start <= d & w$end >= d, ])"
    )
    ours = seconds(lambda: core.build_network(in_1998, "ccode", "border", km=500))
    report("500 km borders, 1998", ours, "sf::st_distance", r_seconds(setup, "st_distance(w)"))
    dated = {"valid_from": "start", "valid_to": "end"}
    report(
        "500 km borders, 1886-2019",
        seconds(lambda: core.build_network(states, "ccode", "border", km=500, **dated)),
    )


x, y = (axis.ravel() for axis in np.mgrid[:255.0, :255.0])
queen("65,025 squares", shapely.box(x, y, x + 1, y + 1))
seeds = shapely.multipoints(np.random.default_rng(0).random((65_000, 2)))
queen(
    "65,000 Voronoi cells",
    shapely.clip_by_rect(shapely.get_parts(shapely.voronoi_polygons(seeds)), 0, 0, 1, 1),
)
borders()
