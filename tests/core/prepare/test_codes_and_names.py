"""Ids are checked against the names beside them, and against the other table's."""

import pandas as pd
import pytest

from spillover import core
from spillover.core.words import Proviso

NAMES = ["Mauritius", "Macao", "Slovenia", "El Salvador", "North Macedonia", "Peru", "France"]
ISO = pd.DataFrame({"code": ["MUS", "MAC", "SVN", "SLV", "MKD", "PER", "FRA"], "name": NAMES})
LETTERS = pd.DataFrame(
    {
        "code": ["MAS", "SLV", "SAL", "MAC", "PER", "FRN"],
        "country": ["Mauritius", "Slovenia", "El Salvador", "Macedonia", "Peru", "France"],
        "x": [1, 2, 3, 4, 5, 6],
    }
)


def cells(result, field="x"):
    return [None if pd.isna(one) else one for one in result.values[field]]


def provisos(result):
    return " ".join(note for note in result.warnings if isinstance(note, Proviso))


@pytest.mark.parametrize(
    "systems",
    [
        {},
        {"codes": "iso3"},
        {"codes": "iso3", "other_codes": "cow_letters"},
        {"codes": "worldbank"},
    ],
)
def test_letters_of_the_correlates_of_war_are_not_taken_for_iso(systems):
    data = ISO if systems.get("codes") != "worldbank" else ISO.drop(columns="name")
    result = core.join_table(data, LETTERS, id="code", fields="x", **systems)
    assert cells(result) == [1, None, 2, 3, 4, 5, 6]


def test_without_names_a_few_letters_get_a_warning_and_many_are_converted():
    result = core.join_table(ISO[["code"]], LETTERS[["code", "x"]], id="code")
    assert "'SLV' (Slovenia; El Salvador)" in provisos(result)
    numbers = pd.DataFrame({"cow": [2, 20, 40, 41, 42, 70, 90, 91, 92, 93, 94, 95, 100, 101]})
    numbers = pd.concat([numbers, pd.DataFrame({"cow": [200, 220, 225, 305, 349, 572, 900]})])
    iso, letters = (
        core.convert_codes(numbers, id="cow", from_codes="cow", to_codes=system).values
        for system in ("iso3", "cow_letters")
    )
    for systems in ({}, {"codes": "iso3"}):
        result = core.join_table(
            iso[["iso3"]], letters, id="iso3", other_id="cow_letters", **systems
        )
        assert cells(result, "cow") == list(numbers["cow"])


def test_converting_goes_by_the_names_or_warns():
    options = {"id": "code", "from_codes": "iso3", "to_codes": "cow"}
    named = core.convert_codes(LETTERS, **options)
    assert cells(named, "cow") == [590, 349, 92, 343, 135, 220]
    assert "'SLV' as Slovenia" in named.warnings[0]
    bare = core.convert_codes(LETTERS[["code"]], **options)
    assert "'SLV' (El Salvador, but Slovenia in the Correlates of War letters)" in provisos(bare)


@pytest.mark.parametrize(
    ("theirs", "names", "ours"),
    [
        ([970, 971, 2], ["Kiribati", "Nauru", "United States"], [946, 970, 2]),
        ([626, 525, 2], ["Sudan", "South Sudan", "United States"], [625, 626, 2]),
        ([341, 348, 2], ["Kosovo", "Montenegro", "United States"], [347, 341, 2]),
    ],
)
def test_numbers_that_differ_between_systems(theirs, names, ours):
    data = pd.DataFrame({"code": ours, "name": names, "year": 2015})
    other = data.assign(code=theirs, x=[1, 2, 3])
    assert cells(core.join_table(data, other, id="code", time="year")) == [1, 2, 3]


def test_v_dems_vdr_is_south_vietnam():
    other = pd.DataFrame({"code": ["VDR", "VNM"], "year": 1970, "x": [1, 2]})
    data = pd.DataFrame({"code": [817, 816], "year": 1970})
    options = {"id": "code", "time": "year", "codes": "gw", "other_codes": "iso3"}
    named = other.assign(country_name=["Republic of Vietnam", "Vietnam"])
    assert cells(core.join_table(data, named, **options)) == [1, 2]
    assert "South Vietnam in V-Dem" in provisos(core.join_table(data, other, **options))
    iso = other.assign(country_name=["North Vietnam", "Vietnam"])
    assert cells(core.join_table(data, iso, **options)) == [None, 1]


def test_a_name_that_no_system_bears_out_changes_nothing_but_is_said():
    table = pd.DataFrame({"code": ["GM", "PE"], "country": ["Germany", "Peru"]})
    result = core.convert_codes(table, id="code", from_codes="iso2", to_codes="cow")
    assert cells(result, "cow") == [420, 135]
    assert "'GM' (Gambia, but named Germany)" in provisos(result)


def test_other_units_that_are_numbered_differently():
    data = pd.DataFrame({"id": [1, 2, 3], "name": ["North Tana", "South Tana", "Oru"]})

    def joined(*names):
        return core.join_table(data, data.assign(name=names, x=[1, 2, 3]), id="id", fields="x")

    assert "'1' (South Tana; North Tana)" in provisos(joined("South Tana", "North Tana", "Oru"))
    assert "'3' (Kessim; Oru)" in joined("North Tana", "South Tana", "Kessim").warnings[0]
    assert not joined("NORTH TANA", "Tana Sud", "Oru District").warnings


def test_tables_that_agree_get_no_note():
    other = pd.DataFrame(
        {
            "code": [490, 345, 775, 817, 732, 255],
            "name": ["Zaire", "Serbia", "Burma", "Vietnam", "Korea", "Allemagne"],
            "x": range(6),
        }
    )
    names = ["Congo", "Yugoslavia", "Myanmar", "South Vietnam", "South Korea", "Germany"]
    assert not core.join_table(
        other[["code"]].assign(name=names), other, id="code", fields="x"
    ).warnings
    pairs = pd.DataFrame({"country": ["Peru", "Chile"] * 2, "code": ["FRA", "FRA", "SVN", "SVN"]})
    assert not core.convert_codes(pairs, id="code", from_codes="iso3", to_codes="cow").warnings


def test_states_that_are_counted_off_are_not_taken_for_fips_codes():
    fips = pd.DataFrame({"code": [n for n in range(1, 57) if n not in (3, 7, 14, 43, 52)]})
    states = core.convert_codes(fips, id="code", from_codes="us_fips", to_codes="us_name").values
    data = pd.DataFrame({"code": range(1, 52), "name": states["us_name"]})
    assert not core.join_table(data, data[["code"]].assign(x=1), id="code").warnings
    assert "'4' (Arizona; Arkansas)" in provisos(core.join_table(data, fips.assign(x=1), id="code"))


def test_ties_in_other_letters_than_their_units():
    ties = pd.DataFrame({"a": ["SLV", "SAL", "MAS"], "b": ["FRN", "PER", "FRN"]})
    network = core.tie_network(ties, from_="a", to="b", units=ISO, id="code")
    assert any("'SLV' (Slovenia; El Salvador)" in note for note in network.warnings)


@pytest.mark.parametrize("combine", ["none", "sum"])
def test_an_empty_cell_gives_way_field_by_field(combine):
    data = pd.DataFrame({"code": 365, "year": [1980, 1981, 1982, 1983]})
    other = pd.DataFrame(
        {
            "code": ["SUN"] * 4 + ["RUS"] * 4,
            "year": [*data["year"]] * 2,
            "x": [None, 2, 3, None, 10, None, 30, None],
            "y": [1, None, None, 4, None, 20, 30, 40],
        }
    )
    options = {"codes": "cow", "other_codes": "iso3", "combine": combine}
    result = core.join_table(data, other, id="code", time="year", **options)
    assert cells(result) == [10, 2, 3, None] and cells(result, "y") == [1, 20, 30, 4]
    assert any("'RUS' for Soviet Union" in note for note in result.warnings)


def test_two_names_for_a_state_stop_a_join_only_if_both_have_a_value():
    data = pd.DataFrame({"code": 775, "year": [2000, 2001]})
    other = pd.DataFrame({"code": ["Burma", "Myanmar"] * 2, "year": [2000, 2000, 2001, 2001]})
    options = {"id": "code", "time": "year", "codes": "cow", "other_codes": "name"}
    result = core.join_table(data, other.assign(x=["", "NF", "", ""]), **options)
    assert cells(result)[0] == "NF" and result.statistics["complete"] == 1
    with pytest.raises(core.SpilloverError, match="several rows"):
        core.join_table(data, other.assign(x=["PF", "NF", "", ""]), **options)
