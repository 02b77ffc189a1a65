"""Ids that are written differently in two tables, and names that are only near."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from spillover import core
from spillover.core.data.ids import code_ids, match_ids
from spillover.core.data.spellings import MOST_SUGGESTED, near_names

IDS = st.lists(st.text("aAbé e-'\u2019017.", min_size=1, max_size=4), unique=True, max_size=8)


def matched(wanted, known):
    notes = []
    found = match_ids(np.array(wanted, object), np.array(known, object), notes)
    return [known[at] if at >= 0 else None for at in found], notes


@pytest.mark.parametrize(
    ("wanted", "known"),
    [
        ("SEGOU", "Ségou"),
        ("Akwa-Ibom", "Akwa Ibom"),
        ("NDJAMENA", "N'Djamena"),
        ("Upper  Tana", "upper_tana"),
        ("Lodz", "Łódź"),
        ("Jammu & Kashmir", "Jammu and Kashmir"),
        ("КИЇВ", "Київ"),
    ],
)
def test_case_accents_and_punctuation_are_passed_over_with_a_note(wanted, known):
    found, (note,) = matched([wanted, "Oru"], ["Oru", known])
    assert found == [known, "Oru"] and f"'{wanted}' with '{known}'" in note


@pytest.mark.parametrize(
    ("wanted", "known"),
    [
        (["Ward 1-12"], ["Ward 11-2"]),
        (["1.1"], ["11"]),
        (["-7"], ["7"]),
        (["North West"], ["West North"]),
        (["कोटा"], ["कटा"]),
        (["BAFA"], ["Bafa", "Bafá"]),
        (["Bafa", "Bafá"], ["BAFA"]),
    ],
)
def test_what_could_be_another_unit_is_not_matched(wanted, known):
    assert matched(wanted, known) == ([None] * len(wanted), [])


def test_a_unit_that_has_its_partner_gets_no_second():
    assert matched(["Bo", "BO"], ["Bo"]) == (["Bo", None], [])


def test_typography_is_no_difference_and_ids_keep_their_spelling():
    typeset = ["Murang\u2019a", "Tana\u00a0River", "Taita\u2013Taveta", "Kisii\u200b"]
    typed = ["Murang'a", "Tana River", "Taita-Taveta", "Kisii"]
    assert matched(typeset, typed) == (typed, [])
    assert set(code_ids(pd.Series(typeset))[1]) == set(typeset)
    codes, ids = code_ids(pd.Series(typeset + typed))
    assert len(ids) == 4 and list(codes[:4]) == list(codes[4:])


@given(IDS, IDS)
def test_matching_is_one_to_one_and_the_same_from_either_side(wanted, known):
    forth = {(a, b) for a, b in zip(wanted, matched(wanted, known)[0]) if b is not None}
    back = {(a, b) for b, a in zip(known, matched(known, wanted)[0]) if a is not None}
    assert forth == back and len({b for _, b in forth}) == len(forth)
    assert {(id, id) for id in wanted if id in known} <= forth


def test_near_names_have_the_same_numbers():
    known = ["Nasarawa", "Upper Tana", "Ward 12", "Lagos"]
    names = ["NASSARAWA", "Tana, Upper", "Ward 13", "Kano", "12"]
    assert near_names(names, known) == ["Nasarawa", "Upper Tana", "", "", ""]


def test_among_very_many_only_the_first_names_get_a_suggestion():
    letters = np.random.default_rng(0).choice(list("abcdefghijklmnop"), (3000, 12))
    known = ["".join(row) for row in letters]
    slips = [name[1:] if at % 2 else name[:-1] for at, name in enumerate(known)]
    assert near_names(slips, known) == known[:MOST_SUGGESTED] + [""] * (3000 - MOST_SUGGESTED)


def test_a_join_suggests_a_near_name_and_does_not_use_it():
    data = pd.DataFrame({"state": ["Nasarawa", "Kano", "Ondo"]})
    other = pd.DataFrame({"state": ["Nassarawa", "KANO", "Ondo"], "x": [1, 2, 3]})
    result = core.join_table(data, other, id="state")
    assert list(result.values["x"].fillna(0)) == [0, 2, 3]
    assert any("Nassarawa (is it Nasarawa?)" in note for note in result.warnings)
    with pytest.raises(core.SpilloverError, match="Perhaps 'Nassarawa' is 'Nasarawa'"):
        core.join_table(data, other[:1], id="state")


def test_ties_and_data_meet_their_units_in_the_same_way():
    units = pd.DataFrame({"state": ["Kano", "Ondo", "Nasarawa"]})
    ties = pd.DataFrame({"a": ["KANO", "KANO"], "b": ["ONDO", "Nassarawa"]})
    network = core.tie_network(ties, from_="a", to="b", units=units, id="state", unmatched="drop")
    assert any("Perhaps 'Nassarawa' is 'Nasarawa'" in note for note in network.warnings)
    data = pd.DataFrame({"state": ["kano", "ondo"], "y": [1.0, 5.0]})
    lagged = core.spatial_lag(data, network, id="state", y="y")
    assert list(lagged.values["lag_y"]) == [5, 1]
    assert any("'kano' with 'Kano'" in note for note in lagged.warnings)
