"""Records whose start says 'never', or whose dates are kept in several fields."""

import pandas as pd
import pytest

from spillover import core


def states(result):
    return {id: "".join(map(str, rows["state"])) for id, rows in result.values.groupby("id")}


def adoptions(years, **options):
    records = pd.DataFrame({"id": list("ABC"), "adopted": years})
    return core.build_panel(None, records, id="id", start="adopted", once=True, **options)


@pytest.mark.parametrize("never", [0, 0.0, "0000", 9999, 99999, "never", "Not adopted"])
@pytest.mark.parametrize("window", [{}, {"first": 2001, "last": 2003}])
def test_a_start_that_says_never_is_no_event(never, window):
    result = adoptions([2001, never, 2003], **window)
    assert states(result) == {"A": "111", "B": "000", "C": "001"}
    assert list(result.values.query("id == 'B'")["since"]) == [0, 1, 2]
    (note,) = result.warnings
    assert "in 1 record (row 2). That was read as no event" in note


@pytest.mark.parametrize("never", [0, "9999-12-31", "0000-00-00", "31/12/9999"])
def test_so_it_is_among_dates(never):
    assert states(adoptions(["2001-05-17", never, "2002-02-13"]))["B"] == "00"


@pytest.mark.parametrize("code", [-1, -9, -99])
def test_a_negative_year_stops_the_run_however_many_have_it(code):
    with pytest.raises(core.SpilloverError, match=f"codes 'adopted: {code}'"):
        adoptions([2001, code, code], first=2000, last=2002)
    result = adoptions([2001, code, code], first=2000, last=2002, missing={"adopted": [code]})
    assert states(result) == {"A": "011", "B": "000", "C": "000"}


@pytest.mark.parametrize(
    ("starts", "odd"),
    [
        ([2001, 99, 2002], 99),
        ([2001, 8888, 2002], 8888),
        ([3, 0, 5], 0),
        ([3, -9, 5], -9),
        ([3, 999, 5], 999),
        ([3, 1, 5], None),
        ([3, 99, 70], None),
    ],
)
def test_other_likely_codes_are_named(starts, odd):
    notes = adoptions(starts, first=starts[0], last=starts[2]).warnings
    named = [note.split("codes ")[1] for note in notes if "missing-value" in note]
    assert named == ([] if odd is None else [f"'adopted: {odd}'."])


def test_an_episode_of_zeros_is_none_but_one_with_a_real_end_is_named():
    records = pd.DataFrame({"id": list("ABC"), "s": [2001, 0, 0], "e": [2002, 0, 2000]})
    result = core.build_panel(None, records, id="id", start="s", end="e", first=2000, last=2002)
    assert states(result) == {"A": "011", "B": "000", "C": "100"}
    assert any("'s' has 0, which counted" in note for note in result.warnings)


def by_month(records, **options):
    window = {"step": "month", "first": "1963-01", "last": "1963-12"}
    return core.build_panel(None, records, record_id="id", **window, **options)


@pytest.mark.parametrize(
    "parts",
    [
        {"year": 1963, "month": 4, "day": 9},
        {"day": 9.0, "month": 4.0, "year": 1963.0},
        {"y": "1963", "m": "04", "d": "09"},
        {"StartMo1": 4, "StartDy1": -9, "StartYr1": 1963},
        {"styear": 1963, "stmon": 4, "stday": 31},
        {"year": 1963, "when": "April"},
    ],
)
def test_a_year_a_month_and_a_day_are_one_date(parts):
    result = by_month(pd.DataFrame([{"id": "A", **parts}]), start=list(parts))
    assert states(result) == {"A": "000100000000"} and result.values["records"].sum() == 1


def test_episodes_in_parts_with_the_codes_of_the_correlates_of_war():
    starts = ["StartMonth1", "StartYear1", "StartYear2", "StartMonth2"]
    ends = ["EndMonth2", "EndMonth1", "EndYear1", "EndYear2"]
    rows = [
        ["A", 2, 1963, 1963, 7, 8, 3, 1963, 1963],
        ["B", 11, 1963, -8, -8, -8, -7, -7, -8],
        ["C", 10, 1963, -8, -8, -8, -9, 1963, -8],
    ]
    records = pd.DataFrame(rows, columns=["id", *starts, *ends])
    result = by_month(records, start=starts, end=ends, open_end="ends")
    assert states(result) == {"A": "011000110000", "B": "000000000011", "C": "000000000111"}
    assert any("does not give the month in 1 record (row 3)" in note for note in result.warnings)


def test_a_start_and_an_end_may_share_their_year():
    records = pd.DataFrame({"id": ["A"], "year": 1963, "from_month": 2, "to_month": 4})
    result = by_month(records, start=["year", "from_month"], end=["year", "to_month"])
    assert states(result) == {"A": "011100000000"}


@pytest.mark.parametrize(
    ("parts", "message"),
    [
        ({"year": 1963, "a": 4, "b": 9}, "'a' and 'b' cannot be put together with 'year'"),
        ({"year": 1963, "quarter": 2}, "'quarter' cannot be put together"),
        ({"year": 1963, "day": 9}, "'day' cannot be put together"),
        ({"year": 63, "month": 4}, "years of two digits"),
        ({"year": 1963, "month": 14}, "'1963-14', which cannot be read"),
    ],
)
def test_parts_that_make_no_certain_date_stop_the_run(parts, message):
    with pytest.raises(core.SpilloverError, match=message):
        by_month(pd.DataFrame([{"id": "A", **parts}]), start=list(parts))


def test_numbered_periods_in_two_fields_are_still_two_episodes():
    records = pd.DataFrame({"id": ["A"], "month1": 0, "month2": 3})
    result = core.build_panel(None, records, id="id", start=["month1", "month2"])
    assert states(result) == {"A": "1001"}
