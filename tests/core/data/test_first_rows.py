"""Whether a table opens with names, with data, or with more than one row of heading."""

import warnings

import pandas as pd
import pytest
from maps import links, mutual

from spillover.core import SpilloverError, import_network, join_table, read_table
from spillover.core.data.delimited import DelimitedFile, read_delimited
from spillover.core.data.features import Features
from spillover.core.data.headers import with_found_header, without_tags
from spillover.core.data.numbers import read_numbers


@pytest.fixture
def saved(tmp_path):
    def save(text, name="t.csv"):
        (tmp_path / name).write_bytes(text.encode())
        return tmp_path / name

    return save


@pytest.fixture(params=["file", "sheet"])
def read(request, saved):
    """The names, rows and notes of a table whose rows are written as 'a,b / 1,2'."""

    def names_rows_notes(text, header=None):
        rows, notes = [row.split(",") for row in text.split(" / ")], []
        if request.param == "file":
            table = read_delimited(saved(text.replace(" / ", "\n")), notes, header=header)
        else:
            table = with_found_header(pd.DataFrame(rows, dtype=object), "t", notes, header)
        return list(table), table.to_numpy().tolist(), " ".join(notes)

    return names_rows_notes


@pytest.mark.parametrize(
    "text",
    [
        "7,1995,0.25 / 8,1995,-1.5",
        "1,2 / 2,3 / 1,3",
        "1,2,3 / 2,3,1",
        "0,1 / 1,2",
        "Chad,1995,4 / Mali,1995,0",
        "Chad,1995,1950 / Mali,1995,0",
        "Chad,1990,1995 / Mali,1971,1980",
        "TCD,1950 / MLI,3 / NER,12",
        "Chad,0.5 / Mali,0.25",
        "Chad,1995,NA / Mali,1995,2 / Mali,1996,3",
        "Chad,1995,-- / Mali,1995,2 / Mali,1996,3",
        "Chad,1995,none / Mali,1995,none / Mali,1996,3 / Mali,1997,3",
        "riot,1992-04-27 / battle,1992-05-03",
        "27 April 1992,riot,18.4 / 3 May 1992,battle,17.2",
        "Chad,Mali / Mali,Niger / Niger,Chad",
        "7,1995,,,, / 7,1996,1,2,3,4 / 7,1997,2,2,3,5",
    ],
)
def test_a_first_row_of_data_is_kept_with_a_note(read, text):
    names, rows, notes = read(text)
    assert rows == [row.split(",") for row in text.split(" / ")]
    assert names == [f"field_{at + 1}" for at in range(len(names))]
    assert "looks like data" in notes and "Skipped" not in notes


@pytest.mark.parametrize(
    "text",
    [
        "id,1990,1991 / a,1,2 / b,3,4",
        "id,1990,1991 / 1,1,2 / 2,3,4",
        "Land,1990,1991 / a,1.5,2 / b,3,4",
        "Land,2020 / a,1 / b,3",
        "country,1990,1991 / a,2001,1987 / b,1995,2010",
        "Land,1,1000,1500,1600,1700 / a,1,2,3,4,5",
        "Land,199001,199002 / a,1,2 / b,3,4",
        "Land,2020-01-01,2020-01-02 / a,1,2 / b,3,4",
        "Land,2000Q1,2000Q2 / a,1,2 / b,3,4",
        "Land,10,20,30 / a,1,2,7 / b,3,4,1",
        "ccode,2,20 / 2,0,1 / 20,1,0",
        "1990,1991 / 1,2 / 3,4",
        "0,1,2 / 5,1990,3 / 6,1990,4",
        "Land,inf / a,1 / b,2",
        "origin,destination / Chad,Mali / Mali,Chad",
        "ISO,COW / TCD,CHA / MLI,MLI",
        "a,b / x,y / a,b / y,z",
        "Land,y / a,unknown / b,1 / c,2",
        "Land,x,y / a,unknown,no data / b,1,2 / c,2,3",
        "n,tag,topic / 1,#vote,#strike / 2,, / 3,#march,#vote",
    ],
)
def test_a_header_of_years_numbers_or_words_is_taken_without_a_note(read, text):
    header, *body = (row.split(",") for row in text.split(" / "))
    assert read(text) == (header, body, "")


def test_the_guess_can_be_overruled_in_both_directions(read):
    assert read("7,8 / 1,2", header=True) == (["7", "8"], [["1", "2"]], "")
    assert read("a,b / c,d", header=False) == (["field_1", "field_2"], [["a", "b"], ["c", "d"]], "")


def test_read_table_warns_of_its_guess_and_takes_the_users_word(saved):
    path = saved("7,8\n1,2\n")
    with pytest.warns(UserWarning, match="header=True"):
        assert read_table(path).shape == (2, 2)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert list(read_table(path, header=True)) == ["7", "8"]
        assert list(read_table(path, header=False)) == ["field_1", "field_2"]
    with pytest.raises(SpilloverError, match="True, False or None"):
        read_table(path, header=0)


@pytest.mark.parametrize("separator", ";\t| ")
def test_decimal_commas_without_a_header(saved, separator):
    table = read_delimited(saved("7;2,5;0,25\n8;1,5;3,5\n".replace(";", separator)), [])
    assert list(read_numbers(table, "field_2")) == [2.5, 1.5]


@pytest.mark.parametrize(
    "text", ["0,1\n1,0\n", "1,2\n0,1\n1,0\n", ",1,2\n1,0,1\n2,1,0\n", '"1" "2"\n"1" 0 1\n"2" 1 0\n']
)
def test_a_matrix_imports_with_no_word_of_headers(saved, text):
    network = import_network(saved(text))
    assert links(network) == mutual("12")
    assert "looks like data" not in " ".join(network.warnings)


@pytest.mark.parametrize(
    "between",
    [
        "state,year,v2x_dead",
        "cname,yr,d1",
        ",,(thousands) / ,,",
        ",AD,thousands",
        ",,-",
        "-----,----,------",
        "State,Year,Deaths",
        "state,year,dead / #country+name,#date+year,#affected+killed",
        "#country+name,#date +year,",
        "NA,#date+year,#affected+killed",
        "0,#date+year,#affected+killed",
        "1,#date+year,NA",
    ],
)
def test_labels_units_and_tags_below_the_header_are_skipped(read, between):
    names, rows, notes = read(f"State,Year,Deaths / {between} / a,1990,3 / b,1990,0")
    assert names == ["State", "Year", "Deaths"]
    assert rows == [["a", "1990", "3"], ["b", "1990", "0"]]
    assert "Skipped" in notes


def test_a_row_that_groups_the_fields_gives_way_to_their_names(read):
    names, rows, notes = read("Keys,,Values, / id,year,x,y / a,1990,1,2")
    assert (names, rows) == (["id", "year", "x", "y"], [["a", "1990", "1", "2"]])
    assert "two rows" in notes


def test_tags_beside_a_layers_row_number():
    table = pd.DataFrame({"a": ["#adm1", "x"], "fid": [1, 2], "t": ["#date", "1990"]})
    assert without_tags(Features(table), []).table.to_numpy().tolist() == [["x", 2, "1990"]]


@pytest.mark.parametrize(
    "text",
    [
        "id name y\n1 a 0.5\n2 b 2\n",
        "  id   name     y \n   1   a      0.5\n\n   2   b        2  \n",
        '"id" "name" "y"\n"1" 1 "a" 0.5\n"2" 2 "b" 2\n',
        "id name y\n1 a 0,5\n2 b 2,0\n",
        "id name y\n1\ta 0.5\n2 b\t2\n",
        "Table of values, final\nid name y\n1 a 0.5\n2 b 2\n",
    ],
)
def test_cells_between_spaces(saved, text):
    table = read_delimited(saved(text), [])
    assert table[["id", "name"]].to_numpy().tolist() == [["1", "a"], ["2", "b"]]
    assert list(read_numbers(table, "y")) == [0.5, 2]


def test_text_as_rs_write_table_quotes_it(saved):
    text = '"name" "y"\n"Korea,  South" 1\n"the \\"new\\" town" NA\n"" 3\n'
    table = read_delimited(saved(text), [])
    assert list(table["name"]) == ["Korea,  South", 'the "new" town', ""]


@pytest.mark.parametrize("row", ["9 New York 1", "9 1"])
def test_a_row_that_spaces_split_otherwise_stops_the_run(saved, row):
    with pytest.raises(SpilloverError, match="line 8 has . cells, not 3. Spaces separate"):
        read_delimited(saved("id name y\n" + "1 a 2\n" * 6 + row), [])


@pytest.mark.parametrize(
    ("text", "names"),
    [
        ("country name\nSouth Africa\nNew Zealand\n", ["country name"]),
        ("unit name,y\nZone 1,5\nZone 2,6\n", ["unit name", "y"]),
        ("unit name\ty\nZone 1\t5\nZone 2\t6\n", ["unit name", "y"]),
        ("id, x, y\n1, 2, 3\n4, 5, 6\n", ["id", "x", "y"]),
        ("id | x | y\n1 | 2 | 3\n4 | 5 | 6\n", ["id", "x", "y"]),
        ("the unit name,y\nZone 1 north,5\nZone 2 south,6\n", ["the unit name", "y"]),
    ],
)
def test_spaces_within_text_separate_nothing(saved, text, names):
    assert list(read_delimited(saved(text), [])) == names


@pytest.mark.parametrize(
    "keys", ["freq,unit,geo\\TIME_PERIOD|A,PC,", "unit,geo\\time|PC,", "geo\\time|"]
)
@pytest.mark.parametrize("years", [["2001"], ["2001", "2002"]])
def test_eurostats_keys_are_split_and_its_flags_dropped(saved, keys, years):
    (head, before), notes = keys.split("|"), []
    cells = {"FR": ["1.250 bp", "3 "], "EL": [": @C", "-4 e"], "PL": [": ", "0 n"]}
    lines = [[head, *(f"{year} " for year in years)]]
    lines += [[before + geo, *values[: len(years)]] for geo, values in cells.items()]
    file = DelimitedFile(saved("\n".join(map("\t".join, lines)), "t.tsv"))
    table = file.read(notes, ["geo", "2001"])
    assert file.field_names() == list(table) == [*head.split("\\")[0].split(","), *years]
    assert table[["geo", "2001"]].to_numpy().tolist() == [["FR", "1.250"], ["EL", ""], ["PL", ""]]
    assert len(notes) == 1 and "'bp'" in notes[0]


def test_eurostats_quarters_join(saved):
    other = read_delimited(
        saved("freq,geo\\TIME_PERIOD\t2001-Q1 \t2001-Q2 \nQ,FR\t1.5 p\t2 \n"), []
    )
    data = pd.DataFrame({"geo": "FR", "t": ["2001-Q1", "2001-Q2"]})
    assert list(join_table(data, other, id="geo", time="t", name="v").values["v"]) == [1.5, 2]
