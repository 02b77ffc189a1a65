"""Conley errors: where their coordinates come from, their coverage, and a negative variance."""

import json

import error_worlds
import numpy as np
import pandas as pd
import pytest
from references import refused
from shapely.geometry import Point, box

from spillover import core
from spillover.core.data.features import Features
from spillover.core.data.units import read_units
from spillover.core.geometry.space import LONLAT, Space
from spillover.core.models.coordinates import MappedFeatures

_RNG = np.random.default_rng(5)
_PLACES = np.column_stack([(_RNG.uniform(170, 190, 60) + 180) % 360 - 180, _RNG.uniform(0, 9, 60)])
PANEL = pd.DataFrame({"id": np.tile(range(60), 3), "year": np.repeat([2000, 2001, 2002], 60)})
PANEL[["lon", "lat"]], PANEL[["x", "y"]] = _PLACES[PANEL.id], _RNG.normal(size=(180, 2))
CONLEY = {"id": "id", "time": "year", "y": "y", "x": "x", "errors": "conley", "cutoff_km": 300}


def error(data, networks=None, **more):
    return core.regression(data, networks, **{**CONLEY, **more}).estimates.loc["x", "se"]


def by_fields(rows=PANEL, **more):
    return pytest.approx(error(rows, lon="lon", lat="lat", **more), rel=1e-6)


def features(shapes, space, **fields):
    wkb = np.array([None if shape is None else shape.wkb for shape in shapes], object)
    return Features(pd.DataFrame(fields), wkb, space)


def specks(places):
    return [box(x - 1e-3, y - 1e-3, x + 1e-3, y + 1e-3) for x, y in places]


def test_the_datas_own_points_and_polygons_serve_even_as_they_move():
    moving = PANEL.assign(lat=PANEL.lat + (PANEL.year == 2002) * PANEL.x).sample(
        frac=1, random_state=1
    )
    places = moving[["lon", "lat"]].to_numpy()
    for shapes in ([Point(place) for place in places], specks(places)):
        data = features(shapes, LONLAT, **moving.to_dict("list"))
        assert error(data) == by_fields(moving)
        assert error(data, id=None, time=None) == by_fields(moving, id=None, time=None)
    with refused("no CRS for the data's shapes"):
        error(features(shapes, Space(), **moving.to_dict("list")))
    with refused("missing from the data's shapes for 1 row"):
        error(features([None, *shapes[1:]], LONLAT, **moving.to_dict("list")))


def test_a_geodataframe_may_be_in_any_crs():
    geopandas = pytest.importorskip("geopandas")
    points = geopandas.points_from_xy(PANEL.lon, PANEL.lat, crs=4326)
    assert error(geopandas.GeoDataFrame(PANEL, geometry=points).to_crs(3832)) == by_fields()


def test_a_map_gives_each_row_the_borders_of_its_period():
    moved = _PLACES[:20] + [0, 3]
    shapes = features(
        specks([*_PLACES, *moved]),
        LONLAT,
        id=[*range(60), *range(20)],
        since=["2001-01-01"] * 60 + ["2002-06-01"] * 20,
        until=["2002-05-31"] * 20 + [None] * 60,
    )
    units = read_units(shapes, "id", [], "since", "until")
    expected = PANEL.assign(lat=PANEL.lat + 3 * ((PANEL.year == 2002) & (PANEL.id < 20)))
    for pairs in ("all", "period"):
        found = error(MappedFeatures(PANEL, units=units), conley_pairs=pairs)
        assert (
            found == by_fields(expected, conley_pairs=pairs) != error(PANEL, lon="lon", lat="lat")
        )
    with refused(r"missing from the map for 3 rows of the fit \(7 in 2000") as problem:
        error(MappedFeatures(PANEL, units=units.take(units.unit != 7)))
    assert problem.value.parameter == "units"


def test_without_a_map_the_places_are_the_networks():
    points = features([Point(place) for place in _PLACES], LONLAT, id=range(60))
    network = core.build_network(points, "id", "centroid", rule="knn")
    result = core.regression(PANEL, network, **CONLEY)
    assert result.estimates.loc["x", "se"] == by_fields()
    assert any("from the places of the network" in note for note in result.warnings)


def test_a_negative_variance_in_the_congo_leaves_the_other_error_exact(data):
    folder = data / "studies" / "koenig_2017"
    rows, peer = (
        pd.read_csv(folder / "panel.csv"),
        json.loads((folder / "reference.json").read_text()),
    )
    rain = [name for name in rows if "rain" in name]
    dummies = [n for n in rows if n.startswith(("D", "govern_", "foreign_", "unpopular_"))]
    result = core.regression(
        rows,
        id="group",
        time="year",
        y="TotFight",
        x=[name for name in rain if "meanc" in name] + dummies,
        absorb="group; year",
        endogenous="TotFight_Enemy; TotFight_Allied",
        instruments=[name for name in rain if "meanc" not in name and "neutral" not in name],
        errors="conley",
        cutoff_km=150,
        kernel="uniform",
        lon="longitude",
        lat="latitude",
    )
    stored = json.loads(result.to_json())["estimates"]
    errors = [stored[term]["se"] for term in ("TotFight_Enemy", "TotFight_Allied")]
    assert errors == pytest.approx(peer["prototype"]["col3"]["conley150_uniform_all_periods"])
    assert errors[1] is None and "variance is negative" in result.to_html()


def test_conley_errors_cover_where_nearby_places_are_alike_and_robust_ones_do_not():
    """At 95%, fewer than 51 of 60 intervals cover once in a thousand times."""
    shares = error_worlds.covered("errors-map", 30).mean()
    by_kind = {kind: shares.filter(like=kind).mean() for kind in error_worlds.CONLEY}
    assert by_kind["robust"] < 0.8 and min(by_kind["uniform"], by_kind["bartlett"]) >= 51 / 60
