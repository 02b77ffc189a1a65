"""Records find their units by name, and never go to another unit in silence."""

import pandas as pd

from spillover import core


def built(units, records, **options):
    result = core.build_panel(
        pd.DataFrame(units),
        pd.DataFrame({**records, "year": 1972}),
        id="u",
        start="year",
        **options,
    )
    return list(result.values["id"][result.values["state"] == 1]), " ".join(result.warnings)


def test_a_name_with_a_comma_goes_to_its_own_state_or_to_none():
    units = {"u": [260, 265, 678, 680, 710, 713]}
    records = {"u": ["Yemen, S.", "Germany, Ost", "China, Taiwan"]}
    states, notes = built(units, records, codes="cow", record_codes="name")
    assert states == ["680", "710", "713"] and "Germany, Ost" in notes


def test_districts_meet_in_any_case_and_a_near_name_is_only_suggested():
    states, notes = built({"u": ["Kano", "Nasarawa", "Ondo"]}, {"u": ["KANO", "Nassarawa"]})
    assert states == ["Kano"] and "Nassarawa in 1972 (is it Nasarawa?)" in notes


def test_the_records_names_overrule_a_code_of_another_system():
    records = {"u": ["VDR", "PER"], "country_name": ["South Vietnam", "Peru"]}
    states, _ = built({"u": [135, 816, 817]}, records, codes="cow", record_codes="iso3")
    assert states == ["135", "817"]
    units = {"u": ["AUS", "AUT", "PER"], "name": ["Australia", "Austria", "Peru"]}
    states, notes = built(units, {"u": ["AUS", "PER"], "country": ["Austria", "Peru"]})
    assert states == ["AUT", "PER"] and "'AUS' (Austria; Australia)" in notes
