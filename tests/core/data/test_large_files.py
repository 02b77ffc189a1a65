"""A delimited file is read in blocks: only as far as needed, within limits, and cancellably."""

import gzip
import zipfile

import pytest

from spillover.core import Cancelled, SpilloverError, limits
from spillover.core.data import decoding
from spillover.core.data.delimited import DelimitedFile, lone_quote, read_delimited
from spillover.core.data.numbers import read_numbers

ROWS = "".join(f"{at},name {at},{at % 7}\n" for at in range(3000))


@pytest.fixture(autouse=True)
def small_blocks(monkeypatch):
    monkeypatch.setattr(decoding, "_FIRST_BLOCK", 8000)
    monkeypatch.setattr(decoding, "_LARGEST_BLOCK", 8000)


@pytest.fixture(params=["csv", "gz", "zip"])
def saved(request, tmp_path):
    def save(content):
        raw, path = content if isinstance(content, bytes) else content.encode(), tmp_path / "t.csv"
        if request.param == "zip":
            with zipfile.ZipFile(tmp_path / "t.zip", "w") as packed:
                packed.writestr("t.csv", raw)
            return tmp_path / "t.zip" / "t.csv"
        path.write_bytes(gzip.compress(raw) if request.param == "gz" else raw)
        return path

    return save


def test_every_block_reports_and_can_be_cancelled(saved):
    file, shares = DelimitedFile(saved("id,name,y\n" + ROWS)), []
    assert len(file.read([], progress=lambda share, _: shares.append(share))) == 3000
    assert len(shares) > 2 * len(ROWS) // 8000 and shares == sorted(shares)

    def cancel(share, stage):
        if share > 0.5:
            raise Cancelled

    with pytest.raises(Cancelled):
        file.read([], progress=cancel)


def test_names_and_first_rows_come_without_reading_to_the_end(saved):
    file = DelimitedFile(saved("id,name,y\n" + ROWS * 5 + "\0"))
    assert file.field_names() == ["id", "name", "y"]
    assert len(file.read([], rows=400)) == 400
    with pytest.raises(SpilloverError, match="line 15002 has a NUL"):
        file.read([])


def test_fields_that_are_not_read_do_not_count_towards_the_limit(saved, monkeypatch):
    monkeypatch.setattr(limits, "TABLE_CELLS", 7000)
    file = DelimitedFile(saved("id,name,y\n" + ROWS))
    with pytest.raises(SpilloverError, match="cells or more from t.csv .* the limit is 7,000"):
        file.read([])
    table = file.read([], ["Y", "id"])
    assert (list(table), table.iloc[-1].tolist()) == (["id", "y"], ["2999", "3"])


def test_a_file_far_past_the_limit_is_refused_from_its_first_part(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "TABLE_CELLS", 9000)
    (tmp_path / "t.csv").write_text("id,name,y\n" + ROWS * 10)
    shares = []
    with pytest.raises(SpilloverError, match="cells or so from t.csv"):
        DelimitedFile(tmp_path / "t.csv").read([], progress=lambda share, _: shares.append(share))
    assert len(shares) < 5


def test_too_many_fields_are_refused(tmp_path):
    (tmp_path / "t.csv").write_text(",".join(["x"] * (limits.FIELDS + 1)))
    with pytest.raises(SpilloverError, match="20,001 fields from t.csv"):
        DelimitedFile(tmp_path / "t.csv")


@pytest.mark.parametrize(
    ("row", "message"), [("1,a,b,2", "line 3002 has 4 cells"), ('1,"a,2', "line 3002: a quote")]
)
def test_a_fault_in_a_field_that_is_not_read_still_stops_the_run(saved, row, message):
    with pytest.raises(SpilloverError, match=message):
        DelimitedFile(saved(f"id,name,y\n{ROWS}{row}\n{ROWS}")).read([], ["y"])


@pytest.mark.parametrize("before", [0, 2500])
def test_a_field_that_is_not_read_still_settles_the_decimal_mark(saved, before):
    file = DelimitedFile(saved("km;share\n" + "2.223;1\n" * before + "2.223;0,5\n"))
    assert read_numbers(file.read([], ["km"]), "km")[0] == 2223


def test_a_late_letter_settles_the_encoding(tmp_path):
    (tmp_path / "t.csv").write_bytes(f"id,name,y\n{ROWS}1,Côte,2".encode("cp1252"))
    notes = []
    table = read_delimited(tmp_path / "t.csv", notes)
    assert table["name"].iloc[-1] == "Côte" and "Windows-1252" in notes[0]


def test_lone_quotes_are_found_across_blocks(saved):
    sound = "id,name,y\n" + '1,"two\nlines",3\n' * 1000
    assert lone_quote(saved(sound)) is None
    assert lone_quote(saved(sound + '1,"open,3\n' + ROWS)) == 2002


def test_a_cell_too_long_for_the_csv_module(tmp_path):
    shape = "1 2," * 50_000
    (tmp_path / "t.csv").write_text(f'id,shape,y\n1,"{shape}",2\n2,x,3\n')
    assert read_delimited(tmp_path / "t.csv", []).to_numpy().tolist() == [
        ["1", shape, "2"],
        ["2", "x", "3"],
    ]
