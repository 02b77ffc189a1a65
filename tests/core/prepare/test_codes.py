"""Country and state codes, against facts and against the lists in real downloads."""

import pandas as pd
import pytest

from spillover import core
from spillover.core.data.codes.register import by_code, by_place

SYSTEMS = ("cow", "gw", "polity", "iso3", "name")
FACTS = [
    (1980, 260, 260, 260, "DEU", "West Germany"),
    (1980, 265, 265, 265, "DDR", "East Germany"),
    (1995, 255, 260, 255, "DEU", "Germany"),
    (1930, 255, 255, 255, "DEU", "Germany"),
    (1985, 678, 678, 678, "YEM", "North Yemen"),
    (1985, 680, 680, 680, "YMD", "South Yemen"),
    (1995, 679, 678, 679, "YEM", "Yemen"),
    (1970, 816, 816, 816, "VDR", "North Vietnam"),
    (2000, 816, 816, 818, "VNM", "Vietnam"),
    (1980, 345, 345, 345, "YUG", "Yugoslavia"),
    (2004, 345, 345, 347, "SCG", "Serbia and Montenegro"),
    (2010, 345, 340, 342, "SRB", "Serbia"),
    (2010, 347, 347, 341, "XKX", "Kosovo"),
    (2010, 341, 341, 348, "MNE", "Montenegro"),
    (1985, 315, 315, 315, "CSK", "Czechoslovakia"),
    (2000, 316, 316, 316, "CZE", "Czechia"),
    (2005, 625, 625, 625, "SDN", "Sudan"),
    (2015, 625, 625, 626, "SDN", "Sudan"),
    (2015, 626, 626, 525, "SSD", "South Sudan"),
    (1980, 365, 365, 364, "SUN", "Soviet Union"),
    (2000, 365, 365, 365, "RUS", "Russia"),
]


def convert(ids, source, target, year=None):
    table = pd.DataFrame({"code": ids, "year": year})
    time = None if year is None else "year"
    return core.convert_codes(table, id="code", time=time, from_codes=source, to_codes=target)


def codes(*given):
    return [None if pd.isna(one) else one for one in convert(*given).values[given[2]]]


@pytest.mark.parametrize("source", SYSTEMS)
@pytest.mark.parametrize("target", SYSTEMS)
def test_the_hard_cases_in_every_direction(source, target):
    facts = pd.DataFrame(FACTS, columns=["year", *SYSTEMS])
    assert codes(facts[source], source, target, facts["year"]) == list(facts[target])


def test_no_code_stands_for_two_places_in_one_year():
    for system, known in by_code().items():
        for key, listed in known.items():
            holders = [one for one in listed if not one.is_starred(key, system)]
            overlaps = [
                (a.name, b.name)
                for a in holders
                for b in holders
                if a.place < b.place and max(a.first, b.first) < min(a.last, b.last)
            ]
            assert not overlaps, (system, key)
    for own in by_place().values():
        spans = sorted((one.first, one.last) for one in own)
        assert all(a[1] < b[0] for a, b in zip(spans, spans[1:]))


def test_a_state_has_no_code_outside_its_years_and_other_land_is_noted():
    result = convert(["CZE", "SSD", "RUS", "WLD"], "worldbank", "cow", 1985)
    assert list(result.values["cow"].fillna(0)) == [0, 0, 365, 0]
    assert list(result.tables["unconverted"]["id"]) == ["WLD", "CZE", "SSD"]
    assert "'RUS' for Soviet Union in 1985" in result.warnings[-1]


def test_spellings_match_and_near_names_do_not():
    names = ["COTE D’IVOIRE", "Korea, Rep.", "Korea North", "St Kitts & Nevis", "Nigerya", "Niger"]
    assert codes(names, "name", "iso2") == ["CI", "KR", "KP", "KN", None, "NE"]
    assert "Nigerya (is it Nigeria?)" in convert(names, "name", "iso2").warnings[0]
    assert codes(["NA", "de"], "iso2", "iso_numeric") == ["516", "276"]
    assert codes([1, 6.0, "11"], "us_fips", "us_postal") == ["AL", "CA", "DC"]
    assert codes(["Georgia", "west virginia"], "us_name", "us_fips") == ["13", "54"]


def test_what_a_year_would_change_is_said():
    assert "260 has changed over time" in convert([260, 2], "gw", "cow").warnings[0]
    assert "same code in one period" in convert([255, 260], "cow", "gw", 1990).warnings[0]


@pytest.mark.parametrize(
    ("systems", "message"),
    [(("cow", "gw"), "look like ISO three-letter"), (("iso3", "us_fips"), "the same places")],
)
def test_the_wrong_system_is_refused(systems, message):
    with pytest.raises(core.SpilloverError, match=message):
        convert(["FRA", "DEU"], *systems)


def test_a_model_recognises_two_systems_and_offers_the_conversion():
    links = pd.DataFrame({"from_id": [670, 679, 679, 698], "to_id": [679, 670, 698, 679]})
    table = pd.DataFrame({"gwno": [670, 678, 698], "year": 2000, "war": [0, 1, 0]})
    network, options = core.Network.from_frame(links), {"time": "year", "y": "war"}
    with pytest.raises(core.SpilloverError, match="Gleditsch-Ward.*Correlates of War") as refusal:
        core.spatial_lag(table, network, id="gwno", **options)
    converted = core.convert_codes(table, id="gwno", time="year", **refusal.value.offer.arguments)
    lagged = core.spatial_lag(converted.values, network, id="cow", **options)
    assert list(lagged.values["lag_war"]) == [1, 0, 1]


def test_an_id_of_other_periods_is_recognised_too():
    ties = pd.DataFrame(
        {
            "a": [670, 670, 670],
            "b": [678, 679, 698],
            "s": [1980, 1990, 1980],
            "e": [1989, 1999, 1999],
        }
    )
    network = core.tie_network(ties, from_="a", to="b", start="s", end="e")
    table = pd.DataFrame({"id": [670, 678, 698], "year": 1995, "war": [0, 1, 0]})
    notes = core.spatial_lag(table, network, id="id", time="year", y="war").warnings
    assert any("look like Gleditsch-Ward codes" in note for note in notes)


@pytest.mark.parametrize(
    ("file", "code", "name", "system"),
    [
        ("world/country_years.csv", "ccode", "name", "cow"),
        ("downloads/UcdpPrioConflict_v23_1.csv", "gwno_loc", "location", "gw"),
        ("downloads/GWFtscs.dta", "cowcode", "gwf_country", "cow"),
    ],
)
def test_names_and_codes_agree_in_real_files(data, file, code, name, system):
    table = core.read_table(data / file)[[code, name, "year"]]
    table = table[["," not in str(cell) for cell in table[code]]]
    options = {"time": "year", "to_codes": "name"}
    by_name = core.convert_codes(
        table.rename(columns={name: "n"}), id="n", from_codes="name", **options
    )
    by_number = core.convert_codes(table.drop(columns=name), id=code, from_codes=system, **options)
    differ = by_name.values["name"].fillna("?") != by_number.values["name"].fillna("!")
    assert len(table) > 1000 and not set(table[name].to_numpy()[differ.to_numpy()])


@pytest.mark.filterwarnings("ignore:Skipped")
def test_the_world_banks_names_and_codes_agree(data):
    table = core.read_table(next(data.glob("downloads/API_*.csv")))
    by_name, by_code = (
        core.convert_codes(table, id=f"Country {field}", from_codes=system, to_codes="name").values[
            "name"
        ]
        for field, system in (("Name", "name"), ("Code", "worldbank"))
    )
    assert list(by_name.fillna("")) == list(by_code.fillna("")) and by_code.notna().sum() == 217
