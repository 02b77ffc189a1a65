"""Notes on periods that a source may not cover, and their absence where it does."""

import numpy as np
import pandas as pd
import pytest

from spillover import core
from spillover.core.prepare.coverage import note_partial_periods


def dated(first, last, every="D"):
    days = pd.date_range(first, last, freq=every).strftime("%Y-%m-%d")
    return pd.DataFrame({"id": range(len(days)), "unit": "A", "date": days, "lon": 1.2, "lat": 1.2})


def count(events, **options):
    place = {"lon": "lon", "lat": "lat"}
    grid = core.build_grid(events, **place)
    return core.aggregate_events(events, grid, date="date", **place, **options)


def build(records, step="month", **options):
    return core.build_panel(None, records, id="unit", start="date", step=step, **options)


def said(result, words):
    return [note for note in result.warnings if words in note]


@pytest.mark.parametrize("make", [count, build])
@pytest.mark.parametrize(
    ("events", "options", "partial"),
    [
        (("2015-01-01", "2015-05-04"), {}, ["2015-05"]),
        (("2015-01-24", "2015-05-31"), {}, ["2015-01"]),
        (("2015-01-24", "2015-05-04", "2D"), {}, ["2015-01", "2015-05"]),
        (("2015-01-01", "2017-03-10", "7D"), {"step": "year"}, ["2017"]),
        (("2014-01-01", "2017-06-01", "MS"), {"step": "year"}, ["2017"]),
        (("2015-01-05", "2015-05-05"), {"step": "week"}, ["the week of 2015-05-04"]),
        (("2015-01-24", "2015-05-04"), {"first": "2015-02", "last": "2015-04"}, []),
        (("2015-01-01", "2015-05-30"), {}, []),
        (("2015-01-01", "2017-06-01", "MS"), {}, []),
        (("2015-01-20", "2017-06-05", "23D"), {}, []),
        (("2015-01-05", "2015-12-18", "B"), {"step": "week"}, []),
        (("2015-01-05", "2015-05-05"), {"step": "day"}, []),
    ],
)
def test_a_period_that_is_partly_covered_is_named(make, events, options, partial):
    notes = said(make(dated(*events), **options), "only part of")
    assert [note.split("part of ")[1].split(".")[0] for note in notes] == partial


@pytest.mark.parametrize("rate", [0.02, 0.2, 2])
def test_events_at_random_seldom_get_that_note(rate):
    rng, notes = np.random.default_rng(0), []
    days, months = np.arange("2015", "2018", dtype="M8[D]"), np.arange(2015 * 12, 2018 * 12)
    for _ in range(500):
        note_partial_periods(
            "events", days[rng.poisson(rate, len(days)) > 0], months, "month", notes
        )
    assert len(notes) <= 10


@pytest.mark.parametrize(
    ("window", "noted", "leads"),
    [
        ({"last": "2015-07"}, True, False),
        ({"first": "2014-12"}, True, False),
        ({"first": "2014-01"}, True, True),
        ({"first": "2015-01", "last": "2015-06"}, False, False),
        ({"first": "2015-02", "last": "2015-03"}, False, False),
    ],
)
def test_counts_beyond_the_events_come_with_their_span(window, noted, leads):
    result, span = count(dated("2015-01-01", "2015-06-30"), **window), "from 2015-01 to 2015-06"
    assert bool(said(result, span)) == noted and (span in result.verdict) == leads


@pytest.mark.parametrize(
    ("years", "options", "noted"),
    [
        ([1989, 1991, 1991], {}, True),
        ([1989, 1991, 1991], {"first": 1990}, False),
        ([1989, 1991, 1991], {"first": 1985}, False),
        ([1989, 1989, 1991], {"first": 1985}, True),
        ([1989, 1990, 1991], {"once": True}, False),
        ([1989, 1989, 1991], {"once": True}, True),
        ([1989, 1990, 1991], {"end": "until"}, False),
        ([1989, 1989, 1991], {"end": "until"}, True),
    ],
)
def test_onsets_in_the_sources_first_period_are_doubted(years, options, noted):
    records = pd.DataFrame({"unit": list("ABC"), "date": years, "until": 1992})
    notes = said(build(records, "year", **options), "onsets are unknown")
    assert [note.endswith("from 1990.") for note in notes] == ([True] if noted else [])


@pytest.mark.parametrize(
    ("series", "noted"),
    [
        ("1" * 20 + "000", True),
        ("000" + "1" * 20, True),
        ("1" * 20, False),
        ("1000" * 5 + "0", False),
        ("1" * 9 + "0000" + "1" * 9 + "000", False),
    ],
)
def test_spells_name_a_silence_of_all_units_at_either_end(series, noted):
    rows = [(unit, 1990 + at, int(y)) for at, y in enumerate(series) for unit in "AB"]
    data = pd.DataFrame(rows, columns=["id", "year", "y"])
    result = core.build_spells(data, id="id", time="year", y="y", count="incidence")
    assert bool(said(result, "has events only from")) == noted
