"""Forecasts of a panel of every fifth year."""

import pandas as pd
import pytest
from small_study import TABLES, analyse
from spaced_study import assert_same_but_for_periods, spaced

from spillover import core


def every_fifth(table, *_):
    return spaced(table, 5)


@pytest.mark.parametrize(
    "model", [{"y": "war", "method": "pseudo"}, {"y": "riots", "model": "count"}]
)
def test_a_forecast_goes_ahead_by_the_panels_step(model):
    rook = core.Network.from_frame(TABLES["rook"], "rook")
    options = {"id": "id", "time": "year", "horizon": 2, "paths": 200, "backtest": 0, **model}
    found = core.forecast(spaced(TABLES["panel"], 5), rook, **options)
    assert sorted(set(found.values["period"])) == ["2050", "2055"]
    assert_same_but_for_periods(found, core.forecast(TABLES["panel"], rook, **options), 5)


def test_a_backtest_names_its_origins_in_the_users_years():
    found = analyse("forecast", {"backtest": 2}, every_fifth)
    assert found.parameters["origin"] == "2045"
    assert list(found.tables["backtest_origins"]["origin"]) == ["2030", "2035"]


def test_later_rows_between_the_periods_are_passed_over():
    def with_2036(table, *_):
        table = spaced(table, 5)
        if "year" not in table:
            return table
        return pd.concat([table, table.query("year == 1990").assign(year=2036)])

    options = {"future": "given", "compare": True, "backtest": 0, "terms": "lag(x)"}
    found = analyse("forecast", {**options, "origin": 2035}, with_2036)
    yearly = analyse("forecast", {**options, "origin": 1999}, lambda table, *_: table)
    assert_same_but_for_periods(found, yearly, 5)


def test_given_covariates_are_centred_as_in_the_fit():
    options = {"future": "given", "backtest": 0, "origin": 1998, "x": ["x", "year"]}
    raw, centred = (
        analyse("forecast", {**options, "terms": f"{year}^2; {year}^3"}, lambda table, *_: table)
        for year in ("year", "(year-1994)")
    )
    pd.testing.assert_frame_equal(raw.values, centred.values)
