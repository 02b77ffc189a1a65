import numpy as np
import pandas as pd
import pytest
from maps import LONLAT, features, grid, read_gpkg
from shapely.geometry import Point, box

from spillover.core import SpilloverError, aggregate_events
from spillover.core.data.delimited import read_delimited

UNITS = features({"b": box(11, 40, 12, 41), "a": box(10, 40, 11, 41)}, LONLAT, total=[5, 6])


def count(rows, units=UNITS, **options):
    events = pd.DataFrame(rows, columns=["date", "lon", "lat", "deaths"][: len(rows[0])])
    return aggregate_events(events, units, "id", "date", **{"lon": "lon", "lat": "lat", **options})


def test_every_unit_and_period_gets_a_row():
    rows = [
        ("1999-12-31", 10.5, 40.5, 3),
        ("1999-12-01", 10.2, 40.1, 4),
        ("2000-02-01", 11.5, 40.5, None),
    ]
    result = count(rows, sum="deaths")
    assert result.values.fillna(-1).to_numpy().tolist() == [
        ["a", "1999-12", 2, 7, 1, 6],
        ["a", "2000-01", 0, 0, 0, 6],
        ["a", "2000-02", 0, 0, 0, 6],
        ["b", "1999-12", 0, 0, 0, 5],
        ["b", "2000-01", 0, 0, 0, 5],
        ["b", "2000-02", 1, -1, 1, 5],
    ]
    assert list(result.values) == ["id", "period", "events", "total", "occurred", "unit_total"]


def test_every_event_is_counted_once_or_accounted_for():
    rows = [
        ("2000-05-01", 11, 40.5),
        ("2000-05-01", 12, 41),
        ("2000-05-01", 50, 50),
        ("1999-01-01", 10.5, 40.5),
        ("2001-01-01", 10.5, 40.5),
        ("2000-02-30", 10.5, 40.5),
        ("2000-05-01", None, 40.5),
    ]
    result = count(rows, step="year", first=2000, last="2000")
    assert list(result.values["events"]) == [1, 1]
    reasons = ["no_date", "before_first", "after_last", "no_location", "outside_units"]
    assert [result.statistics[reason] for reason in reasons] == [1] * 5
    assert sorted(result.tables["not_counted"]["row"]) == [3, 4, 5, 6, 7]
    assert "1 event on a shared border" in " ".join(result.warnings)


def test_counts_equal_arithmetic_on_a_grid_with_points_on_borders():
    rng = np.random.default_rng(0)
    x, y = rng.integers(1, 41, (2, 3000)) / 8
    events = features(list(enumerate(map(Point, zip(x, y)))), date=["2000-01-01"] * 3000)
    result = aggregate_events(events, grid(5, 5), "id", "date")
    cell = (np.ceil(y) - 1) * 5 + np.ceil(x) - 1
    np.testing.assert_array_equal(result.values["events"], np.bincount(cell.astype(int)))


def test_changing_borders():
    shapes = [("a", box(0, 0, 2, 1)), ("a", box(0, 0, 1, 1)), ("b", box(1, 0, 2, 1))]
    units = features(
        shapes, LONLAT, start=["1990", "1991-07-01", "1991-07-01"], end=["1991-06-30", None, None]
    )
    rows = [(day, 1.5, 0.5) for day in ("1990-03-01", "1991-03-01", "1992-03-01")]
    values = count(rows, units, step="year", valid_from="start", valid_to="end").values
    assert values.query("events > 0")[["id", "period"]].to_numpy().tolist() == [
        ["a", "1990"],
        ["b", "1991"],
        ["b", "1992"],
    ]
    assert len(values) == 5


@pytest.mark.parametrize(
    ("rows", "options", "message"),
    [
        ([("2000-01-01", 40.5, 10.5)], {}, "look swapped"),
        ([("2000-01-01", 500_000, 4_000_000)], {}, "not degrees"),
        ([("2000-01-01", 0, 0)], {}, "No event could be counted.*outside every unit"),
        (
            [("0025-01-01", 10.5, 40.5), ("2025-01-01", 10.5, 40.5), ("2025-02-01", 10.5, 40.5)],
            {},
            "0025-01-01, more than 50 years",
        ),
        ([("2000-01-01", 10.5, 40.5)], {"first": "0025"}, "0025-01, is more than 200 years"),
        ([("2000", 10.5, 40.5)], {}, "only the year"),
        ([("soon", 10.5, 40.5)], {}, "holds no dates.*'soon'"),
        ([("2000-01-01", 10.5, 40.5)], {"first": "2001"}, "No event falls in"),
        ([("2000-01-01", 10.5, 40.5)], {"first": "2001", "last": "1999"}, "comes before"),
        ([("2000-01-01", 10.5, 40.5)], {"lat": None}, "both a longitude and a latitude"),
        (
            [("2000-01-01", 0.5, 0.5)],
            {"units": grid(40, 40), "step": "day", "first": "1900"},
            "limit is 50,000,000",
        ),
        ([("2000-01-01", 0, 0)], {"units": features({1: "POINT (0 0)"})}, "needs polygons"),
    ],
)
def test_refusals(rows, options, message):
    with pytest.raises(SpilloverError, match=message):
        count(rows, **options)


def test_bosnia(data):
    units = read_gpkg(data / "bosnia" / "municipalities.gpkg", "municipalities")
    events = read_delimited(data / "bosnia" / "events.csv", []).sample(frac=1, random_state=0)
    options = {
        "lon": "longitude",
        "lat": "latitude",
        "sum": "best",
        "first": "1992-03",
        "last": "1995-10",
    }
    result = aggregate_events(events, units, "id", "date_start", **options)
    expected = pd.read_csv(data / "bosnia" / "panel.csv", dtype={"id": str})
    assert (len(result.values), result.values["occurred"].sum()) == (4796, 990)
    found = result.values[["id", "period", "events", "total", "occurred"]]
    assert (
        found.to_numpy() == expected[["id", "month", "n_events", "deaths", "conflict"]].to_numpy()
    ).all()
    lost = result.tables["not_counted"]
    assert (len(lost), result.statistics["after_last"]) == (5, 3)
    assert set(lost.query("reason == 'outside every unit'")["event"]) == {"200339", "368045"}
