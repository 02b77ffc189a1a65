"""Any text gives a number or a SpilloverError, and a number keeps its value on its way."""

from contextlib import suppress

import numpy as np
import pandas as pd
from hypothesis import given
from hypothesis import strategies as st
from spelt_numbers import PLACEHOLDERS, STYLES, spelt_columns

from spillover.core import SpilloverError
from spillover.core.data.carrying import rows_of, typed
from spillover.core.data.missing import parse_missing_codes, without_codes
from spillover.core.data.numbers import DECIMAL_MARK, DOUBTFUL, IN_CELLS, is_numeric, read_numbers

CELLS = st.one_of(st.text(max_size=8), st.text("0123456789.,-+eE '’\u00a0\u2212%()", max_size=10))
HINTS = st.sampled_from([None, ".", ",", DOUBTFUL, IN_CELLS])


def table_of(cells, hint):
    table = pd.DataFrame({"v": pd.Series(cells, dtype=object)})
    table.attrs[DECIMAL_MARK] = hint
    return table


def numbers_of(table):
    return read_numbers(without_codes(table, {"v": PLACEHOLDERS}, ["v"], []), "v")


@given(st.lists(CELLS, max_size=4), HINTS)
def test_any_cells_give_finite_numbers_or_an_error_that_names_the_field(cells, hint):
    table = table_of(cells, hint)
    try:
        assert len(typed(table, "v")) == len(cells)
        numbers = read_numbers(table, "v")
    except SpilloverError as error:
        assert "'v'" in str(error)
    else:
        assert len(numbers) == len(cells) and not np.isinf(numbers).any() and is_numeric(table, "v")


@given(st.lists(CELLS, max_size=4), HINTS, st.one_of(st.text(), CELLS.map("v: {}".format)))
def test_any_missing_value_codes_only_ever_empty_cells(cells, hint, codes):
    table = table_of(cells, hint)
    with suppress(SpilloverError):
        left = without_codes(table, parse_missing_codes(codes), ["v"], [])["v"]
        assert all(pd.isna(new) or new == old for new, old in zip(left, cells))


@given(st.floats(allow_nan=False, allow_infinity=False))
def test_what_python_writes_is_read_back(number):
    assert read_numbers(table_of([repr(number)], None), "v")[0] == number


@given(st.data(), st.sampled_from(STYLES))
def test_a_column_keeps_its_numbers_without_its_file(data, style):
    cells, numbers = data.draw(spelt_columns(4, style))
    table = table_of(cells, style[0])
    np.testing.assert_array_equal(numbers_of(table), numbers)
    for cell, number in zip(typed(table, "v"), numbers):
        np.testing.assert_array_equal(numbers_of(pd.DataFrame({"v": [cell]})), [number])


@given(st.data(), st.sampled_from(STYLES), HINTS, st.lists(st.booleans(), min_size=4, max_size=4))
def test_some_rows_are_read_as_the_whole_column_is(data, style, hint, kept):
    table, kept = table_of(data.draw(spelt_columns(4, style)).cells, hint), np.array(kept)
    try:
        whole = numbers_of(table)
    except SpilloverError:
        return
    np.testing.assert_array_equal(numbers_of(rows_of(table, kept)), whole[kept])
