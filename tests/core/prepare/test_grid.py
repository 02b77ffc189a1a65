"""Grids as units, and the columns and precision codes of UCDP GED and ACLED."""

import numpy as np
import pandas as pd
import pytest
from maps import features
from shapely.geometry import Point, box

from spillover import core
from spillover.core.geometry import compat
from spillover.core.geometry.space import LONLAT


def ged(lon, lat, **more):
    return pd.DataFrame({"longitude": lon, "latitude": lat, "date_start": "2001-02-03", **more})


def scattered(lon=20, lat=50, count=300):
    rng = np.random.default_rng(2)
    return ged((lon + rng.uniform(-4, 4, count) + 180) % 360 - 180, lat + rng.uniform(-3, 3, count))


def test_prio_ids_are_prio_grids_and_an_edge_goes_north_east():
    events = ged([2.29, 2.5, 2.0], [10.51, 11.0, 10.5])
    counts = core.aggregate_events(events, core.build_grid(events)).values.set_index("id")["events"]
    assert counts.to_dict() == {"145085": 2, "145086": 0, "145805": 0, "145806": 1}


@pytest.mark.parametrize(("shape", "size"), [("degrees", 0.7), ("square", 80), ("hexagon", 80)])
def test_an_event_is_counted_in_the_polygon_that_holds_it(shape, size):
    events = scattered()
    grid = core.build_grid(events, shape, size)
    points = [Point(*pair) for pair in zip(events["longitude"], events["latitude"])]
    counted = core.aggregate_events(events, grid).values["events"]
    shapes = compat.as_shapes(grid.geometry)
    # A side that is straight on the projection bends a little in degrees.
    for cell, count in zip(shapes, counted):
        assert (
            sum(map(cell.buffer(-0.003).contains, points))
            <= count
            <= sum(map(cell.buffer(0.003).contains, points))
        )
    assert counted.sum() == len(events)


@pytest.mark.parametrize("lon", [20, 179])
@pytest.mark.parametrize(("shape", "area", "sides"), [("square", 1, 4), ("hexagon", 3**0.5 / 2, 6)])
def test_cells_in_km_have_equal_areas_and_share_their_sides(shape, area, sides, lon):
    grid = core.build_grid(scattered(lon), shape, 60)
    areas = [
        cell.area * np.cos(np.radians(cell.centroid.y)) * 111.19508**2
        for cell in compat.as_shapes(grid.geometry)
    ]
    assert areas == pytest.approx([area * 3600] * len(areas), rel=1e-3)
    degrees = core.build_network(grid, "id", "rook").to_sparse().sum(axis=1).A1
    assert degrees.max() == np.median(degrees) == sides and len(degrees) < 250


def test_the_grid_covers_a_map_or_the_countries_with_events():
    world = features({"a": box(0, 0, 2, 2), "b": box(2, 0, 4, 2)}, LONLAT)
    events = ged([0.5, 3.5], [0.5, 2.5])

    def centres(**cover):
        return set(
            zip(*core.build_grid(events, "degrees", **cover).table[["lon", "lat"]].T.to_numpy())
        )

    assert len(centres()) == 12
    assert centres(countries=world) == {(0.5, 0.5), (1.5, 0.5), (0.5, 1.5), (1.5, 1.5), (3.5, 2.5)}
    assert centres(within=world) == {(x + 0.5, y + 0.5) for x in range(4) for y in range(2)}
    result = core.aggregate_events(events, core.build_grid(events, "degrees", within=world))
    assert result.statistics["outside_units"] == 1


def test_row_order_changes_no_cell():
    events = scattered()
    one, other = (
        core.aggregate_events(e, core.build_grid(e, "hexagon")).values
        for e in (events, events[::-1])
    )
    pd.testing.assert_frame_equal(one, other)


@pytest.mark.parametrize(
    ("names", "source"),
    [
        (("date_start", "where_prec", "date_prec"), "UCDP GED"),
        (("EVENT_DATE", "GEO_PRECISION", "TIME_PRECISION"), "ACLED"),
    ],
)
def test_known_columns_are_found_and_vague_events_accounted_for(names, source):
    columns = dict(zip(names, ("3 February 2001", [1, 2, 3, None, 1], [1, 1, 1, 1, 3])))
    events = pd.DataFrame({"latitude": 1.2, "longitude": 3.4, **columns})
    grid = core.build_grid(events)
    everything = core.aggregate_events(events, grid)
    assert everything.statistics["counted"] == 5 and source in everything.warnings[0]
    assert any("1 event with a vague place" in note for note in everything.warnings)
    found = core.aggregate_events(events, grid, worst_place=2, worst_date=2).statistics
    assert (found["counted"], found["vague_place"], found["vague_date"]) == (2, 2, 1)


def test_bad_grids_are_named():
    for events, options, words in (
        (ged([-100, 0, 100], [0, 0, 0]), {"shape": "square"}, "too far for cells measured in km"),
        (ged([-100, 100], [-50, 50]), {"shape": "degrees", "size": 0.01}, "larger cells"),
        (ged([500_000], [4_000_000]), {}, "in degrees"),
        (ged([0, 90, 180, -90], [88] * 4), {"shape": "square"}, "pole"),
        (ged([1], [1]), {"shape": "hexagon", "size": 0}, "km wide"),
    ):
        with pytest.raises(core.SpilloverError, match=words):
            core.build_grid(events, **options)
    with pytest.raises(core.SpilloverError, match="codes the precision"):
        core.aggregate_events(ged([1], [1]), core.build_grid(ged([1], [1])), worst_place=2)


def test_africa_on_prio_grid_equals_plain_arithmetic(data):
    events = pd.read_csv(data / "events" / "ged_africa.csv").query("year == 2014")
    values = core.aggregate_events(
        events, core.build_grid(events), step="year", sum="best_death"
    ).values
    gid = (
        np.floor(events["latitude"] * 2 + 180) * 720 + np.floor(events["longitude"] * 2 + 360) + 1
    ).astype(int)
    found = values.query("events > 0").set_index("id")["total"]
    assert found.to_dict() == events.groupby(gid.astype(str))["best_death"].sum().to_dict()


def test_a_grid_laid_over_its_own_cells_is_itself():
    pytest.importorskip("geopandas", reason="geopandas is on the newest stack only")
    grid = core.build_grid(scattered(), "prio")
    assert core.build_grid(None, "prio", within=grid.to_geoframe()).table.equals(grid.table)


@pytest.mark.parametrize(("lon", "named"), [(3.1, True), (5.5, False)])
def test_a_country_that_came_in_for_a_stray_event_is_named(lon, named):
    world = features({"a": box(0, 0, 3, 3), "b": box(3, 0, 6, 3)}, LONLAT)
    world.table["name"] = ["Kenya", "Ethiopia"]
    events = ged([*np.linspace(0.1, 2.9, 99), lon], [1.5] * 100)
    verdict = core.aggregate_events(events, core.build_grid(events, countries=world)).verdict
    assert ("near their border: Ethiopia (1)." in verdict) == named


def test_events_outside_every_country_keep_their_own_cells():
    world = features({"a": box(20, 0, 23, 3)}, LONLAT)
    assert len(core.build_grid(ged([0.5, 3.5], [0.5, 2.5]), countries=world).table) == 2
