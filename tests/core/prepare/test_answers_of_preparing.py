"""Preparing data answers with what was made, and what was lost."""

import numpy as np
import pandas as pd
import pytest
from answers import check_answer
from shapely.geometry import box

from spillover import core
from spillover.core.data.features import Features
from spillover.core.data.panel import read_panel
from spillover.core.geometry.space import LONLAT
from spillover.core.prepare.measures import with_measures

STATES = pd.DataFrame(
    {
        "id": [1, 2, 3],
        "NAME_0": "Nigeria",
        "NAME_1": ["Borno", "Yobe", "Kano"],
        "seat": ["Maiduguri", "Damaturu", "Dala"],
    }
)
PANEL = STATES.merge(pd.DataFrame({"year": [2000, 2001, 2002]}), how="cross").assign(
    war=[0, 1, 0, 0, 0, 0, 0, 0, np.nan]
)


def said(result):
    check_answer(result)
    return result.answer


def states(corners=(0, 1, 2)):
    return Features(STATES, np.array([box(x, 0, x + 1, 1) for x in corners], object), LONLAT)


def count(lon, dates="2011-01-05", **options):
    events = pd.DataFrame({"date": dates, "lon": lon, "lat": 0.5})
    return core.aggregate_events(events, states(), "id", "date", lon="lon", lat="lat", **options)


def test_counting_says_where_most_events_are_and_why_others_were_lost():
    assert said(count([0.5, 0.6, 1.5, 9, 9, np.nan])) == (
        "Counted 3 events in 3 places over 1 month; Borno has the most (2). Left out 3 more, 2 of "
        "them for lying outside the map."
    )
    assert said(count([0.5, 1.5])).endswith("over 1 month. No event was left out.")


@pytest.mark.parametrize(("chosen", "name"), [(None, "Borno"), ("seat", "Maiduguri")])
def test_prepared_tables_carry_the_names_on(chosen, name):
    counts = count([0.5], name_field=chosen)
    panel = core.build_panel(STATES, id="id", first=2000, last=2001, name_field=chosen)
    for result in (counts, panel):
        assert result.names["1"] == name
        assert read_panel(result.values, "id", "period", "auto", []).names["1"] == name


def test_a_panel_names_the_records_that_found_no_row():
    def built(ids, **options):
        records = pd.DataFrame({"id": ids, "year": [2000, 2001, 2003]})
        return said(core.build_panel(STATES, records, id="id", start="year", **options))

    assert built([1, 1, 7]) == (
        "Made a panel of 12 rows: 3 places by year from 2000 to 2003. The records fill 2 rows, "
        "with 1 onset; some records of unit 7 found no row."
    )
    assert built([1, 1, 2], last=2002).endswith("1 onset; 1 record lies outside its periods.")


def test_spells_count_the_rows_that_they_could_not_use():
    answer = said(core.build_spells(PANEL, id="id", time="year", y="war"))
    assert answer.startswith("Made 4 spells of waiting for war, in 3 places: 1 ending with the")
    assert "1 row could not be used" in answer


def test_a_join_names_the_places_that_got_nothing():
    def joined(**other):
        return said(core.join_table(PANEL, pd.DataFrame(other), id="id", time="year"))

    assert joined(id=[1, 2], pop=[5, np.nan]) == (
        "Added pop, with a value in 3 of 9 rows. 3 rows found no partner, which leaves nothing "
        "for Kano."
    )
    assert joined(id=[1, 2, 3], a=1, b=2, c=3) == (
        "Added a, b and 1 more, with every value in all 9 rows. Every row found a partner."
    )


def test_converting_names_the_ids_without_a_code():
    table = pd.DataFrame({"country": ["Peru", "Atlantis", "Chile"]})
    assert said(core.convert_codes(table, id="country", from_codes="name", to_codes="iso3")) == (
        "Added ISO three-letter codes to 2 of 3 rows. Rows of Atlantis were left empty."
    )


def test_measures_give_their_range_or_their_gaps():
    def measured(values):
        rows = read_panel(STATES, "id", None, "auto", [])
        return said(with_measures(STATES, rows, np.arange(3), {"pop": np.array(values)}, []))

    assert measured([5.0, 2, 9]).endswith("Values of pop run from 2.0 in Yobe to 9.0 in Kano.")
    assert measured([5, np.nan, 9]) == "Added pop for 3 places. A value is missing for Yobe."


def test_a_lag_counts_the_rows_without_one_and_takes_names_from_its_network():
    network, bare = core.build_network(states(), "id"), PANEL[["id", "year", "war"]]
    result = core.spatial_lag(bare, network, id="id", time="year", y="war", lag=1)
    assert said(result) == (
        "Added lag_war to 9 rows: the neighbours' average, 1 year earlier. 3 rows lack a value."
    )
    assert result.names["3"] == "Kano"


def test_a_network_names_its_islands():
    def described(corners):
        return said(core.describe_network(core.build_network(states(corners), "id")))

    assert described((0, 1, 2)) == (
        "The network has 3 places, with 1.3 neighbours on average (1 to 2). All are connected."
    )
    assert described((0, 1, 5)).endswith("It has no neighbour for Kano.")


def links(name, *pairs, **more):
    table = pd.DataFrame(
        [*map(tuple, pairs), *((id, None) for id in "abcd")], columns=["from_id", "to_id"]
    )
    return core.Network.from_frame(table.assign(**more), name)


def test_a_network_tells_of_its_pieces_and_its_earlier_islands():
    halves = links("halves", "ab", "ba", "cd", "dc")
    assert said(core.describe_network(halves)).endswith(
        "with 1 neighbour each. They fall into 2 unconnected groups."
    )
    late = links("late", "ab", "bc", "cd", "da", first_period=[2000] * 3 + [2001] + [2000] * 4)
    answer = said(core.describe_network(late))
    assert answer.startswith("In 2001") and answer.endswith("periods it has no neighbour for d.")


def test_networks_are_compared_by_the_links_that_they_share():
    queen, rook = links("queen", "ab", "bc", "cd"), links("rook", "ab", "da")
    result = core.compare_networks([queen, rook])
    assert result.tables["overlaps"]["overlap"][0] == 1 / 4
    assert said(result) == (
        "The two networks differ in most of their links. Of the links in either, 25% are in both."
    )
    twin, near = links("twin", "ab", "bc", "cd"), links("near", "ab", "bc")
    assert "much in common" in said(core.compare_networks([queen, near]))
    assert "so alike" in said(core.compare_networks([queen, twin]))
    assert said(core.compare_networks([queen, rook, near])).startswith("No two of the 3")
    assert said(core.compare_networks([queen, rook, twin])).endswith(
        "1 pair is so alike that data will rarely tell them apart. The most alike have 100% of "
        "their links in common, and the least alike 25%."
    )
