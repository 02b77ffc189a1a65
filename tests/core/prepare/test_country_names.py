"""Names as sources spell them, names that two states share, and cells that list several."""

import json
from pathlib import Path

import pandas as pd
import pytest

from spillover import core
from spillover.core.prepare.cells import units_in_cells

ISO_CODES = Path("/usr/share/iso-codes/json")
SPELLINGS = {
    "Germany, E.": 265,
    "Germany, W. ": 260,
    "Germany, Fed. Rep.": 260,
    "Yemen, N.": 678,
    "Yemen, S.": 680,
    "Yemen, P.D.R.": 680,
    "Vietnam, N.": 816,
    "S.Vietnam": 817,
    "Korea, S.": 732,
    "Korea, Dem. People's Rep. of": 731,
    "Congo (Kinshasa)": 490,
    "Congo, DRC": 490,
    "Congo, Rep. of": 484,
    "Somalia, Fed. Rep.": 520,
    "Afghanistan, Islamic Rep. of": 700,
    "Ethiopia, The Federal Dem. Rep. of": 530,
    "Equatorial Guinea, Rep. of": 411,
    "China, P.R.: Mainland": 710,
    "Taiwan, China": 713,
    "Marshall Is.": 983,
    "Cabo Verde (Cape Verde)": 402,
}


def convert(ids, source="name", target="cow", year=None):
    table, time = pd.DataFrame({"code": ids, "year": year}), None if year is None else "year"
    result = core.convert_codes(table, id="code", time=time, from_codes=source, to_codes=target)
    return [None if pd.isna(one) else one for one in result.values[target]], result.warnings


def test_the_spellings_of_common_sources():
    assert convert(list(SPELLINGS), year=1974)[0] == list(SPELLINGS.values())


@pytest.mark.parametrize(
    "name",
    [
        "Islamic State of Iraq",
        "Kingdom of Yemen",
        "Cyprus, N.",
        "China, Taiwan",
        "Serbia, Montenegro",
        "Guinea (Equatorial Guinea)",
    ],
)
def test_a_name_of_something_else_gets_no_code(name):
    assert convert([name, "Peru"], year=1980)[0] == [None, 135]


@pytest.mark.parametrize(
    ("name", "year", "code", "taken"),
    [
        ("Korea", None, 732, "South Korea"),
        ("Korea", 1990, 732, "South Korea in 1990"),
        ("Vietnam", 1968, 816, "North Vietnam in 1968"),
        ("Yemen", 1980, 678, "North Yemen in 1980"),
        ("Germany", 1980, 260, "West Germany in 1980"),
        ("Austria", 1900, 300, "Austria-Hungary in 1900"),
    ],
)
def test_a_name_that_two_states_could_have_is_noted(name, year, code, taken):
    codes, (note,) = convert([name], year=year)
    assert codes == [code] and "ambiguous" in note and f"'{name}' for {taken}" in note


def test_the_year_or_the_other_names_settle_it():
    assert convert(["Korea"], year=1900) == ([730], [])
    assert convert(["Korea", "South Korea"]) == ([730, 732], [])
    assert convert(["Vietnam", "Republic of Vietnam"], year=1968) == ([816, 817], [])
    names = ["Vietnam", "Yemen", "Germany", "Austria", "Sudan"]
    assert convert(names, year=2000) == ([816, 679, 255, 305, 625], [])
    assert convert(["Vietnam", "Austria", "Sudan"]) == ([816, 305, 625], [])


def test_codes_of_the_european_union_and_former_ones():
    assert convert(["UK", "EL", "NH", "FX"], "iso2", year=2000) == ([200, 350, 935, 220], [])
    assert convert(["AUT"], "iso3", year=1913)[0] == [300]
    assert convert([200, 350], "cow", "iso2")[0] == ["GB", "GR"]
    assert "'CS' for Serbia and Montenegro" in convert(["CS"], "iso2")[1][0]


@pytest.mark.skipif(not ISO_CODES.exists(), reason="needs the iso-codes package")
def test_every_code_and_official_name_of_iso_codes():
    now, former = (
        pd.DataFrame(json.loads((ISO_CODES / f"iso_{part}.json").read_text("utf-8"))[part])
        for part in ("3166-1", "3166-3")
    )
    assert None not in convert(former["alpha_3"], "iso3", "name")[0]
    for field in ("name", "official_name", "common_name"):
        named = now.dropna(subset=[field])
        assert convert(named[field].to_numpy(), target="iso3")[0] == list(named["alpha_3"])


@pytest.mark.parametrize(
    ("cell", "units"),
    [
        ("Germany, E.", ["Germany, E."]),
        ("Germany, Ost", ["Germany, Ost"]),
        ("Cyprus, Northern", ["Cyprus, Northern"]),
        ("Peru, Yemen, S., Korea, Rep.", ["Peru", "Yemen, S.", "Korea, Rep."]),
        ("Peru, Vietnam, Sth, Chile", ["Peru", "Vietnam, Sth", "Chile"]),
        ("Iran, Islamic Rep.; Iraq", ["Iran, Islamic Rep.", "Iraq"]),
        ("China, Taiwan", ["China", "Taiwan"]),
        ("Taiwan, China", ["Taiwan, China"]),
        ("South Sudan, Sudan", ["South Sudan", "Sudan"]),
        ("Peru, Atlantis, NA", ["Peru", "Atlantis"]),
        ("750, 770", ["750", "770"]),
    ],
)
@pytest.mark.parametrize("system", ["name", "same"])
def test_a_comma_parts_countries_but_not_a_name(cell, units, system):
    assert units_in_cells([cell], {"Peru", "Germany"}, system) == [units]


def test_a_comma_parts_districts_but_not_a_name():
    units = {"Tana", "Oru", "Bafa, Old Town", "North"}
    cells = ["Tana, Upper", "TANA, ORU", "BAFA, OLD TOWN", "Tana, North", "Oru, Elsewhere"]
    assert units_in_cells(cells, units, "same") == [
        ["Tana, Upper"],
        ["TANA", "ORU"],
        ["BAFA, OLD TOWN"],
        ["Tana", "North"],
        ["Oru", "Elsewhere"],
    ]


def test_looking_up_many_names_can_be_cancelled():
    def cancel(share, stage):
        if stage == "Looking up the ids" and share > 0.4:
            raise core.Cancelled

    table = pd.DataFrame({"place": [f"Place {n}" for n in range(6000)]})
    with pytest.raises(core.Cancelled):
        core.convert_codes(table, id="place", from_codes="name", to_codes="cow", progress=cancel)
