"""The types in files that R's packages wrote (tests/reference/stored.R), and wide or long files."""

import importlib.util
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from spillover import core
from spillover.core import limits
from spillover.core.data.labels import labels_of
from spillover.core.data.stored import open_stored, spss, stata
from spillover.core.data.stored.cells import unmarked_text
from spillover.core.errors import Cancelled

FILES = Path(__file__).parents[2] / "reference" / "stored"


@pytest.fixture(params=[name for name in ("pyreadr", "rdata") if importlib.util.find_spec(name)])
def library(request, monkeypatch):
    """Each that is installed, with the other one hidden."""
    monkeypatch.setitem(sys.modules, "rdata" if request.param == "pyreadr" else "pyreadr", None)
    return request.param


def read(name, fields=None):
    notes = []
    table = open_stored(FILES / name).read(fields, notes)
    cells = {field: [None if pd.isna(v) else v for v in table[field]] for field in table}
    return cells, labels_of(table), " ".join(notes)


def test_every_type_is_what_r_prints(library):
    cells, labels, notes = read("types.rds")
    spelt = {name: ["" if v is None else str(v) for v in own] for name, own in cells.items()}
    printed = pd.read_csv(FILES / "printed.csv", dtype=str, keep_default_na=False)
    assert spelt == printed.to_dict("list")
    assert (labels.second_levels, notes) == ({"rank": "high"}, "")


def test_a_long_column_of_integer_dates_is_read_within_its_memory(library):
    assert set(core.read_table(FILES / "many_days.rds")["day"]) == {"2004-02-29"}


def test_times_without_a_zone_get_a_note(library):
    cells, _, notes = read("no_zone.rds")
    assert cells == {"day": ["2004-01-01", "2005-07-01"], "moment": ["2003-12-31", "2005-07-01"]}
    assert "'day' has no time zone. Its times look like midnights at UTC+3" in notes
    assert "'moment' has no time zone, so its days are those of UTC" in notes


def test_labels_are_read_or_said_to_be_lost(library):
    cells, labels, notes = read("labelled.rds")
    assert cells == {"trust": [1, -2, None]}
    if library == "rdata":
        assert labels.values == {"trust": {"1": "Yes", "-2": "No answer"}}
        assert (labels.fields, notes) == ({"trust": "Trusts"}, "")
    else:
        assert "cannot read the value labels of 'trust'" in notes


@pytest.mark.parametrize(
    ("field", "right"), [("side", ["a", None, "b"]), ("vote", [1, None, None])]
)
def test_declared_missing_values_never_pass_as_values(library, field, right):
    assert read("declared.rds", ["age"])[0] == {"age": [20, 99, 9]}
    if library == "rdata":
        assert read("declared.rds")[0][field] == right
    else:
        with pytest.raises(core.SpilloverError, match=f"'{field}' has codes.*install rdata"):
            read("declared.rds", [field])


def test_a_table_with_lists_is_not_called_damaged(library):
    if library == "rdata":
        cells, _, notes = read("nested.rds")
        assert cells == {"n": [1, 2], "inner.a": [3, 4], "local": ["2004-01-31", None]}
        assert "left out: 'parts'" in notes
    else:
        with pytest.raises(core.SpilloverError, match=r"column of lists.*install rdata"):
            read("nested.rds")


def test_columns_of_one_name_are_both_read(library):
    cells, _, notes = read("repeated.rds")
    assert cells == {"x": [1, 2], "x_2": [3, 4]}
    assert notes == "repeated.rds has another column 'x', which is called 'x_2'."


@pytest.mark.parametrize("kind", ["text", "integer", "double"])
def test_codes_as_row_names_become_a_field(library, kind):
    cells, _, notes = read(f"rows_{kind}.rds")
    assert list(map(str, cells["row_name"])) == ["2", "20", "40"]
    assert "are the field 'row_name'" in notes
    assert read(f"rows_{kind}.rds", ["x"])[2] == ""


def test_matrices_become_fields(library):
    cells, _, notes = read("matrices.rds")
    assert cells == {"x": [1, 2, 3], "z": [-1, 0, 1], "m.a": [1, 2, 3], "m.b": [4, 5, 6]}
    assert "'z' is a matrix of one column" in notes
    assert "'m.a' and 'm.b'" in notes


def test_unmarked_text_that_is_not_utf8_is_western(library):
    assert read("unmarked.rds")[0] == {"place": ["Mopti é"]}


def test_a_label_that_is_cut_within_a_letter_keeps_the_others():
    assert unmarked_text("Łódź".encode()[:-1]) == "Łód"
    assert unmarked_text("Lomé".encode("cp1252")) == "Lomé"


@pytest.mark.parametrize("version", [12, 13, 14])
def test_utf8_is_read_in_every_stata_format(version):
    cells, labels, _ = read(f"utf8_{version}.dta")
    assert cells["place"] == ["Kédougou", "Łódź"]
    assert (labels.fields, labels.values) == ({"kind": "Año"}, {"kind": {"1": "Río"}})


def test_statas_format_110_is_read_with_its_western_letters():
    assert read("format_110.dta")[0] == {"place": ["Kédougou", "Šibenik"], "v": [2.5, None]}


@pytest.fixture(params=["dta", "sav"])
def chunked(request, tmp_path, monkeypatch):
    """Ten rows, which are read three at a time. Only the last has a missing value."""
    table = pd.DataFrame({"a": list("abcdefghij"), "b": [*range(9), np.nan], "c": range(10)})
    path = tmp_path / f"long.{request.param}"
    if request.param == "dta":
        table.to_stata(path, write_index=False)
    else:
        pytest.importorskip("pyreadstat").write_sav(table, str(path))
    monkeypatch.setattr(stata, "_CHUNK_CELLS", 9)
    monkeypatch.setattr(spss, "_CHUNK_CELLS", 6)
    return open_stored(path)


def test_only_the_chosen_fields_are_read_and_the_chunks_fit_together(chunked):
    table = chunked.read(["b", "a"], [])
    assert list(table) == ["a", "b"]
    assert ("".join(table["a"]), list(table["b"].fillna(-1))) == ("abcdefghij", [*range(9), -1])
    assert len(chunked.read(["b", "a"], [], rows=4)) == 4


def test_cancel_is_answered_between_chunks(chunked):
    shares = []

    def cancel_soon(share, stage):
        shares.append(share)
        if share > 0:
            raise Cancelled

    with pytest.raises(Cancelled):
        chunked.read(["a", "b"], [], cancel_soon)
    assert shares == pytest.approx([0, 0.8 * 3 / 10])


@pytest.mark.parametrize(("limit", "size"), [("FIELDS", 2), ("TABLE_CELLS", 20)])
def test_a_table_past_a_limit_is_refused_from_its_header(chunked, monkeypatch, limit, size):
    monkeypatch.setattr(limits, limit, size)
    assert chunked.read(["a", "b"], []).shape == (10, 2)
    chunked.path.unlink()
    with pytest.raises(core.SpilloverError, match=f"limit is {size}. Choose fewer fields"):
        chunked.read(None, [])


def test_an_r_file_past_the_limit_is_refused_while_it_is_unpacked(library, monkeypatch):
    monkeypatch.setattr(limits, "TABLE_CELLS", 1000)
    with pytest.raises(core.SpilloverError, match="more than the limit of 1,000 cells"):
        read("many_days.rds")
