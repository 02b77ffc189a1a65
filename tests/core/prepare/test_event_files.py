"""What real event files hold: codes, copies, dates in parts, tags, and maps of the Pacific."""

import pandas as pd
import pytest
from maps import LONLAT, features
from shapely.geometry import box

from spillover.core import SpilloverError, aggregate_events, build_grid

UNITS = features({"a": box(10, 40, 11, 41), "b": box(11, 40, 12, 41)}, LONLAT)
PLACE = {"lon": "lon", "lat": "lat"}


def count(units=UNITS, *, options=PLACE, **fields):
    return aggregate_events(pd.DataFrame({"lon": 10.5, "lat": 40.5, **fields}), units, **options)


def filled(result):
    return (
        result.values.query("events > 0")[["id", "period", "events", "total"]].to_numpy().tolist()
    )


def test_codes_work_on_the_sum_the_date_and_the_coordinates():
    missing = {"dead": [-88, -99], "day": [-9], "lon": [-99], "lat": [-99]}
    options = {**PLACE, "date": "day", "sum": "dead", "missing": missing}
    fields = {
        "day": ["2010-01-05"] * 4 + ["-9"],
        "dead": [2, -88, 5, 1, 1],
        "lon": [10.5] * 3 + [-99, 10.5],
    }
    result = count(options=options, **fields)
    assert filled(result) == [["a", "2010-01", 3, 7]]
    assert (result.statistics["no_date"], result.statistics["no_location"]) == (1, 1)
    cells = build_grid(pd.DataFrame({**fields, "lat": 40.5}), "degrees", **PLACE, missing=missing)
    assert len(cells.table) == 1


def test_a_negative_code_of_precision_is_not_precise():
    options = {**PLACE, "date": "day", "place_precision": "code", "worst_place": 2}
    assert count(options=options, day="2010-01-05", code=[1, -9, 3]).statistics["vague_place"] == 2


@pytest.mark.parametrize("order", [slice(None), slice(None, None, -1)])
def test_rows_with_one_id_are_one_event_in_any_order(order):
    table = pd.DataFrame(
        {
            "eventid": ["7", "7.0", "7", "8", "8", "", ""],
            "lon": [11.5, 10.5, 50, 50, 11.5, 11.5, 11.5],
            "dead": [10, 10, 10, 3, 3, 1, 1],
        }
    )[order].assign(lat=40.5, day="2010-01-05")
    options = {**PLACE, "date": "day", "sum": "dead"}
    result = aggregate_events(table, UNITS, **options, event_id="eventid")
    assert filled(result) == [["a", "2010-01", 1, 10], ["b", "2010-01", 3, 5]]
    assert (result.statistics["repeated"], result.statistics["outside_units"]) == (1, 2)
    assert any("lie in several units" in note and "eventid 7" in note for note in result.warnings)
    unasked = aggregate_events(table.replace("7.0", "7"), UNITS, **options)
    assert (
        unasked.statistics["counted"] == 5
        and "'eventid' repeats 1 value (7)" in unasked.warnings[0]
    )


@pytest.mark.parametrize(
    ("fields", "counted"),
    [
        ({"event_id_cnty": "N1", "event_date": "2010-01-05"}, 1),
        ({"id": 5, "date_start": "2010-01-05", "where_prec": 1}, 1),
        ({"id": 5, "date_start": "2010-01-05"}, 2),
    ],
)
def test_only_a_known_sources_own_id_is_used_unasked(fields, counted):
    table = pd.DataFrame({"longitude": [10.5, 10.5], "latitude": 40.5, **fields})
    assert aggregate_events(table, UNITS).statistics["counted"] == counted


def test_a_date_that_contradicts_its_year_is_named_and_stretches_nothing():
    days = ["2019-03-01", "2009-03-09", "2019-04-01"]
    result = count(options={**PLACE, "date": "day"}, event_id=list("pqr"), day=days, year=2019)
    assert (result.statistics["periods"], result.statistics["wrong_year"]) == (2, 1)
    assert "(event_id q)" in result.warnings[-1]
    other = count(options={**PLACE, "date": "day"}, day=days, year=1999)
    assert (
        other.statistics["counted"] == 3 and "'year' is not the year of 'day'" in other.warnings[0]
    )


def test_a_row_of_tags_is_skipped():
    table = pd.DataFrame(
        [["#date+occurred", "#geo+lon", "#geo +lat", ""], ["2010-01-05", "10.5", "40.5", "x"]],
        columns=["event_date", "longitude", "latitude", "notes"],
    )
    result = aggregate_events(table, UNITS)
    assert (result.statistics["events"], result.statistics["counted"]) == (1, 1)
    assert len(build_grid(table).table) == 1


@pytest.mark.parametrize(("step", "counted"), [("year", 4), ("month", 3), ("week", 2), ("day", 2)])
@pytest.mark.parametrize(
    "fields",
    [
        {"y": 2003, "m": [2, 2, 7, 0, 2], "d": [3, 4, 0, 0, 30]},
        {"y": "2003", "m": ["Feb", "02", "July", "", "2"], "d": ["3", "4.0", "99", "12", "30"]},
        {"day": ["2003-02-03", "2003-02-04", "2003-07-00", "2003-00-00", "2003-02-30"]},
    ],
)
def test_a_date_in_parts_counts_where_it_is_fine_enough(fields, step, counted):
    named = {"date": "day"} if "day" in fields else {"year": "y", "month": "m", "day": "d"}
    found = count(options={**PLACE, **named, "step": step}, **fields).statistics
    assert (found["counted"], found["vague_date"], found["no_date"]) == (counted, 4 - counted, 1)


def test_parts_that_cannot_make_a_date_are_named():
    for named, words in (
        ({"year": "y", "day": "d"}, "needs the field of months"),
        ({"year": "y"}, "give only the year"),
        ({"date": "y", "month": "d"}, "not both"),
    ):
        with pytest.raises(SpilloverError, match=words):
            count(options={**PLACE, **named}, y=[2003], d=[3])


def test_events_in_the_year_in_which_borders_change():
    shapes = [box(0, 0, 3, 1), box(0, 0, 1, 1), box(1, 0, 2, 1), box(5, 0, 6, 1), box(5, 0, 6, 1)]
    early, late = ("1990-01-01", "1993-03-31"), ("1993-04-01", "1999-12-31")
    start, end = zip(early, late, late, early, late)
    units = features(list(zip("aabcd", shapes)), LONLAT, start=start, end=end)
    options = {**PLACE, "date": "day", "step": "year", "valid_from": "start", "valid_to": "end"}
    days = ["1993-01-10"] * 4 + ["1993-09-10"]
    result = count(units, options=options, day=days, lon=[0.5, 1.5, 2.5, 5.5, 5.5], lat=0.5)
    assert [row[0] for row in filled(result)] == list("abcd")
    notes = " ".join(result.warnings)
    assert "1 event counts in a unit that did not hold the place on the day (id b)" in notes
    assert "place of 1 event that lay in a unit on the day (row 3)" in notes
    assert "shared border" not in notes


@pytest.mark.parametrize("lon", [[-172.5, 178.5, 180], [187.5, 178.5, -180], [-172.5, -181.5, 180]])
@pytest.mark.parametrize("west", [187, -173])
def test_longitude_wraps_whichever_way_the_map_and_the_events_count_it(lon, west):
    units = features(
        {"fiji": box(177, -19, 180, -16), "samoa": box(west, -19, west + 1, -16)}, LONLAT
    )
    options = {**PLACE, "date": "day"}
    result = count(units, options=options, day="2010-01-05", lon=lon, lat=-17.5)
    assert result.values["events"].tolist() == [2, 1] and result.warnings == []
    cells = build_grid(None, "degrees", within=units)
    assert len(cells.table) == 12
    assert (
        count(cells, options=options, day="2010-01-05", lon=lon[:2], lat=-17.5).statistics[
            "counted"
        ]
        == 2
    )


def test_a_fiscal_or_iso_year_loses_no_event():
    days = ["2019-03-01", "2019-12-31", "2019-04-01"]
    result = count(options={**PLACE, "date": "day"}, day=days, year=[2019, 2020, 2019])
    assert result.statistics["counted"] == 3 and "for 1 event (row 2)" in result.warnings[0]


def test_parts_of_dates_with_two_digits():
    options = {**PLACE, "year": "y", "month": "m", "day": "d"}
    assert count(options=options, y=1998, m=3, d=[2, 88]).statistics["counted"] == 2
    with pytest.raises(SpilloverError, match="years of two digits"):
        count(options=options, y=[98, 97], m=3, d=2)
