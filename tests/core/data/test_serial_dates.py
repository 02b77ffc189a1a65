"""A spreadsheet's day numbers are never read as dates, and are named as the cause."""

import pandas as pd
import pytest
from maps import grid

from spillover.core import SpilloverError, aggregate_events
from spillover.core.data.dates import read_dates


def counted(*days):
    events = pd.DataFrame({"day": list(days), "x": 0.5, "y": 0.5})
    return aggregate_events(events, grid(1, 1), date="day", lon="x", lat="y", step="year")


@pytest.mark.parametrize(
    "days",
    [[40179.0], ["40179.4583333333"], ["40,179"], ["40179", "unknown"], ["7305", "12000"], [5400]],
)
def test_they_stop_the_run(days):
    with pytest.raises(SpilloverError, match="Excel's serial dates"):
        counted(*days)


def test_a_few_among_dates_are_named_in_a_note():
    assert "such as 40179 are not read as dates" in " ".join(
        counted("40179", "2010-05-01").warnings
    )
    assert "Excel" not in " ".join(counted("unknown", "2010-05-01").warnings)


@pytest.mark.parametrize("cells", [["1990", "9190"], ["9999"]])
def test_a_mistyped_year_or_an_open_end_is_not_one(cells):
    assert read_dates(pd.Series(cells), "d", "auto", []).unreadable == []
