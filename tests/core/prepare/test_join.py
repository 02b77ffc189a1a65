"""Joins, against pandas' own merge and small cases."""

import numpy as np
import pandas as pd
import pytest

from spillover import core

DATA = pd.DataFrame({"unit": list("AABBC"), "year": [2000, 2001, 2000, 2001, 2000]})
KEYS = {"id": "unit", "time": "year"}


def cells(result, field):
    return [None if pd.isna(one) else one for one in result.values[field]]


def refused(message):
    return pytest.raises(core.SpilloverError, match=message)


@pytest.mark.parametrize("seed", range(5))
def test_it_equals_a_left_merge_in_any_order_and_spelling(seed):
    rng = np.random.default_rng(seed)
    every = pd.MultiIndex.from_product([range(1, 30), range(1990, 2000)], names=["unit", "year"])
    data = every.to_frame(index=False).sample(400, replace=True, random_state=seed)
    other = every.to_frame(index=False).sample(200, random_state=seed + 9)
    other = other.assign(
        x=rng.normal(size=200), n=rng.integers(9, size=200), s=rng.choice(["u", "v"], 200)
    )
    expected = data.merge(other, "left")
    spelt = other.assign(unit=[f"{one:03d}" for one in other["unit"]], year=other["year"] * 1.0)
    result = core.join_table(data, spelt, **KEYS)
    for field in expected:
        assert cells(result, field) == [None if pd.isna(c) else c for c in expected[field]]
    assert result.statistics["unmatched"] == expected["x"].isna().sum()
    assert result.tables["coverage"]["complete"].sum() == expected["x"].notna().sum()


def test_years_serve_for_months_and_weeks():
    other = DATA.assign(x=[1, 2, 3, 4, 5])
    for periods, expected in ((["2000-12", "2001-01"], [1, 2]), (["2000-W52", "2001-W01"], [1, 2])):
        data = pd.DataFrame({"unit": "A", "t": periods})
        assert (
            cells(core.join_table(data, other, id="unit", time="t", other_time="year"), "x")
            == expected
        )


def test_rows_are_never_multiplied():
    months = pd.DataFrame(
        {
            "unit": list("AAABB"),
            "month": ["2000-01", "2000-02", "2001-01", "2000-01", "2000-02"],
            "x": [1, 3, 5, 7, None],
        }
    )
    options = {**KEYS, "other_time": "month"}
    with refused("multiply it: A in 2000-01.*Its periods are months"):
        core.join_table(DATA, months, **options)
    with refused("choose the period field"):
        core.join_table(DATA, months, id="unit")
    assert cells(core.join_table(DATA, months, **options, combine="sum"), "x") == [
        4,
        5,
        None,
        None,
        None,
    ]
    assert cells(core.join_table(DATA, months, **options, combine="mean"), "x") == [
        2,
        5,
        7,
        None,
        None,
    ]
    copies = pd.DataFrame({"unit": list("AABBCZZ"), "x": [1, 1, 2, 3, 4, 5, 6]})
    assert cells(core.join_table(DATA, copies, id="unit", repeated="drop"), "x") == [
        1,
        1,
        None,
        None,
        4,
    ]


@pytest.mark.filterwarnings("ignore:Skipped")
@pytest.mark.parametrize(
    "text",
    [
        '"Data Source","Invented",\n\n"Country Name","Country Code",'
        '"Indicator Name","Indicator Code","2000","2001",\n'
        '"Aa","A","GDP","X.Y","10.5","11.5",\n"Bb","B","GDP","X.Y","","21",\n"Zz","Z","GDP","X.Y","1","2",\n',
        "Series Name,Series Code,Country Name,Country Code,2000 [YR2000],2001 "
        "[YR2001]\nGDP,X.Y,Aa,A,10.5,11.5\nGDP,X.Y,Bb,B,..,21\nGDP,X.Y,Zz,Z,1,2\n,,,,,\nData from "
        "database: Invented,,,,,\n",
        "Country Code;Country Name;gdp_2000;gdp_2001\nA;Aa;10,5;11,5\nB;Bb;;21\nZ;Zz;1;2\n",
    ],
)
def test_years_across(tmp_path, text):
    (tmp_path / "w.csv").write_text(text)
    wide = core.read_table(tmp_path / "w.csv")
    result = core.join_table(DATA, wide, **KEYS, other_id="Country Code", name="gdp")
    assert cells(result, "gdp") == [10.5, 11.5, None, 21, None]
    assert list(result.tables["unmatched_other"]["name"]) == ["Zz"]
    assert list(result.tables["unmatched_data"]["id"]) == ["C"]
    with refused("multiply it"):
        core.join_table(
            DATA, pd.concat([wide, wide[:1]]), **KEYS, other_id="Country Code", name="gdp"
        )


def test_several_indicators_become_fields_or_one_is_picked():
    wide = pd.DataFrame(
        {
            "unit": list("AAB"),
            "Series Code": ["SP.POP", "NY.GDP", "NY.GDP"],
            "2000": [1, 2, 3],
            "2001": [4, 5, -9],
        }
    )
    both = core.join_table(DATA, wide, **KEYS)
    assert cells(both, "SP_POP") == [1, 4, None, None, None]
    assert any("looks like a code" in note for note in both.warnings)
    one = core.join_table(DATA, wide, **KEYS, name="NY.GDP", missing={"NY.GDP": [-9]})
    assert cells(one, "NY.GDP") == [2, 5, 3, None, None] and "SP_POP" not in one.values


def test_codes_are_converted_by_year_and_the_years_last_state_is_preferred():
    data = pd.DataFrame({"gw": [260, 260, 260, 678, 2], "year": [1989, 1990, 1991, 1995, 1990]})
    other = pd.DataFrame(
        {
            "cow": [260, 260, 255, 255, 679, 2],
            "year": [1989, 1990, 1990, 1991, 1995, 1990],
            "x": range(6),
        }
    )
    options = {"id": "gw", "time": "year", "other_id": "cow"}
    plain = core.join_table(data, other, **options)
    assert plain.verdict.startswith("The ids of the data look like Gleditsch-Ward codes")
    (remedy,) = plain.remedies.values()
    assert cells(core.join_table(data, other, **options, **remedy), "x") == [0, 2, 3, 4, 5]
    back = core.join_table(
        other,
        data.assign(z=range(5)),
        id="cow",
        time="year",
        other_id="gw",
        fields="z",
        codes="cow",
        other_codes="gw",
    )
    assert cells(back, "z") == [0, 1, 1, 2, 3, 4]


def test_names_match_by_their_spellings_and_a_near_one_is_only_suggested():
    data = pd.DataFrame({"c": ["Burma", "Atlantis", "Ugnada"]})
    other = pd.DataFrame({"c": ["Myanmar", "Atlantis", "Uganda"], "x": [1, 2, 3]})
    result = core.join_table(data, other, id="c", codes="name")
    assert cells(result, "x") == [1, 2, None]
    assert list(result.tables["unmatched_data"]["perhaps"]) == ["Uganda"]


def test_nothing_of_the_data_is_lost_or_overwritten():
    data = pd.DataFrame({"id": [7, 8, 9], "unit": ["A", "", "B"], "x": [1, 2, 3]})
    result = core.join_table(data, pd.DataFrame({"unit": ["B"], "X": [5]}), id="unit")
    assert result.values[list(data)].to_numpy().tolist() == data.to_numpy().tolist()
    assert cells(result, "other_X") == [None, None, 5]


@pytest.mark.parametrize(
    ("other", "options", "message"),
    [
        (DATA.assign(unit="Q", x=1), {}, "No id of the other table is in the data"),
        (
            DATA.assign(year=DATA["year"] - 50, x=1),
            {},
            "runs from 2000 to 2001, and the other table from 1950",
        ),
        (DATA, {}, "no field but its keys"),
        (DATA.assign(x=1), {"name": "gdp"}, "no years across"),
        (DATA.assign(x=1), {"fields": "y"}, "no field 'y'"),
        (DATA.assign(x=1), {"missing": {"z": [-9]}}, "codes are given for 'z'"),
    ],
)
def test_refusals(other, options, message):
    with refused(message):
        core.join_table(DATA, other, **KEYS, **options)


@pytest.mark.parametrize("combine", ["none", "mean"])
@pytest.mark.parametrize("written", [[1.5, 2.25], [1, 2]])
def test_numbers_are_joined_however_they_are_held(tmp_path, written, combine):
    other = pd.DataFrame({"unit": list("AB"), "year": 2000, "gdp": written})
    other.to_csv(tmp_path / "other.csv", index=False)
    for table in (other, core.read_table(tmp_path / "other.csv")):
        found = cells(core.join_table(DATA, table, **KEYS, combine=combine), "gdp")
        assert found == [written[0], None, written[1], None, None]


@pytest.mark.parametrize("combine", ["none", "mean"])
@pytest.mark.parametrize(
    ("id", "codes", "expected"), [(365, "cow", [1, 20]), ("RUS", "worldbank", [10, 20])]
)
def test_of_two_codes_for_a_state_the_one_for_the_same_land_is_used(id, codes, expected, combine):
    data = pd.DataFrame({"id": id, "year": [1980, 2000]})
    other = pd.DataFrame({"id": ["SUN", "SUN", "RUS", "RUS"], "year": [1980, 2000] * 2})
    options = {"codes": codes, "other_codes": "iso3", "combine": combine}
    result = core.join_table(data, other.assign(v=[1, 2, 10, 20]), id="id", time="year", **options)
    assert list(result.values["v"]) == expected
    assert any("under two codes at once" in note for note in result.warnings)


def test_a_unit_without_a_period_gets_every_year_once():
    ids = ["SDN"] * 3 + ["RUS"] * 3 + ["SUN"]
    other = pd.DataFrame({"id": ids, "year": [1990, 2000, 2020] * 2 + [1990], "v": [1] * 6 + [10]})
    options = {"other_time": "year", "codes": "cow", "other_codes": "iso3", "combine": "sum"}
    result = core.join_table(pd.DataFrame({"id": [625, 365]}), other, id="id", **options)
    assert list(result.values["v"]) == [3, 12]
    assert any("Passed over: Russia (RUS) in 1990." in note for note in result.warnings)
