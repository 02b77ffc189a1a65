"""Any input gives a value or a SpilloverError, and what was written is read back."""

import csv
import datetime
import io
from contextlib import suppress
from unittest import mock

import numpy as np
import pandas as pd
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

from spillover.core import SpilloverError
from spillover.core.data import decoding
from spillover.core.data.dates import DATE_ORDERS, read_dates
from spillover.core.data.delimited import DelimitedFile, lone_quote
from spillover.core.data.delimited_writing import delimited_text
from spillover.core.data.headers import with_found_header
from spillover.core.data.sparse_cells import read_sparse_cells
from spillover.core.progress import silent


def joined(*pieces, most):
    return st.lists(st.sampled_from(pieces), max_size=most).map("".join)


JUMBLES = joined(
    *",,,;\t|  \"\"\n\n\n\r'=#\\:\x1a\x0c\ufeffé", "a", "id", "1", "2.5", "1,5", "1990", "NA",
    "sep=", "#a+b", "a,b\\time", most=40,
)  # fmt: skip
CELLS = joined(*",;\t| \"\n'=-#\\é国a1", most=6).map(lambda text: text.lstrip(" "))
NAMES = st.lists(
    st.sampled_from(["id", "x", "y", "v2", "gdp pc", "région", "a_b"]),
    min_size=2,
    max_size=5,
    unique=True,
)
HEADERS = st.sampled_from([None, True, False])


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("tables") / "t.csv"


@given(st.one_of(JUMBLES.map(str.encode), st.binary(max_size=40)), HEADERS)
def test_any_file_gives_a_table_of_text_or_an_error(path, content, header):
    path.write_bytes(content)
    with suppress(SpilloverError):
        assert all(isinstance(cell, str) for cell in read_sparse_cells(path, [], silent).texts())
    with suppress(SpilloverError):
        assert (lone_quote(path) or 1) >= 1
    with suppress(SpilloverError):
        file = DelimitedFile(path, header=header)
        table = file.read([])
        assert list(table) == file.field_names() and table.columns.is_unique
        assert all(isinstance(cell, str) for cell in table.to_numpy().ravel())
        last = table.columns[-1]
        assert list(file.read([], [last])[last]) == list(table[last])


@st.composite
def tables(draw):
    """With a first field of row numbers."""
    names = draw(NAMES)
    row = st.lists(CELLS, min_size=len(names) - 1, max_size=len(names) - 1)
    rows = draw(st.lists(row, min_size=1, max_size=8))
    return names, [[str(at + 2), *cells] for at, cells in enumerate(rows)]


@given(
    tables(),
    st.sampled_from(",;\t|"),
    st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    st.sampled_from(["\n", "\r\n", "\r"]),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-be"]),
    st.sampled_from([7, 2**18]),
)
def test_what_the_csv_module_wrote_is_read_back(
    path, table, separator, quoting, ending, encoding, block
):
    (names, rows), text = table, io.StringIO()
    # An apostrophe before a formula is a guard, which is taken off.
    rows = [[cell.replace("'", "").lstrip(" ") for cell in row] for row in rows]
    csv.writer(text, delimiter=separator, quoting=quoting, lineterminator="\n").writerows(
        [names, *rows]
    )
    path.write_bytes(text.getvalue().replace("\n", ending).encode(encoding))
    with mock.patch.multiple(decoding, _FIRST_BLOCK=block, _LARGEST_BLOCK=block):
        notes = []
        read = DelimitedFile(path).read(notes)
    assert (list(read), read.to_numpy().tolist(), notes) == (names, rows, [])


@given(tables(), st.sampled_from(",\t"))
def test_a_saved_table_is_read_back(path, table, separator):
    names, rows = table
    assume(not any("'" in cell and set(cell) & set("=-\t") for row in rows for cell in row))
    path.write_bytes(delimited_text(pd.DataFrame(rows, columns=names), separator).encode())
    read = DelimitedFile(path).read([])
    assert (list(read), read.to_numpy().tolist()) == (names, rows)


@given(tables(), st.sampled_from([" ", "   "]))
def test_quoted_cells_between_spaces_are_read_back(path, table, gap):
    names, rows = table
    rows = [[cell.replace("\\", "").replace("'", "") for cell in row] for row in rows]
    quoted = [['"' + cell.replace('"', '\\"') + '"' for cell in row] for row in [names, *rows]]
    path.write_bytes("\n".join(map(gap.join, quoted)).encode())
    read = DelimitedFile(path).read([])
    assert (list(read), read.to_numpy().tolist()) == (names, rows)


SHEET_CELLS = st.sampled_from(
    [None, "", " ", "id", "a", "A", "x y", "#a+b", "NA", "a,b\\time", "1990-01-02", 0, 1, 1990, 2.5]
)


@given(st.integers(1, 4).flatmap(lambda n: st.lists(st.tuples(*[SHEET_CELLS] * n))), HEADERS)
def test_any_sheet_gives_distinct_names_and_loses_no_row_unsaid(rows, header):
    notes, filled = [], sum(any(cell not in (None, "") for cell in row) for row in rows)
    with suppress(SpilloverError):
        table = with_found_header(pd.DataFrame(rows, dtype=object), "s", notes, header)
        assert table.columns.is_unique
        assert notes or len(table) == max(filled - (header is not False), 0)


MEASURES = st.floats(-1e6, 1e6).map("{:.2f}".format)


@given(
    st.lists(st.tuples(st.sampled_from(["Chad", "7", "MLI"]), MEASURES, MEASURES), min_size=2),
    st.sampled_from([None, ("id", "x", "y"), ("Land", "1990", "1991"), ("", "x", "2000Q1")]),
)
def test_a_header_is_found_if_there_is_one(rows, names):
    assume(len({row[0].isdigit() for row in rows}) == 1)
    assume(not any(1500 <= float(cell) < 2100 for row in rows for cell in row[1:]))
    table = with_found_header(pd.DataFrame([names, *rows] if names else rows), "s", [])
    assert list(map(tuple, table.to_numpy())) == rows


DATE_JUMBLES = joined(
    *"0123456789-/.,:  TWQm年²٣\u2212", "1992", "0000", "9999", "12", "31", "May", "mar", "Mon",
    "w53", " 10:30", "Z", most=8,
)  # fmt: skip


@given(st.lists(st.one_of(DATE_JUMBLES, st.text(max_size=8))), st.sampled_from(DATE_ORDERS))
def test_any_cells_give_dates_or_an_error(cells, order):
    with suppress(SpilloverError):
        dates = read_dates(pd.Series(cells, dtype=object), "d", order, [])
        assert len(dates.days) == len(dates.precision) == len(cells)
        assert not dates.unreadable or np.isnat(dates.days).any()


FORMS = {
    "%Y-%m-%d": "auto", "%Y%m%d": "auto", "%d %B %Y": "auto", "%a, %b %d, %Y": "auto",
    "%d%b%Y": "auto", "%G-W%V-%u": "auto", "%d.%m.%Y": "dmy", "%m/%d/%Y": "mdy",
}  # fmt: skip


@given(
    st.lists(st.dates(datetime.date(1001, 1, 1), datetime.date(2999, 1, 1)), min_size=1),
    st.sampled_from(list(FORMS)),
    st.sampled_from(["", " 23:59", "T00:00:00.000Z", " 4:05:06 PM", "T08:30:00-11:00"]),
)
def test_written_dates_are_read_back_and_an_open_order_is_never_guessed(days, form, clock):
    cells = pd.Series([day.strftime(form) + clock for day in days])
    assert read_dates(cells, "d", FORMS[form], []).days.tolist() == days
    with suppress(SpilloverError):
        assert read_dates(cells, "d", "auto", []).days.tolist() == days
