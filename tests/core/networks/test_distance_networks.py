import numpy as np
import pandas as pd
import pytest
from maps import KM, LONLAT, Space, features, grid, links, mutual, pick, read_gpkg
from shapely.geometry import MultiPolygon, Point, box

from spillover.core import SpilloverError, build_network, build_networks
from spillover.core.data.features import Features
from spillover.core.networks.assemble import parse_sweep

DEGREE = 6371.0088 * np.pi / 180


def points(space=KM, **places):
    return features({name: Point(place) for name, place in places.items()}, space)


LINE = points(a=(0, 0), b=(2, 0), c=(5, 0), d=(15, 0))


def near(units, **options):
    return build_network(units, "id", **{"measure": "point", **options})


def values(network, column="distance"):
    table = network.to_frame().dropna(subset=["to_id"])
    return dict(zip(table["from_id"] + table["to_id"], table[column]))


def test_zhukov_and_stewarts_figure_2():
    """B is nearest to A, B and C are nearest to each other, and C is nearest to D.

    The caption leaves B and D unlinked. That needs B, C and D in a line, where their circles touch.
    """
    cities = points(A=(-1.5, 2), B=(0, 0), C=(1.5, 0), D=(4.5, 0))
    assert set(values(near(cities, rule="knn", k=1))) == {"AB", "BC", "CB", "DC"}
    assert links(near(cities, rule="soi")) == mutual("AB", "AC", "BC", "CD")
    assert links(near(cities, rule="pseudo_soi")) == mutual("AB", "BC", "CD")


def test_thresholds_include_their_end_and_bands_exclude_their_start():
    assert links(near(LINE, km=3)) == mutual("ab", "bc")
    assert links(near(LINE, from_km=3, km=10)) == mutual("ac", "cd")
    assert links(near(LINE, rule="mindist")) == mutual("ab", "bc", "ac", "cd")


def test_ties_with_the_kth_are_kept_unless_exactly_k():
    cells = grid(3, 3, 0.1)
    kept, exact = (
        near(cells, measure="centroid", rule="knn", k=2, exactly_k=e) for e in (False, True)
    )
    assert {b for a, b in links(kept) if a == "4"} == {"1", "3", "5", "7"}
    assert {b for a, b in links(exact) if a == "4"} == {"1", "3"}
    assert len(links(exact)) == 18


@pytest.mark.parametrize(
    ("weight", "expected"),
    [
        ("binary", [1, 1]),
        ("value", [2, 3]),
        ("inverse", [1 / 2, 1 / 3]),
        ("inverse_squared", [1 / 4, 1 / 9]),
        ("inverse_log", [1 / np.log(2), 1 / np.log(3)]),
        ("reversed", [3, 2]),
    ],
)
def test_weights(weight, expected):
    found = values(near(LINE, km=3, weight=weight), "weight")
    assert [found["ab"], found["cb"]] == pytest.approx(expected)


def test_contacts_are_weighted_by_their_centroids():
    units = features({"a": box(0, 0, 2, 2), "b": box(2, 0, 8, 2)}, KM)
    assert values(near(units, measure="queen", weight="inverse"), "weight") == {
        "ab": 0.25,
        "ba": 0.25,
    }


@pytest.mark.parametrize("rule", ["threshold", "knn", "mindist", "soi", "pseudo_soi"])
@pytest.mark.parametrize("weight", ["inverse", "inverse_log"])
def test_stacked_points_are_each_others_neighbours_with_a_finite_weight(rule, weight):
    network = near(points(a=(0, 0), b=(0, 0), c=(4, 0)), rule=rule, k=1, weight=weight)
    assert mutual("ab") <= links(network)
    assert all(a != b for a, b in links(network))
    assert np.isfinite(network.links.weight).all()
    assert any("distance floor" in warning for warning in network.warnings)


def test_a_floor_can_be_stated():
    found = values(
        near(points(a=(0, 0), b=(0, 0), c=(4, 0)), weight="inverse", floor=0.5), "weight"
    )
    assert (found["ab"], found["ac"]) == (2, 0.25)


def test_islands_can_be_linked_to_their_nearest_border():
    shapes = {"a": box(0, 0, 30, 1), "b": box(28, 1, 29, 2), "c": box(33, 0, 34, 1)}
    network = near(features(shapes, KM), measure="queen", link_islands=True)
    assert links(network) == mutual("ab", "ac")
    assert "Linked 1 unit without a neighbour to the nearest: c." in network.warnings
    assert links(near(LINE, km=2, link_islands=True)) == mutual("ab", "bc", "cd")


def test_border_distance_is_to_edges_and_across_the_antimeridian():
    shapes = {
        "a": "POLYGON ((179 -10, 179 10, 170 0, 179 -10))",
        "b": "POLYGON ((-178 0, -170 1, -170 -1, -178 0))",
    }
    assert values(near(features(shapes, LONLAT), measure="border"))["ab"] == pytest.approx(
        3 * DEGREE
    )


def test_a_centroid_split_by_the_antimeridian_stays_at_home():
    fiji = MultiPolygon([box(179, -1, 180, 1), box(-180, -1, -179, 1)])
    network = near(features({"a": fiji, "b": box(177, -1, 179, 1)}, LONLAT), measure="centroid")
    assert values(network)["ab"] == pytest.approx(2 * DEGREE)


def test_capitals_come_from_fields_and_longitude_wraps():
    table = Features(pd.DataFrame({"id": list("abc"), "x": ["359,5", "0,5", None], "y": 0}))
    network = near(table, lon="x", lat="y")
    assert values(network) == pytest.approx({"ab": DEGREE, "ba": DEGREE})
    assert "without coordinates: id c" in network.warnings[0]


def test_a_distorting_projection_gives_way_to_great_circles():
    def to_lonlat(xy):
        return np.degrees(
            np.column_stack([xy[:, 0] / 6378137, np.arctan(np.sinh(xy[:, 1] / 6378137))])
        )

    at_60_north = points(
        Space("mercator", False, 0.001, to_lonlat), a=(0, 8399737.89), b=(200_000, 8399737.89)
    )
    assert values(near(at_60_north))["ab"] == pytest.approx(99.89, abs=0.01)
    assert "distorts distances here by up to 100%" in near(at_60_north).warnings[0]
    assert values(near(at_60_north, metric="planar"))["ab"] == 200


@pytest.mark.parametrize("seed", range(3))
def test_every_rule_on_borders_equals_brute_force_in_any_row_order(seed):
    rng = np.random.default_rng(seed)
    shapes = [Point(rng.uniform(0, 100, 2)).buffer(rng.lognormal(0.3, 1), 5) for _ in range(40)]
    d = np.array([[a.distance(b) if a is not b else np.inf for b in shapes] for a in shapes])
    first = d.min(axis=1)
    pseudo = (d <= first[:, None]) | (d <= first)
    expected = {
        "threshold": d <= 12,
        "knn": d <= np.sort(d)[:, 2:3],
        "mindist": d <= first.max(),
        "pseudo_soi": pseudo,
        "soi": pseudo | (d < first[:, None] + first),
    }
    units = pick(features(dict(enumerate(shapes)), KM), rng.permutation(40))
    for rule, linked in expected.items():
        network = near(units, measure="border", rule=rule, km=12, k=3, metric="planar")
        np.testing.assert_array_equal(network.to_sparse().toarray(), linked)
        np.testing.assert_allclose(network.links.distance, d[linked], atol=1e-9)


def test_a_family_equals_its_members_and_bands_partition_it():
    family = build_networks(LINE, "id", "point", sweep=[10, 2, 4])
    assert [network.name for network in family] == ["point 2 km", "point 4 km", "point 10 km"]
    assert [links(network) for network in family] == [links(near(LINE, km=km)) for km in (2, 4, 10)]
    bands = build_networks(LINE, "id", "point", sweep=[2, 4, 10], bands=True)
    assert [links(band) for band in bands] == [mutual("ab"), mutual("bc"), mutual("ac", "cd")]
    assert [
        len(links(n)) for n in build_networks(LINE, "id", "point", rule="knn", sweep=[1, 3])
    ] == [4, 12]


def test_sweeps_as_people_write_them():
    assert parse_sweep("2, 4;6") == parse_sweep("2 to 6 by 2") == parse_sweep("2:6:2") == [2, 4, 6]
    assert parse_sweep("0.1 to 0.3 by 0.1") == [0.1, 0.2, 0.3]
    for text in ("500, 1,000", "many", "5 to 1", "1 to 5 by 0", "1 to 900"):
        with pytest.raises(SpilloverError):
            parse_sweep(text)


def test_a_period_uses_each_units_last_borders_in_it():
    rows = [
        ("a", box(0, 0, 2, 1), "1990-01-01", "1992-03-01"),
        ("a", box(0, 0, 0.5, 1), "1992-03-02", "1992-05-01"),
        ("a", box(0, 0, 1, 1), "1992-05-02", "1995-12-31"),
        ("b", box(1, 0, 2, 1), "1992-03-02", "1995-12-31"),
        ("c", box(2, 0, 3, 1), "1990-01-01", "1994-02-01"),
    ]
    ids, shapes, start, end = zip(*rows)
    units = features(list(zip(ids, shapes)), start=start, end=end)
    network = build_network(units, "id", valid_from="start", valid_to="end")
    by_year = {year: links(network.at(year)) for year in (1991, 1992, 1994, 1995)}
    assert by_year == {
        1991: mutual("ac"),
        1992: mutual("ab", "bc"),
        1994: mutual("ab", "bc"),
        1995: mutual("ab"),
    }
    assert list(network.at(1995).ids) == ["a", "b"]
    assert len(network.to_frame()) == 6
    monthly = build_network(
        units, "id", valid_from="start", valid_to="end", step="month", last="1992"
    )
    assert (links(monthly.at("1992-04")), monthly.coverage()) == (
        mutual("bc"),
        "1990-01 to 1992-12",
    )
    with pytest.raises(SpilloverError, match="repeated: a.*valid_from"):
        build_network(units, "id")


@pytest.mark.parametrize(
    ("units", "options", "message"),
    [
        (points(Space(), a=(0, 0), b=(1, 1)), {}, "need a CRS"),
        (points(LONLAT, a=(0, 0), b=(5e5, 4e6)), {}, "not on the globe"),
        (LINE, {"km": 1}, "no links at all"),
        (LINE, {"km": 5, "from_km": 5}, "band from 5 to 5 km is empty"),
        (LINE, {"rule": "knn", "k": 0}, "1 or more"),
        (LINE, {"measure": "border"}, "needs polygons"),
        (grid(2, 1), {}, "longitude and a latitude"),
        (grid(2, 1), {"measure": "border", "weight": "inverse"}, "Set a distance floor"),
        (
            Features(pd.DataFrame({"id": [1, 2], "x": [10, 20], "y": [120, 5]})),
            {"lon": "x", "lat": "y"},
            "'y' has 120 for id 1",
        ),
        (
            Features(pd.DataFrame({"id": range(6000), "x": np.linspace(0, 1, 6000), "y": 0})),
            {"lon": "x", "lat": "y"},
            "limit is 20,000,000",
        ),
    ],
)
def test_refusals(units, options, message):
    with pytest.raises(SpilloverError, match=message):
        near(units, **options)


@pytest.fixture(scope="module")
def states(data):
    world = read_gpkg(data / "world" / "cshapes.gpkg", "cshapes")
    return pick(world, np.flatnonzero(world.table["status"] == "independent"))


def test_1998_borders_equal_s2(states, data):
    in_1998 = pick(
        states,
        np.flatnonzero(
            (states.table["start"] <= "1998-01-01") & (states.table["end"] >= "1998-01-01")
        ),
    )
    within_500, within_2000 = build_networks(in_1998, "ccode", "border", sweep=[500, 2000])
    assert len(links(within_500)) == 2 * 765
    expected = pd.read_csv(
        data / "world" / "border_distance_s2.csv", dtype={"ccode1": str, "ccode2": str}
    )
    found = within_2000.to_frame().set_index(["from_id", "to_id"])["distance"]
    assert found.count() == 2 * len(expected)
    np.testing.assert_allclose(
        found[list(zip(expected["ccode1"], expected["ccode2"]))], expected["km"], atol=0.01
    )
    assert found["2", "365"] < 100


@pytest.mark.once
def test_all_years_at_once_equal_each_year_alone(states):
    dated = {"valid_from": "start", "valid_to": "end", "rule": "knn"}
    every_year = build_network(states, "ccode", "border", **dated)
    assert every_year.coverage() == "1886 to 2019"
    for year in (1919, 1991):
        table = states.table[
            (states.table["start"] <= f"{year}-12-31") & (states.table["end"] >= f"{year}-01-01")
        ]
        latest = table.sort_values("start").drop_duplicates("ccode", keep="last").index
        alone = build_network(pick(states, latest), "ccode", "border", rule="knn")
        pd.testing.assert_frame_equal(every_year.at(year).to_frame(), alone.to_frame())


def test_shapes_that_would_mislead_are_pointed_out():
    for odd, message in (
        ("POINT (3 3)", "b is a point or line among polygons"),
        ("MULTIPOINT (179 0, -179 0)", "b spans 180"),
    ):
        first = box(0, 0, 1, 1) if "among" in message else "POINT (0 0)"
        with pytest.raises(SpilloverError, match=message):
            near(features({"a": first, "b": odd}, LONLAT), measure="centroid")
    unsplit = features({"a": box(0, 0, 1, 1), "b": box(-179, 0, 179, 1)}, LONLAT)
    assert "id b leaps more than 180" in near(unsplit, measure="queen").warnings[0]
