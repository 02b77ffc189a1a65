"""Which field names the places, and where their names then appear."""

import json

import numpy as np
import pandas as pd
import pytest
from small_study import ANALYSES, analyse

from spillover import core
from spillover.core.data.features import NamedFeatures
from spillover.core.data.names import only_country, some_places, spoken, told_apart
from spillover.core.data.panel import read_panel
from spillover.core.report.result import Result
from spillover.core.report.tables import sheets

PLACES = ["Borno", "Yobe", "Kano", "Abia"]
CODES = ["BO", "YO", "KN", "AB"]
OTHERS = ["Maiduguri", "Damaturu", "Dala", "Umuahia"]
PAIRS = ["North", "North", "Centre", "South"]


def names_of(fields, ids=(1, 2, 3, 4), **options):
    table = pd.DataFrame({"id": ids, **fields})
    return list(read_panel(table, "id", None, "auto", [], **options).names.values())


@pytest.mark.parametrize(
    "fields",
    [
        {"NAME_0": "Nigeria", "VARNAME_1": OTHERS, "NAME_1": PLACES, "NL_NAME_1": OTHERS},
        {"COUNTRY": "Nigeria", "NAME_1": PAIRS, "NAME_2": PAIRS, "NAME_3": PLACES, "NAME_4": None},
        {"NAME_2": OTHERS, "Name 1": PLACES},
        {"shapeGroup": "NGA", "shapeISO": CODES, "shapeName": PLACES},
        {"admin": "Nigeria", "name_ar": OTHERS, "name_en": OTHERS, "name": PLACES},
        {"ADM0_EN": "Nigeria", "ADM1_FR": PAIRS, "ADM2_PCODE": CODES, "ADM2_FR": PLACES},
        {"admin0Name": "Nigeria", "admin1Name_ar": OTHERS, "admin1Name_en": PLACES},
        {"adm1_name": PAIRS, "adm2_name": PLACES, "adm2_ref_name": OTHERS},
        {"STATE_NAME": PAIRS, "NAME20": PLACES},
        {"NAME": ["1.01", "1.02", "2", "3"], "NAMELSAD": PLACES},
        {"CNTR_NAME": "Greece", "NUTS_NAME": ["Αα", "Ββ", "Γγ", "Δδ"], "NAME_LATN": PLACES},
        {"capname": OTHERS, "cntry_name": PLACES},
        {"name": PAIRS, "district": PLACES},
        {"state": CODES, "LAD21NM": PLACES},
    ],
    ids=" ".join,
)
def test_the_field_that_best_tells_the_units_apart_names_them(fields):
    assert names_of(fields) == PLACES


@pytest.mark.parametrize(
    "fields", [{"NAME_0": "Nigeria"}, {"country": ["475", "2", "3", "4"]}, {"leader_name": PLACES}]
)
def test_some_fields_name_no_places(fields):
    assert names_of(fields) == []


def test_a_name_that_changes_with_the_rows_gives_way_and_an_empty_last_row_does_not_matter():
    fields = {"name": OTHERS + OTHERS[::-1], "country": PLACES + PLACES[:3] + [None]}
    assert names_of(fields, ids=[1, 2, 3, 4] * 2) == PLACES


def test_the_map_names_the_units_if_it_tells_more_of_them_apart():
    on_map = dict(zip("1234", PLACES))
    assert names_of({"name": PAIRS}, names=on_map) == PLACES
    assert names_of({"name": OTHERS}, names=on_map) == OTHERS
    assert names_of({"name": PAIRS}, names=on_map, name_field="NAME") == PAIRS


def test_namesakes_keep_their_ids_and_an_answer_has_short_names():
    names = {"1": "Washington", "2": "Washington", "3": "St. Vincent and the Grenadines"}
    assert list(told_apart(names).values()) == ["Washington (1)", "Washington (2)", names["3"]]
    assert spoken(["2", "3", "4", "NGA"], names) == [
        "Washington (2)",
        "St Vincent and the Grenadines",
        "unit 4",
        "NGA",
    ]
    assert (
        some_places(np.array(["4", "1", "2"], object), names) == "unit 4, Washington (1) and 1 more"
    )


def test_a_list_of_long_names_counts_some_and_cuts_none():
    names = {"1": "United States of America", "2": "Democratic Republic of the Congo", "3": "Chad"}
    assert some_places(["1", "2", "3"], names) == "United States of America and 2 more"
    assert some_places(["1", "3"], names) == "United States of America and Chad"


def labelled(table, *keys):
    return table.assign(label=[f"Place {id}" for id in table["id"]]) if keys == ("id",) else table


@pytest.mark.parametrize("name", ANALYSES)
def test_every_analysis_refuses_a_name_field_that_is_not_there(name):
    with pytest.raises(core.SpilloverError, match="no field 'lable'.*'label'") as caught:
        analyse(name, {"name_field": "lable"}, labelled)
    assert caught.value.parameter == "name_field"


@pytest.mark.parametrize("forecaster", ["model", "history"])
def test_a_forecast_lists_places_by_the_names_of_their_map(forecaster):
    def on_map(table, *keys):
        names = {str(id): f"Place {id}" for id in table["id"]} if keys == ("id",) else None
        return NamedFeatures(table, names=names) if names else table

    result = analyse("forecast", {"forecaster": forecaster}, on_map)
    assert result.names["3"] == "Place 3" and "Place 3" not in set(result.tables["risks"]["id"])


def test_sheets_show_names_and_a_stored_result_keeps_those_of_its_tables():
    table = pd.DataFrame({"id": ["8", "2", "5"], "risk": [3, 2, 1]})
    names = {"2": "Yobe", "3": "Kano", "8": "Borno"}
    result = Result("test", "", "", 3, tables={"risks": table}, names=names)
    assert json.loads(result.to_json())["names"] == {"2": "Yobe", "8": "Borno"}
    for one in (result, Result.from_json(result.to_json())):
        rows = sheets(one)[0].table.to_numpy().tolist()
        assert rows == [["Borno", 3, "8"], ["Yobe", 2, "2"], ["5", 1, "5"]]
        assert list(one.tables["risks"]) == ["id", "risk"]


@pytest.mark.parametrize(
    ("fields", "country"),
    [
        ({"NAME_0": ["Chad", "Chad"], "NAME_1": ["Lac", "Kanem"]}, "Chad"),
        ({"ADM0_EN": ["Chad", "Niger"]}, ""),
        ({"country": ["Chad", None]}, ""),
        ({"country": ["TCD", "TCD"]}, ""),
        ({"NAME_1": ["Kanem", "Kanem"]}, ""),
    ],
)
def test_a_map_names_its_country_only_if_all_places_have_the_same(fields, country):
    assert only_country(pd.DataFrame(fields)) == country
