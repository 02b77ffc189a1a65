"""Files and cells that could pass for something else: the right value, or a message."""

import re

import numpy as np
import pandas as pd
import pytest
from maps import grid, links, mutual

from spillover.core import (
    SpilloverError,
    aggregate_events,
    build_spells,
    import_network,
    tie_network,
)
from spillover.core.data.dates import read_dates
from spillover.core.data.delimited import lone_quote, read_delimited
from spillover.core.data.durations import read_elapsed
from spillover.core.data.ids import code_ids
from spillover.core.data.missing import without_codes
from spillover.core.data.numbers import read_numbers
from spillover.core.data.variables import read_variable


@pytest.fixture
def saved(tmp_path):
    def save(text, name="t.csv"):
        (tmp_path / name).write_bytes(text.encode())
        return tmp_path / name

    return save


def refused(message):
    return pytest.raises(SpilloverError, match=re.escape(message))


def field(*cells):
    return pd.DataFrame({"v": pd.Series(cells, dtype=object)})


def test_a_point_that_may_mark_thousands_is_not_guessed_beside_semicolons(saved):
    with refused("'km', the point in '2.223' could mark decimals or thousands"):
        read_numbers(read_delimited(saved("id;km\n1;2.223\n2;950\n"), []), "km")
    with refused("could mark decimals or thousands"):
        import_network(saved(";a;b\na;0;2.223\nb;950;0\n"))
    table = read_delimited(saved("id;km;share\n1;2.223;0.5\n2;950;1\n"), [])
    assert list(read_numbers(table, "km")) == [2.223, 950]


@pytest.mark.parametrize(
    ("text", "value", "note"),
    [
        ("id\tkm\n1\t2.223\n", 2.223, "a point in 'km' was taken to mark decimals"),
        ('id,km,share\n1,2.223,"0,5"\n', 2223, "a point in 'km' marks thousands"),
    ],
)
def test_a_point_read_on_little_evidence_is_noted(saved, text, value, note):
    notes = []
    assert read_numbers(read_delimited(saved(text), notes), "km")[0] == value
    assert note in notes[0]


def test_a_decimal_comma_counts_however_late_it_comes(saved):
    table = read_delimited(saved("km;share\n" + "2.223;1\n" * 2500 + "7;0,5\n"), [])
    assert read_numbers(table, "km")[0] == 2223


@pytest.mark.parametrize("title", ["War, 1992;;", "War, Bosnia, 1992", "War, 1992\nBy town, all"])
def test_commas_in_a_title_do_not_make_them_the_separator(saved, title):
    table = read_delimited(saved(f"{title}\nid;x;y\n" + "a;0,5;1,5\n" * 50), [])
    assert list(table) == ["id", "x", "y"]


def test_a_quote_left_open_does_not_swallow_rows(saved):
    with refused("line 4: a quote is not closed"):
        read_delimited(saved('Title\nid,name,y\n1,a,0\n2,"b,1\n3,c,0\n4,"d,1\n'), [])
    notes = []
    table = read_delimited(saved('id,name,y\n1,5" gun,\n2,"a\nb" ,1\n3,6" gun,0\n'), notes)
    assert (list(table["name"]), notes) == (['5" gun', "a\nb ", '6" gun'], [])


@pytest.mark.parametrize(
    ("text", "line"),
    [
        ('id,a\n1,"x\ny"\n2,"say ""no"""\n', None),
        ('id,a\n1,the "new" town\n', None),
        ('id,a\n1,x\n2,5" gun\n3,6" gun\n', 3),
        ('id,a\n1,"x\n2,y\n', 2),
    ],
)
def test_lone_quotes_are_found_for_other_readers(saved, text, line):
    assert lone_quote(saved(text)) == line


@pytest.mark.parametrize("name", ["a", '"a,b"'])
def test_a_short_row_is_pointed_out(saved, name):
    notes = []
    table = read_delimited(saved(f"id,n,x,y\n1,{name},2,\n\n2,b,1\n3,c,4,0\n"), notes)
    assert list(table["x"]) == ["2", "1", "4"]
    assert "fewer than 4 cells in line 4." in notes[0]


def test_an_unnamed_column_is_not_taken_for_row_names(saved):
    with refused("one cell short, so it is unclear"):
        read_delimited(saved("id,year\n1,1990,5\n1,1991,6\n"), [])


def test_a_repeated_name_is_pointed_out(saved):
    notes = []
    assert list(read_delimited(saved("id,x,x\n1,2,3\n"), notes)) == ["id", "x", "x_2"]
    assert "'x_2'" in notes[0]


def test_one_nul_does_not_make_a_file_utf16(saved):
    with refused("line 2 has a NUL"):
        read_delimited(saved("id,name\n1,Bihac\0\n2,Foca\n"), [])


@pytest.mark.parametrize(
    "cells",
    [
        ["(7)", "(8)", "9"],
        ["7-", "8-", "9"],
        ["5%", "7.5%"],
        ["$1,200", "$90"],
        ["–7", "–8", "9"],
        ["--", "--", "9"],
        ["#DIV/0!", "#DIV/0!", "9"],
        [".a", ".b", "9"],
    ],
)
def test_numbers_that_cannot_be_read_do_not_become_categories(cells):
    with refused(f"'{cells[0]}'"):
        read_variable(field(*cells), "v")


def test_categories_that_resemble_numbers():
    assert read_variable(field("1-5", "6-10"), "v").levels == ("1-5", "6-10")
    assert read_variable(field("+", "-"), "v").levels == ("+", "-")
    assert read_variable(field("<5", "5+"), "v", categorical=True).levels == ("5+", "<5")


@pytest.mark.parametrize("codes", [("1.1", "1.10"), ("90071992547409920", "90071992547409921")])
def test_codes_that_are_equal_as_floats_stay_apart(codes):
    variable = read_variable(
        without_codes(field(*codes, "-9.0"), {"v": [-9]}, ["v"], []), "v", True
    )
    assert variable.levels == codes
    np.testing.assert_array_equal(variable.values, [0, 1, np.nan])


@pytest.mark.parametrize("codes", [["-99"], ["\u221299"], [-99.0], ["-99,0"], "-99", -99])
def test_a_missing_value_code_in_any_spelling(codes):
    table = field("-99", "9").rename(columns={"v": "GDP "})
    table = without_codes(table, {"gdp": codes}, ["gdp"], [])
    np.testing.assert_array_equal(read_variable(table, "gdp").values, [np.nan, 9])


def test_na_among_numbered_ids_is_an_empty_cell():
    codes, ids = code_ids(field("2", "NA", "10", ".")["v"])
    assert (list(codes), list(ids)) == ([0, -1, 1, -1], ["2", "10"])
    assert list(code_ids(field("ZA", "NA")["v"])[1]) == ["NA", "ZA"]


def test_ids_of_ties_in_exponents_and_a_row_of_totals():
    table = pd.DataFrame({"a": ["4.2E+01", "7", "8", "Total"], "b": ["7", "42", "9", ""]})
    network = tie_network(table, from_="a", to="b")
    assert len(links(network)) == 4
    assert "numbers, except for 'Total'" in " ".join(network.warnings)


def test_copies_of_a_row_agree_however_their_ids_are_spelt():
    table = pd.DataFrame({"id": ["7", "7.0", "7"], "t": [1, 1, 2], "y": [0, 0, 1]})
    assert build_spells(table, id="id", time="t", y="y", repeated="drop").n == 2


@pytest.mark.parametrize(
    ("cell", "day"),
    [
        ("1992年1月1日", "1992-01-01"),
        ("1–1–2012", "2012-01-01"),
        ("19920517.0", "1992-05-17"),
        ("terça-feira, 1º de maio de 1990", "1990-05-01"),
        ("5 января 1992", "NaT"),
        ("Mar-Apr 1992", "NaT"),
        ("before 3 May 1992", "NaT"),
        ("920511", "NaT"),
        ("Mar-05", "NaT"),
    ],
)
def test_a_date_is_never_read_from_part_of_a_cell(cell, day):
    dates = read_dates(field(cell)["v"], "v", "auto", [])
    assert str(dates.days[0]) == day
    assert dates.unreadable == [cell] * (day == "NaT")


def test_months_as_excel_saves_them():
    dates = read_dates(field("Dec-99", "Mar-05")["v"], "v", "auto", [])
    assert list(dates.days.astype(str)) == ["1999-12-01", "2005-03-01"]


def test_a_spreadsheets_date_numbers_are_named_as_the_cause():
    events = pd.DataFrame({"day": ["33721"], "x": [0.5], "y": [0.5]})
    with refused("format them as dates"):
        aggregate_events(events, grid(1, 1), date="day", lon="x", lat="y")
    with refused("format them as dates"):
        read_elapsed(events, None, "day", "1992-01-01", "1993-01-01", "auto", [])


def test_an_end_that_is_empty_throughout_is_censored():
    spans = read_elapsed(field("NaT"), None, "v", "1992-01-01", "1992-01-11", "auto", [])
    assert (spans.length[0], spans.ended[0]) == (10, False)


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("m.csv", ",1,2,\n1,0,1,\n2,1,0,\n"),
        ("m.csv", "0,1,\n1,0,\n"),
        ("m.csv", ",02,01\n1,1,0\n2,0,1\n"),
        ("n.gal", "2\n1 1\n2.0\n2 1\n1.0\n"),
        ("n.gwt", "0 2 1990\n1 2.0 1\n2 1.0 1\n"),
    ],
)
def test_untidy_network_files(saved, name, text):
    assert links(import_network(saved(text, name))) == mutual("12")


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("n.gwt", "0 40 1\n40 0 1\n", "line 1: expected a header"),
        ("n.gal", "\n3\n7 1\n8\n8 1\n7\n", "line 2: the header promises 3"),
        ("n.gal", "3\n7 1\n8\n8 1\n7\n7.0 0\n", "line 6: id 7 is listed a second time"),
        ("m.csv", ",,\n", "has no links"),
    ],
)
def test_broken_network_files(saved, name, text, message):
    with refused(message):
        import_network(saved(text, name))
