import gzip

import pandas as pd
import pytest
from maps import network_of

from spillover.core import SpilloverError, spatial_lag
from spillover.core.data.delimited import read_delimited
from spillover.core.data.delimited_writing import delimited_text
from spillover.core.data.numbers import read_numbers

CLEAN = 'id,name,value\n007,"Žepče, town",1.5\n8,"two\nlines",1234.25\n'
EUROPEAN = 'id;name;value\n007;Žepče, town;1,5\n8;"two\nlines";1.234,25\n'


def read(tmp_path, content):
    (tmp_path / "t.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
    return read_delimited(tmp_path / "t.csv", [])


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        EUROPEAN,
        EUROPEAN.replace(";", "\t").encode("utf-16"),
        CLEAN.encode("utf-16-be"),
        CLEAN.encode("utf-8-sig"),
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace("\n", "\r"),
        gzip.compress(CLEAN.encode()),
        "sep=;\n" + EUROPEAN,
        "Events, by town\n\n" + EUROPEAN,
        "My table,,\n,,\n" + CLEAN + ",,\n\n",
        CLEAN.replace("id,name,value", " id , name , value"),
    ],
)
def test_a_table_however_it_was_saved(tmp_path, content):
    table = read(tmp_path, content)
    assert table[["id", "name"]].to_numpy().tolist() == [
        ["007", "Žepče, town"],
        ["8", "two\nlines"],
    ]
    assert list(read_numbers(table, "value")) == [1.5, 1234.25]


def test_a_legacy_code_page_is_read_with_a_notice(tmp_path):
    (tmp_path / "t.csv").write_bytes("id,v\nCôte,1\n".encode("cp1252"))
    notes = []
    assert read_delimited(tmp_path / "t.csv", notes)["id"][0] == "Côte"
    assert "Windows-1252" in notes[0]


def test_one_column_settles_the_decimal_mark_of_another(tmp_path):
    table = read(tmp_path, "a;b;c\n1,5;1.234;1,234\n")
    assert (read_numbers(table, "b")[0], read_numbers(table, "c")[0]) == (1234, 1.234)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR\0\0\0\0\0", "not a text"),
        ("a,b\n1,2\n1,2\n1,2,3\n", "line 4"),
    ],
)
def test_a_broken_file_is_refused(tmp_path, content, message):
    with pytest.raises(SpilloverError, match=message):
        read(tmp_path, content)


def test_formulas_stay_text_and_come_back_whole(tmp_path):
    table = pd.DataFrame({"=name": ["=1+1", "-5", "O'Brien", "@x"], "v": [0.1, -2, 1 / 3, 1e-30]})
    text = delimited_text(table)
    assert text.startswith("'=name,v\n'=1+1,0.1\n-5,-2.0\n")
    back = read(tmp_path, text)
    assert list(back["=name"]) == list(table["=name"])
    assert list(read_numbers(back, "v")) == list(table["v"])


def test_fields_carried_into_a_new_table_keep_their_values(tmp_path):
    table = read(tmp_path, "unit;code;size;y\na;007;1.234;0,5\nb;8;NA;1,25\n")
    values = spatial_lag(table, network_of("ab", "ba"), id="unit", y="y").values
    assert (
        delimited_text(values)
        == "id,lag_y,unit,code,size,y\na,1.25,a,007,1234,0.5\nb,0.5,b,8,,1.25\n"
    )


@pytest.mark.parametrize(
    "text", ["id,y\n1,0,\n2,,\n", "id, y\n1, 0, \n2, , \n ", '"id","y"\n"a",1,0\n"b",2,\n']
)
def test_a_header_one_cell_short_never_shifts_the_columns(tmp_path, text):
    assert read(tmp_path, text)[["id", "y"]].to_numpy().tolist() == [["1", "0"], ["2", ""]]
