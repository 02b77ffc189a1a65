"""A panel of every fifth year gives what the same rows give a year apart, in its own years."""

import numpy as np
import pandas as pd
import pytest
from small_study import ANALYSES, TABLES, analyse
from spaced_study import assert_same_but_for_periods, spaced

from spillover import core
from spillover.core import SpilloverError

ROOK = core.Network.from_frame(TABLES["rook"], "rook")
INCOME = {"id": "id", "time": "year", "y": "income", "x": ["x"], "check": False}
FIVE = spaced(TABLES["panel"], 5)


@pytest.mark.parametrize(
    ("name", "changes", "length"),
    [
        ("lag_model", {"lagged_outcome": True, "fixed_effects": "unit"}, 5),
        ("lag_model", {"terms": "lag(x); diff(x, 3)"}, 2),
        ("autologistic", {"method": "pseudo", "neighbours": "both"}, 4),
        ("transition_model", {"time_terms": "trend"}, 10),
        ("transition_model", {"once": True, "first_row": "at_risk", "group": "kind"}, 5),
        ("count_model", {"frailty": "none"}, 5),
        ("spatial_lag", {"lag": 1}, 5),
        ("local_clusters", {}, 5),
        ("predict", {}, 5),
        ("what_if", {"model": "transition", "y": "war", "variable": None}, 5),
        ("what_if", {"model": "autologistic", "y": "war", "method": "pseudo", "horizon": 2}, 5),
        ("what_if", {"model": "count", "y": "riots", "horizon": 2}, 4),
    ],
)
def test_the_step_is_inferred(name, changes, length):
    found = analyse(name, changes, lambda table, *_: spaced(table, length))
    assert_same_but_for_periods(found, analyse(name, changes, lambda table, *_: table), length)


def test_a_yearly_panel_has_no_such_note():
    assert not any("apart" in n for n in core.lag_model(TABLES["panel"], ROOK, **INCOME).warnings)


def test_a_gap_leaves_no_history_and_is_named_in_the_users_years():
    found = core.lag_model(FIVE.query("year != 2000"), ROOK, **INCOME, lagged_outcome=True)
    yearly = TABLES["panel"].query("year != 1992")
    expected = core.lag_model(yearly, ROOK, **INCOME, lagged_outcome=True)
    pd.testing.assert_frame_equal(found.estimates, expected.estimates)
    assert any("no complete history" in n and "0 in 2005" in n for n in found.warnings)


def test_a_window_keeps_the_periods_within_it():
    later = FIVE.query("year == 2045").assign(year=2046)
    table = pd.concat([FIVE, later])
    found = core.lag_model(table, ROOK, **INCOME, lagged_outcome=True, first=2001, last=2019)
    assert sorted(set(found.values["period"])) == ["2005", "2010", "2015"]


def test_lags_that_are_all_multiples_of_the_step_count_years():
    in_years = core.lag_model(FIVE, ROOK, **INCOME, terms="lag(x, 5); diff(x, 10)")
    in_periods = core.lag_model(FIVE, ROOK, **INCOME, terms="lag(x); diff(x, 2)")
    np.testing.assert_array_equal(in_years.estimates, in_periods.estimates)
    assert "A lag of 5 goes back 5 years and of 10 goes back 10 years." in in_years.warnings
    assert "A lag of 1 goes back 5 years and of 2 goes back 10 years." in in_periods.warnings
    five, one = (
        core.spatial_lag(FIVE, ROOK, id="id", time="year", y="income", lag=lag) for lag in (5, 1)
    )
    pd.testing.assert_frame_equal(five.values, one.values)


def test_each_period_has_the_network_of_its_own_year():
    ties = pd.DataFrame(
        {
            "from_id": "a",
            "to_id": ["b", "c"],
            "weight": 1,
            "first_period": ["1990", "1996"],
            "last_period": ["1995", "2000"],
        }
    )
    rows = [(id, year, value) for id, value in zip("abc", (0, 1, 2)) for year in (1990, 1995, 2000)]
    table = pd.DataFrame(rows, columns=["id", "year", "v"]).assign(v=lambda t: t.v + t.year)
    found = core.spatial_lag(
        table, core.Network.from_frame(ties), id="id", time="year", y="v", lag=1
    )
    np.testing.assert_array_equal(found.values.query("id == 'a'")["lag_v"], [np.nan, 1991, 1997])


@pytest.mark.parametrize(
    ("written", "words"),
    [
        (lambda n: f"{2000 + n // 2}-{1 + 6 * (n % 2):02}", "6 months"),
        (lambda n: str(np.datetime64("2020-01-06") + 14 * n), "2 weeks"),
        (lambda n: str(10 * n - 30), "10"),
    ],
)
def test_other_periods_can_be_several_apart(written, words):
    table = TABLES["panel"].assign(year=lambda t: (t.year - 1990).map(written))
    found = core.lag_model(table, ROOK, **INCOME, lagged_outcome=True)
    expected = core.lag_model(TABLES["panel"], ROOK, **INCOME, lagged_outcome=True)
    pd.testing.assert_frame_equal(found.estimates, expected.estimates)
    assert set(found.values["period"]) == {written(n) for n in range(1, 12)}
    assert any(f"rows are {words} apart" in note for note in found.warnings)


@pytest.mark.parametrize("options", [{"lagged_outcome": True}, {"terms": "lag(x)"}])
def test_units_on_another_cycle_are_named(options):
    table = FIVE.assign(year=FIVE["year"] + 2 * (FIVE["id"] == 3))
    with pytest.raises(SpilloverError, match="5 years apart, but some are on another cycle: 3 in"):
        core.lag_model(table, ROOK, **INCOME, **options)


def test_an_outcome_known_in_every_third_row_gets_advice():
    table = TABLES["panel"].assign(income=lambda t: t.income.where(t.year % 3 == 0))
    with pytest.raises(SpilloverError, match=r"mostly 3 years apart\. .* filter out the rows"):
        core.lag_model(table, ROOK, **INCOME, lagged_outcome=True)


def test_a_year_between_periods_is_not_taken_for_one():
    with pytest.raises(SpilloverError, match=r"no row in 2002\. Its periods run from 1990 to 2045"):
        core.what_if(FIVE, [ROOK], **ANALYSES["what_if"][2], period=2002)
