"""Weeks, quarters and days written with their year, and ids that a network has at other times."""

import numpy as np
import pandas as pd
import pytest
from maps import network_of
from small_study import ANALYSES, TABLES

from spillover import core


def spell(periods, field="when"):
    table = pd.DataFrame({"id": "a", field: periods, "y": [0] * (len(periods) - 1) + [1]})
    return core.build_spells(table, id="id", time=field, y="y", rows="spell")


@pytest.mark.parametrize(
    ("periods", "field", "lasts"),
    [
        ([202051, 202052, 202053, 202101], "when", "4 weeks"),
        ([201452, 201501, 201502], "when", "3 weeks"),
        ([201501, 201502, 201503], "yearweek", "3 weeks"),
        (["2020-W52", "2020W53", "2021w1", "2021-W02"], "when", "4 weeks"),
        (["2020-W53-7", "2021-W01-1"], "when", "2 days"),
        ([19993, 19994, 20001], "when", "3 quarters"),
        ([199903, 199904, 200001], "quarter", "3 quarters"),
        ([2000365, 2000366, 2001001], "when", "3 days"),
        ([199911, 199912, 200001], "when", "3 months"),
        ([199911, 199912, 200001], "backward_month", "3 months"),
        ([1, 2, 3], "week", "3 periods"),
    ],
)
def test_time_runs_on_over_the_turn_of_a_year(periods, field, lasts):
    assert spell(periods, field).verdict.endswith(f"The longest lasts {lasts}.")


@pytest.mark.parametrize("periods", [[20181, 20182, 20191, 20192], [201851, 201852, 20191]])
def test_periods_of_unknown_length_are_a_question(periods):
    with pytest.raises(core.SpilloverError, match="does not say of what length"):
        spell(periods)


def test_a_week_that_the_iso_calendar_lacks_is_a_question():
    with pytest.raises(core.SpilloverError, match="no week 53 in 2014"):
        spell([201452, 201453, 201501])


def test_a_network_in_weeks_is_read_like_the_data():
    network = network_of("ab", "ba", first_period=201851, last_period=201902)
    table = pd.DataFrame(
        {"id": list("abab"), "week": [201852] * 2 + [201901] * 2, "y": [1, 2, 3, 4]}
    )
    found = core.spatial_lag(table, network, id="id", time="week", y="y", lag=1).values
    np.testing.assert_array_equal(found["lag_y"], [np.nan, np.nan, 2, 1])


def renumbered(table):
    """Unit 5 is 99 from 1996."""
    early = table.assign(first_period=1990, last_period=1995)
    late = table.assign(first_period=1996, last_period=2005)
    return pd.concat([early, late.replace({"from_id": {5: 99}, "to_id": {5: 99}})])


@pytest.mark.parametrize(
    "name", [n for n, (t, nets, _) in ANALYSES.items() if t == "panel" and nets]
)
def test_a_renumbered_unit_is_named_beside_its_likely_new_id(name):
    _, wanted, options = ANALYSES[name]
    given = [core.Network.from_frame(renumbered(TABLES[one]), one) for one in np.ravel(wanted)]
    result = getattr(core, name)(
        TABLES["panel"], given[0] if wanted == "rook" else given, **options
    )
    words = "5 in 1996 to 2001 (the network has it 1990 to 1995; the data then lacks 99)"
    assert any(words in note for note in result.warnings)


def test_so_it_is_on_one_periods_network_and_among_ties():
    network = core.Network.from_frame(renumbered(TABLES["rook"]))
    with pytest.raises(
        core.SpilloverError, match=r"has 5 \(1990 to 1995; the data then lacks 99\)"
    ):
        core.lag_duration(TABLES["units"], network, id="id", duration="days", period=2000)
    units = pd.DataFrame({"id": [1, 2, 3], "start": [1980, 1980, 1991], "end": [1999, 1990, 1999]})
    ties = pd.DataFrame({"a": 1, "b": 2, "year": [1990, 1991, 1992]})
    found = core.tie_network(
        ties,
        from_="a",
        to="b",
        time="year",
        units=units,
        id="id",
        valid_from="start",
        valid_to="end",
    )
    assert any("does not exist: 2 in 1991 to 1992" in note for note in found.warnings)
