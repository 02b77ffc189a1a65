"""Ids, numbers, dates and periods."""

import datetime

import numpy as np
import pandas as pd
import pytest

from spillover.core import SpilloverError
from spillover.core.data.dates import read_dates
from spillover.core.data.ids import code_ids, match_ids
from spillover.core.data.numbers import read_numbers
from spillover.core.data.periods import STEPS, first_day, labels, last_day, period_of, read_periods


def series(*values):
    return pd.Series(values, dtype=object)


def test_ids_have_one_spelling():
    codes, ids = code_ids(
        series(7, 7.0, "7", " 7.0 ", "007", "e\u0301", "é", "NA", None, "", 10, "1.10")
    )
    assert list(ids) == ["007", "7", "10", "1.10", "NA", "é"]
    assert list(codes) == [1, 1, 1, 1, 0, 5, 5, 4, -1, -1, 2, 3]


def test_long_numeric_ids_stay_exact():
    assert list(code_ids(pd.Series([2**62 + 1, 2**62]))[1]) == [str(2**62), str(2**62 + 1)]


def test_zeros_are_ignored_only_where_that_is_unambiguous():
    def match(wanted, known):
        return list(match_ids(np.array(wanted, object), np.array(known, object), notes))

    notes = []
    assert match(["007", "8", "2e+05"], ["8", "7", "200000"]) == [1, 0, 2]
    assert "'007' with '7'" in notes[0]
    assert match(["007"], ["7", "07"]) == [-1]
    assert match(["007", "7"], ["7"]) == [-1, 0]


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        (["1.5", " -2 ", "1e3", "+.5", "1.234"], [1.5, -2, 1000, 0.5, 1.234]),
        (["1,5", "1.234,5", "1.234", "\u22122"], [1.5, 1234.5, 1234, -2]),
        (["1,234.5", "1,234", "1,234,567"], [1234.5, 1234, 1234567]),
        (["1\u00a0234,5", "1'234"], [1234.5, 1234]),
        (["1.234.567", "1.234"], [1234567, 1234]),
        (["0,125", "1,500"], [0.125, 1.5]),
        (["NA", ".", "", None, "inf", "1e999", "-9"], [np.nan] * 6 + [-9]),
    ],
)
def test_numbers(cells, expected):
    np.testing.assert_array_equal(read_numbers(pd.DataFrame({"v": cells}), "v"), expected)


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        (["1,234", "5"], "decimals or thousands"),
        (["1,5", "2.5"], "mixes"),
        (["1", "2 km"], "'2 km'"),
    ],
)
def test_doubtful_numbers_are_refused(cells, message):
    with pytest.raises(SpilloverError, match=f"'v'.*{message}"):
        read_numbers(pd.DataFrame({"v": cells}), "v")


@pytest.mark.parametrize(
    "cell",
    [
        "2023-01-31", "2023-01-31 00:00:00.000", "2023-01-31T23:59:59-08:00", "2023/1/31",
        "31 January 2023", "31-Jan-23", "31.01.2023", "31/01/2023", "1/31/2023 4:05 PM",
        "January 31st, 2023", "Tuesday, 31 January 2023", "31. Jänner 2023", "31 janv. 2023",
        "31 de enero de 2023", "31jan2023", 20230131, 20230131.0, datetime.date(2023, 1, 31),
    ],
)  # fmt: skip
def test_date_spellings(cell):
    assert str(read_dates(series(cell), "d", "auto", []).days[0]) == "2023-01-31"


def test_day_and_month_order_comes_from_the_whole_column_or_the_user():
    def first(cells, order="auto"):
        return str(read_dates(series(*cells), "d", order, []).days[0])

    assert first(["01/02/1614", "13/02/1614"]) == "1614-02-01"
    assert first(["01/02/1614", "02/13/1614"]) == "1614-01-02"
    assert first(["01/02/1614"], "mdy") == "1614-01-02"
    with pytest.raises(SpilloverError, match="'01/02/1614' could have the day or the month first"):
        first(["01/02/1614"])
    with pytest.raises(SpilloverError, match="day first in '13/02/1614'"):
        first(["13/02/1614", "02/13/1614"])


def test_impossible_dates_are_reported_not_bent():
    dates = read_dates(
        series("1924-11-31", "soon", "33721", "", None, "1992-02-29"), "d", "auto", []
    )
    assert dates.unreadable == ["1924-11-31", "33721", "soon"]
    assert list(np.isnat(dates.days)) == [True] * 5 + [False]


@pytest.mark.parametrize("step", STEPS)
def test_periods_hold_their_days_and_labels_read_back(step):
    days = np.random.default_rng(0).integers(-100_000, 30_000, 300).astype("datetime64[D]")
    numbers = period_of(days, step)
    assert ((first_day(numbers, step) <= days) & (days <= last_day(numbers, step))).all()
    read = read_periods(pd.Series(labels(numbers, step)), "t", "auto", [])
    assert read.step == step
    np.testing.assert_array_equal(read.numbers, numbers)


def test_weeks_start_on_monday():
    days = np.array(["2024-01-07", "2024-01-08"], dtype="datetime64[D]")
    assert list(labels(period_of(days, "week"), "week")) == ["2024-01-01", "2024-01-08"]


def test_mixed_periods_are_refused():
    with pytest.raises(SpilloverError, match="'t' mixes months and years"):
        read_periods(series("1992", "1992-05"), "t", "auto", [])


def test_a_spreadsheets_date_numbers_are_pointed_out():
    notes = []
    read_periods(series("33604", "33635"), "t", "auto", notes)
    assert "Excel's serial dates" in notes[0]


def test_decimal_periods_are_refused():
    with pytest.raises(SpilloverError, match="'1992.1', which cannot be read"):
        read_periods(series(1992.09, 1992.10, 1992.11), "t", "auto", [])
