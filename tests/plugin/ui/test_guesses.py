"""The dialogs guess ids, periods and dates by their values."""

import pandas as pd
import pytest
from desktop import memory_layer

from spillover.ui.dialogs.keys import Keys
from spillover.ui.dialogs.pickers import open_table

YEARS, UNITS = [2001, 2002, 2003] * 2, [7, 7, 7, 9, 9, 9]
MEASURES = [0.5, 1.25, 2.5, 3.75, 4.5, 5.25]
SHAPE = "POLYGON(({0} 0, {1} 0, {1} 1, {0} 1, {0} 0))"
STATES = {"06": "CA", "32": "NV", "49": "UT"}


def keys(**columns):
    """As a CSV file gives them: all text."""
    return Keys(pd.DataFrame(columns).astype(str))


@pytest.mark.parametrize(
    ("columns", "right"),
    [
        ({"wealth": MEASURES, "land": UNITS, "year": YEARS}, ("land", "year")),
        ({"id": range(6), "ccode": UNITS, "year": YEARS}, ("ccode", "year")),
        ({"ccode": [4] * 6, "cell": UNITS, "year": YEARS}, ("cell", "year")),
        ({"land": UNITS, "jahr": YEARS, "v": MEASURES}, ("land", "jahr")),
        ({"id": UNITS, "period": list("abcabc"), "year": YEARS}, ("id", "year")),
        ({"id": UNITS, "month": [5, 6, 7] * 2, "year": YEARS}, ("id", "year")),
        (
            {"id": UNITS, "year": [2001] * 6, "date": ["2001-01-0" + d for d in "123123"]},
            ("id", "date"),
        ),
        ({"adm0_code": [4] * 3, "adm1_code": [1, 2, 3]}, ("adm1_code", "")),
        ({"id": [1, 2, 3], "founded": [1901, 1950, 1950]}, ("id", "")),
        ({"adm1_code": [1, 2, ""], "name": list("abc")}, ("name", "")),
        ({"gdp": MEASURES, "war": [0, 1] * 3}, ("", "")),
    ],
)
def test_the_id_and_the_period_tell_the_rows_apart(columns, right):
    found = keys(**columns)
    assert (found.id, found.time) == right


@pytest.mark.parametrize(
    ("columns", "right"),
    [
        ({"when": ["2011-01-03", "2011-05-20"]}, "when"),
        ({"when": ["01/13/2011", "05/20/2011"]}, "when"),
        ({"update": ["2023-02-01", "2023-02-09"], "day": ["3 Jan 2011", "20 May 2011"]}, "day"),
        ({"date_source": ["radio", "press"]}, "year"),
        ({"approxdate": ["", "2011-05-20"]}, "year"),
        ({"serial": [201101, 201102]}, "year"),
    ],
)
def test_the_date_is_the_finest_that_agrees_with_the_year(columns, right):
    assert keys(year=[2011, 2011], **columns).date == right


def test_pairs_hold_ids_whatever_they_are_called():
    assert keys(id=UNITS, elect1=[0, 1] * 3, elect2=[1, 0] * 3).named_pair == ("", "")
    assert keys(year=YEARS, one=list("abcabc"), other=list("bcacab")).pair == ("one", "other")


def test_row_numbers_do_not_match_codes_by_chance():
    borders = keys(ccode=range(500, 520), row=range(1, 21))
    assert borders.matching("ccode", {"2", "12", "19"}, may_repeat=False) == ""
    assert borders.matching("ccode", {"1", "2", "4"}, may_repeat=False) == "row"


def table(tmp_path, name, **columns):
    pd.DataFrame(columns).to_csv(tmp_path / f"{name}.csv", index=False)
    return open_table(str(tmp_path / f"{name}.csv"))


@pytest.fixture
def states(project):
    rows = [(SHAPE.format(at, at + 1), *codes) for at, codes in enumerate(STATES.items())]
    uri = "Polygon?crs=EPSG:4326&field=GEOID:string&field=postal:string"
    return memory_layer(uri, rows, "states")


def test_the_maps_id_follows_the_datas_until_the_user_chooses(workbench, states, tmp_path):
    table(tmp_path, "d", id=list(STATES.values()), number=[6, 32, 49], v=[1.5, 2.5, 4])
    page = workbench.open("prepare").turn_to("spatiallag")
    assert (page["ID"], page["UNITS_ID"]) == ("id", "postal")
    page.fill({"ID": "number"})
    assert page["UNITS_ID"] == "GEOID"
    page.fill({"UNITS_ID": "GEOID"})
    page.fill({"ID": "id"})
    assert page["UNITS_ID"] == "GEOID"


def test_the_datas_id_is_the_one_that_the_network_has(workbench, states, tmp_path):
    table(tmp_path, "d", id=[1, 2, 3], abbreviation=list(STATES.values()))
    table(tmp_path, "n", from_id=["CA", "NV", "UT"], to_id=["NV", "UT", "NV"])
    page = workbench.open("prepare").turn_to("spatiallag")
    assert (page["ID"], page["UNITS_ID"]) == ("abbreviation", "postal")


def test_a_join_and_a_panel_meet_the_other_table(workbench, states, tmp_path):
    records = table(tmp_path, "r", id=[1, 2], state=["ca", "ut"], adopt_year=[2001, 2003])
    dialog = workbench.open("prepare")
    page = dialog.turn_to("buildpanel")
    assert (page["ID"], page["RECORD_ID"]) == ("postal", ["state"])
    page = dialog.turn_to("jointable")
    page.fill({"DATA": states.id(), "OTHER": records.id(), "ID": "postal"})
    assert page["OTHER_ID"] == "state"


@pytest.mark.parametrize(("ids", "right"), [(["CA", "NV", "UT"], "postal"), ([1, 2, 3], "GEOID")])
def test_a_network_is_built_with_the_ids_of_the_projects_table(
    workbench, states, tmp_path, ids, right
):
    table(tmp_path, "d", id=ids, v=[1.5, 2.5, 4])
    assert workbench.open("networks").turn_to("buildnetwork")["ID"] == right


def test_real_tables(workbench, project, data):
    coups = open_table(str(data / "coups" / "coup_years.csv"))
    open_table(str(data / "downloads" / "acled_nga_2011.csv"))
    dialog = workbench.open("prepare")
    assert dialog.turn_to("aggregateevents")["DATE"] == "timestamp"
    page = dialog.turn_to("buildspells")
    assert (page["DATA"], page["ID"], page["TIME"]) == (coups.id(), "countryid", "year")
