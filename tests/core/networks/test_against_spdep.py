"""Columbus (planar) and North Carolina (degrees). The R calls are in reference/networks.R."""

import json
from functools import cache

import numpy as np
import pandas as pd
import pytest
from maps import KM, LONLAT, REFERENCE, features, links

from spillover import core

pytestmark = pytest.mark.parametrize("place", ["columbus", "nc"])
EXPECTED = json.loads((REFERENCE / "networks.json").read_text())
WEIGHTS = ["queen", "knn", "threshold", "inverse"]


@cache
def units(place):
    table = pd.read_csv(REFERENCE / f"{place}.csv")
    space = KM if place == "columbus" else LONLAT
    return features(
        list(zip(table["id"], table["wkt"])), space, y=table["y"], binary=table["binary"]
    )


@cache
def network(place, name):
    km = EXPECTED[place]["threshold"]
    options = {
        "queen": {"measure": "queen"},
        "rook": {"measure": "rook"},
        "border": {"measure": "border"},
        "band": {"from_km": km, "km": 2 * km},
        "inverse": {"rule": "knn", "weight": "inverse"},
    }.get(name, {"rule": name})
    options = {
        "measure": "centroid",
        "km": km,
        "metric": "planar" if place == "columbus" else "auto",
        **options,
    }
    return core.build_network(units(place), "id", name=name, **options)


def as_links(place, neighbours):
    ids = units(place).table["id"]
    return {(str(a), str(b)) for a, near in zip(ids, neighbours) for b in near}


def in_map_order(place, result, column):
    return result.values.set_index("id").loc[units(place).table["id"].astype(str), column]


@pytest.mark.parametrize("name", EXPECTED["nc"]["neighbours"])
def test_neighbours(place, name):
    assert links(network(place, name)) == as_links(place, EXPECTED[place]["neighbours"][name])


@pytest.mark.parametrize("measure", ["centroid", "border"])
def test_distances(place, measure):
    table = core.build_network(units(place), "id", measure, km=5000).to_frame()
    ids = units(place).table["id"].astype(str)
    found = table[table["from_id"] == ids[0]].set_index("to_id").loc[ids[1:], "distance"]
    np.testing.assert_allclose(found, EXPECTED[place]["from_first"][measure][1:], atol=1e-6)


def test_graph_correlations_and_shapes_equal_sna(place):
    names = list(EXPECTED[place]["neighbours"])
    result = core.compare_networks([network(place, name) for name in names])
    expected = np.array(EXPECTED[place]["gcor"])[np.triu_indices(len(names), 1)]
    np.testing.assert_allclose(result.tables["correlations"]["gcor"], expected, atol=1e-10)
    np.testing.assert_allclose(
        result.tables["networks"]["density"], EXPECTED[place]["density"], atol=1e-10
    )
    assert list(result.tables["networks"]["components"]) == EXPECTED[place]["components"]
    assert any(
        "Negatively correlated" in w and "'threshold' and 'band'" in w for w in result.warnings
    )


@pytest.mark.parametrize("name", WEIGHTS)
def test_moran_join_counts_local_moran_and_lags(place, name):
    expected, study = EXPECTED[place]["diagnostics"][name], (units(place), network(place, name))
    options = {"id": "id", "normalise": "none" if name == "inverse" else "row"}
    found = core.autocorrelation(*study, y="y", **options).statistics
    np.testing.assert_allclose(
        [found[k] for k in ("moran_i", "moran_expected", "moran_z")], expected["moran"], rtol=1e-7
    )
    found = core.autocorrelation(*study, y="binary", **options).statistics
    joins = [
        [found[f"joins_{kind}{part}"] for part in ("", "_expected", "_z")]
        for kind in ("00", "11", "01")
    ]
    np.testing.assert_allclose(joins, expected["joins"], rtol=1e-8)
    local = core.local_clusters(*study, y="y", permutations=99, **options)
    np.testing.assert_allclose(
        in_map_order(place, local, "local_i"), expected["local"], rtol=1e-7, atol=1e-10
    )
    lag = core.spatial_lag(*study, y="y", **options)
    np.testing.assert_allclose(in_map_order(place, lag, "lag_y"), expected["lag"], rtol=1e-7)
    assert (len(study[1].islands().key) > 0) == (name == "threshold")


def test_the_sphere_of_influence_holds_spdeps(place):
    """spdep looks among Delaunay edges only, and only on the plane."""
    theirs = as_links(
        place, EXPECTED[place]["spdep_soi"] or EXPECTED[place]["neighbours"]["pseudo_soi"]
    )
    assert theirs <= links(network(place, "soi"))
