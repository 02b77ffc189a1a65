"""A filter reads its fields as every other step does."""

import json

import pandas as pd
import pytest
from desktop import frame, memory_layer, run
from qgis.core import Qgis, QgsProcessingException


@pytest.fixture
def passing(tmp_path):
    """Gives the letters of the rows that pass, from A on, and leaves the notes in `.notes`."""

    def filter_rows(cells, text, separator=",", records=None, **more):
        ids = list("ABCDEFGH"[: len(cells)])
        table = pd.DataFrame({"id": ids, "year": 2001, "v": list(cells)})
        table[["id", "year"]].to_csv(tmp_path / "units.csv", index=False)
        table.to_csv(tmp_path / "records.csv", sep=separator, index=False)
        saved = run(
            "buildpanel",
            UNITS=tmp_path / "units.csv",
            ID="id",
            RECORDS=records or tmp_path / "records.csv",
            RECORD_ID="id",
            START="year",
            FILTER=text,
            TABLE=tmp_path / "panel.csv",
            RESULT=tmp_path / "result.json",
            **more,
        )
        filter_rows.notes = " ".join(json.loads((tmp_path / "result.json").read_text())["warnings"])
        panel = frame(saved["TABLE"])
        return "".join(panel["id"][panel["state"] == "1"])

    return filter_rows


@pytest.mark.parametrize(
    ("cells", "text", "expected"),
    [
        (["1,200", "35.5", "5", "NA"], "v >= 25", "AB"),
        (["1 200", "35", "5", ".."], "25 <= v", "AB"),
        (["100", "35", "5", ""], "v >= '25'", "AB"),
        (["100", "35", "unknown", "5"], "v >= 25 AND v != 'unknown'", "AB"),
        (["100", "35", "NA", "5"], "coalesce(v, 0) < 25", "CD"),
        (["1", "1, 3", "3", "2"], "v = 1", "A"),
        (["1", "1,3", "3", "2,3,4"], "v LIKE '%3%'", "BCD"),
        (["007", "7", "08", "9"], "v = '007'", "A"),
        (["12345678901234567", "12345678901234568"], "v = '12345678901234567'", "A"),
        (["0.10000000149011612", "0.2", "0.05"], "v <= 0.1", "AC"),
        (["TRUE", "FALSE", "TRUE", "NA"], "v", "AC"),
        (["yes", "no", "Yes", ""], "v = 1", "AC"),
        (["yes", "no", "yes", ""], "v = 'no'", "B"),
        (["NA", "", "NA"], "v IS NULL", "ABC"),
        (["NA", "US", "DE", ""], "v != 'US'", "AC"),
        (["NA", "gold", " oil ", ""], "v IS NULL OR v = 'oil'", "ACD"),
        (["31 January 2009", "1 March 2010", "5 April 2012"], "v >= '2010-01-01'", "BC"),
        (["31/01/2009", "01/03/2010", "05/04/2012"], "year(v) = 2010", "B"),
        (["2009-12-31 00:00:00.000", "2010-01-01 00:00:00.000"], "v <= '2009-12-31'", "A"),
        (["2009-12-31", "2010-06-01", "2011-01-01"], "v <= 2010", "AB"),
        (["20091231", "20100601"], "v > to_date('2010-01-01')", "B"),
        (["20091231", "20100601"], "v > 20100101", "B"),
        (["Kano", "Abia", "Oyo"], "v >= 'K'", "AC"),
        (["1,200", "35.5", "5"], "CASE WHEN v > 25 THEN true ELSE false END", "AB"),
    ],
)
def test_the_rows_that_pass(passing, cells, text, expected):
    assert passing(cells, text) == expected


@pytest.mark.parametrize(
    ("cells", "text", "words"),
    [
        (["1,200", "35", "5"], "v >= 25", "In field 'v', the comma in '1,200'"),
        (["1200", "unknown", "5"], "v >= 25", "missing-value codes 'v: unknown'"),
        (["1200", "--", "--", "--"], "ln(v) > 2", "missing-value codes 'v: --'"),
        (["1200", ">100", "5"], "v < year", "should hold numbers, but has '>100'"),
        (["1 March 2010", "spring 2011"], "v > '2010-01-01'", "should hold dates"),
        (["31/01/2009", "01/03/2010"], "v > '01/01/2010'", "as year-month-day"),
    ],
)
def test_cells_that_cannot_be_compared_are_named(passing, cells, text, words):
    with pytest.raises(QgsProcessingException, match=words):
        passing(cells, text)


def test_between(passing):
    if Qgis.versionInt() < 32600:
        pytest.skip("BETWEEN came with QGIS 3.26")
    with pytest.raises(QgsProcessingException, match="'v: unknown'"):
        passing(["30", "unknown", "5"], "v NOT BETWEEN 1 AND 25")


def test_missing_value_codes_apply_to_a_field_that_only_the_filter_reads(passing):
    assert passing(["-99", "3", "unknown", "40"], "v < 25", MISSING="v: -99, unknown") == "B"
    assert "2 rows went because 'v' was empty" in passing.notes and "No cell" not in passing.notes


def test_only_rows_that_an_empty_field_decided_are_counted_as_such(passing):
    assert passing(["", "", "oil", "gems"], "id != 'A' AND v NOT IN ('gems')") == "C"
    assert "kept 1 of 4 rows. 1 row went because 'v' was empty" in passing.notes
    assert passing(["", "", "oil", "gems"], "v IS NULL OR v NOT IN ('gems')") == "ABC"
    assert "empty" not in passing.notes


def test_decimal_commas(passing):
    assert passing(["1.200", "0,5", "35", "--"], "v > 25", ";", MISSING="v: --") == "AC"


def test_numbers_in_a_layers_text_field(passing):
    rows = [(None, id, 2001, v) for id, v in zip("ABC", ("1.200", "0,5", "9"))]
    layer = memory_layer("None?field=id:string&field=year:integer&field=v:string", rows)
    assert passing("ABC", "v > 25", records=layer) == "A"


def test_a_label_stands_for_its_value(passing, tmp_path):
    table = pd.DataFrame({"id": list("ABC"), "year": 2001, "v": [1, 2, 3]})
    labels = {"v": {1: "Democracy", 2: "Hybrid", 3: "Autocracy"}}
    table.to_stata(tmp_path / "records.dta", write_index=False, value_labels=labels)
    assert passing("ABC", "v != 'Hybrid'", records=tmp_path / "records.dta") == "AC"
    assert passing("ABC", "v >= 2", records=tmp_path / "records.dta") == "BC"
