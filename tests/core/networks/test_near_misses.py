"""Borders that run side by side without touching are named, and straits and corners are not."""

import numpy as np
import pytest
from answers import check_answer
from maps import LONLAT, Space, features, grid, links, read_gpkg
from shapely.affinity import rotate
from shapely.geometry import Polygon, box

from spillover.core import build_network, describe_network

KM = 1000
WEST = box(0, 0, 100 * KM, 100 * KM)
# A pair elsewhere, so that the network is never refused for having no link.
ELSEWHERE = {"y": box(0, -9 * KM, KM, -8 * KM), "z": box(KM, -9 * KM, 2 * KM, -8 * KM)}


def notes_of(network):
    return [note for note in network.warnings if "all but touch" in note]


def beside(gap):
    return box(100 * KM + gap, 0, 200 * KM, 100 * KM)


@pytest.mark.parametrize("measure", ["queen", "rook"])
@pytest.mark.parametrize("angle", [0, 33])
def test_a_sliver_is_named_with_a_snap_distance_that_closes_it(measure, angle):
    shapes = {"West": WEST, "East": beside(150), **ELSEWHERE}
    units = features({id: rotate(shape, angle, (0, 0)) for id, shape in shapes.items()})
    network = build_network(units, "id", measure)
    assert notes_of(network) == [
        "1 pair of places all but touches (East and West): a snap distance of about 200 m would "
        "link them."
    ]
    result = describe_network(network)
    assert "snap distance" in result.provisos[0]
    check_answer(result)
    snapped = build_network(units, "id", measure, snap=200)
    assert ("West", "East") in links(snapped) - links(network) and not notes_of(snapped)


def test_a_sliver_between_two_shared_corners_costs_only_a_rook_its_link():
    bowed = [(100 * KM, 0), (100 * KM + 90, 50 * KM), (100 * KM, 100 * KM), (200 * KM, 50 * KM)]
    units = features({"a": WEST, "b": Polygon(bowed), **ELSEWHERE})
    assert not notes_of(build_network(units, "id", "queen"))
    assert notes_of(build_network(units, "id", "rook"))


def test_degrees_of_longitude_have_their_local_length():
    """At 60 degrees north, 0.003 degrees are 167 m."""
    shapes = {"a": box(0, 60, 1, 61), "b": box(1.003, 60, 2, 61), "c": box(0, 59, 2, 60)}
    (note,) = notes_of(build_network(features(shapes, LONLAT), "id"))
    assert "(a and b)" in note and "200 m" in note


@pytest.mark.parametrize(
    "other",
    [
        pytest.param(beside(3 * KM), id="a long strait"),
        pytest.param(box(100.05 * KM, 50 * KM, 200 * KM, 52 * KM), id="a narrow one"),
        pytest.param(Polygon([(100 * KM + 1, 50 * KM), (2e5, 0), (2e5, 1e5)]), id="a cape"),
        pytest.param(box(100 * KM + 1, 100 * KM + 1, 200 * KM, 200 * KM), id="a corner"),
    ],
)
def test_a_real_gap_is_no_near_miss(other):
    assert not notes_of(build_network(features({"a": WEST, "b": other, **ELSEWHERE}), "id"))


@pytest.mark.parametrize("measure", ["queen", "rook"])
def test_an_exact_grid_has_none(measure):
    cells = {f"{x} {y}": box(x, y, x + 1, y + 1) for x, y in np.ndindex(12, 12)}
    turned = features({id: rotate(cell, 30, (0, 0)) for id, cell in cells.items()})
    for units in (grid(12, 12), turned, features(cells, LONLAT)):
        assert not notes_of(build_network(units, "id", measure))


def test_only_a_few_of_many_are_named_and_none_without_a_crs():
    cells = {f"c{x}{y}": box(x, y, x + 1, y + 0.9999) for x, y in np.ndindex(4, 4)}
    (note,) = notes_of(build_network(features(cells, LONLAT), "id"))
    assert note.startswith("12 pairs of places all but touch (such as c00 and c01; ")
    assert note.count(";") == 2
    assert not notes_of(build_network(features(cells, Space()), "id"))


def test_shapes_of_different_times_do_not_miss_each_other():
    units = features({"a": WEST, "b": beside(150), **ELSEWHERE})
    dated = {"valid_from": "start", "valid_to": "end"}
    for end_of_a, missed in ((1950, False), (1970, True)):
        units.table["start"] = [1900, 1960, 1900, 1900]
        units.table["end"] = [end_of_a, 2000, 2000, 2000]
        assert bool(notes_of(build_network(units, "id", **dated))) == missed


def test_the_straits_of_the_sample_are_no_near_misses(root):
    """Singapore's is 145 m wide there."""
    countries = read_gpkg(root / "resources" / "sample" / "regimes.gpkg", "countries")
    assert not notes_of(build_network(countries, "iso3"))


def test_the_census_map_loses_three_of_south_dakotas_neighbours(data):
    geopandas = pytest.importorskip("geopandas", reason="geopandas is on the newest stack only")
    states = geopandas.read_file(data / "downloads" / "cb_2018_us_state_20m.shp")
    network, snapped = (build_network(states, "STUSPS", snap=snap) for snap in (0.01, 2000))
    (note,) = notes_of(network)
    assert note.startswith("3 pairs") and note.count("South Dakota") == 3 and "2,000 m" in note
    gained = {other for one, other in links(snapped) - links(network) if one == "SD"}
    assert gained == {"MT", "ND", "WY"} and not notes_of(snapped)
